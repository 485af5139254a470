"""What workers send each other, in bands or not, and how often a run writes a checkpoint."""

import json
import os
import re
import socket
import socketserver
import threading
from contextlib import contextmanager, suppress
from types import SimpleNamespace
from urllib.parse import urlsplit

import pytest
from oracles import graph_of, outcome, random_arcs
from servers import objects

import hopscope
from hopscope.cluster.algorithms.anf import passes
from hopscope.cluster.engines.protocol import WorkerSize
from hopscope.cluster.engines.threads import ThreadEngine
from hopscope.cluster.supersteps import checkpoints, runner
from hopscope.cluster.supersteps.planner import Resources
from hopscope.storage.errors import WorkerLost
from hopscope.storage.io.work_folder import WorkFolder
from hopscope.workers.distances.program import DistanceProgram

NODES = 700
ARCS = [*random_arcs(1, 680, 2700), *((x, x - 1) for x in range(680, NODES))]
STREAMED = 150_000
memory_needs = passes.memory_needs


@pytest.fixture(scope="module")
def graph():
    return graph_of(NODES, ARCS)


@pytest.fixture
def runs(monkeypatch):
    """Each job that has ended."""
    ended, close = [], runner.Supersteps.close
    monkeypatch.setattr(
        runner.Supersteps, "close", lambda steps: ended.append(steps) or close(steps)
    )
    return ended


@pytest.fixture
def use(monkeypatch):
    """Use this many workers in this process, in this many bands or as the planner chooses."""

    def use(workers, bands=None):
        def needs(width, method=None):
            usual = memory_needs(width, "ull")
            return usual._replace(bands=(bands,)) if bands else usual

        monkeypatch.setattr(passes, "memory_needs", needs)
        monkeypatch.setattr(
            "hopscope.cluster.engines.sessions.ThreadEngine",
            lambda threads, memory: ThreadEngine(threads, memory, workers),
        )

    return use


@pytest.fixture
def hops(monkeypatch):
    """The hops that are run. `on[n]` is raised after the nth of them."""

    def watch(progress, position):
        log.seen.append(position.hop)
        if fault := log.on.pop(len(log.seen), None):
            raise fault

    log = SimpleNamespace(seen=[], on={})
    monkeypatch.setattr("hopscope.commands.anf._show_position", watch)
    return log


class Stopped(BaseException):
    pass


@pytest.mark.parametrize(
    ("workers", "bands", "question"),
    [
        (8, 4, {"runs": 2, "curves": True}),
        (4, 4, {"k": 100, "max_hops": 3}),
        (6, 2, {"k": 16, "by": "hop_exponent"}),
        (6, 2, {"sources": range(5, NODES, 7), "targets": range(250), "curves": True}),
        (8, 4, {"k": 1024, "max_hops": 6}),
        (16, 16, {"k": 512, "max_hops": 1}),
    ],
)
@pytest.mark.parametrize("files", [False, True])
def test_bands_change_no_bit(graph, use, runs, tmp_path, workers, bands, question, files):
    wanted = outcome(hopscope.anf(graph, method="ull", **question))
    use(workers, bands)
    found = hopscope.anf(graph, method="ull", **question, work_dir=tmp_path if files else None)
    assert outcome(found) == wanted
    assert runs[-1].layout.bands == bands


@pytest.mark.parametrize("nodes", [0, 1, 65])
@pytest.mark.parametrize("files", [False, True])
def test_bands_may_have_workers_without_nodes(use, tmp_path, nodes, files):
    cycle = graph_of(nodes, [(x, (x + 1) % nodes) for x in range(nodes)])
    wanted = outcome(hopscope.anf(cycle, method="ull", max_hops=5))
    use(8, 2)
    place = tmp_path if files else None
    assert outcome(hopscope.anf(cycle, method="ull", max_hops=5, work_dir=place)) == wanted


LAYOUTS = {
    "bands": (8, 4, None),
    "two": (2, 2, None),
    "rows": (3, 1, None),
    "turns": (1, 1, STREAMED),
}


