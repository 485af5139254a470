"""What must be true of any graph that a reader accepts."""

from unittest import mock

import numpy as np

import hopscope
from hopscope.cluster.loading import loader

LARGE = 100_000  # nodes, which a tiny file may declare


def check_graph(graph):
    if graph.nodes > LARGE:
        return
    lists, labels = graph._stored.adjacency, graph._stored.labels.whole()
    assert (lists.nodes, lists.arcs, len(labels)) == (graph.nodes, graph.arcs, graph.nodes)
    check_lists(lists, graph.nodes)
    if not graph.directed:
        assert np.array_equal(np.sort(keys(lists.targets, lists.sources())), keys_of(lists))

    labels.column().validate(full=True)
    values, shown = labels.column().to_pylist(), graph.labels.to_pylist()
    assert values == sorted(set(values)), "the labels do not ascend"
    assert len(set(shown)) == graph.nodes and all(shown), "a name is repeated or empty"
    assert labels.find(graph.labels).tolist() == list(range(graph.nodes))

    str(hopscope.info(graph)).encode()
    for column in graph._stored.columns[:2]:
        graph.where(f"{column}!=x")


def check_through_files(path, **options):
    """Sorting through files gives the graph that reading into memory gives, or refuses it too."""

    def outcome(spills):
        output = path.with_name(f"{spills}.hop")
        try:
            with mock.patch.object(loader, "must_spill", lambda *_: spills), mock.patch("os.fsync"):
                facts = hopscope.convert(path, output, **options, memory="8K", threads=1)
        except hopscope.InputError:
            return None
        graph = hopscope.load(output)
        return facts.duplicates, graph.labels.to_pylist(), graph.to_arrow().to_pydict()

    wanted = outcome(False)
    assert outcome(True) == wanted, "through files, it is another graph"
    if wanted is None:
        hopscope.load(path, **options)  # for its refusal


def check_lists(lists, nodes):
    assert lists.offsets[0] == 0 and lists.offsets[-1] == lists.arcs
    assert (np.diff(lists.offsets) >= 0).all() and (lists.targets < nodes).all()
    ordered = keys_of(lists)
    assert (ordered[:-1] < ordered[1:]).all(), "a list does not ascend"


def keys_of(lists):
    return keys(lists.sources(), lists.targets)


def keys(sources, targets):
    return sources.astype(np.uint64) << np.uint64(32) | targets
