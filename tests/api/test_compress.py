import hashlib
import json
import random
import tracemalloc
import warnings

import numpy as np
import pytest
from crawls import lists_of, patchwork, reversed_lists, shuffled
from in_process import command
from oracles import graph_of, outcome, random_arcs

import hopscope
from hopscope import HopscopeWarning, InputError, RunError
from hopscope.cluster.algorithms import compress as compression
from hopscope.storage.native.arrays import frozen


@pytest.fixture
def path(tmp_path):
    return tmp_path / "g.vnm"


@pytest.fixture(scope="module")
def cnr(data):
    return hopscope.load(data / "graphs" / "cnr-2000.graph")


def assert_lossless(graph, path, **options):
    """By a scan and by random access, in both directions."""
    result = hopscope.compress(graph, path, in_links=True, **options)
    back, server, lists = hopscope.load(path), hopscope.LinkServer(path), lists_of(graph)
    assert (back.labels, back.directed) == (graph.labels, graph.directed)
    assert lists_of(back) == lists
    assert server.batch(range(graph.nodes), numbered=True).to_pylist() == lists
    turned = server.batch(range(graph.nodes), direction="in", numbered=True)
    assert turned.to_pylist() == reversed_lists(lists)
    return result


def test_every_public_graph_comes_back(data, expected, path, tmp_path):
    for name, facts in expected.items():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", HopscopeWarning)
            graph = hopscope.load(data / name, undirected="--undirected" in facts["flags"])
            result = hopscope.compress(graph, path)
            back = hopscope.convert(path, tmp_path / "back.tsv")
        keys = ("nodes", "arcs", "directed", "self_loops")
        for found in (result, back):
            assert [getattr(found, key) for key in keys] == [facts[key] for key in keys], name
        if "arcs_sha256" in facts:
            digest = hashlib.sha256((tmp_path / "back.tsv").read_bytes()).hexdigest()
            assert digest == facts["arcs_sha256"], name
        else:
            assert hopscope.load(path).to_arrow() == graph.to_arrow(), name
        assert hopscope.load(path).labels == graph.labels, name


SHAPES = {
    "no nodes": (0, []),
    "one node": (1, []),
    "one loop": (1, [(0, 0)]),
    "no arcs": (5000, []),
    "loops": (300, [(x, x) for x in range(300)]),
    "complete": (150, [(x, y) for x in range(150) for y in range(150) if x != y]),
    "complete with loops": (150, [(x, y) for x in range(150) for y in range(150)]),
    "out-star": (3000, [(1500, y) for y in range(3000)]),
    "in-star": (3000, [(x, 2999) for x in range(0, 3000, 2)]),
    "staircase": (400, [(x, 2 * y) for x in range(200) for y in range(x)]),
    "random": (500, random_arcs(0, 500, 4000)),
}


@pytest.mark.parametrize("code", ["huffman", "zeta"])
@pytest.mark.parametrize("shape", SHAPES)
def test_extreme_shapes_come_back(path, shape, code):
    assert_lossless(graph_of(*SHAPES[shape]), path, code=code)


@pytest.mark.parametrize("seed", range(24))
def test_random_graphs_come_back_under_random_options(path, seed):
    rng = random.Random(seed)
    graph = hopscope.load(patchwork(seed, rng.choice([5, 70, 600, 2500])), undirected=seed % 5 == 0)
    options = {"passes": [0, 1, 10], "hashes": [1, 8, 13], "code": ["huffman", "zeta"]}
    chosen = {key: rng.choice(values) for key, values in options.items()}
    assert_lossless(graph, path, seed=seed, memory=rng.choice([None, 1]), **chosen)


def test_nodes_with_millions_of_links(path):
    targets = np.flatnonzero(np.random.default_rng(0).random(1_500_000) < 0.8)
    graph = hopscope.load((np.repeat([0, 1], len(targets)), np.tile(targets * 2, 2)))
    hopscope.compress(graph, path)
    found = hopscope.LinkServer(path).batch([1]).values
    assert np.array_equal(found.cast("int64"), targets * 2)


def test_labels_stay_text_and_names_stay_names(path):
    labels = ["7", "007", "-0", " a", "a\tb", "a\nb", "é", "😀", "9" * 30, "x" * 70_000]
    assert_lossless(hopscope.load((labels, labels[1:] + labels[:1])), path)
    assert_lossless(hopscope.load([(1, 2), (2, 50)], labels={1: "z", 2: "y", 50: "x"}), path)
    assert hopscope.LinkServer(path).successors("y") == ["x"]


