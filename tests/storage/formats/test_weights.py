"""Every format's weights, against the rows from which each file was made."""

import json
import random
import re

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import scipy.io
import scipy.sparse
from reading import weights_of, write

import hopscope
from hopscope import HopscopeWarning, InputError

NODES = 12


def seeded(directed):
    """Distinct arcs or edges between 1..NODES, with weights that floats hold exactly."""
    rng = random.Random(5)
    drawn = {(x, x % NODES + 1) for x in range(1, NODES + 1)}
    drawn |= {(rng.randint(1, NODES), rng.randint(1, NODES)) for _ in range(30)}
    arcs = sorted(drawn if directed else {(max(arc), min(arc)) for arc in drawn})
    return [(x, y, rng.choice([1, 2, 30, 0.5, 2.25])) for x, y in arcs]


ARCS, EDGES = seeded(True), seeded(False)


def expected(rows, shift=0):
    found = {(str(x + shift), str(y + shift)): w for x, y, w in rows}
    return found if rows is ARCS else found | {arc[::-1]: w for arc, w in found.items()}


def lines(rows, form):
    return "".join(form.format(*row) + "\n" for row in rows)


def peer(rows):
    graph = nx.DiGraph() if rows is ARCS else nx.Graph()
    graph.add_nodes_from(range(1, NODES + 1))
    graph.add_weighted_edges_from(rows)
    return graph


def dense(rows):
    return nx.to_numpy_array(peer(rows))


def metis(rows):
    lists = peer(rows).adj
    body = [" ".join(f"{y} {data['weight']}" for y, data in lists[x].items()) for x in lists]
    return f"{NODES} {len(rows)} 11\n" + "".join(f"7 {line}\n" for line in body)


def without_ones(rows, form, plain):
    return "".join((plain if row[2] == 1 else form).format(*row) + "\n" for row in rows)


GEXF = '<gexf><graph defaultedgetype="directed"><edges>\n{}</edges></graph></gexf>'
MTX = "%%MatrixMarket matrix coordinate real {}\n" + f"{NODES} {NODES} " + "{}\n"
TEXTS = {
    "header.csv": (ARCS, "from,to,weight\n" + lines(ARCS, "{},{},{}")),
    "bare.txt": (ARCS, lines(ARCS, "{} {} {}")),
    "commas.csv": (ARCS, "from;to;Weight\n" + lines(ARCS, "{};{};{}").replace(".", ",")),
    "commas.tsv": (ARCS, lines(ARCS, "{}\t{}\t{}").replace(".", ",")),
    "out.konect": (EDGES, "% sym posweighted\n" + lines(EDGES, "{} {} {} 1700000000")),
    "networkx.txt": (ARCS, lines(ARCS, "{} {} {{'max_weight': 9, 'weight': {}, 'kind': 'a'}}")),
    "general.mtx": (ARCS, MTX.format("general", len(ARCS)) + lines(ARCS, "{} {} {}")),
    "symmetric.mtx": (EDGES, MTX.format("symmetric", len(EDGES)) + lines(EDGES, "{} {} {}")),
    "roads.gr": (ARCS, f"p sp {NODES} {len(ARCS)}\n" + lines(ARCS, "a {} {} {}")),
    "flow.gr": (ARCS, f"p min {NODES} {len(ARCS)}\n" + lines(ARCS, "a {} {} 0 99 {}")),
    "edges.gr": (EDGES, f"p edge {NODES} {len(EDGES)}\n" + lines(EDGES, "e {} {} {}")),
    "mesh.graph": (EDGES, metis(EDGES)),
    "ones.net": (ARCS, f"*Vertices {NODES}\n*Arcs\n" + without_ones(ARCS, "{} {} {}", "{} {}")),
    "matrix.net": (ARCS, f"*Vertices {NODES}\n*Matrix\n" + lines(dense(ARCS), "{} " * NODES)),
    "ones.gexf": (
        ARCS,
        GEXF.format(
            without_ones(
                ARCS,
                '<edge source="{}" target="{}" weight="{}"/>',
                '<edge source="{}" target="{}"/>',
            )
        ),
    ),
    "ones.dot": (ARCS, "digraph {\n" + without_ones(ARCS, "{}->{} [weight={}]", "{}->{}") + "}"),
    "g.gml": (EDGES, "\n".join(nx.generate_gml(peer(EDGES)))),
    "g.graphml": (EDGES, "\n".join(nx.generate_graphml(peer(EDGES)))),
    "g.json": (ARCS, json.dumps(nx.node_link_data(peer(ARCS), edges="links"))),
    "named.csv": (ARCS, nx.to_pandas_adjacency(peer(ARCS)).to_csv()),
    "rows.txt": (
        ARCS,
        pd.DataFrame(ARCS, columns=["source", "target", "weight"])
        .astype(str)
        .T.to_csv(header=False),
    ),
    "listed.txt": (ARCS, lines(zip(range(1, NODES + 1)), "{} town") + lines(ARCS, "{} {} {}")),
}


