"""An update splices labels in bounded memory, and codes only the pages that change."""

import mmap
import random
import tracemalloc

import networkx as nx
import pytest
from vnm_reader import Reader

import hopscope
from hopscope import HopscopeWarning, RunError
from hopscope.storage.formats.vnm.updates import columns

PAGE = 1024
SPELLINGS = {
    "range": lambda x: str(x // 2) if x % 2 == 0 else str(10**6 + x),
    "integers": lambda x: str(3 * x - 5000),
    "texts": lambda x: f"https://hôte.example/{x + 10**5}",
}


def compress_chain(path, nodes, **options):
    hopscope.compress(nx.path_graph(nodes, nx.DiGraph), path, **options)


@pytest.fixture
def coded(monkeypatch):
    """The number of pages in each call that codes labels for an update."""
    counts, dump_pages = [], columns.dump_pages

    def counting(values):
        pages = dump_pages(values)
        counts.append(len(pages))
        return pages

    monkeypatch.setattr(columns, "dump_pages", counting)
    return counts


@pytest.mark.parametrize("spelling", [*SPELLINGS, "names"])
def test_labels_across_many_pages_follow_the_edits(tmp_path, monkeypatch, spelling):
    monkeypatch.setattr(columns, "_INTEGERS_PER_BLOCK", 2 * PAGE)
    monkeypatch.setattr(columns, "_TEXTS_PER_BLOCK", PAGE)
    path, rng, named = tmp_path / "g.vnm", random.Random(spelling), spelling == "names"
    spell = SPELLINGS["texts" if named else spelling]
    ids = [spell(x) for x in range(0, 14 * PAGE + 200, 2)]
    names = {label: f"{rng.random()}!" if named else label for label in ids}
    compress_chain(path, ids, labels=names if named else None)
    arcs = set(zip(names.values(), list(names.values())[1:], strict=False))
    for removed, added in [
        (slice(0), [-7, 2001, 99_001]),
        (slice(None, None, 97), range(1, 9000, 150)),
        (slice(100, 100 + PAGE), []),
        (slice(0), range(30_001, 30_001 + 2 * PAGE, 2)),
        (slice(-1500, None), [3]),
        (slice(10, 4500), [4001]),
    ]:
        gone = {names.pop(label) for label in ids[removed]}
        new = [spell(x) for x in added]
        new_arcs = [(label, rng.choice(list(names.values()))) for label in new]
        names.update(zip(new, new, strict=True))
        arcs = {arc for arc in arcs if gone.isdisjoint(arc)}.union(new_arcs)
        ids = sorted(names, key=str.encode if spell is SPELLINGS["texts"] else int)

        hopscope.update(path, remove_nodes=gone, add_edges=new_arcs, compact=False)
        file, shown = Reader(path.read_bytes()), [names[label] for label in ids]
        assert list(map(str, file.labels)) == ids
        assert not named or file.names == shown
        assert {(shown[x], shown[y]) for x, ys in enumerate(file.lists[1]) for y in ys} == arcs


@pytest.mark.parametrize(
    ("removed", "added", "pages"),
    [
        ([], [10**5], 1),  # after the last label
        ([2 * PAGE + 2], [2 * PAGE + 5], 1),  # within the second page
        (range(0, 2 * PAGE, 2), [], 0),  # the whole first page
        ([], [2 * 4 * PAGE + 1], 2),  # in the fifth page of six, which shifts the sixth
    ],
)
def test_only_pages_whose_labels_change_are_coded(tmp_path, coded, removed, added, pages):
    path, spell = tmp_path / "g.vnm", SPELLINGS["texts"]
    compress_chain(path, [spell(x) for x in range(0, 2 * (5 * PAGE + 9), 2)])
    edits = {"remove_nodes": list(map(spell, removed)), "add_nodes": list(map(spell, added))}
    hopscope.update(path, compact=False, **edits)
    assert sum(coded) == pages
    assert hopscope.verify(path)


@pytest.mark.parametrize("named", [False, True], ids=["labels", "names"])
def test_an_update_never_holds_all_labels(tmp_path, named):
    path, nodes = tmp_path / "g.vnm", 60 * PAGE
    urls = [f"https://example.org/{'folder/' * 30}{x:06}" for x in range(nodes)]
    arcs = [(x, x + 1) for x in range(nodes - 1)]
    if named:
        hopscope.compress(arcs, path, labels=dict(enumerate(urls)))
    else:
        hopscope.compress([(urls[x], urls[y]) for x, y in arcs], path)
    hopscope.update(path, add_edges=[("https://b", "https://c")], threads=1)  # loads the kernels
    many = [("-1", url) for url in urls[::200]]
    tracemalloc.start()
    try:
        result = hopscope.update(path, add_edges=many, threads=1, compact=False)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert (result.nodes_added, result.arcs_added) == (1, len(many))
    assert peak < sum(map(len, urls)) / 3


def test_labels_at_the_ends_of_int64(tmp_path):
    path, low, high = tmp_path / "g.vnm", -(2**63), 2**63 - 1
    hopscope.compress([(high - 1, high)], path)
    hopscope.update(path, add_edges=[(low, high), (0, low)], compact=False)
    assert Reader(path.read_bytes()).labels == [low, 0, high - 1, high]
    hopscope.update(path, remove_nodes=[0, high - 1], compact=False)
    assert hopscope.verify(path, against=[(low, high)])


def test_removing_nodes_in_little_memory_gives_the_same_file(tmp_path):
    graph, files = hopscope.generate("web", nodes=3000), []
    for memory in (None, "64K"):
        hopscope.compress(graph, path := tmp_path / f"{memory}.vnm")
        gone = graph.labels.to_pylist()[5::41]
        assert hopscope.update(path, remove_nodes=gone, compact=False, memory=memory).arcs_removed
        files.append(path.read_bytes())
    assert files[0] == files[1]
    assert hopscope.verify(path)


def test_compacting_in_little_memory_gives_the_fresh_file(tmp_path):
    graph, path = hopscope.generate("web", nodes=3000), tmp_path / "g.vnm"
    gone = graph.labels.to_pylist()[5::41]
    hopscope.compress(graph, path)
    hopscope.update(path, remove_nodes=gone, compact=True, memory="64K")
    smaller = hopscope.load(graph, without_nodes=gone)
    hopscope.compress(smaller, tmp_path / "fresh.vnm", memory="64K")
    assert path.read_bytes() == (tmp_path / "fresh.vnm").read_bytes()


def test_sorting_all_labels_past_the_budget_is_announced(tmp_path):
    compress_chain(path := tmp_path / "g.vnm", range(2000))
    with pytest.warns(HopscopeWarning, match="sort as numbers or as text.*more than --memory"):
        hopscope.update(path, add_nodes=["word"], memory="64K")


def test_labels_that_do_not_read_back_leave_the_old_file(tmp_path, monkeypatch):
    compress_chain(path := tmp_path / "g.vnm", ["a", "b", "d"])
    before, dump_pages = path.read_bytes(), columns.dump_pages
    monkeypatch.setattr(columns, "dump_pages", lambda values: dump_pages(values[::-1]))
    with pytest.raises(RunError, match="did not read back"):
        hopscope.update(path, add_nodes=["c"], compact=False)
    assert path.read_bytes() == before


def test_files_are_mapped_without_posix_names(tmp_path, monkeypatch):
    for name in [name for name in vars(mmap) if name.startswith(("MAP_", "PROT_", "MADV_"))]:
        monkeypatch.delattr(mmap, name)
    compress_chain(path := tmp_path / "g.vnm", ["a", "b"])
    hopscope.update(path, add_edges=[("b", "c")], compact=False)
    assert hopscope.verify(path, against=[("a", "b"), ("b", "c")])
