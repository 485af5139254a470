"""Every chart and the report, with names that break a renderer, and a renderer that fails."""

import itertools
import shutil
import subprocess
import sys
from xml.etree import ElementTree

import altair as alt
import pytest
from in_process import command
from playwright.sync_api import sync_playwright
from servers import needs

import hopscope
from hopscope.present import charts, rendering
from hopscope.present.terminal import printable

SHOWN = {
    **{name: name for name in ("constructor", "__proto__", "toString", "hasOwnProperty", "if")},
    **{name: name for name in ("datum.label", "</script>", "'\"\\", "עברית 日本語 😀")},
    "a\uffff": "a\\uffff",
    "b\ufffe\x0b\ufdd0": "b\\ufffe\\x0b\\ufdd0",
    "c\U0010ffff": "c\\U0010ffff",
}
"""Each name, and how a chart shows it."""
NAMES = list(SHOWN)

NAMING = ["pagerank", "rank", "walk", "sets", "few sets", "graphs", "scenarios"]
OTHERS = ["anf", "removals", "communities", "cliques", "structure"]


def write_graph(path, names=NAMES):
    """All arcs from the first half of the names to the second, and a cycle through them all."""
    half = len(names) // 2
    arcs = [*itertools.product(names[:half], names[half:]), *itertools.pairwise(names * 2)]
    quoted = [['"' + name.replace('"', '""') + '"' for name in arc] for arc in arcs]
    path.write_text("source,target\n" + "".join(f"{a},{b}\n" for a, b in quoted))
    return path


@pytest.fixture(scope="module")
def graph(tmp_path_factory):
    """The file's name is the whole title of some charts."""
    return write_graph(tmp_path_factory.mktemp("folder") / "constructor")