@pytest.mark.parametrize("name", TEXTS)
def test_a_text_format_gives_its_weights_also_when_loaded_or_stored(tmp_path, name):
    rows, text = TEXTS[name]
    path = write(tmp_path, text, name)
    assert weights_of(path) == expected(rows)
    assert weights_of(hopscope.load(path)) == expected(rows)
    assert "weights kept" in str(hopscope.convert(path, tmp_path / "g.hop"))
    assert weights_of(tmp_path / "g.hop") == expected(rows)
    assert re.search(r"Hint: .* pass --weight", str(hopscope.walk(path, 1, walks=1, steps=1)))


def test_matrices_and_objects_give_their_weights(tmp_path):
    sparse, frame = scipy.sparse.csr_array(dense(ARCS)), pd.DataFrame(ARCS)
    frame.columns = ["source", "target", "weight"]
    scipy.sparse.save_npz(tmp_path / "sparse.npz", sparse)
    np.save(tmp_path / "dense.npy", dense(ARCS))
    np.savetxt(tmp_path / "dense.txt", dense(ARCS), fmt="%g")
    for given in (
        sparse,
        dense(ARCS),
        *map(tmp_path.joinpath, ["sparse.npz", "dense.npy", "dense.txt"]),
    ):
        assert weights_of(given) == expected(ARCS, shift=-1)
    np.savez(
        tmp_path / "pyg.npz", edge_index=frame.to_numpy(int).T[:2], edge_weight=frame["weight"]
    )
    frame.to_parquet(tmp_path / "g.parquet")
    named = igraph.Graph.TupleList(ARCS, directed=True, weights=True)
    for given in (frame, ARCS, peer(ARCS), named, tmp_path / "pyg.npz", tmp_path / "g.parquet"):
        assert weights_of(given) == expected(ARCS)
    for rows in (ARCS, EDGES):
        scipy.io.mmwrite(tmp_path / "array.mtx", dense(rows))
        assert weights_of(tmp_path / "array.mtx") == expected(rows)
    assert set(weights_of(sparse.astype(bool)).values()) == {1}


def test_a_symmetric_matrix_of_two_sides_has_both_triangles(tmp_path):
    path = write(tmp_path, TEXTS["symmetric.mtx"][1], "g.mtx")
    one_way = {(f"L{x}", f"R{y}"): w for (x, y), w in expected(EDGES).items()}
    assert weights_of(path, bipartite=True) == one_way | {a[::-1]: w for a, w in one_way.items()}


@pytest.mark.parametrize(
    ("cells", "weights"),
    [
        (pa.array([1500, 0], pa.duration("ms")), [1.5, 0]),
        (pa.array(["0.1", "2"]).cast(pa.decimal128(9, 3)), [0.1, 2]),
        (pa.array([" 1e3", "-0"]).dictionary_encode(), [1000, 0]),
        (pa.array([2**60 + 1, 3], pa.uint64()), [2.0**60, 3]),
        (pa.array([0.5, 2], pa.float32()), [0.5, 2]),
    ],
)
def test_a_column_of_any_numeric_type(cells, weights):
    found = weights_of(pa.table({"source": [1, 2], "target": [2, 3], "weight": cells}))
    assert list(map(repr, found.values())) == [repr(float(each)) for each in weights]


BAD = {"-3": '"-3" is negative', "inf": '"inf" is not finite', "nan": '"nan" is not a number'}
BAD |= {"abc": '"abc" is not a number', "": "is missing"}


@pytest.mark.parametrize("cell", BAD)
@pytest.mark.parametrize(
    ("name", "text", "place"),
    [
        ("g.csv", "from,to,weight\n1,2,5\n\n# remark\n2,3,{}\n3,1,-1\n", "line 5"),
        ("g.gr", "c roads\np sp 3 2\na 1 2 5\nc\na 2 3 {}\n", "line 5"),
        (
            "g.gexf",
            GEXF.format('<edge source="1" target="2"/>\n<edge source="2" target="3" weight="{}"/>'),
            "line 3",
        ),
        (
            "g.gml",
            'graph [ node [ id 2 ] node [ id 3 ]\nedge [ source 2 target 3 weight "{}" ] ]',
            "line 2",
        ),
        ("g.json", '[[1, 2, 5], [2, 3, "{}"]]', "link 2"),
    ],
)
def test_a_bad_weight_is_an_error_that_names_its_line(tmp_path, name, text, place, cell):
    path = write(tmp_path, text.format(cell), name)
    hopscope.load(path)
    with pytest.raises(InputError) as error:
        weights_of(path)
    assert f"{name}, {place}: the weight {BAD[cell]}" in str(error.value)
    assert 'from "2" to "3"' in str(error.value)


