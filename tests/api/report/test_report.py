"""What a report finds, and what it says when it cannot find everything."""

import html
import importlib.util
import itertools
import json
import re
import shlex
import time

import networkx as nx
import pytest
from in_process import command
from nx_oracle import figures_of, pairs_of, tangle, turned
from oracles import graph_of, neighbourhood, random_arcs, successors

import hopscope
from hopscope.present.report import budget
from hopscope.present.report.sections import compression, groups

COSTLY = ["nodes", "robustness", "compression", "communities", "groups"]


@pytest.fixture
def page(tmp_path):
    return tmp_path / "report.html"


def text_of(page, section):
    found = re.search(rf'<section id="{section}">(.*?)</section>', page.read_text(), re.S)
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", found[1])).split())


def gaps(result):
    return [each["section"] for each in result.left_out]


@pytest.fixture
def ticking(monkeypatch):
    """A clock that gains a second at each step of progress, and otherwise stands."""
    now, update = [0.0], budget.TimedProgress.update

    def tick(*arguments):
        now[0] += 1
        update(*arguments)

    monkeypatch.setattr(budget.TimedProgress, "update", tick)
    monkeypatch.setattr(budget, "_clock", lambda compiling: now[0])
    return now


@pytest.mark.parametrize("direction", ["out", "in", "both"])
def test_the_distances_are_those_of_networkx(direction, page):
    graph = tangle(1, directed=True)
    result = hopscope.report(graph, page, direction=direction)
    pairs = pairs_of(turned(graph, direction))
    figures, text = figures_of(pairs), text_of(page, "distances")
    assert f"Average distance {figures['average_distance']:.2f} " in text
    assert f"Effective diameter {figures['effective_diameter']} " in text
    assert f"Hop exponent {figures['hop_exponent']:.2f} " in text
    for hop in range(2, len(pairs)):
        assert f"Within {hop} hops: {pairs[hop]:,} pairs" in text
        assert f"{hop} hops apart: {pairs[hop] - pairs[hop - 1]:,} pairs" in text
    pieces = nx.number_weakly_connected_components(graph)
    assert f"The graph is in {pieces} separate pieces." in text_of(page, "findings")
    assert result.complete and result.bytes == page.stat().st_size


@pytest.mark.parametrize(("method", "direction"), [("exact", "out"), ("ull", "in")])
def test_the_top_nodes_are_exact_even_when_an_estimate_chose_them(method, direction, page):
    arcs = random_arcs(2, 150, 500)
    result = hopscope.report(graph_of(150, arcs), page, method=method, direction=direction)
    _, rows = neighbourhood(successors(150, arcs, direction), range(150), range(150))
    rows.sort(key=lambda row: -round(row["harmonic"], 9))
    for found, row in zip(result.table.to_pylist(), rows[:25], strict=True):
        assert (found["node"], found["reach"]) == (row["node"], row["reach"])
        assert found["harmonic"] == pytest.approx(row["harmonic"])
        assert found["average_distance"] == pytest.approx(1 / row["closeness"] / (row["reach"] - 1))
        assert found["out_degree"] == sum(str(x) == row["node"] for x, _ in arcs)
        assert found["in_degree"] == sum(str(y) == row["node"] for _, y in arcs)
        if method == "exact":
            assert found["hop_exponent"] == pytest.approx(row["hop_exponent"])
    assert ("are estimates" in text_of(page, "findings")) == (method == "ull")
    assert ("are about" in result.findings[0]) == (method == "ull")


@pytest.mark.parametrize("direction", ["out", "in", "both"])
def test_the_diameter_the_bow_tie_and_pagerank_are_those_of_networkx(direction, page):
    graph = tangle(1, directed=True)
    result = hopscope.report(graph, page, direction=direction)
    followed = turned(graph, "both" if direction == "both" else "out")
    hops, findings = len(pairs_of(followed)) - 1, " ".join(result.findings)
    assert f"Diameter {hops} hops" in text_of(page, "diameter")
    ends = re.search(
        rf"is {hops} hops. It takes {hops} hops to get from “(.*?)” to “(.*?)”", findings
    )
    assert nx.shortest_path_length(followed, *map(int, ends.groups())) == hops

    core = max(nx.strongly_connected_components(graph), key=len)
    parts = {"core": core, "in": nx.ancestors(graph, min(core)) - core}
    for part, nodes in (parts | {"out": nx.descendants(graph, min(core)) - core}).items():
        assert f" {part}: {len(nodes)} nodes" in text_of(page, "bow_tie")

    pageranks = nx.pagerank(graph, tol=1e-14, max_iter=500)
    first = max(pageranks, key=pageranks.get)
    for row in result.table.to_pylist():
        assert row["pagerank"] == pytest.approx(pageranks[int(row["node"])])
        assert f" {row['pagerank']:#.3g} " in text_of(page, "nodes")
    assert f"Node “{first}” has the highest PageRank." in findings


