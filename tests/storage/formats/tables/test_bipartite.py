"""Two kinds of node: `--bipartite` for every table and matrix, and when it is suggested."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
from reading import arcs_of, both_ways, nodes_of, pairs, read, write

import hopscope
from hopscope import HopscopeWarning, InputError

pytestmark = pytest.mark.filterwarnings("error::hopscope.HopscopeWarning")

MATRIX = (np.random.default_rng(1).random((40, 25)) < 0.2).astype(int)
MATRIX[7] = 0
USERS, ITEMS = np.nonzero(MATRIX)
RATINGS = pd.DataFrame(
    {"userId": USERS, "movieId": ITEMS, "stars": 1 + (USERS + ITEMS) % 5, "at": 9 * 10**8 + USERS}
)


def edges(first=0):
    return both_ways({(f"L{x + first}", f"R{y + first}") for x, y in np.argwhere(MATRIX)})


SAVERS = {
    "g.csv": lambda path: RATINGS.to_csv(path, index=False),
    "floats.csv": lambda path: RATINGS.astype(float).to_csv(path, index=False),
    "u.data": lambda path: RATINGS.to_csv(path, sep="\t", index=False, header=False),
    "g.parquet": lambda path: RATINGS.to_parquet(path, row_group_size=50),
    "g.arrow": RATINGS.to_feather,
    "g.xlsx": lambda path: RATINGS.to_excel(path, index=False),
}


@pytest.mark.parametrize("name", SAVERS)
def test_overlapping_ids_of_two_kinds_get_the_advice_that_parts_them(tmp_path, name):
    SAVERS[name](tmp_path / name)
    with pytest.warns(HopscopeWarning, match="pass --bipartite"):
        hopscope.load(tmp_path / name)
    graph = hopscope.load(tmp_path / name, bipartite=True)
    assert (graph.directed, arcs_of(graph)) == (False, edges())


@pytest.mark.parametrize("name", ["g.csv", "floats.csv", "g.parquet"])
def test_the_sides_stay_apart_past_memory(tmp_path, monkeypatch, name):
    SAVERS[name](tmp_path / name)
    monkeypatch.setattr("hopscope.storage.formats.files.Files.read", None)  # reading into memory
    hopscope.convert(tmp_path / name, tmp_path / "g.hop", bipartite=True, memory="4K", threads=1)
    monkeypatch.undo()
    graph = hopscope.load(tmp_path / "g.hop")
    assert (graph.directed, arcs_of(graph)) == (False, edges())


def test_the_other_columns_still_select(tmp_path):
    graph = hopscope.load(RATINGS, bipartite=True, where="stars=5")
    best = RATINGS[RATINGS.stars == 5].to_numpy()
    assert arcs_of(graph) == both_ways({(f"L{row[0]}", f"R{row[1]}") for row in best})


@pytest.mark.parametrize(
    "header", ["user_id,friend_id", "employee_id,manager_id", "page_id,linked_page_id", "id1,id2"]
)
def test_two_roles_of_one_kind_get_no_advice(tmp_path, header):
    assert read(tmp_path, f"{header}\n1,2\n2,3\n1,3\n").nodes == 3


def test_ids_that_cannot_collide_get_no_advice(tmp_path):
    assert read(tmp_path, "user_id,item_id\n1,501\n2,501\n2,502\n").nodes == 4


@pytest.mark.parametrize(
    ("name", "save", "first"),
    [
        ("g.txt", lambda path: np.savetxt(path, MATRIX, "%d"), 0),
        ("counts.txt", lambda path: np.savetxt(path, 3 * MATRIX, "%d"), 0),
        ("g.mtx", lambda path: scipy.io.mmwrite(path, scipy.sparse.coo_array(MATRIX)), 1),
        ("dense.mtx", lambda path: scipy.io.mmwrite(path, MATRIX.astype(np.uint32)), 1),
    ],
)
def test_a_rectangular_matrix_needs_the_flag(tmp_path, name, save, first):
    save(tmp_path / name)
    with pytest.raises(InputError, match="pass --bipartite"):
        hopscope.load(tmp_path / name)
    graph = hopscope.load(tmp_path / name, bipartite=True)
    assert (graph.nodes, graph.directed, arcs_of(graph)) == (65, False, edges(first))


@pytest.mark.parametrize(
    "given", [MATRIX, scipy.sparse.csr_array(MATRIX), pd.crosstab(RATINGS.userId, RATINGS.movieId)]
)
def test_a_rectangular_object_is_read_like_a_file(given):
    with pytest.raises(InputError, match="pass --bipartite"):
        hopscope.load(given)
    assert arcs_of(hopscope.load(given, bipartite=True)) == edges()


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        (",a,b,c\na,1,0,0\nb,0,0,1\n", "La>Ra Lb>Rc"),
        ("1 1 2 3\n2 1\n3 2 4\n", "L1>R1 L1>R2 L1>R3 L2>R1 L3>R2 L3>R4"),
        ("%%MatrixMarket matrix coordinate pattern symmetric\n2 2 1\n2 1\n", "L2>R1 L1>R2"),
    ],
)
def test_other_layouts_have_two_sides_too(tmp_path, text, wanted):
    assert arcs_of(read(tmp_path, text, bipartite=True)) == both_ways(pairs(wanted))


def test_what_cannot_have_two_sides_is_refused(tmp_path):
    outside = "%%MatrixMarket matrix coordinate pattern general\n2 3 1\n3 1\n"
    for given in (nx.path_graph(3), hopscope.load([(1, 2)]), write(tmp_path, outside)):
        with pytest.raises(InputError, match=r"bipartite|outside its 2 rows"):
            hopscope.load(given, bipartite=True)


def test_an_update_takes_the_ids_that_the_graph_was_made_from(tmp_path):
    hopscope.compress([(1, 1), (2, 1)], tmp_path / "g.vnm", bipartite=True)
    hopscope.update(tmp_path / "g.vnm", add_edges=write(tmp_path, "2,2\n"), bipartite=True)
    graph = hopscope.load(tmp_path / "g.vnm")
    assert nodes_of(graph) == {"L1", "L2", "R1", "R2"}
    assert arcs_of(graph) == both_ways(pairs("L1>R1 L2>R1 L2>R2"))