@pytest.mark.parametrize(
    ("name", "text", "place"),
    [
        ("g.net", "*Vertices 3\n*Arcs\n1 2 5\n2 3 NA\n", "line 4"),
        ("g.dot", "digraph {\n1->2\n2->3 [weight=-1]\n}", "line 3"),
        ("g.graph", "3 2 1\n2 5\n1 5 3 -1\n2 -1\n", "line 3"),
        ("g.mtx", MTX.format("general", 2) + "1 2 5.5\n2 3 -1\n", "line 4"),
        ("g.csv", ",a,b\na,0,2\nb,-1,0\n", "line 3"),
        ("g.csv", 'from,to,weight\n1,2,"1,5"\n', "line 2"),
    ],
)
def test_the_other_formats_name_the_line_too(tmp_path, name, text, place):
    with pytest.raises(InputError, match=f"{name}, {place}: the weight"):
        weights_of(write(tmp_path, text, name))


@pytest.mark.parametrize("kind", ["csv", "gr", "parquet"])
def test_the_part_with_the_bad_weight_is_named(tmp_path, kind):
    for part, weight in enumerate([5, -5]):
        rows, path = [(1, 2, 1), (2, 3 + part, weight)], tmp_path / f"part-{part}.{kind}"
        if kind == "parquet":
            pd.DataFrame(rows, columns=["from", "to", "weight"]).to_parquet(path)
        else:
            forms = {"csv": ("from,to,weight\n", "{},{},{}"), "gr": ("p sp 4 2\n", "a {} {} {}")}
            path.write_text(forms[kind][0] + lines(rows, forms[kind][1]))
    with pytest.raises(InputError, match=rf"part-1.{kind}, (line 3|row 2): the weight"):
        weights_of(tmp_path)


def test_without_lines_the_arc_is_named():
    graph = nx.DiGraph([("a", "b", {"km": 1}), ("b", "c", {})])
    with pytest.raises(
        InputError, match='is missing, in the column "km" of the arc from "b" to "c"'
    ):
        weights_of(graph, "km")


def test_a_comma_that_may_separate_thousands(tmp_path):
    with pytest.warns(HopscopeWarning, match='"1,250", whose comma is read as a decimal mark'):
        found = weights_of(write(tmp_path, "from;to;weight\na;b;1,250\nb;c;900\n"))
    assert found == {("a", "b"): 1.25, ("b", "c"): 900}
    with pytest.raises(InputError, match=r'both "1,250" and "2\.5"'):
        weights_of(write(tmp_path, "from;to;weight\na;b;1,250\nb;c;2.5\n"))


def test_what_cannot_be_weights(tmp_path):
    skew = MTX.format("skew-symmetric", 1) + "2 1 5.5\n"
    with pytest.raises(InputError, match="skew-symmetric"):
        weights_of(write(tmp_path, skew, "g.mtx"))
    with pytest.raises(InputError, match="too large to add up"):
        weights_of([(1, 2, 1e308), (1, 2, 1e308), (2, 3, 1)])
    with pytest.warns(HopscopeWarning, match="stores 1 zero"):
        weights_of(scipy.sparse.coo_array(([0.0, 2.0], ([0, 1], [1, 0]))))
    with pytest.warns(HopscopeWarning, match="different weights at its two ends"):
        assert weights_of(write(tmp_path, "2 1 1\n2 5\n1 6\n", "g.graph"))["2", "1"] == 5


@pytest.mark.parametrize("name", ["g.csv", "g.tsv", "g.parquet", "g.mtx", "g.graphml", "g.hop"])
@pytest.mark.parametrize("rows", [ARCS, EDGES], ids=["directed", "undirected"])
@pytest.mark.filterwarnings("ignore:.*cannot say that the graph is undirected")
def test_convert_writes_weights_when_asked(tmp_path, name, rows):
    listed = [*rows, (*rows[0][:2], 0.1), (*rows[1][:2], 0)]
    source = write(tmp_path, "from,to,kind,km\n" + lines(listed, "{},{},a,{}"), "in.csv")
    options = {"undirected": rows is EDGES}
    hopscope.convert(source, tmp_path / name, weight="km", **options)
    for combine in ("min", "sum"):
        assert weights_of(tmp_path / name, "weight", combine) == weights_of(
            source, "km", combine, **options
        )


def test_convert_writes_no_weights_unless_asked(tmp_path):
    source = write(tmp_path, TEXTS["roads.gr"][1], "g.gr")
    assert "pass --weight weight" in str(hopscope.convert(source, tmp_path / "g.parquet"))
    assert pq.read_schema(tmp_path / "g.parquet").names == ["source", "target"]
    hopscope.convert(source, tmp_path / "g.mtx", weight="weight")
    assert (scipy.io.mmread(tmp_path / "g.mtx").toarray() == dense(ARCS)).all()
    with pytest.raises(InputError, match="cannot hold weights"):
        hopscope.convert(source, tmp_path / "g.graph", weight="weight")