@pytest.mark.parametrize("done", [1, 2, 5, 15])
@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("bands", "two"),
        ("bands", "rows"),
        ("bands", "turns"),
        ("rows", "bands"),
        ("turns", "bands"),
    ],
)
def test_a_run_resumes_in_any_other_layout(graph, use, hops, tmp_path, done, before, after):
    def count(layout):
        workers, bands, memory = LAYOUTS[layout]
        use(workers, bands)
        return hopscope.anf(graph, method="ull", memory=memory, work_dir=tmp_path, resume=True)

    wanted, every_hop = outcome(hopscope.anf(graph, method="ull")), hops.seen
    hops.seen, hops.on = [], {done: Stopped}
    with pytest.raises(Stopped):
        count(before)
    (checkpoint,) = tmp_path.glob("*/checkpoint.json")
    assert json.loads(checkpoint.read_text())["version"] == (2 if before == "bands" else 1)
    assert outcome(count(after)) == wanted
    assert hops.seen == every_hop


@pytest.mark.parametrize("bands", [1, 4])
@pytest.mark.parametrize(("interval", "next_hop"), [(0, 6), (1e9, 1)])
def test_after_a_fault_a_run_goes_on_from_its_last_checkpoint(
    graph, use, hops, monkeypatch, tmp_path, bands, interval, next_hop
):
    wanted = outcome(hopscope.anf(graph, method="ull", runs=2))
    monkeypatch.setattr(checkpoints, "INTERVAL", interval)
    hops.seen, hops.on = [], {6: WorkerLost("Gone.")}
    use(8, bands)
    assert outcome(hopscope.anf(graph, method="ull", runs=2, work_dir=tmp_path)) == wanted
    assert hops.seen[5:7] == [5, next_hop]


