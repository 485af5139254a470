"""Tiny budgets send small graphs through files. All must come out as it does in memory."""

import gzip
import io
import json
import pickle
import random
import warnings
from collections import Counter

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from oracles import outcome
from reading import arcs_of, both_ways, facts_of, write

import hopscope
from hopscope import InputError, RunError
from hopscope.cluster.loading import tasks as site
from hopscope.storage.formats.bv import decoder
from hopscope.storage.formats.hop import writing as hop
from hopscope.storage.formats.hop.graph import HopGraph
from hopscope.storage.labels.pages import LabelPages
from hopscope.storage.spill import labels as spool
from hopscope.storage.spill.sorted_runs import Scratch

TINY = {"memory": "8K", "threads": 2}
IDS = {
    "dense": lambda x: x + 1,
    "gaps": lambda x: 7 * x,
    "sparse": lambda x: x * 0x9E3779B97F4A7C15 % 2**64 - 2**63,
    "far": lambda x: 10**15 + 3 * x,
    "mostly small": lambda x: x if x != 599 else 2**40,
}


def listed(seed, spell=IDS["gaps"], count=1500):
    """Arcs with repeats, self-loops and a hub, in no order. Node 599 comes last."""
    rng = random.Random(seed)
    arcs = [(rng.randrange(599), rng.randrange(599)) for _ in range(count)]
    arcs += [(5, y) for y in range(599)] + arcs[:50] + [(x, x) for x in range(0, 599, 40)]
    rng.shuffle(arcs)
    return [(spell(x), spell(y)) for x, y in [*arcs, (3, 599)]]


def lines(rows, delimiter="\t", end="\n"):
    return "".join(delimiter.join(map(str, row)) + end for row in rows)


def as_texts(arcs):
    return {(str(x), str(y)) for x, y, *_ in arcs}


def with_years(arcs):
    return [(x, y, 1990 + i % 3) for i, (x, y) in enumerate(arcs)]


@pytest.fixture(autouse=True)
def small_parts(monkeypatch):
    monkeypatch.setattr(hop, "PARTITION_SIZE", 700)
    monkeypatch.setattr(spool, "PAGE", 128)
    monkeypatch.setattr("hopscope.storage.labels.numbering._LEAST_BATCH_BYTES", 0)
    monkeypatch.setattr("os.fsync", lambda descriptor: None)


@pytest.fixture
def stages(monkeypatch):
    """How many tasks each stage has run."""
    counts, results = {}, site.SortTasks.results

    def counted(self, stage, function, shared, tasks, count=None):
        counts[stage] = counts.get(stage, 0) + (count or len(tasks))
        return results(self, stage, function, shared, tasks, count)

    monkeypatch.setattr(site.SortTasks, "results", counted)
    return counts


@pytest.fixture
def converted(tmp_path, stages):
    """Convert in memory and through files, compare all that shows, and return the graph."""

    def once(source, **options):
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always")
            result = hopscope.convert(source, tmp_path / "out.hop", **options)
        graph = hopscope.load(tmp_path / "out.hop")
        assert hopscope.verify(tmp_path / "out.hop")
        rows = graph._stored.rows()
        if rows is not None:
            columns = [column.to_pylist() for column in rows.columns.values()]
            ends = (each.tolist() for each in (rows.sources, rows.targets, rows.edge_rows()))
            rows = list(rows.columns), list(zip(*ends, *columns, strict=True))
        content = graph.labels.to_pylist(), graph.to_arrow().to_pydict(), facts_of(graph), rows
        return graph, (result, str(result), [str(each.message) for each in said], content)

    def both(source, spills=True, **options):
        _, wanted = once(source, **options)
        assert not stages
        graph, found = once(source, **options, **TINY, work_dir=tmp_path / "work")
        assert found == wanted
        assert (stages.get("Writing partitions", 0) > 2) == spills
        assert not list((tmp_path / "work").iterdir())
        stages.clear()
        return graph

    return both


@pytest.mark.parametrize("ids", IDS)
def test_ids_of_any_spread_give_the_listed_arcs(tmp_path, converted, ids):
    arcs = listed(1, IDS[ids])
    graph = converted(write(tmp_path, lines(arcs)))
    assert arcs_of(graph) == as_texts(arcs)
    assert graph.labels.to_pylist() == [str(x) for x in sorted({x for arc in arcs for x in arc})]


