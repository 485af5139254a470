"""`cliques` keeps the graph in memory, and says beforehand if that may exceed the budget."""

import tracemalloc
import warnings
from fractions import Fraction

import pytest

import hopscope
from hopscope.cluster.algorithms import groups as driver
from hopscope.cluster.engines import protocol

STRICT = {"min_ref": 1, "min_size": 3, "limit": 10, "threads": 1}


@pytest.fixture(scope="module")
def graph():
    return hopscope.generate("uniform", nodes=20_000, arcs=200_000)


def test_the_warning_comes_before_the_arcs_are_read(graph, tmp_path):
    hopscope.convert(graph, tmp_path / "graph.hop")
    for file in (tmp_path / "graph.hop").glob("*.targets"):
        file.write_bytes(bytes(file.stat().st_size))
    with (
        warnings.catch_warnings(action="error"),
        pytest.raises(hopscope.HopscopeWarning, match=r"1\.0 MiB of --memory.*200,000 arcs"),
    ):
        hopscope.cliques(tmp_path / "graph.hop", **STRICT, memory="1M")


def test_a_search_over_the_budget_gives_the_same_groups(graph):
    with warnings.catch_warnings(action="error"):
        within = hopscope.cliques(graph, **STRICT, memory="64M")
    with pytest.warns(hopscope.HopscopeWarning, match="may need"):
        over = hopscope.cliques(graph, **STRICT, memory="1M")
    assert over.count == 10
    assert over.table == within.table


def test_without_a_budget_the_need_is_compared_with_free_memory(graph, monkeypatch):
    monkeypatch.setattr(protocol, "available_memory", lambda: 1 << 20)
    with pytest.warns(hopscope.HopscopeWarning, match="that is free"):
        hopscope.cliques(graph, **STRICT)


@pytest.mark.parametrize(
    ("kind", "arcs", "options"),
    [
        ("uniform", 800_000, {}),
        ("uniform", 100_000, {}),
        ("uniform", 200_000, {"independent": True}),
        ("web", 800_000, {"strong": True}),
    ],
)
def test_the_estimate_covers_what_planning_allocates_and_is_not_far_above(kind, arcs, options):
    graph = hopscope.generate(kind, nodes=50_000, arcs=arcs)._stored.in_memory()
    request = driver.GroupRequest(Fraction(9, 10), 3, **options)
    driver.plan(graph.adjacency, graph.directed, request)  # loads the kernels
    tracemalloc.start()
    try:
        driver.plan(graph.adjacency, graph.directed, request)
        peak = graph.resident_bytes + tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < driver.memory_needed(graph, request, threads=0) < 2 * peak