def test_a_diameter_that_there_is_no_time_for_is_given_by_its_bounds(page):
    graph = nx.random_regular_graph(3, 300, 1)
    result = hopscope.report(graph, page, time_limit=1e-9, max_hops=2)
    low, high = map(int, re.search(r"Diameter (\d+) to (\d+)", text_of(page, "diameter")).groups())
    assert low <= nx.diameter(graph) <= high and "diameter" in gaps(result)
    assert f"diameter, is {low} to {high} hops." in " ".join(result.findings)


def test_a_graph_without_cycles_has_no_bow_tie_and_its_groups_ignore_direction(page):
    result = hopscope.report(nx.DiGraph(itertools.combinations(range(5), 2)), page)
    assert "no such core" in text_of(page, "bow_tie")
    assert "at least 90% of the others, in either direction." in result.findings[-1]
    assert "direction" not in hopscope.report(nx.complete_graph(5), page).findings[-1]


def test_it_finds_the_hub_that_holds_a_star_together_and_a_planted_clique(page):
    graph = nx.star_graph(199)
    graph.add_edges_from(itertools.combinations(range(1, 12), 2))
    findings = " ".join(hopscope.report(graph, page).findings)
    assert "“0” has 199." in findings and "Node “0” is the most central." in findings
    assert "It depends on its best-linked nodes. Removing 10 nodes (5%)" in findings
    assert "The largest tight-knit group has 12 nodes." in findings
    # Ten members of the clique go, which leaves 190 nodes and one edge.
    assert f"Removing the best-linked leaves {100 * 192 / 200**2:.2f}%." in findings


def test_a_link_farm_among_urls_is_pointed_out(page):
    farm = [f"http://farm{i}.example/" for i in range(40)]
    graph = nx.DiGraph(itertools.product(farm, farm[:10]))
    graph.add_edges_from((f"http://a.example/{i}", f"http://a.example/{i + 1}") for i in range(50))
    findings = " ".join(hopscope.report(graph, page).findings)
    assert "40 nodes all link to the same 10" in findings
    assert "1 community looks like a link farm." in findings


def test_the_commands_on_the_page_give_its_figures(tmp_path, page, monkeypatch):
    monkeypatch.chdir(tmp_path)
    blocks = [itertools.product(range(x, x + 12), range(x + 50, x + 58)) for x in (0, 100)]
    hopscope.convert(
        graph_of(200, itertools.chain(random_arcs(3, 200, 900), *blocks)), "my graph.tsv"
    )
    (tmp_path / "gone").write_text(hopscope.load("my graph.tsv").labels[0].as_py())
    options = {"without_nodes": "gone", "method": "ull", "seed": 5, "direction": "in"}
    hopscope.report("my graph.tsv", page, **options)
    found = {}
    for line in re.findall(r"<code>(.*?)</code>", page.read_text(), re.S):
        _, *words = shlex.split(html.unescape(re.sub(r"<[^>]*>", "", line)))
        done = command(*words, "--json")
        found[words[0]] = json.loads(done.stdout)
    assert f"≈ {found['anf']['average_distance']:.2f}" in text_of(page, "distances")
    assert f"Highest in-degree {found['info']['max_in_degree']} " in text_of(page, "degrees")
    assert f"Bits a link {found['compress']['bits_per_link']:.2f}" in text_of(page, "compression")
    assert f"found {found['communities']['count']} communities" in text_of(page, "communities")
    assert f"has {found['cliques']['count']} groups" in text_of(page, "groups")
    for point in found["robustness"]["curves"]["degree"]:
        tip = f"By degree, without {point['removed']} nodes"
        shown = re.search(rf"{tip} \S+ ([\d.]+)%", text_of(page, "robustness"))
        assert float(shown[1]) == pytest.approx(100 * point["share"], rel=0.006)


def test_without_time_it_still_has_distances_and_degrees(page):
    result = hopscope.report(nx.karate_club_graph(), page, time_limit=1e-9)
    assert gaps(result) == ["diameter", *COSTLY] and not result.complete
    assert "Average distance 2.41" in text_of(page, "distances")
    assert result.table["node"][0].as_py() == "33" and result.table["hop_exponent"].null_count == 25
    assert all("Left out." in text_of(page, section) for section in COSTLY)
    assert "Not everything was measured" in text_of(page, "findings")