ARCS = listed(2)
NOTES = [(x, y, '"one\n2,3,x\nmore\n4,5,y"') for x, y in ARCS[:900]]
TEXTS = {
    "header and CRLF": "\ufeffto,from\r\n" + lines(ARCS, ",", "\r\n"),
    "CR": lines(ARCS, " ", "\r"),
    "no last line end": lines(ARCS).rstrip(),
    "UTF-16": lines(ARCS).encode("utf-16"),
    "undirected": "# Undirected graph: g\n" + lines(ARCS),
    "undirected, sparse": "% sym unweighted\n" + lines(listed(2, IDS["sparse"]), " "),
    "long preamble": "# words and more words\n" * 600 + lines(ARCS),
    "late comments": lines(ARCS[:1900]) + "# one\n#7\t7\n\n" + lines(ARCS[1900:]),
    "late accent": (lines(ARCS) + "# café au lait\n").encode("cp1252"),
    "header again": ("source,target\n" + lines(ARCS, ",")) * 2,
    "weights": lines((x, y, 0.5) for x, y in ARCS),
    "cells of several lines": "source,target,note\n" + lines(NOTES, ","),
    "one way": lines({(min(arc), max(arc)) for arc in ARCS}),
    "one far mutual pair": lines([*{(min(a), max(a)) for a in ARCS}, (1, 9999), (9999, 1)]),
    "a late word": lines(ARCS) + "total\t7\n",
    "URLs and years": lines((f"é.org/{x}", f"é.org/{y}", n) for x, y, n in with_years(ARCS)),
    "ids as floats": lines((x, f"{y}.0") for x, y in ARCS),
    "a first row of rare words": lines([("aa", "bb"), *((f"n{x}", f"n{y}") for x, y in ARCS)]),
    "sizes on top": lines([(600, len(ARCS)), *ARCS]),
}


@pytest.mark.parametrize("style", TEXTS)
def test_text_as_it_is_really_saved(tmp_path, converted, style):
    converted(write(tmp_path, TEXTS[style]))


@pytest.mark.parametrize("prefix", ["", "site"])
def test_a_folder_of_packed_parts(tmp_path, converted, prefix):
    arcs = [(f"{prefix}{x}", f"{prefix}{y}") for x, y in ARCS]
    for part in range(4):
        text = "src,dst\n" + lines(arcs[part::4], ",")
        write(tmp_path, gzip.compress(text.encode()), f"parts/part-{part}.csv.gz")
    write(tmp_path, "", "parts/_SUCCESS")
    assert arcs_of(converted(tmp_path / "parts")) == set(arcs)


def test_a_stream_is_read_once(tmp_path, stages):
    hopscope.convert(io.BytesIO(lines(ARCS).encode()), tmp_path / "g.hop", **TINY)
    assert stages and arcs_of(hopscope.load(tmp_path / "g.hop")) == as_texts(ARCS)


@pytest.mark.parametrize("kind", [pa.int64(), pa.string(), pa.float64()])
def test_parquet_parts_with_columns_and_gaps(tmp_path, converted, kind):
    (tmp_path / "parts").mkdir()
    for part in range(3):
        sources, targets, years = zip(*with_years(ARCS)[part::3], (None, 1, 0), strict=True)
        table = {"dst": pa.array(targets).cast(kind), "src": pa.array(sources).cast(kind)}
        table |= {"weight": years} if part else {}
        pq.write_table(pa.table(table), tmp_path / f"parts/{part}.parquet", row_group_size=300)
    assert arcs_of(converted(tmp_path / "parts", skip_bad_lines=True)) == as_texts(ARCS)
    with pytest.raises(InputError, match=rf"0.parquet, line {len(ARCS[::3]) + 1}: this row"):
        hopscope.convert(tmp_path / "parts", tmp_path / "g.hop", **TINY)


def test_bv_is_decoded_a_few_bytes_at_a_time(tmp_path, converted, monkeypatch):
    arcs = listed(3, int)
    arcs += [(x, y) for x in range(100, 140) for y in range(200, 260, 2)]  # lists to copy
    hopscope.convert(arcs, tmp_path / "g.graph")
    monkeypatch.setattr(decoder, "_BYTES_AT_ONCE", 16)
    monkeypatch.setattr(decoder, "_ARCS_AT_ONCE", 100)
    assert arcs_of(hopscope.load(tmp_path / "g.graph")) == as_texts(arcs)
    monkeypatch.setattr(decoder, "_BYTES_AT_ONCE", 500)
    monkeypatch.setattr(decoder, "_ARCS_AT_ONCE", 500)
    assert arcs_of(converted(tmp_path / "g.graph", spills=False)) == as_texts(arcs)
    assert arcs_of(converted(tmp_path / "g.graph", undirected=True)) == both_ways(as_texts(arcs))


