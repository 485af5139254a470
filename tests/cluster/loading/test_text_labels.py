"""Text labels that go through the external sort must come out as they do in memory."""

import contextlib
import gzip
import random
import warnings

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from reading import arcs_of, facts_of, write
from servers import objects

import hopscope
from hopscope.cluster.engines.threads import ThreadEngine
from hopscope.cluster.loading import suspect_labels
from hopscope.present.progress import Progress
from hopscope.storage.labels.pages import LabelPages
from hopscope.storage.spill import labels as spooling

TINY = {"memory": "48K", "threads": 2}
PAGE_BYTES = 4000
NODES = 500
RNG = random.Random(0)
PAIRS = [(x % NODES, RNG.randrange(NODES)) for x in RNG.sample(range(3 * NODES), 3 * NODES)]


def url(x):
    return f"https://site{x % 37}.example/{'é' * (x % 2)}page/{x}"


def arcs(source=url, target=None):
    return [(str(source(x)), str((target or source)(y))) for x, y in PAIRS]


def lines(rows):
    return "".join("\t".join(row) + "\n" for row in rows)


URLS = arcs()


@pytest.fixture(autouse=True)
def small_pages(monkeypatch):
    monkeypatch.setattr(spooling, "PAGE", 128)
    monkeypatch.setattr(spooling, "PAGE_BYTES", PAGE_BYTES)
    monkeypatch.setattr(suspect_labels, "_SPREAD_LABELS", 50)
    monkeypatch.setattr("os.fsync", lambda descriptor: None)


def forbid_whole_tables(monkeypatch):
    monkeypatch.setattr(LabelPages, "whole", lambda _: pytest.fail("all labels were loaded"))


@pytest.fixture
def converted(tmp_path, monkeypatch):
    """Convert in memory and through files, compare them, and return the graph and the warnings."""

    def once(source, **options):
        with warnings.catch_warnings(record=True) as said, monkeypatch.context() as patch:
            warnings.simplefilter("always")
            if "memory" in options:
                forbid_whole_tables(patch)
            result = hopscope.convert(source, tmp_path / "out.hop", **options)
        graph = hopscope.load(tmp_path / "out.hop")
        content = graph.labels.to_pylist(), graph.to_arrow().to_pydict(), facts_of(graph)
        return graph, ([str(each.message) for each in said], result, str(result), content)

    def both(source, **options):
        _, wanted = once(source, **options)
        graph, found = once(source, **options, **TINY, work_dir=tmp_path / "work")
        assert found == wanted
        assert not list((tmp_path / "work").iterdir())
        return graph, " ".join(found[0])

    return both


SKEWED = {
    "URLs": URLS,
    "one URL in every row": arcs(url, lambda y: url(0)),
    "a long common prefix": arcs(lambda x: f"https://{'w' * 400}.example/{x}"),
    "a few very long": arcs(lambda x: url(x) + "q" * (30_000 if x % 200 == 7 else 0)),
    "few distinct": arcs(lambda x: url(x % 3)),
    "sorted": sorted(URLS),
    "integers, then text": [*arcs(int), *arcs(lambda x: f"0{x}")],
}


@pytest.mark.parametrize("shape", SKEWED)
def test_labels_are_numbered_in_byte_order_and_stored_in_small_pages(tmp_path, converted, shape):
    rows = SKEWED[shape]
    graph, _ = converted(write(tmp_path, lines(rows)))
    labels = sorted({label for row in rows for label in row}, key=str.encode)
    assert arcs_of(graph) == set(rows) and graph.labels.to_pylist() == labels
    for each in graph._stored.reader.manifest.partitions:
        assert len("".join(labels[each.first_node :][: each.nodes - 1]).encode()) < PAGE_BYTES


@pytest.mark.parametrize("kind", ["tsv.gz", "parquet"])
def test_a_folder_of_parts_keeps_its_other_columns(tmp_path, converted, kind):
    for part in range(3):
        rows = [(*arc, str(i % 2)) for i, arc in enumerate(URLS)][part::3]
        text = gzip.compress(lines([("src", "dst", "kept"), *rows]).encode())
        path = write(tmp_path, text, f"parts/{part}.{kind}")
        if kind == "parquet":
            table = pa.table(list(zip(*rows, strict=True)), names=["src", "dst", "kept"])
            pq.write_table(table, path, row_group_size=200)
    assert arcs_of(converted(tmp_path / "parts")[0]) == set(URLS)
    assert arcs_of(hopscope.load(tmp_path / "out.hop", where=["kept=1"])) == set(URLS[1::2])


def decimal(x):
    return f"{x}.0"


def word(x):
    return "".join("klmnopqrst"[int(digit)] for digit in str(x))


def with_rows(rows, *more):
    """The rows with some more in their middle."""
    return [*rows[:900], *more, *rows[900:]]