def test_a_slow_graph_is_cut_at_a_hop_and_its_figures_become_lower_bounds(page, ticking):
    result = hopscope.report(nx.path_graph(600), page, time_limit=100)
    assert result.left_out[0]["note"].startswith("Paths of more than 39 hops.")
    assert "are at least" in result.findings[0]
    assert f"Within 39 hops: {pairs_of(nx.path_graph(600), cutoff=39)[-1]:,}" in page.read_text()
    assert ticking[0] <= 100 + len(COSTLY)


@pytest.mark.parametrize(
    ("options", "note"),
    [({"method": "exact"}, "Exact counts."), ({"runs": 50}, "Standard errors.")],
)
def test_a_count_that_is_too_dear_gives_way_to_one_estimate(options, note, page, ticking):
    graph = graph_of(9000, [(x, x // 8) for x in range(9000)])
    result = hopscope.report(graph, page, time_limit=40, **{"method": "ull", **options})
    assert result.left_out[0]["note"].startswith(note) and gaps(result).count("distances") == 1
    assert "are about" in result.findings[0]


def test_robustness_keeps_the_fractions_that_it_had_time_for(page, ticking):
    result = hopscope.report(nx.complete_bipartite_graph(50, 50), page, time_limit=65)
    (note,) = (each["note"] for each in result.left_out if each["section"] == "robustness")
    assert "30%" in note and "5%" not in note
    assert "Removing 5 nodes (5%)" in " ".join(result.findings)


def test_too_many_groups_are_said_to_be_a_part(page, monkeypatch):
    monkeypatch.setattr(groups, "_MOST_GROUPS", 10)
    result = hopscope.report(nx.triangular_lattice_graph(6, 6), page)
    assert gaps(result) == ["groups"] and "at least 10 groups of 3 or more" in result.findings[-1]


def test_a_section_that_fails_leaves_a_note_and_the_rest(page, monkeypatch):
    def fail(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(compression, "compress_graph", fail)
    with pytest.warns(hopscope.HopscopeWarning, match="Compressibility.*No space"):
        result = hopscope.report(nx.karate_club_graph(), page)
    assert gaps(result) == ["compression"] and "No space" in text_of(page, "compression")
    assert "The largest groups" in text_of(page, "groups")


def test_an_interrupt_keeps_the_old_page(page, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    page.write_text("old")
    monkeypatch.setattr(compression, "compress_graph", interrupt)
    with pytest.raises(KeyboardInterrupt):
        hopscope.report(nx.karate_club_graph(), page)
    assert [each.read_text() for each in page.parent.iterdir()] == ["old"]


def test_compiling_does_not_count_against_the_limit():
    from numba.core.compiler_lock import global_compiler_lock

    with budget.budget_of(1000) as limit:
        began = time.perf_counter()
        with global_compiler_lock:
            time.sleep(0.05)
        assert limit.spent() <= time.perf_counter() - began - 0.04


def test_stored_graphs_give_the_same_report_and_a_large_one_what_needs_no_memory(tmp_path, page):
    graph = graph_of(400, random_arcs(4, 400, 1500))
    hopscope.convert(graph, tmp_path / "g.hop")
    hopscope.compress(graph, tmp_path / "g.vnm")
    wanted = hopscope.report(graph, page)
    for name in ("g.hop", "g.vnm"):
        assert hopscope.report(tmp_path / name, page).findings == wanted.findings

    hopscope.convert(graph_of(300, itertools.product(range(300), repeat=2)), tmp_path / "big.hop")
    result = hopscope.report(tmp_path / "big.hop", page, memory="1M")
    assert gaps(result) == ["diameter", "degrees", "communities", "groups"]
    assert all("in memory" in each["note"] for each in result.left_out)


def test_bad_requests_are_refused_before_the_graph_is_read(tmp_path, page, monkeypatch):
    def refused(match, output=page, graph="missing.tsv", **options):
        with pytest.raises(hopscope.InputError, match=match):
            hopscope.report(graph, output, **options)

    refused("End its name with .html", tmp_path / "report.pdf")
    refused("no folder", tmp_path / "nowhere/report.html")
    refused("would change the input", graph=page)
    refused("--time-limit", time_limit=0)
    refused("--direction", direction="up")
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    refused("needs the extra `plot`")


def test_the_command_prints_strict_json(cli, page):
    done = cli("report", "-", "-o", page, "--json", "--time-limit=inf", input="1 2\n2 3\n3 1\n")
    assert done.returncode == 0, done.stderr
    result = json.loads(done.stdout)
    assert result["findings"][0].startswith("Connected nodes are 1.5 hops apart on average.")
    assert (result["nodes"], result["complete"], result["left_out"]) == (3, True, [])
    assert set(result["seconds"]) == {"start", "load", "compute"}