SELECTIONS = {
    "undirected": {"undirected": True},
    "where": {"where": ["YEAR!=1991", "year!=7"]},
    "nodes": {"without_nodes": [0, 35, 700, 4193]},
    "edges": {"without_edges": [*ARCS[:300], (7, 14), (7, 14)]},
}
SELECTIONS["all"] = {key: value for each in SELECTIONS.values() for key, value in each.items()}


@pytest.mark.parametrize(
    ("selection", "stored"), [("all", False), *((s, True) for s in SELECTIONS)]
)
def test_selections(tmp_path, converted, selection, stored):
    source = write(tmp_path, "source,target,year\n" + lines(with_years(ARCS), ","))
    if stored:
        hopscope.convert(source, source := tmp_path / "in.hop")
    converted(source, **SELECTIONS[selection])


TAIL = [(7 * x, 7 * x + 7) for x in range(700, 720)]  # a second component
GROUPS = {7 * x: f"g{x % 290}" for x in range(590)}
PARTS = {
    "order": {"where": ["year>1990", "year<=1991", "from<3000", "target^=1"], "largest": "weak"},
    "listed": {"node_list": [1, 7, 10**12, -5], "where": "year=1990", "largest": "strong"},
    "listed text": {"node_list": ["x", 3], "only_nodes": ["x", 3, *range(0, 4000, 7)]},
    "nothing to drop": {"drop_isolated": True, "node_list": [7]},
    "groups": {"group_by": GROUPS, "without_nodes": [35], "drop_isolated": True},
    "undirected groups": {"group_by": GROUPS, "undirected": True, "where": "year!=1990"},
}


@pytest.mark.parametrize(("part", "stored"), [*((p, False) for p in PARTS), ("groups", True)])
def test_parts_of_a_graph(tmp_path, converted, part, stored):
    rows = [*with_years(ARCS), *((x, y, "n/a") for x, y in TAIL)]
    source = write(tmp_path, "from,to,year\n" + lines(rows, ","))
    if stored:
        hopscope.convert(source, source := tmp_path / "in.hop")
    assert converted(source, **PARTS[part]).arcs


@pytest.mark.filterwarnings("ignore::hopscope.HopscopeWarning")
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("g.csv", {"node_list": [1], "where": "year>1990", "largest": "strong"}),
        ("g.csv", {"group_by": GROUPS, "drop_isolated": True}),
        ("g.vnm", {"where": "source>=700", "group_by": GROUPS}),
    ],
)
def test_graphml_has_the_same_edges_from_files(tmp_path, stages, name, options):
    source = write(tmp_path, "from,to,year\n" + lines(with_years(ARCS), ","), "g.csv")
    if name == "g.vnm":
        hopscope.compress(source, source := tmp_path / name, passes=0)
    stages.clear()
    hopscope.convert(source, tmp_path / "a.graphml", **options)
    hopscope.convert(source, tmp_path / "b.graphml", **options, **TINY)
    a, b = (sorted((tmp_path / f"{each}.graphml").read_text().splitlines()) for each in "ab")
    assert stages and a == b and any('<data key="d0">' in line for line in a)


@pytest.mark.parametrize("keeps_orphans", [False, True])
def test_a_common_crawl_folder_is_grouped_by_domain(
    tmp_path, converted, monkeypatch, keeps_orphans
):
    domains = [f"{('com', 'uk.co', 'org')[x % 3]}.site{x % 301}" for x in range(640)]
    hosts = [(x, f"{domain}.www{x}") for x, domain in enumerate(domains)]
    arcs = listed(6, int)
    for part in range(3):
        for kind, rows in ("edges", arcs), ("vertices", hosts):
            packed = gzip.compress(lines(rows[part::3]).encode())
            write(tmp_path, packed, f"{kind}/part-0000{part}-4f1c-c000.txt.gz")
    edges, options = tmp_path / "edges", {"labels": tmp_path / "vertices", "group_by": "domain"}
    options |= {"node_list": tmp_path / "vertices"} if keeps_orphans else {}
    graph = converted(edges, **options)
    assert set(graph.labels.to_pylist()) == set(domains[: 640 if keeps_orphans else 600])
    joined = Counter((domains[x], domains[y]) for x, y in set(arcs) if domains[x] != domains[y])
    assert {(x, y): n for x, y, n in graph.to_networkx().edges(data="weight")} == joined

    def without_names(labels):
        assert not labels.named, "all names were loaded"
        return labels.between(0, len(labels))

    asked = {"method": "ull", "k": 16, "max_hops": 3, "direction": "in"}
    wanted = hopscope.anf(graph, **asked)
    monkeypatch.setattr(HopGraph, "adjacency", property(lambda _: pytest.fail("all was loaded")))
    monkeypatch.setattr(LabelPages, "_read_whole", without_names)
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        found = hopscope.anf(edges, **asked, **options, memory="40K", work_dir=tmp_path / "work")
    assert found.table == wanted.table
    assert any("lists 40 nodes with no arc" in str(each.message) for each in said) != keeps_orphans