class TestSize:
    def test_cnr_2000_as_it_is(self, cnr, path):
        result = hopscope.compress(cnr, path)
        assert result.label_bytes == 0
        assert result.bits_per_link == 8 * path.stat().st_size / cnr.arcs <= 2.1
        assert result.stored_arcs < cnr.arcs / 3

    def test_cnr_2000_shuffled(self, cnr, path):
        assert hopscope.compress(shuffled(cnr), path).bits_per_link <= 4.5

    def test_a_dense_crawl_is_smaller_than_bv_without_its_index(self, path, tmp_path):
        graph = hopscope.generate("web", nodes=34_000, arcs=1_020_000)
        with pytest.warns(HopscopeWarning):
            hopscope.convert(graph, tmp_path / "bv.graph")
        result = hopscope.compress(graph, path)
        assert result.bytes - result.label_bytes < (tmp_path / "bv.graph").stat().st_size

    @pytest.mark.parametrize("name", ["uniform", "grid", "rome99.gr", "power.graph"])
    def test_nothing_to_mine_costs_no_more_than_gap_coding(self, data, path, name):
        graph = hopscope.load(data / "graphs" / name) if "." in name else hopscope.generate(name)
        gamma = 0
        for x, links in enumerate(lists_of(graph)):
            first = [2 * abs(y - x) for y in links[:1]]
            numbers = [len(links), *first, *(np.diff(links) - 1).tolist()]
            gamma += sum(2 * (number + 1).bit_length() - 1 for number in numbers)
        unmined = hopscope.compress(graph, path, passes=0).bytes
        assert hopscope.compress(graph, path).bytes <= min(unmined, gamma / 8)


def test_passes_are_reported_and_stop_when_they_no_longer_pay(path):
    graph = hopscope.generate("web", nodes=5000)
    result = hopscope.compress(graph, path, passes=1000)
    left = [graph.arcs, *(each["arcs"] for each in result.passes)]
    assert 2 < len(left) < 20
    assert left == sorted(left, reverse=True)
    assert f"{left[1]:,}" in str(result)
    assert hopscope.compress(graph, path, passes=1).passes == result.passes[:1]
    assert 0 < result.label_bytes < graph.labels.nbytes / 10
    assert result.bits_per_link == 8 * (result.bytes - result.label_bytes) / graph.arcs


@pytest.mark.filterwarnings("ignore::hopscope.HopscopeWarning")
@pytest.mark.parametrize("memory", [None, "4M"])
def test_the_file_depends_on_neither_threads_nor_the_form_of_the_graph(path, tmp_path, memory):
    graph = hopscope.generate("web", nodes=20_000, output=tmp_path / "g.hop")
    rows = graph.to_arrow().take(np.random.default_rng(0).permutation(graph.arcs))
    hopscope.compress(graph, tmp_path / "first.vnm", threads=1, memory=memory)
    wanted = (tmp_path / "first.vnm").read_bytes()
    for form, threads in ((rows, 2), (tmp_path / "g.hop", 3), (tmp_path / "first.vnm", 8)):
        hopscope.compress(form, path, threads=threads, memory=memory)
        assert path.read_bytes() == wanted
    hopscope.compress(graph, path, memory=memory, seed=1)
    assert path.read_bytes()[:-200] != wanted[:-200]


def test_a_stored_graph_larger_than_the_budget_is_mined_within_it(path, tmp_path):
    stored, budget = tmp_path / "whole.vnm", 16 << 20
    hopscope.compress(hopscope.generate("web", nodes=130_000), stored, passes=0, memory=budget)
    hopscope.compress(patchwork(0), path)  # loading the kernels takes memory too
    tracemalloc.start()
    try:
        result = hopscope.compress(stored, path, memory=budget, threads=1)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert result.batches > 2
    assert peak < budget + (28 << 20)  # tables of a fixed size, most of which stay untouched
    assert hopscope.verify(path, against=stored)


def test_an_edge_list_larger_than_the_budget_is_sorted_through_files(path, tmp_path):
    source, work = tmp_path / "g.tsv", tmp_path / "work"
    graph = hopscope.load(hopscope.generate("uniform", nodes=8000).to_arrow())
    hopscope.convert(graph, source)
    hopscope.compress(graph, tmp_path / "wanted.vnm", memory="1M")
    assert hopscope.compress(source, path, memory="1M", work_dir=work).batches > 1
    assert path.read_bytes() == (tmp_path / "wanted.vnm").read_bytes()
    assert work.is_dir()
    assert not [each for each in work.rglob("*") if each.is_file()]


