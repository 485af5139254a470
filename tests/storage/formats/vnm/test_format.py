"""The file is what docs/vnm-format.md says: a reader written from that page gets the graph back."""

import pytest
from crawls import lists_of, patchwork, reversed_lists, shuffled
from oracles import graph_of
from vnm_reader import Reader, Section, packed, unpacked

import hopscope


def written(graph, folder, **options):
    result = hopscope.compress(graph, folder / "g.vnm", **options)
    return result, Reader((folder / "g.vnm").read_bytes())


@pytest.mark.parametrize("code", ["huffman", "zeta"])
@pytest.mark.parametrize("memory", [None, 1])
def test_links_in_links_and_facts(tmp_path, code, memory):
    graph = patchwork(0, 3000)
    result, file = written(graph, tmp_path, code=code, in_links=True, memory=memory, seed=5)
    lists = lists_of(graph)
    assert file.lists == {1: lists, 2: reversed_lists(lists)}
    assert file.labels == list(range(3000))
    loops = sum(x in successors for x, successors in enumerate(lists))
    assert file.facts[:8] == (3000, graph.arcs, loops, 0, 1, 1, 0, 0)
    assert file.facts[8:12] == (code == "zeta", 8, 10, 5)
    assert (result.batches > 1) == (memory is not None)
    assert sum(s.virtual for s in file.segments[: result.batches]) == result.virtual_nodes > 0
    assert any(segment.long_rows for segment in file.segments)


@pytest.mark.parametrize("segments", [1, 2])
def test_rows_in_an_order_of_their_own(tmp_path, segments):
    """Two shuffled grids of the same size, with some arcs between them."""
    half = lists_of(shuffled(hopscope.generate("grid", nodes=2000)))
    arcs = [(at + x, at + y) for at in (0, 2000) for x, links in enumerate(half) for y in links]
    graph = graph_of(4000, arcs + [(x, 3999 - x) for x in range(0, 4000, 9)])
    _, file = written(graph, tmp_path, memory=32 * (graph.arcs + 6 * 4000 + 2) // segments)
    assert [each.order is not None for each in file.segments] == [True] * segments
    assert file.lists[1] == lists_of(graph) == lists_of(tmp_path / "g.vnm")
    found = hopscope.LinkServer(tmp_path / "g.vnm").batch(range(4000), numbered=True)
    assert found.to_pylist() == file.lists[1]


@pytest.mark.parametrize(
    "labels",
    [
        [-(2**63), *range(-5000, 5000, 3), 2**63 - 1],
        sorted(f"https://hôte{i % 7}.example/{i}/页" for i in range(2500)),
        list(range(-3, 1021)),
    ],
    ids=["integers", "texts", "range"],
)
def test_labels_and_names(tmp_path, labels):
    texts = list(map(str, labels))
    names = {text: f"name {-i}" for i, text in enumerate(texts)}
    _, file = written(hopscope.load((texts, texts[::-1]), labels=names), tmp_path)
    assert file.labels == labels
    assert file.names == list(names.values())


def test_a_section_of_an_unknown_kind_is_passed_over(tmp_path):
    graph, path = patchwork(1), tmp_path / "g.vnm"
    hopscope.compress(graph, path)
    facts, sections = unpacked(path.read_bytes())
    path.write_bytes(packed(facts, [Section(99, b"an extra", 0, 0), *sections]))
    assert lists_of(path) == lists_of(graph)
    assert hopscope.verify(path)
    path.write_bytes(path.read_bytes().replace(b"an extra", b"an error"))
    assert not hopscope.verify(path)