def test_a_stored_graph_of_text_labels_is_copied_named_and_cut(tmp_path, converted):
    arcs = [(f"n{x}", f"n{y}") for x, y in ARCS]
    hopscope.convert(arcs, source := tmp_path / "in.hop")
    assert arcs_of(converted(source, spills=False)) == set(arcs)
    converted(source, labels={"n7": "seven", "n14": "x"}, without_nodes=["seven", "n35"])
    hopscope.convert([*ARCS, ("total", 7)], source)
    converted(source, without_nodes=["total"])


@pytest.mark.parametrize("ids", ["dense", "sparse"])
def test_names_with_gaps_and_clashes(tmp_path, converted, ids):
    spell = IDS[ids]
    names = {spell(x): f"site{x}.example" for x in range(10, 700)}
    names |= {spell(20): "twin", spell(500): "twin", spell(300): f"twin ({spell(20)})"}
    rows = [*names.items(), *list(names.items())[:9], ("word", "no id")]
    random.Random(0).shuffle(rows)
    source = write(tmp_path, lines(listed(4, spell)))
    options = {"labels": write(tmp_path, lines(rows), "names.tsv")}
    shown = converted(source, **options, without_nodes=["site11.example"]).labels.to_pylist()
    assert {f"twin ({spell(500)})", "site12.example", str(spell(3))} < set(shown)
    assert len(set(shown)) == len(shown) == 599
    write(tmp_path, lines([*rows, (spell(30), "another")]), "names.tsv")
    with pytest.raises(InputError, match="Keep one of the two rows"):
        hopscope.convert(source, tmp_path / "g.hop", **options, **TINY)


@pytest.mark.parametrize(
    "content",
    [
        lines(ARCS[:1777]) + "12\n" + lines(ARCS[1777:]) + "1\t2\t3\n",
        lines(ARCS) + "1\t\0\n",
        (lines(ARCS) + "# é\n").encode() + lines(ARCS).encode() + b"# caf\xe9 au lait\n",
        "# Nodes: 600 Edges: 9000\n" + lines(ARCS),
        gzip.compress((lines(ARCS) * 40).encode())[:-9],
    ],
    ids=["odd lines", "NUL", "two encodings", "fewer than declared", "cut short"],
)
def test_bad_input_gets_the_same_refusal(tmp_path, stages, content):
    source, messages = write(tmp_path, content), []
    for place in ({}, {**TINY, "work_dir": tmp_path}):
        with pytest.raises(InputError) as refusal:
            hopscope.convert(source, tmp_path / "g.hop", **place)
        messages.append(str(refusal.value))
    assert messages[0] == messages[1]
    assert list(tmp_path.iterdir()) == [source]


def test_skipped_lines_are_counted_over_all_pieces(tmp_path, converted):
    text = lines(ARCS[:1777]) + "12\n" + lines(ARCS[1777:]) + "1\t2\t3\n"
    assert arcs_of(converted(write(tmp_path, text), skip_bad_lines=True)) == as_texts(ARCS)


def test_the_two_sides_that_konect_declares_go_through_files(tmp_path, converted):
    converted(write(tmp_path, "% bip unweighted\n" + lines(ARCS, " ")))


def test_what_only_memory_can_read_is_read_there(tmp_path, converted):
    content = "Source,Target,Type\n" + lines([(*arc, "Undirected") for arc in ARCS], ",")
    converted(write(tmp_path, content), spills=False)


def test_text_labels_need_not_fit(tmp_path, converted):
    arcs = [(f"{'n' * 100}{x}", f"{'n' * 100}{y}") for x, y in ARCS]
    assert arcs_of(converted(write(tmp_path, lines(arcs)))) == set(arcs)


def test_with_no_budget_given_it_spills_when_the_machine_is_small(tmp_path, stages, monkeypatch):
    monkeypatch.setattr("hopscope.cluster.engines.protocol.available_memory", lambda: 30_000)
    assert hopscope.convert(write(tmp_path, lines(ARCS)), tmp_path / "g.hop").arcs == len(set(ARCS))
    assert stages["Reading arcs"] > 2