def test_a_file_that_does_not_read_back_is_not_kept(path, tmp_path, monkeypatch):
    def change_a_link(lists, each):
        return lists._replace(targets=frozen(np.array([1, 1], np.uint32)))

    path.write_bytes(b"the old file")
    monkeypatch.setattr(compression, "prune", change_a_link)
    with pytest.raises(RunError, match=r'did not read back.*arc from "1" to "1"'):
        hopscope.compress([(0, 1), (1, 2)], path)
    assert [each.read_bytes() for each in tmp_path.iterdir()] == [b"the old file"]


def test_every_command_accepts_a_vnm(path, tmp_path):
    graph = graph_of(40, random_arcs(3, 40, 200))
    hopscope.compress(graph, path)

    def figures(result):
        return {k: v for k, v in result.to_dict().items() if k not in ("seconds", "format")}

    for call in (hopscope.info, hopscope.anf, hopscope.cliques):
        assert figures(call(path)) == figures(call(graph))
    for options in ({"direction": "in", "sources": [3, 5]}, {"without_nodes": [7]}):
        wanted = outcome(hopscope.anf(graph, **options))[1:]
        assert outcome(hopscope.anf(path, **options))[1:] == wanted
    for options in ({"undirected": True}, {"without_edges": [(0, lists_of(graph)[0][0])]}):
        hopscope.compress(path, tmp_path / "changed.vnm", **options)
        assert lists_of(tmp_path / "changed.vnm") == lists_of(hopscope.load(graph, **options))
    hopscope.convert(path, tmp_path / "g.hop")
    assert lists_of(tmp_path / "g.hop") == lists_of(graph)
    assert lists_of(path.rename(tmp_path / "no extension")) == lists_of(graph)


def test_another_store_is_written_and_read(tmp_path):
    graph, url = patchwork(4), f"memory://{tmp_path.name}/g.vnm"
    hopscope.compress(graph, url)
    assert lists_of(url) == lists_of(graph)
    assert hopscope.verify(url, against=graph)


def test_columns_that_are_lost_are_named(path):
    with pytest.warns(HopscopeWarning, match='other columns \\("kind"\\)'):
        hopscope.compress({"source": [1], "target": [2], "kind": ["a"]}, path)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"passes": -1}, "--passes"),
        ({"hashes": 0}, "--hashes"),
        ({"code": "gamma"}, "--code"),
        ({"seed": -1}, "--seed"),
        ({"memory": "much"}, "--memory"),
        ({"output": "g.tsv"}, "ends in .vnm"),
        ({"output": "nowhere/g.vnm"}, "no folder"),
        ({"output": "g.vnm"}, "would change the input"),
    ],
)
def test_bad_options_are_refused(path, monkeypatch, options, message):
    hopscope.compress([(1, 2)], path)
    monkeypatch.chdir(path.parent)
    with pytest.raises(InputError, match=message):
        hopscope.compress(path, **{"output": "new.vnm", **options})


def test_the_commands_from_end_to_end(path, tmp_path):
    source = tmp_path / "g.tsv"
    source.write_text("a\tb\nb\t007\n007\ta\n7\ta\n")

    def answer(*arguments, code=0):
        done = command(*arguments, "--json")
        assert done.returncode == code, done.stderr
        return json.loads(done.stdout)

    made = answer("compress", source, path, "--in-links")
    assert (made["arcs"], made["stored_arcs"], made["virtual_nodes"]) == (4, 4, 0)
    assert made["bits_per_link"] == 2 * (path.stat().st_size - made["label_bytes"])
    assert set(made["seconds"]) == {"start", "load", "compute"}
    assert answer("links", path, "a", "7", "--direction", "in")["links"] == {
        "a": ["007", "7"],
        "7": [],
    }
    assert answer("path", path, "7", "007")["path"] == ["7", "a", "b", "007"]
    assert answer("verify", path, "--against", source)["ok"] is True
    path.write_bytes(path.read_bytes()[:-1])
    assert answer("verify", path, code=1)["ok"] is False
    refused = command("links", path, "a")
    assert (refused.returncode, "Traceback" in refused.stderr) == (2, False)
