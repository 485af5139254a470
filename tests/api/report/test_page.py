"""The page in a real Chromium. Every test also fails on a request, a dialog or a console error."""

import itertools
import re
import shutil

import networkx as nx
import pytest
from nx_oracle import tangle
from oracles import graph_of
from playwright.sync_api import sync_playwright
from servers import needs

import hopscope

PHONE = {"viewport": {"width": 340, "height": 700}, "has_touch": True}
HOSTILE = [
    "</script><img src=x onerror=alert(1)>",
    "</title></svg><script>alert(2)</script>",
    '" onpointermove="alert(3)',
    "{{ 7 * 7 }} &amp; <!--",
    "x" * 400,
    "עברית 日本語",
]
URL = (
    "https://www.department{0}.example.org/announcements/conference_{0}/programme.html?speaker={0}"
)
# With no name to be found, the browser's own services call nobody.
_ALONE = ["--host-resolver-rules=MAP * ~NOTFOUND", "--no-proxy-server"]


@pytest.fixture(scope="module")
def browser():
    needs(shutil.which("chromium"), "Chromium: apt-get install chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"), args=_ALONE)


@pytest.fixture(scope="module")
def pages(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pages")
    club = nx.karate_club_graph()
    club.add_edges_from(itertools.product(range(8), range(20, 28)))
    names = dict(zip([0, 2, 1, 3, 20, 23, 27], [*HOSTILE, "a\u202eb"], strict=True))
    hostile = folder / "<img src=x onerror=alert(4)>.graphml"
    nx.write_graphml(nx.relabel_nodes(nx.Graph(club.edges), names), hostile)
    graphs = {
        "club": club,
        "hostile": hostile,
        "crawl": nx.relabel_nodes(tangle(1, directed=True), URL.format),
        "empty": graph_of(0, []),
        "single": graph_of(1, []),
        "loop": graph_of(1, [(0, 0)]),
        "apart": graph_of(3, []),
        "arc": graph_of(2, [(0, 1)]),
    }
    for name, graph in graphs.items():
        assert hopscope.report(graph, folder / f"{name}.html").complete
    return folder


@pytest.fixture
def visit(browser, pages):
    troubles, opened = [], []

    def visit(name, **settings):
        address = (pages / f"{name}.html").as_uri()
        if settings or not opened:
            opened.append(page := browser.new_page(**settings))
            page.on(
                "request", lambda asked: asked.is_navigation_request() or troubles.append(asked)
            )
            for event in ("console", "pageerror", "dialog"):
                page.on(event, lambda trouble: troubles.append(trouble))
        opened[-1].goto(address)
        return opened[-1]

    yield visit
    for page in opened:
        page.close()
    assert troubles == []


def fits(page):
    return page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def test_charts_are_drawn_with_labelled_axes_even_without_a_script(visit):
    page = visit("club", java_script_enabled=False)
    assert page.locator("h2").all_inner_texts() == [
        *("Findings", "Distances", "Diameter", "Degrees and components", "Top nodes"),
        *("Robustness", "Compressibility", "Communities", "Groups", "How each figure was made"),
    ]
    charts = page.locator(".chart").all()
    assert len(charts) >= 6
    for chart in charts:
        titles = chart.locator(".axis-title").all_text_contents()
        assert len(titles) == 2 and all(titles)
        assert min(chart.locator(f".tick.{axis}").count() for axis in "xy") >= 2
        frame = chart.locator(".plot").bounding_box()
        first, last = (
            chart.locator("g").last.locator(".mark").nth(i).bounding_box() for i in (0, -1)
        )
        assert frame["height"] > 200 and first["x"] + frame["width"] / 4 < last["x"]
        assert frame["x"] - 4 <= first["x"] and last["x"] <= frame["x"] + frame["width"]
    assert page.locator("#nodes .spark polyline").count() == 2 * 25


def test_a_pointer_a_finger_and_the_keyboard_all_bring_up_tooltips(visit):
    edges = nx.karate_club_graph().edges | set(itertools.product(range(8), range(20, 28)))
    page = visit("club", **PHONE)
    tooltip, bars = page.locator("#tooltip"), page.locator("#distances rect")
    assert not tooltip.is_visible()
    bars.first.hover()
    assert tooltip.inner_text().startswith(f"1 hop apart: {2 * len(edges)} pairs")
    page.mouse.move(0, 0)
    assert not tooltip.is_visible()
    bars.nth(1).tap()
    assert tooltip.is_visible() and tooltip.inner_text().startswith("2 hops apart")
    page.locator("#distances .plot").last.press("ArrowRight")
    assert tooltip.inner_text().startswith("3 hops apart") and fits(page)


def test_the_table_sorts_by_numbers_and_by_labels_both_ways(visit):
    page = visit("club")

    def rows():
        return [row.split() for row in page.locator("#nodes tbody tr").all_inner_texts()]

    before = rows()
    assert before == sorted(before, key=lambda row: -float(row[1]))
    for title, column, descends in ("Degree", -1, True), ("Node", 0, False):
        for reverse in (descends, not descends):
            page.get_by_role("button", name=title).click()
            values = [int(row[column]) for row in rows()]
            assert values == sorted(values, reverse=reverse) and len(set(values)) > 5
            assert sorted(rows()) == sorted(before)
    assert page.locator('[aria-sort$="scending"]').all_inner_texts() == ["Node"]


def test_hostile_labels_and_file_names_show_as_text(visit):
    page = visit("hostile", **PHONE)
    assert page.locator("h1").inner_text() == "<img src=x onerror=alert(4)>.graphml"
    assert {*HOSTILE, "a\\u202eb"} <= set(page.locator("#nodes td.label").all_inner_texts())
    for section in ("findings", "groups", "communities"):
        assert HOSTILE[0] in page.locator(f"#{section}").inner_text()
    page.locator("#nodes .chart .plot").press("ArrowRight")
    assert HOSTILE[0] in page.locator("#tooltip").inner_text()
    assert page.locator("img, [onerror], [onpointermove]").count() == 0
    assert page.locator("script").count() == 1 and fits(page)


@pytest.mark.parametrize("width", [340, 700, 1200])
def test_urls_break_only_between_their_words(visit, width):
    page = visit("crawl", viewport={"width": width, "height": 700})
    broken = page.evaluate("""() => {
        const walker = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT), found = [];
        while (walker.nextNode()) {
            for (const word of walker.currentNode.data.matchAll(/[a-z0-9]+/gi)) {
                const range = new Range();
                range.setStart(walker.currentNode, word.index);
                range.setEnd(walker.currentNode, word.index + word[0].length);
                if (range.getClientRects().length > 1) found.push(word[0]);
            }
        }
        return found;
    }""")
    assert broken == [] and fits(page)
    assert URL.format(7) in page.locator("#nodes td.label").all_inner_texts()


def test_text_stands_out_from_the_paper_in_light_and_in_dark(visit):
    page = visit("club")

    def lightness(selector, name):
        colour = page.locator(selector).first.evaluate(f"e => getComputedStyle(e).{name}")
        return sum(map(int, re.findall(r"\d+", colour)[:3])) / 765

    for scheme, paper in ("light", 1), ("dark", 0):
        page.emulate_media(color_scheme=scheme)
        assert abs(lightness("body", "backgroundColor") - paper) < 0.15
        for ink in ("h1", "color"), (".tick", "fill"), (".colour-1 polyline", "stroke"):
            assert abs(lightness(*ink) - paper) > 0.5


def test_graphs_with_next_to_nothing_make_sensible_pages(visit):
    wanted = {
        "empty": "The graph is empty.",
        "single": "The graph is a single node.",
        "loop": "The graph is a single node.",
        "apart": "No two nodes are joined by a path.",
        "arc": "Connected nodes are 1 hop apart on average.",
    }
    for name, finding in wanted.items():
        page = visit(name)
        assert page.locator(".findings a").first.inner_text() == finding
        assert not re.search(r"\b(None|nan|NaN|inf|undefined)\b", page.inner_text("body"))