@pytest.mark.filterwarnings("ignore::hopscope.HopscopeWarning")
@pytest.mark.parametrize("name", ["g.tsv", "g.parquet", "g.mtx", "g.graph"])
def test_other_formats_are_written_from_files(tmp_path, stages, name):
    source = write(tmp_path, lines(listed(5, IDS["sparse"])))
    hopscope.convert(source, tmp_path / f"a{name}")
    hopscope.convert(source, tmp_path / f"b{name}", **TINY)
    a, b = (hopscope.load(tmp_path / f"{each}{name}") for each in "ab")
    assert stages and a.arcs and a.to_arrow() == b.to_arrow()


@pytest.mark.filterwarnings("ignore::hopscope.HopscopeWarning")
@pytest.mark.parametrize(
    ("kind", "sizes", "name"),
    [
        ("cycle", {"nodes": 1001}, "g.tsv"),
        ("grid", {"nodes": 1001}, "g.hop"),
        ("uniform", {"nodes": 1000}, "g.parquet"),
        ("uniform", {"nodes": 70, "arcs": 70 * 69}, "g.hop"),
        ("uniform", {"nodes": 3000, "arcs": 0}, "g.hop"),
        ("80-20", {"nodes": 500, "arcs": 20_000}, "g.hop"),
    ],
)
def test_a_generated_graph_does_not_depend_on_the_budget(tmp_path, stages, kind, sizes, name):
    graph = hopscope.generate(kind, **sizes, seed=9, output=tmp_path / name, **TINY)
    assert stages["Writing partitions"] > 2
    wanted = hopscope.generate(kind, **sizes, seed=9).to_arrow()
    assert hopscope.load(tmp_path / name).to_arrow() == wanted == graph.to_arrow()
    assert graph.arcs == len(wanted)


@pytest.mark.filterwarnings("ignore::hopscope.HopscopeWarning")
@pytest.mark.parametrize(
    ("stored", "options"),
    [
        (True, {"sources": ["site7", "site700"]}),
        (True, {"direction": "in"}),
        (True, {"direction": "both", "without_nodes": ["site35"]}),
        (False, {"direction": "in", **SELECTIONS["edges"], **SELECTIONS["where"]}),
        (False, {"undirected": True, "targets": [7, 14, 21], **SELECTIONS["nodes"]}),
    ],
)
def test_anf_has_the_same_bits_with_no_graph_in_memory(tmp_path, monkeypatch, stored, options):
    source = write(tmp_path, "source,target,year\n" + lines(with_years(ARCS), ","))
    if stored:
        names = {x: f"site{x}" for x in range(5000)}
        hopscope.convert(source, source := tmp_path / "in.hop", labels=names)
    asked = {"method": "ull", "k": 16, "curves": True, "max_hops": 3, **options}
    wanted = hopscope.anf(source, **asked)
    for kind, whole in (HopGraph, "adjacency"), (LabelPages, "_read_whole"):
        monkeypatch.setattr(kind, whole, property(lambda _: pytest.fail("all was loaded")))
    found = hopscope.anf(source, **asked, memory="40K", work_dir=tmp_path / "work")
    assert not list((tmp_path / "work").iterdir())
    assert outcome(found) == outcome(wanted) == outcome(pickle.loads(pickle.dumps(found)))
    assert str(found) == str(wanted)


def test_a_graph_that_no_disk_holds_is_refused_at_once(tmp_path):
    with pytest.raises(RunError, match=r"PiB in .* is free"):
        hopscope.generate("uniform", nodes=10**9, arcs=10**16, output=tmp_path / "g.hop")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("harm", ["flip", "delete"])
def test_a_damaged_run_is_an_error_and_no_output(tmp_path, monkeypatch, harm):
    def harmed(self, name, buffers):
        content = bytearray(b"".join(buffers))
        content[len(content) // 2] ^= 1
        if harm == "flip":
            put(self, name, [content])

    put = Scratch.write
    monkeypatch.setattr(Scratch, "write", harmed)
    source = write(tmp_path, lines(ARCS))
    with pytest.raises(RunError, match="missing or damaged"):
        hopscope.convert(source, tmp_path / "g.hop", **TINY, work_dir=tmp_path)
    assert list(tmp_path.iterdir()) == [source]


def test_the_command_takes_the_running_options(cli, tmp_path):
    source, place = write(tmp_path, lines(ARCS)), ["--memory", "8K", "--work-dir", "work"]
    done = cli("convert", source.name, "g.hop", *place, "--threads", 2, "--json", cwd=tmp_path)
    assert json.loads(done.stdout)["duplicates"] == len(ARCS) - len(set(ARCS))
    assert (tmp_path / "work").is_dir()
