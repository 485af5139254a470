"""Ingest on S3, beside workers that cannot see the driver's files, and on a full disk."""

import contextlib
import resource
from dataclasses import dataclass, field
from pathlib import Path

import fsspec
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from oracles import outcome, random_arcs
from reading import arcs_of, write
from servers import SECRET

import hopscope
from hopscope import InputError
from hopscope.cluster.engines.threads import LocalGroup, ThreadEngine
from hopscope.storage.formats.hop.graph import HopGraph
from hopscope.storage.formats.hop.reading import HopReader
from hopscope.storage.io.file_systems import fetched

ARCS = [(3 * x, 3 * y) for x, y in random_arcs(7, 500, 6000)]
TEXT = "".join(f"{x}\t{y}\n" for x, y in ARCS)
WANTED = {(str(x), str(y)) for x, y in ARCS}
COUNTING = {"method": "ull", "k": 16}


def test_input_work_and_output_on_s3(s3):
    store, _ = fsspec.core.url_to_fs(s3)
    table = pa.table(dict(zip(("src", "dst"), zip(*ARCS, strict=True), strict=True)))
    with store.open(f"{s3}/g.parquet", "wb") as file:
        pq.write_table(table, file, row_group_size=2000)
    store.pipe({f"{s3}/g.tsv": TEXT.encode(), f"{s3}/bad.tsv": f"{TEXT}7\n".encode()})
    place = {"memory": "150K", "threads": 2, "work_dir": f"{s3}/work"}
    for name in ("g.tsv", "g.parquet"):
        hopscope.convert(f"{s3}/{name}", f"{s3}/g.hop", **place)
        graph = hopscope.load(f"{s3}/g.hop")
        assert arcs_of(graph) == WANTED
    with pytest.raises(InputError, match=f"line {len(ARCS) + 1}"):
        hopscope.convert(f"{s3}/bad.tsv", f"{s3}/g.hop", **place)

    store.invalidate_cache()
    objects = {f"g.hop/{each.name}" for each in graph._stored.reader.manifest.objects}
    left = {name.split("/", 2)[2] for name in store.find(s3)}
    assert left == {"g.tsv", "bad.tsv", "g.parquet", "g.hop/manifest.json", *objects}
    assert SECRET.encode() not in store.cat(f"{s3}/g.hop/manifest.json")


def test_reads_that_fail_at_first_are_tried_again(tmp_path, monkeypatch):
    def flaky(method):
        def call(self, *arguments, **options):
            if method.__name__ not in failed:
                failed.add(method.__name__)
                raise ConnectionResetError
            return method(self, *arguments, **options)

        return call

    store, url = fsspec.filesystem("memory"), f"memory:/{tmp_path}"
    store.pipe(f"{url}/g.tsv", TEXT.encode())
    hopscope.convert(ARCS, f"{url}/g.hop")
    failed = set()
    monkeypatch.setattr(type(store), "cat_file", flaky(type(store).cat_file))
    monkeypatch.setattr(type(store), "_open", flaky(type(store)._open))
    assert arcs_of(hopscope.load(f"{url}/g.tsv")) == WANTED
    assert arcs_of(hopscope.load(f"{url}/g.hop")) == WANTED
    assert failed == {"cat_file", "_open"}


def test_a_password_in_a_url_is_never_shown(tmp_path):
    def refuse():
        raise PermissionError(f"no entry to {url}")

    url = f"ftp://user:{SECRET}@store/g.hop"
    hopscope.convert(ARCS, tmp_path / "g.hop")
    stored = HopGraph(HopReader(url, hopscope.load(tmp_path / "g.hop")._stored.reader.manifest))
    with pytest.raises(InputError, match="no entry to ftp://store") as error:
        fetched(stored.reader.name, refuse)
    assert SECRET not in f"{error.value} {stored} {stored.part(0, 9)}"


@pytest.mark.skipif(not Path("/proc/self/smaps").exists(), reason="needs Linux")
def test_reading_partitions_leaves_none_of_their_pages_in_memory(tmp_path):
    def resident():
        mappings = Path("/proc/self/smaps").read_text().split(str(tmp_path))[1:]
        return sum(int(each.partition("Rss:")[2].split()[0]) for each in mappings)

    hopscope.convert(ARCS, tmp_path / "g.hop")
    graph = hopscope.load(tmp_path / "g.hop")._stored
    assert all(resident() for _ in graph.scan())
    part = graph.part(9, 99)
    kept = part.lists(), part.keys()
    assert kept and not resident()


@dataclass
class Strangers(ThreadEngine):
    """Workers for whom the folder `hidden` is not there."""

    hidden: Path = Path()
    ran: list = field(default_factory=list)

    @contextlib.contextmanager
    def away(self):
        elsewhere = self.hidden.rename(self.hidden.with_name("elsewhere"))
        try:
            yield
        finally:
            elsewhere.rename(self.hidden)

    def group(self, warm_up):
        def blind(method):
            def call(*arguments):
                with self.away():
                    return method(*arguments)

            return call

        group = LocalGroup(1)
        group.map, group.publish = blind(group.map), blind(group.publish)
        group.build = blind(group.build)
        return contextlib.closing(group)

    def run_tasks(self, function, shared, tasks):
        for task in tasks:
            with self.away():
                self.ran.append(function(shared, task))
            yield self.ran[-1]


@pytest.fixture
def strangers(tmp_path, monkeypatch):
    engine = Strangers(1, 1 << 30, one_machine=False, hidden=tmp_path / "driver")
    monkeypatch.setattr(
        "hopscope.cluster.context.open_engine", lambda _: contextlib.nullcontext(engine)
    )
    write(engine.hidden, TEXT, "g.tsv")
    return engine


def test_files_that_only_the_driver_sees_are_shipped(tmp_path, strangers):
    own, place = strangers.hidden, {"ray": "auto", "memory": "50K", "work_dir": tmp_path / "work"}
    for output in (tmp_path / "g.hop", own / "g.hop"):
        hopscope.convert(own / "g.tsv", output, **place)
        assert arcs_of(hopscope.load(output)) == WANTED
    assert strangers.ran
    large, small = (hopscope.anf(own / "g.hop", **COUNTING, **p) for p in (place, {"ray": "auto"}))
    assert outcome(large) == outcome(small) == outcome(hopscope.anf(own / "g.hop", **COUNTING))


def test_a_work_folder_that_only_the_driver_sees_is_refused(tmp_path, strangers):
    own = strangers.hidden
    with pytest.raises(InputError, match=r"(?s)not every worker can see.*--work-dir"):
        hopscope.convert(own / "g.tsv", tmp_path / "g.hop", ray="auto", memory="50K", work_dir=own)
    assert [path.name for path in tmp_path.rglob("*")] == ["driver", "g.tsv"]


@pytest.mark.parametrize(("name", "place"), [("g.tsv", "work folder"), ("g.graph", "out.hop")])
def test_a_full_disk_is_an_error_and_leaves_the_old_output(tmp_path, cli, name, place):
    def fill():
        resource.setrlimit(resource.RLIMIT_FSIZE, (5000, 5000))

    def files():
        return {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}

    hopscope.convert(random_arcs(7, 500, 6000), tmp_path / name)
    hopscope.convert([(1, 2)], tmp_path / "out.hop")
    before, options = files(), ["--memory", "100K", "--work-dir", "."]
    done = cli("convert", name, "out.hop", *options, cwd=tmp_path, preexec_fn=fill)
    assert done.returncode == 1 and place in done.stderr and "Free some space" in done.stderr
    assert "Traceback" not in done.stderr and files() == before