def test_a_damaged_message_is_noticed(graph, use, hops, monkeypatch, tmp_path):
    def write(folder, name, buffers):
        content = bytearray(b"".join(buffers))
        if len(hops.seen) == 3 and not spoilt:
            spoilt.append(name)
            content[len(content) // 2] ^= 1
        write_rightly(folder, name, [content])

    wanted, spoilt, write_rightly = outcome(hopscope.anf(graph, method="ull")), [], WorkFolder.write
    monkeypatch.setattr(checkpoints, "INTERVAL", 1e9)
    monkeypatch.setattr("hopscope.storage.io.work_directory._BEAT_SECONDS", 1e6)
    monkeypatch.setattr(WorkFolder, "write", write)
    hops.seen = []
    use(3, 1)
    assert outcome(hopscope.anf(graph, method="ull", work_dir=tmp_path)) == wanted
    assert hops.seen.count(0) == 2


def test_checkpoints_follow_the_clock_and_not_the_hops(hops, monkeypatch, tmp_path):
    """Here a hop takes 1/8 s. A checkpoint takes no time at first, and 1/2 s from hop 30 on."""

    def dump(checkpoint):
        written.append(checkpoint.chains.step)
        return dump_it(checkpoint)

    def now():
        return len(hops.seen) / 8 + sum(hop >= 30 for hop in written) / 2

    written, dump_it = [], checkpoints.Checkpoint.dump
    monkeypatch.setattr(checkpoints.Checkpoint, "dump", dump)
    monkeypatch.setattr(checkpoints, "time", SimpleNamespace(monotonic=now))
    hopscope.anf(graph_of(100, [(x, x + 1) for x in range(99)]), work_dir=tmp_path)
    assert written == [0, 8, 16, 24, 32, 72, 100]


def test_a_quiet_hop_restores_no_partition_that_it_cannot_change(hops, monkeypatch, runs):
    core, restored, enter = 2000, [], DistanceProgram.enter
    arcs = [*random_arcs(2, core, 8 * core), *((x, x - 1) for x in range(core, core + 50))]
    tailed = graph_of(core + 50, arcs)
    wanted = outcome(hopscope.anf(tailed, method="ull"))
    hops.seen = []
    monkeypatch.setattr(
        DistanceProgram, "enter", lambda program: restored.append(len(hops.seen)) or enter(program)
    )
    assert outcome(hopscope.anf(tailed, method="ull", memory="400K")) == wanted
    assert len(runs[-1].partitions) > 1 and len(hops.seen) > 50
    assert [hop for hop in restored if 12 < hop < len(hops.seen)] == []


@pytest.mark.parametrize(
    ("path", "options", "bands", "most"),
    [
        ("graphs/cnr-2000.graph", {}, 1, 28e6),
        ("large/soc-slashdot0902.tsv.gz", {"undirected": True}, 4, 43e6),
    ],
)
def test_eight_workers_exchange_little(data, use, runs, path, options, bands, most):
    public = hopscope.load(data / path, **options)
    wanted = outcome(hopscope.anf(public, method="ull"))
    assert runs[-1].exchanged_bytes == 0
    use(8)
    assert outcome(hopscope.anf(public, method="ull")) == wanted
    assert runs[-1].layout.bands == bands and 0 < runs[-1].exchanged_bytes <= most


def test_the_planner_takes_bands_only_where_they_pay_and_fit():
    def bands(graph, workers, method="ull", memory=1 << 30):
        resources = Resources([WorkerSize(1, memory)] * workers, checkpoints=False, in_driver=False)
        layout = runner.plan(graph._stored, memory_needs(128, method), resources)
        assert layout.store == "memory"
        return layout.bands

    uniform = hopscope.generate("uniform", nodes=50_000, arcs=800_000)
    assert [bands(uniform, workers) for workers in (1, 6, 7, 8, 64)] == [1, 2, 1, 4, 4]
    assert bands(uniform, 8, "fm") == bands(hopscope.generate("cycle", nodes=50_000), 8) == 1
    assert bands(uniform, 8, memory=12_000_000) < 4


@pytest.mark.parametrize(("crosses_network", "bands"), [(True, 4), (False, 1)])
def test_a_large_graph_is_cut_into_bands_only_for_a_network(monkeypatch, crosses_network, bands):
    monkeypatch.setattr("hopscope.cluster.supersteps.traffic._MOST_EXTRA_ARCS", 100_000)
    uniform = hopscope.generate("uniform", nodes=20_000, arcs=320_000)._stored
    resources = Resources([WorkerSize(1, 1 << 30)] * 8, False, False, crosses_network)
    assert runner.plan(uniform, memory_needs(128, "ull"), resources).bands == bands


def test_pagerank_fetches_only_the_shares_that_it_needs(use, runs):
    """On a cycle each of four partitions needs two shares, of 8 bytes, in each iteration."""
    use(4, 1)
    ranking = hopscope.pagerank(hopscope.generate("cycle", nodes=4000), personalize=[0])
    assert ranking.iterations <= runs[-1].exchanged_bytes / (4 * 2 * 8) < ranking.iterations + 9


@contextmanager
def counting_proxy(url):
    """A proxy before a server of the tests. Gives its URL, and the traffic so far."""
    server, seen = urlsplit(url), SimpleNamespace(requests=[], answers=[])

    def pump(source, sink, log):
        with suppress(OSError):
            while chunk := source.recv(1 << 16):
                log.append(chunk)
                sink.sendall(chunk)
            sink.shutdown(socket.SHUT_WR)

    class Forward(socketserver.BaseRequestHandler):
        def handle(self):
            with socket.create_connection((server.hostname, server.port)) as onward:
                back = onward, self.request, seen.answers
                threading.Thread(target=pump, args=back, daemon=True).start()
                pump(self.request, onward, seen.requests)

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Forward) as proxy:
        proxy.daemon_threads = True
        threading.Thread(target=proxy.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{proxy.server_address[1]}", seen
        finally:
            proxy.shutdown()


@pytest.mark.parametrize("bands", [1, 2])
def test_the_reported_bytes_are_those_that_s3_sends(s3, use, hops, monkeypatch, bands):
    uniform = hopscope.generate("uniform", nodes=20_000, arcs=200_000)
    monkeypatch.setattr(checkpoints, "INTERVAL", 1e9)
    use(4, bands)
    with (
        counting_proxy(os.environ["AWS_ENDPOINT_URL"]) as (url, seen),
        monkeypatch.context() as patch,
    ):
        patch.setenv("AWS_ENDPOINT_URL", url)
        result = hopscope.anf(uniform, method="ull", work_dir=s3)
    reported, sent = result.exchanged_bytes, sum(map(len, seen.answers))
    assert reported < sent < 1.03 * reported  # the rest is HTTP's headers, and listings
    messages = [line for line in seen.requests if re.match(rb"PUT \S+\.sent", line)]
    assert 0 < len(messages) <= 4 * (len(hops.seen) + 2)  # also set-up, and running ahead
    assert objects(s3) == []