@pytest.fixture(scope="module")
def results(graph):
    other, ends = write_graph(graph.with_name("g\uffff\x0b.csv")), itertools.pairwise(NAMES * 2)
    sets = {name: NAMES[: 6 + i // 2] for i, name in enumerate(NAMES)}
    scenarios = {name: [next(ends)] for name in NAMES}
    return {
        "pagerank": hopscope.pagerank(other, top=50),
        "rank": hopscope.rank(other, top=50),
        "walk": hopscope.walk(other, NAMES[:6], top=50),
        "sets": hopscope.compare(other, sets=sets),
        "few sets": hopscope.compare(graph, sets=dict(list(sets.items())[:10])),
        "graphs": hopscope.compare(dict.fromkeys(NAMES[:10], graph)),
        "scenarios": hopscope.robustness(other, scenarios=scenarios),
        "anf": hopscope.anf(graph),
        "removals": hopscope.robustness(graph, strategies="degree", fractions=0.2),
        "communities": hopscope.communities(graph),
        "cliques": hopscope.cliques(other),
        "structure": hopscope.structure(other),
    }


@pytest.fixture(scope="module")
def together(results):
    """The objects that `plot()` returns as one chart, since each rendering takes a second."""
    parts = [result.plot() for result in results.values()]
    for part in parts:
        part.config = alt.Undefined
    return alt.vconcat(*parts).resolve_scale(color="independent")


@pytest.fixture(scope="module")
def drawn(results, together, tmp_path_factory):
    """Each result's part of the SVG of them all."""
    charts.saved(together, path := tmp_path_factory.mktemp("drawn") / "all.svg")
    parts = {each.get("class"): each for each in ElementTree.parse(path).iter()}
    return {
        kind: parts[f"mark-group role-scope concat_{i}_group"] for i, kind in enumerate(results)
    }


@pytest.fixture(scope="module")
def visit():
    """Open a file in Chromium. The tests fail on a request or a console error."""
    needs(shutil.which("chromium"), "Chromium: apt-get install chromium")
    offline = ["--host-resolver-rules=MAP * ~NOTFOUND", "--no-proxy-server"]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=offline)

        def visit(path):
            page, troubles = browser.new_page(), []
            page.on("request", lambda it: it.is_navigation_request() or troubles.append(it))
            page.on("console", lambda it: it.type == "error" and troubles.append(it.text))
            page.on("pageerror", lambda it: troubles.append(it))
            page.goto(path.as_uri())
            return page, troubles

        yield visit


def texts_in(svg):
    return [each.text or "" for each in svg.findall(".//{*}text")]


def without_cluster(texts):
    return [text.partition(" · ")[0] for text in texts]


def test_printable_text_is_valid_xml_whatever_the_character():
    text = printable("".join(map(chr, range(sys.maxunicode + 1))))
    assert ElementTree.fromstring(f"<a><![CDATA[{text}]]></a>".encode()).text == text
    assert printable("é 日本 😀 \ufffd") == "é 日本 😀 \ufffd"


@pytest.mark.parametrize("kind", NAMING + OTHERS)
def test_each_chart_shows_every_name(drawn, kind):
    texts = without_cluster(texts_in(drawn[kind]))
    if kind in NAMING:
        count = 10 if kind in ("few sets", "graphs") else None
        assert set(texts) >= set(list(SHOWN.values())[:count])
    else:
        assert any(text.endswith(("constructor", "g\\uffff\\x0b.csv")) for text in texts)


@pytest.mark.parametrize(("name", "start"), [("all.png", b"\x89PNG"), ("all.pdf", b"%PDF")])
def test_the_charts_become_pictures(together, tmp_path, name, start):
    charts.saved(together, tmp_path / name)
    content = (tmp_path / name).read_bytes()
    assert content.startswith(start) and len(content) > 30_000


def test_a_browser_draws_the_page_and_each_returned_chart(results, together, visit, tmp_path):
    charts.saved(together, tmp_path / "all.html")
    page, troubles = visit(tmp_path / "all.html")
    page.wait_for_selector("svg text")
    assert set(page.locator("svg text").all_text_contents()) >= set(SHOWN.values())
    page.locator("[aria-roledescription=bar]").first.hover()
    assert SHOWN[results["pagerank"].top[0]["node"]] in page.inner_text("#vg-tooltip-element")
    draw = "async it => (await vegaEmbed(document.createElement('div'), it)).view.toSVG()"
    for result in results.values():
        assert "<text" in page.evaluate(draw, result.plot().to_dict(validate=False))
    # The browser knows which names JavaScript's objects inherit.
    inherited = page.evaluate("Object.getOwnPropertyNames(Object.prototype)")
    bars = charts.saved(named_bars(inherited), None)
    svg = page.evaluate(draw, bars.to_dict())
    assert [svg.count(f">{name}<") for name in inherited] == [2] * len(inherited)
    assert troubles == []


def test_the_report_shows_every_name(visit, tmp_path):
    assert hopscope.report(write_graph(tmp_path / "g\uffff.csv"), tmp_path / "r.html").complete
    page, troubles = visit(tmp_path / "r.html")
    assert "g\\uffff.csv" in page.title()
    assert all(shown in page.text_content("#nodes") for shown in SHOWN.values())
    assert not set("\uffff\ufffe\x0b\ufdd0\U0010ffff") & set((tmp_path / "r.html").read_text())
    assert troubles == []


def named_bars(names):
    return (
        alt.Chart(alt.Data(values=[{"i": i, "x": 1} for i in range(len(names))]))
        .mark_bar()
        .encode(
            x="x:Q",
            y=alt.Y("i:N", axis=charts.category_axis(names)),
            color=alt.Color("i:N", legend=charts.category_legend(names)),
        )
    )


def test_names_that_look_alike_keep_a_category_each(tmp_path):
    names = ["a\n", "a\\n", "datum.value", "if", "x" + "😀" * 200, "😀" * 200, "", *NAMES]
    charts.saved(named_bars(names), tmp_path / "bars.svg")
    texts = texts_in(ElementTree.parse(tmp_path / "bars.svg"))
    assert [texts.count(each) for each in ("a\\n", "datum.value", "if")] == [4, 2, 4]
    assert set(texts) >= {*SHOWN.values(), "😀" * 44 + "…"}


def test_every_chart_keeps_apart_names_that_look_alike_and_shortens_long_ones(tmp_path):
    names = ["a\x0b", "a\\x0b", "😀" * 200, "x" + "😀" * 200]
    arcs = list(itertools.pairwise([*names, names[0]]))
    results = [
        hopscope.pagerank(arcs),
        hopscope.compare(dict.fromkeys(names, hopscope.load(arcs))),
        hopscope.robustness(arcs, scenarios={arc[0]: [arc] for arc in arcs}),
    ]
    chart = alt.vconcat(*(result.plot() for result in results))
    charts.saved(chart, tmp_path / "all.svg")
    # Each name is on three axes and in one legend.
    assert texts_in(ElementTree.parse(tmp_path / "all.svg")).count("a\\x0b") == 2 * 4


@pytest.mark.parametrize("kind", NAMING + OTHERS)
def test_a_title_has_the_files_name_and_not_its_path(results, graph, kind):
    assert graph.parent.name not in results[kind].plot().to_json(validate=False)


@pytest.mark.parametrize(
    ("path", "name"),
    [
        ("/data/crawl/links.tsv.gz", "links.tsv.gz"),
        ("crawl/edges/", "edges"),
        ("https://example.org/a/links.csv?from=b/c", "links.csv"),
        ("parts/part-?.tsv", "part-?.tsv"),
        ("standard input", "standard input"),
    ],
)
def test_the_name_of_a_file(path, name):
    assert charts.file_name(path) == name


@pytest.mark.parametrize("sources", [6, 9000])
def test_the_ticks_of_a_histogram_reach_its_highest_bar(tmp_path, sources):
    arcs = itertools.product(range(sources), range(10**6, 10**6 + 5))
    (tmp_path / "g.tsv").write_text("".join(f"{a}\t{b}\n" for a, b in arcs))
    hopscope.communities(tmp_path / "g.tsv", grow=True, plot=tmp_path / "c.svg")
    axes = ElementTree.parse(tmp_path / "c.svg").findall(".//*[@aria-roledescription='axis']")
    axis = next(each for each in axes if "Y-axis titled 'Sources" in each.get("aria-label"))
    *ticks, _title = (each.text for each in axis.findall(".//{*}text"))
    assert ticks == (["0", "1"] if sources == 6 else ["0", "1", "2", "5", "10", "20", "50", "100"])


def test_an_error_that_vega_only_logs_is_not_a_success():
    bars = alt.Chart(alt.Data(values=[{"name": "constructor", "x": 1}]), title="Bars").mark_bar()
    with pytest.raises(hopscope.RunError, match=r"a\.svg was not written.*TypeError"):
        rendering.render(bars.encode(x="x:Q", y="name:N").to_dict(), ".svg", "a.svg")


@pytest.mark.parametrize(
    ("body", "reason"),
    [
        ("os.kill(os.getpid(), 9)", "signal 9"),
        ("os._exit(0)", "incomplete file"),
        ("raise ValueError('no fonts')", "no fonts"),
        ("return '<svg></svg>'", "blank"),
        ("return '<svg><text>\\uffff</text></svg>'", "not well-formed"),
        ("time.sleep(60)", "did not finish"),
    ],
)
def test_a_failing_renderer_gives_an_error_and_keeps_the_old_file(
    graph, tmp_path, monkeypatch, body, reason
):
    fake = f"import os, time\ndef vegalite_to_svg(*_, **__): {body}\n"
    (tmp_path / "vl_convert.py").write_text(fake)
    monkeypatch.syspath_prepend(tmp_path)
    if "sleep" in body:
        monkeypatch.setattr(rendering, "_TIME_LIMIT_SECONDS", 0.2)
    (tmp_path / "c.png").write_text("old")
    done = command("cliques", graph, "--plot", tmp_path / "c.png", "-q")
    assert (done.returncode, done.stderr.count("Error: ")) == (1, 1)
    assert reason in done.stderr
    assert (tmp_path / "c.png").read_text() == "old"


def test_a_forked_child_plots_after_its_parent_has(tmp_path):
    program = """if True:
        import os, signal, altair
        from hopscope.present.charts import saved
        chart = altair.Chart(altair.Data(values=[{"x": 1}])).mark_bar().encode(x="x:Q")
        saved(chart, "parent.svg")
        if os.fork():
            os.wait()
        else:
            signal.alarm(60)
            saved(chart, "child.svg")
    """
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path, check=True)
    assert (tmp_path / "child.svg").read_text() == (tmp_path / "parent.svg").read_text()
