"""Files that NumPy and SciPy themselves have written."""

import gzip
import pickle

import numpy as np
import pytest
import scipy.sparse
from reading import arcs_of, both_ways, pairs, read

import hopscope
from hopscope import InputError

ENDS = np.array([[1, 2, 3, 4, 4], [2, 3, 1, 1, 2]])
ARCS = pairs("1>2 2>3 3>1 4>1 4>2")
WEIGHTS = np.array([0.5, 2, 2, 7, 9])


@pytest.mark.parametrize(
    "array",
    [
        ENDS,
        ENDS.T,
        ENDS.T.copy().astype(">u2"),
        ENDS.astype("U2"),
        ENDS.T.astype("S1"),
        np.vstack([ENDS, WEIGHTS]),
        np.vstack([ENDS, WEIGHTS]).T,
        np.rec.fromarrays([WEIGHTS, *ENDS[::-1]], names="weight,target,source"),
        scipy.sparse.coo_array((WEIGHTS, ENDS), (5, 5)).toarray(),
    ],
    ids=lambda array: f"{array.dtype.str}{array.shape}",
)
def test_an_array_of_arcs_or_a_matrix(tmp_path, array):
    np.save(tmp_path / "g.npy", array)
    np.savez(tmp_path / "g.npz", array)
    assert arcs_of(hopscope.load(tmp_path / "g.npz")) == ARCS
    assert arcs_of(read(tmp_path, gzip.compress((tmp_path / "g.npy").read_bytes()))) == ARCS


@pytest.mark.parametrize("layout", ["csr", "csc", "coo", "bsr", "dia"])
def test_each_sparse_layout_gives_scipys_entries(tmp_path, layout):
    rng = np.random.default_rng(4)
    dense = rng.integers(1, 4, (12, 12)) * (rng.random((12, 12)) < 0.2)
    dense[-1] = dense[:, -1] = 0
    matrix = scipy.sparse.csr_array(dense)
    matrix = matrix.tobsr((2, 3)) if layout == "bsr" else matrix.asformat(layout)
    scipy.sparse.save_npz(tmp_path / "g.npz", matrix)
    graph = read(tmp_path, gzip.compress((tmp_path / "g.npz").read_bytes()))
    assert graph.nodes == 12
    for some, wanted in ((graph, dense), (graph.where("weight=2"), dense == 2)):
        assert arcs_of(some) == {(str(x), str(y)) for x, y in np.argwhere(wanted)}


def test_named_arrays(tmp_path):
    csr, path = scipy.sparse.csr_array((WEIGHTS, ENDS), (5, 5)), tmp_path / "g.npz"
    for arrays, columns in [
        ({"x": np.zeros((5, 9)), "edge_index": ENDS, "edge_weight": WEIGHTS}, None),
        ({"dst": ENDS[1], "src": ENDS[0], "weight": WEIGHTS}, None),
        ({"q": ENDS[1], "p": ENDS[0], "weight": WEIGHTS}, "p,q"),
        ({f"adj_{k}": getattr(csr, k) for k in ("data", "indices", "indptr", "shape")}, None),
    ]:
        np.savez(path, **arrays, notes=np.array([{}]))
        graph = hopscope.load(path, columns=columns)
        assert (arcs_of(graph), arcs_of(graph.where("weight=7"))) == (ARCS, pairs("4>1"))


class Tripwire:
    def __reduce__(self):
        return pytest.fail, ("a pickle was loaded",)


def test_a_pickle_is_never_loaded(tmp_path):
    np.save(tmp_path / "g.npy", np.array([Tripwire()]))
    np.savez(tmp_path / "g.npz", edges=np.array([Tripwire()]))
    (tmp_path / "g.pkl").write_bytes(pickle.dumps(Tripwire()))
    for path in tmp_path.iterdir():
        with pytest.raises(InputError, match="pickle"):
            hopscope.load(path)


@pytest.mark.parametrize("shape", [(7,), (2, 2, 2), (5, 7), ()])
def test_other_shapes_are_refused(tmp_path, shape):
    np.save(tmp_path / "g.npy", np.full(shape, 5))
    with pytest.raises(InputError, match=r"NumPy array .* no graph"):
        hopscope.load(tmp_path / "g.npy")


def test_the_size_in_a_header_is_not_trusted(tmp_path):
    np.save(tmp_path / "g.npy", ENDS)
    content = (tmp_path / "g.npy").read_bytes()
    huge = content.replace(b"(2, 5), }" + b" " * 12, b"(2, 5000000000000), }")
    for damaged in (content[:-1], content + b"1", content[:40], huge):
        with pytest.raises(InputError, match="cut short or damaged"):
            read(tmp_path, damaged)


def test_text_that_is_not_unicode_is_refused(tmp_path):
    np.save(tmp_path / "g.npy", np.full((4, 2), 0x110000, np.uint32).view("U1"))
    with pytest.raises(InputError, match="not Unicode"):
        hopscope.load(tmp_path / "g.npy")


@pytest.mark.parametrize(
    "change",
    [{"indices": [1, 2]}, {"indices": [1, -1]}, {"indptr": [0, 3, 2]}, {"format": "lil"}],
)
def test_an_inconsistent_sparse_matrix_is_refused(tmp_path, change):
    arrays = {"indices": [1, 0], "indptr": [0, 1, 2], "data": [1, 1], "shape": [2, 2]}
    np.savez(tmp_path / "g.npz", **arrays | change)
    with pytest.raises(InputError, match="sparse matrix is invalid"):
        hopscope.load(tmp_path / "g.npz")


def test_a_rectangular_matrix_has_two_kinds_of_node(tmp_path):
    dense = np.array([[0, 1, 0, 0], [0, 0, 0, 0], [1, 0, 0, 1]])
    np.save(tmp_path / "g.npy", dense)
    scipy.sparse.save_npz(tmp_path / "g.npz", scipy.sparse.csr_array(dense))
    for path in tmp_path.iterdir():
        with pytest.raises(InputError, match="--bipartite"):
            hopscope.load(path)
        graph = hopscope.load(path, bipartite=True)
        assert (graph.nodes, arcs_of(graph)) == (7, both_ways(pairs("L0>R1 L2>R0 L2>R3")))
