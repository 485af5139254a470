"""Random graphs in each plain format: they read back, and no damage ends in a crash."""

import contextlib
import gzip
import random

import pytest
from reading import arcs_of, both_ways, random_arcs, read

from hopscope import HopscopeError, InputError


def lines(rows, delimiter=" "):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


def successors(nodes, arcs):
    return [[y for x, y in arcs if x == node] for node in range(1, nodes + 1)]


def metis(nodes, arcs):
    edges = sorted(both_ways(arcs))
    return lines([(nodes, len(edges) // 2), *successors(nodes, edges)])


def matrix(nodes, arcs):
    labels = range(1, nodes + 1)
    return lines(
        [("", *labels), *([x, *(int((x, y) in arcs) for y in labels)] for x in labels)], ","
    )


WRITERS = {
    "plain.txt": lambda n, arcs: lines(arcs),
    "weights.tsv": lambda n, arcs: lines([(x, y, x * y % 5) for x, y in arcs], "\t"),
    "quoted.csv": lambda n, arcs: lines([("to", "from"), *((f'"{y}"', x) for x, y in arcs)], ","),
    "g.adjlist": lambda n, arcs: lines([x, *ys] for x, ys in enumerate(successors(n, arcs), 1)),
    "matrix.csv": matrix,
    "g.mtx": lambda n, arcs: (
        "%%MatrixMarket matrix coordinate pattern general\n" + lines([(n, n, len(arcs)), *arcs])
    ),
    "g.gr": lambda n, arcs: lines([("p sp", n, len(arcs)), *(("a", *arc, 1) for arc in arcs)]),
    "g.clq": lambda n, arcs: lines([("p edge", n, len(arcs)), *(("e", *arc) for arc in arcs)]),
    "g.graph": metis,
}
UNDIRECTED = ("g.clq", "g.graph")


@pytest.mark.parametrize("name", WRITERS)
def test_a_random_graph_reads_back_with_or_without_its_name(tmp_path, name):
    for seed in range(25):
        nodes, arcs = random_arcs(seed, loops=name != "g.graph")
        wanted = {(str(x), str(y)) for x, y in (both_ways(arcs) if name in UNDIRECTED else arcs)}
        for filename in (name, "nameless"):
            assert arcs_of(read(tmp_path, WRITERS[name](nodes, arcs), filename)) == wanted, seed


@pytest.mark.parametrize("name", ["g.mtx", "g.gr", "g.clq", "g.graph", "matrix.csv"])
def test_a_declared_size_gives_away_lost_lines(tmp_path, name):
    for seed in range(25):
        text = WRITERS[name](*random_arcs(seed, loops=False)).rstrip().split("\n")
        kept = random.Random(seed).randrange(3, len(text))
        with pytest.raises(InputError):
            read(tmp_path, "\n".join(text[:kept]) + "\n", name)


def damaged(content, rng):
    junk = [
        b'"',
        b"\n",
        b"\r",
        b" ",
        b"\t",
        b",",
        b"#",
        b"%",
        b"-",
        b"{'",
        b"\0",
        b"\xff",
        b"9" * 25,
    ]
    for _ in range(rng.randint(1, 4)):
        at = rng.randrange(min(len(content), rng.choice([20, 80, 9999])) + 1)
        added = rng.choice([b"", rng.choice(junk), rng.choice(junk), rng.randbytes(2)])
        content = content[:at] + added + content[at + rng.choice([0, 0, 1, 1, 5, 9999]) :]
    return content


@pytest.mark.filterwarnings("ignore::hopscope.HopscopeWarning")
@pytest.mark.parametrize("name", WRITERS)
def test_damage_gives_a_graph_or_an_error_of_ours(tmp_path, name):
    formats = [None] * 6 + ["edgelist", "adjlist", "matrix", "mtx", "metis", "dimacs"]
    for seed in range(40):
        rng = random.Random(f"{name} {seed}")
        content = WRITERS[name](*random_arcs(seed)).encode()
        content = damaged(gzip.compress(content, mtime=0) if seed % 10 == 0 else content, rng)
        options = {
            "format": rng.choice(formats),
            "header": rng.choice([None, None, None, True, False]),
            "skip_bad_lines": rng.random() < 0.3,
        }
        with contextlib.suppress(HopscopeError):
            graph = read(tmp_path, content, rng.choice([name, "nameless"]), **options)
            assert len(arcs_of(graph)) == graph.arcs