DOUBTS = {
    "decimals": (arcs(decimal), ""),
    "decimals beside words": (arcs(url, decimal), ""),
    "decimals and a fraction": (with_rows(arcs(decimal), ("77.5", "1.0")), ""),
    "decimals and a padded id": (with_rows(arcs(int, decimal), ("1", "0077")), ""),
    "decimals in both columns, and a word": (with_rows(arcs(decimal), ("x", "1.0")), ""),
    "decimals, and a word beside ids": (with_rows(arcs(int, decimal), ("x", "1.0")), "but for 1,"),
    "two spellings": (with_rows(arcs(int, decimal), ("1", "487")), "in two ways"),
    "ten words": (with_rows(arcs(int), *((f"w{i}", "1") for i in range(10))), "but for 10,"),
    "eleven words": (with_rows(arcs(int), *((f"w{i}", "1") for i in range(11))), ""),
    "rounded ids": (with_rows(URLS, ("1.23457E+15", url(1))), "lost digits"),
    "brackets": (arcs(lambda x: f"({x}", lambda y: f"{y})"), "brackets"),
    "some brackets": (arcs(lambda x: f"(a{x}" if x < 60 else f"a{x}"), ""),
    "accents": (
        with_rows(URLS, *((url(x).replace("é", "e\u0301"), url(0)) for x in range(1, 60, 2))),
        "60 labels",
    ),
    "an invisible twin": (with_rows(URLS, (f"\u200b{url(334)}", url(0))), "2 labels"),
    "invisible spaces": (arcs(lambda x: f"a\u00a0{x}" if x < 70 else f"b{x}"), "70 labels"),
    "missing values": (arcs(url, lambda y: url(y) if y % 4 else "NULL"), "missing value"),
    "a first row that is alone": ([("aa", "bb"), *arcs(word)], "never recur"),
    "a first row that recurs last": ([("aa", "bb"), *arcs(word), (word(1), "aa")], ""),
    "a header that recurs last": ([("aa", "bb"), *URLS, (url(1), "aa")], ""),
}


@pytest.mark.parametrize("doubt", DOUBTS)
def test_doubtful_labels_are_settled_as_in_memory(tmp_path, converted, doubt):
    rows, warning = DOUBTS[doubt]
    said = converted(write(tmp_path, lines(rows)))[1]
    assert warning in said if warning else not said


@pytest.mark.parametrize("doubt", ["decimals", "two spellings", "ten words", "an invisible twin"])
def test_the_sides_of_a_bipartite_graph_hide_no_doubt(tmp_path, converted, doubt):
    rows, warning = DOUBTS[doubt]
    said = converted(write(tmp_path, lines(rows)), bipartite=True)[1]
    assert warning in said if warning else not said


@pytest.mark.filterwarnings("ignore::hopscope.HopscopeWarning")
@pytest.mark.parametrize("stored", [False, True])
@pytest.mark.parametrize("command", ["anf", "pagerank"])
def test_a_table_of_results_needs_only_pages(tmp_path, monkeypatch, command, stored):
    source, run = write(tmp_path, lines(URLS)), getattr(hopscope, command)
    options = {"method": "ull", "k": 16, "max_hops": 2} if command == "anf" else {}
    wanted = run(source, **options, output=tmp_path / "wanted.parquet")
    with monkeypatch.context() as patch:
        forbid_whole_tables(patch)
        if stored:
            hopscope.convert(source, source := tmp_path / "g.hop", **TINY)
        place = {"memory": "60K", "work_dir": tmp_path / "work"}
        found = run(source, **options, **place, output=tmp_path / "found.parquet")
    assert pq.read_table(tmp_path / "found.parquet") == pq.read_table(tmp_path / "wanted.parquet")
    assert not list((tmp_path / "work").iterdir())
    assert found.table == wanted.table  # the labels outlive the work folder


def test_one_compressed_file_shows_progress_as_it_is_read(tmp_path, monkeypatch):
    shown = []
    monkeypatch.setattr(Progress, "update", lambda _, *update: shown.append(update))
    monkeypatch.setattr("hopscope.storage.io.text.BLOCK_BYTES", 1 << 14)
    source = write(tmp_path, gzip.compress(lines(URLS).encode()), "g.tsv.gz")
    hopscope.convert(source, tmp_path / "g.hop", **TINY)
    assert len({done for stage, done, _ in shown if stage == "Reading arcs"}) > 5
    assert {"Numbering nodes", "Checking labels", "Sorting arcs"} < {each[0] for each in shown}


class PicklingEngine(ThreadEngine):
    """Sends tasks and their results as Ray does, and runs each task twice as after a failure."""

    def run_tasks(self, function, shared, tasks):
        from ray.cloudpickle import dumps, loads

        for task in tasks:
            sent = dumps((function, shared, task))
            outcomes = [work(*arguments) for work, *arguments in (loads(sent), loads(sent))]
            yield loads(dumps(outcomes[1]))


def test_tasks_run_in_other_processes_with_a_work_folder_on_s3(tmp_path, s3, monkeypatch):
    engine = contextlib.nullcontext(PicklingEngine(1, 300_000))
    monkeypatch.setattr("hopscope.cluster.context.open_engine", lambda _: engine)
    source, place = write(tmp_path, lines(URLS)), {"memory": "300K", "work_dir": f"{s3}/work"}
    hopscope.convert(source, tmp_path / "g.hop", ray="auto", **place)
    assert objects(f"{s3}/work") == []
    assert arcs_of(hopscope.load(tmp_path / "g.hop")) == set(URLS)
