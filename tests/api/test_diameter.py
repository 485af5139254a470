"""`diameter` against a search from every node, against formulas and against published figures."""

import json
import pickle
import random
import signal

import networkx as nx
import numpy as np
import pyarrow.parquet as pq
import pytest
from in_process import command
from oracles import distances_from, graph_of, random_arcs, successors

import hopscope
from hopscope.cluster.algorithms import diameter as driver
from hopscope.cluster.algorithms.diameter import DiameterSolver, OpenNodes
from hopscope.cluster.algorithms.stopping import Stop
from hopscope.commands.lifecycle import invocation
from hopscope.present.progress import Progress
from hopscope.storage.formats.vnm.graph import VnmGraph
from hopscope.storage.native import limits

DIRECTIONS = ("out", "in", "both")


def patchwork(seed):
    """Cycles, paths and random pieces, often of equal size, with a few arcs between them."""
    draw = random.Random(seed)
    nodes, arcs = 0, []
    for _ in range(draw.randint(1, 7)):
        size, kind = draw.choice([1, 2, 5, 5, 12, 12]), draw.choice(["cycle", "path", "mixed"])
        piece = [(x, (x + 1) % size) for x in range(size - (kind == "path"))]
        if kind == "mixed":
            piece += [(draw.randrange(size), draw.randrange(size)) for _ in range(size // 2)]
        arcs += [(nodes + x, nodes + y) for x, y in piece]
        nodes += size
    arcs += [(draw.randrange(nodes), draw.randrange(nodes)) for _ in range(draw.choice([0, 3, 9]))]
    places = draw.sample(range(nodes), nodes)
    return nodes, sorted({(places[x], places[y]) for x, y in arcs})


def some_graph(seed):
    return patchwork(seed) if seed % 3 else (60, random_arcs(seed, 60, 40 + 20 * (seed % 8)))


def brute_force(nodes, arcs, direction):
    """All distances, each eccentricity, and the radius."""
    lists = successors(nodes, arcs, direction)
    distances = [distances_from(lists, x) for x in range(nodes)]
    eccentricities = [max(each.values()) for each in distances]
    core = max(range(nodes), key=lambda x: sum(x in distances[y] for y in distances[x]))
    radius = min(e for e, each in zip(eccentricities, distances, strict=True) if core in each)
    return distances, eccentricities, radius


def torus(side):
    """Every node has the same eccentricity, so bounds close almost none."""
    grid = nx.convert_node_labels_to_integers(nx.grid_2d_graph(side, side, periodic=True))
    return graph_of(side * side, grid.edges)


def eccentricities_of(result):
    return result.table["eccentricity"].to_pylist()


@pytest.mark.parametrize("direction", DIRECTIONS)
def test_it_equals_a_search_from_every_node(direction):
    for seed in range(60):
        nodes, arcs = some_graph(seed)
        distances, eccentricities, radius = brute_force(nodes, arcs, direction)
        result = hopscope.diameter(graph_of(nodes, arcs), direction=direction)
        longest = max(eccentricities)
        assert (result.diameter, result.radius, result.complete) == (longest, radius, True), seed
        assert result.bounds == {"diameter": (longest, longest), "radius": (radius, radius)}
        assert distances[int(result.ends[0])][int(result.ends[1])] == longest
        assert eccentricities_of(result) == eccentricities, seed


@pytest.mark.parametrize("direction", ["out", "both"])
@pytest.mark.parametrize("step", ["sweep", "search_singly", "search_batch"])
def test_each_kind_of_step_keeps_the_bounds_true_and_settles_all(direction, step, monkeypatch):
    """On a small graph one step settles most nodes, which would hide a bound that is wrong."""
    monkeypatch.setattr(driver, "_BATCH", 7)
    monkeypatch.setattr(driver, "_STEP_COST", 0)
    with invocation(quiet=True) as call:
        for seed in range(100, 110 if step == "search_batch" else 220):
            nodes, arcs = some_graph(seed)
            lists = driver.both_ways(call.load(graph_of(nodes, arcs), {}).graph, direction)
            solver = DiameterSolver(call.context, *lists, Stop(), map)
            ways = direction, direction.replace("out", "in")
            truths = [np.array(brute_force(nodes, arcs, way)[1]) for way in ways]
            sides = list(zip([solver.forward, solver.backward], truths, strict=True))
            for turn in range(2 * nodes):
                for bounds, truth in sides:
                    assert (bounds.lower <= truth).all() and (truth <= bounds.upper).all(), seed
                if not (left := [bounds for bounds, _ in sides if bounds.unsettled().any()]):
                    break
                bounds = left[turn % len(left)]
                target = OpenNodes(bounds, bounds.unsettled(), ("table", "diameter")[seed % 2])
                getattr(solver, step)(target)
                if len(set(map(id, lists))) == 2:
                    solver.pass_up_dag(target)
            else:
                pytest.fail(f"seed {seed} did not settle")


def test_of_equal_components_the_one_with_the_first_label_gives_the_radius():
    path, star = ([(0, 1), (1, 2), (2, 3), (3, 4)], [(0, leaf) for leaf in range(1, 5)])
    for first, second, radius in [(path, star, 2), (star, path, 1)]:
        edges = first + [(x + 5, y + 5) for x, y in second]
        assert hopscope.diameter(graph_of(10, edges), undirected=True).radius == radius


N = 30_000
SHAPES = {
    "path": (lambda: [(x, x + 1) for x in range(N - 1)], (N - 1, N - 1), (N - 1, N // 2)),
    "cycle": (lambda: [(x, (x + 1) % N) for x in range(N)], (N - 1, N - 1), (N // 2, N // 2)),
    "star": (lambda: [(0, x) for x in range(N)], (1, 1), (2, 1)),
    "fragments": (lambda: [(x, x + 1) for x in range(N) if x % 5 < 4], (4, 4), (4, 2)),
    "loops": (lambda: [(x, x) for x in range(N)], (0, 0), (0, 0)),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_extreme_shapes_take_few_searches(shape, tmp_path):
    arcs, *figures = SHAPES[shape]
    graph = graph_of(N, arcs())
    for direction, expected in zip(("out", "both"), figures, strict=True):
        result = hopscope.diameter(graph, direction=direction, output=tmp_path / "e.parquet")
        assert (result.diameter, result.radius) == expected
        assert result.searches < 20


def test_no_nodes_and_one_node(tmp_path):
    empty = hopscope.diameter(graph_of(0, []), output=tmp_path / "e.csv")
    assert (empty.diameter, empty.radius, empty.ends, empty.complete) == (0, 0, None, True)
    assert (tmp_path / "e.csv").read_text().replace('"', "") == "node,eccentricity\n"
    assert "Diameter: 0" in str(empty)
    one = hopscope.diameter(graph_of(1, []))
    assert (one.diameter, one.radius, one.ends, eccentricities_of(one)) == (0, 0, ("0", "0"), [0])


def test_mutual_arcs_are_searched_as_edges_are():
    edges = random_arcs(1, 2000, 3000)
    mutual = hopscope.diameter(graph_of(2000, edges + [(y, x) for x, y in edges]))
    undirected = hopscope.diameter(graph_of(2000, edges), undirected=True)
    assert mutual.directed
    assert (mutual.ends, mutual.searches) == (undirected.ends, undirected.searches)


def test_a_shallow_graph_that_defeats_bounds_is_searched_in_batches(monkeypatch, tmp_path):
    batches, search = [], DiameterSolver.search_batch
    monkeypatch.setattr(DiameterSolver, "search_batch", lambda *a: batches.append(1) or search(*a))
    cube = graph_of(4096, [(x, x ^ 1 << bit) for x in range(4096) for bit in range(12)])
    assert eccentricities_of(hopscope.diameter(cube, output=tmp_path / "e.csv")) == [12] * 4096
    assert batches


@pytest.mark.parametrize("direction", ["out", "both"])
def test_threads_and_storage_change_nothing(direction, tmp_path):
    draw = random.Random(5)
    graph = graph_of(3000, [(draw.randrange(3000), draw.randrange(3000)) for _ in range(9000)])
    hopscope.convert(graph, tmp_path / "g.hop")
    hopscope.compress(graph, tmp_path / "g.vnm")
    results = [
        hopscope.diameter(form, direction=direction, threads=threads, output=tmp_path / "e.csv")
        for form, threads in [(graph, 1), (tmp_path / "g.hop", 2), (tmp_path / "g.vnm", 5)]
    ]
    assert len({(r.bounds, r.ends, r.searches, *eccentricities_of(r)) for r in results}) == 1
    assert hopscope.diameter(graph, direction=direction).ends == results[0].ends


def test_a_time_limit_gives_true_bounds_and_leaves_unsettled_cells_empty(tmp_path):
    with pytest.warns(hopscope.HopscopeWarning, match="empty cells"):
        result = hopscope.diameter(
            torus(20), undirected=True, time_limit=1e-9, output=tmp_path / "e.parquet"
        )
    assert (result.complete, result.stopped_by, result.diameter) == (False, "time_limit", None)
    assert all(low <= 20 <= high <= 40 for low, high in result.bounds.values())
    assert set(pq.read_table(tmp_path / "e.parquet")["eccentricity"].to_pylist()) == {20, None}
    assert "Diameter: 20 to " in str(result)
    assert pickle.loads(pickle.dumps(result)) == result


def test_ctrl_c_gives_the_bounds_that_progress_showed(monkeypatch, tmp_path):
    shown = []

    def update(_, text, *__):
        if text.startswith("Diameter") and not shown:
            shown.append(text)
            signal.raise_signal(signal.SIGINT)

    hopscope.convert(torus(100), tmp_path / "g.hop")
    monkeypatch.setattr(Progress, "update", update)
    done = command("diameter", tmp_path / "g.hop", "--undirected", "--json")
    result = json.loads(done.stdout)
    assert (done.returncode, result["complete"], result["stopped_by"]) == (130, False, "interrupt")
    assert result["bounds"]["diameter"][0] == 100 < result["bounds"]["diameter"][1]
    assert shown[0].startswith("Diameter 100 to ")
    assert "Interrupted" in done.stderr


def test_the_command_line_speaks_in_labels(tmp_path):
    (tmp_path / "g.tsv").write_text("b\ta\na\t007\n007\t7\nx\ta\n")
    (tmp_path / "gone.txt").write_text("x\n")
    asked = "diameter", "g.tsv", "--without-nodes=gone.txt", "--direction=in", "-o", "e.jsonl"
    assert "3 hops from 7 to b" in command(*asked, cwd=tmp_path).stdout
    rows = [json.loads(line) for line in (tmp_path / "e.jsonl").read_text().splitlines()]
    assert [tuple(row.values()) for row in rows] == [("007", 2), ("7", 3), ("a", 1), ("b", 0)]


@pytest.mark.parametrize(
    ("option", "says"),
    [("--direction=up", "out, in, both"), ("--time-limit=0", "above 0"), ("--workers=2", "memory")],
)
def test_bad_options_are_refused(option, says):
    done = command("diameter", "unread.tsv", option)
    assert done.returncode == 2
    assert says in done.stderr


def test_a_graph_too_large_for_memory_is_refused_before_it_is_read(monkeypatch, tmp_path):
    hopscope.compress(torus(5), tmp_path / "g.vnm")
    monkeypatch.setattr(driver, "_BYTES_PER_NODE", 2 * limits.available_memory())
    monkeypatch.setattr(VnmGraph, "_read_adjacency", None)
    with pytest.raises(hopscope.InputError, match="needs all of the arcs in memory"):
        hopscope.diameter(tmp_path / "g.vnm")


@pytest.mark.parametrize(
    ("name", "undirected", "figures"),
    [
        ("graphs/cnr-2000.graph", False, [84, 27]),
        ("large/dblp-2010.graph", False, [26, 13]),
        ("large/soc-slashdot0902.tsv.gz", True, [13, 7]),
        ("large/COL.gr.xz", False, [1255]),
    ],
)
def test_public_graphs_have_their_published_figures(data, name, undirected, figures):
    result = hopscope.diameter(data / name, undirected=undirected)
    assert [result.diameter, result.radius][: len(figures)] == figures
    assert result.searches < 300
