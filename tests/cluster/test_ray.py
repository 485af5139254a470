"""The Ray engine, with real actors and tasks. A Ray starts slowly, so most of these share one."""

import gzip
import json
import os
import signal
import subprocess
import sys
import tempfile
import uuid
from pathlib import Path

import numpy as np
import psutil
import pytest
import ray
from contexts import context_on
from oracles import graph_of, outcome, random_arcs
from reading import arcs_of, write
from servers import is_root_on_linux, kill_tree, needs, objects, wait_for

import hopscope
from hopscope.cluster.algorithms import mining as passes
from hopscope.cluster.algorithms.anf.driver import count_pairs
from hopscope.cluster.algorithms.anf.question import Counting, DistanceQuery
from hopscope.cluster.algorithms.anf.searches import bfs_many
from hopscope.cluster.engines.protocol import RunOptions
from hopscope.cluster.engines.ray import actors, internals, machines, session
from hopscope.cluster.engines.sessions import keeping, open_engine
from hopscope.cluster.loading import pending as drafts
from hopscope.cluster.loading import sorting as listed
from hopscope.storage.errors import WorkerLost
from hopscope.workers.supersteps.worker import Worker

pytestmark = pytest.mark.ray

NODES = 1500
COUNTINGS = [Counting("ull", 128), Counting("fm", 64, 7), Counting("exact")]


@pytest.fixture(scope="module")
def graph():
    return graph_of(NODES, random_arcs(2, NODES, 6000))


@pytest.fixture(scope="module")
def crawl():
    return hopscope.generate("web", nodes=20_000)


@pytest.fixture(scope="module")
def compressed(crawl, tmp_path_factory):
    path = tmp_path_factory.mktemp("threads") / "g.vnm"
    hopscope.compress(crawl, path, threads=1, in_links=True)
    return path.read_bytes()


@pytest.fixture(scope="class")
def callers_ray(compressed, s3_server):
    """Started after the miner is compiled, so that its workers need not compile it too."""
    with session.environment(**s3_server.environment), session.private(3):
        yield


def dying_once(work, death):
    """A task whose first worker to finish is killed before it reports. `death` names that one."""

    def die_once(shared, task):
        result = work(shared, task)
        try:
            death.symlink_to(str(os.getpid()))
        except FileExistsError:
            return result
        os.kill(os.getpid(), signal.SIGKILL)

    return die_once


def has_died(death):
    victim = int(os.readlink(death))
    return not psutil.pid_exists(victim) or psutil.Process(victim).status() == psutil.STATUS_ZOMBIE


def counted(graph, running):
    """The curve and the nodes' sums by each method, and some searches, from one engine."""
    question, found = DistanceQuery(graph._stored), []
    with open_engine(running) as engine:
        for counting in COUNTINGS:
            answer, sums = count_pairs(context_on(engine), question, counting)
            found.append(
                (answer.runs, np.array([sums.read(v, 0, NODES) for v in range(3)]).tobytes())
            )
        reached = bfs_many(graph._stored, np.arange(0, NODES, 7), context_on(engine))
        with engine.group(int) as group:
            processes = set(group.map(lambda _: os.getpid(), range(group.size)))
    return (found, reached.tolist()), processes


@pytest.mark.usefixtures("callers_ray")
class TestOnTheCallersRay:
    @pytest.mark.parametrize("workers", [1, 3])
    def test_any_number_of_actors_gives_the_bits_of_one_thread(self, graph, workers):
        wanted, _ = counted(graph, RunOptions(threads=1))
        found, processes = counted(graph, RunOptions(workers=workers))
        assert found == wanted
        assert len(processes - {os.getpid()}) == workers

    def test_refinement_gives_the_bits_of_threads(self, graph):
        asked = {"method": "ull", "refine": 128, "by": "hop_exponent", "direction": "in"}
        wanted = outcome(hopscope.anf(graph, **asked))
        assert outcome(hopscope.anf(graph, **asked, workers=3)) == wanted

    def test_an_actor_killed_in_mid_hop_is_replaced(self, graph, monkeypatch, tmp_path):
        death, hops, publish = tmp_path / "death", [], actors.ActorGroup.publish

        def die_before_reporting(worker, hop, *arguments):
            def die():
                death.write_text(str(hop))
                os.kill(os.getpid(), signal.SIGKILL)

            if worker._specs[0].low:
                worker._store.finish = die
            return worker.step(hop, *arguments)

        def publish_once_fatally(group, method, *arguments):
            if method is Worker.step:
                hops.append(arguments[0])
                method = die_before_reporting if len(hops) == 5 else method
            return publish(group, method, *arguments)

        options = {"method": "ull", "curves": True}
        wanted = outcome(hopscope.anf(graph, **options))
        monkeypatch.setattr("hopscope.cluster.supersteps.checkpoints.INTERVAL", 0)
        monkeypatch.setattr(actors.ActorGroup, "publish", publish_once_fatally)
        with keeping(RunOptions(workers=2)):
            for work_dir, hop_after_loss in ((None, 0), (tmp_path, 4)):
                hops.clear()
                assert outcome(hopscope.anf(graph, **options, work_dir=work_dir)) == wanted
                assert hops[:6] == [0, 1, 2, 3, 4, hop_after_loss]
                assert death.read_text() == "4"
                death.unlink()
                assert list(tmp_path.iterdir()) == []
            with pytest.raises(hopscope.InputError, match="Not every worker can see memory://"):
                hopscope.anf(graph, work_dir="memory://work")

    def test_a_band_killed_in_mid_hop_changes_no_bit(self, graph, monkeypatch, tmp_path):
        hops, publish = [], actors.ActorGroup.publish

        def die_if_second_band(worker, *arguments):
            if worker.programs[0].partition.band:
                os.kill(os.getpid(), signal.SIGKILL)
            return worker.step(*arguments)

        def publish_once_fatally(group, method, *arguments):
            if method is Worker.step:
                hops.append(arguments[0])
                method = die_if_second_band if len(hops) == 5 else method
            return publish(group, method, *arguments)

        wanted = outcome(hopscope.anf(graph, method="ull"))
        monkeypatch.setattr("hopscope.cluster.supersteps.traffic._LEAST_SAVING", 0)
        monkeypatch.setattr("hopscope.cluster.supersteps.checkpoints.INTERVAL", 0)
        monkeypatch.setattr(actors.ActorGroup, "publish", publish_once_fatally)
        assert outcome(hopscope.anf(graph, method="ull", workers=2, work_dir=tmp_path)) == wanted
        assert hops[:6] == [0, 1, 2, 3, 4, 4]

    def test_more_workers_than_cpus_are_refused_and_the_ray_stays_up(self, graph):
        with pytest.raises(hopscope.InputError, match="3 CPUs, too few for 4 workers"):
            hopscope.anf(graph, workers=4)
        assert machines.room_for(1) == 3

    @pytest.mark.parametrize("workers", [1, 3])
    def test_any_number_of_workers_compresses_to_the_same_bytes(
        self, crawl, compressed, tmp_path, workers
    ):
        hopscope.compress(crawl, tmp_path / "g.vnm", workers=workers, in_links=True)
        assert (tmp_path / "g.vnm").read_bytes() == compressed

    def test_workers_killed_while_mining_change_nothing(
        self, crawl, compressed, tmp_path, monkeypatch
    ):
        phases = "min_hashes", "mine"
        for phase in phases:
            monkeypatch.setattr(passes, phase, dying_once(getattr(passes, phase), tmp_path / phase))
        hopscope.compress(crawl, tmp_path / "g.vnm", workers=2, in_links=True)
        assert all(has_died(tmp_path / phase) for phase in phases)
        assert (tmp_path / "g.vnm").read_bytes() == compressed

    def test_workers_killed_while_sorting_local_parts_into_s3_change_nothing(
        self, tmp_path, s3, monkeypatch
    ):
        arcs = [(str(3 * x), str(3 * y)) for x, y in random_arcs(7, 500, 6000)]
        halves = ["".join(f"{x}\t{y}\n" for x, y in arcs[i::2]) for i in (0, 1)]
        write(tmp_path, halves[0], "parts/part-0")
        write(tmp_path, gzip.compress(halves[1].encode()), "parts/part-1.gz")
        monkeypatch.chdir(tmp_path)  # where the workers are not
        monkeypatch.setattr(listed, "collect", dying_once(listed.collect, tmp_path / "collect"))
        monkeypatch.setattr(drafts, "merge", dying_once(drafts.merge, tmp_path / "merge"))
        hopscope.convert("parts", f"{s3}/g.hop", workers=1, memory="100K", work_dir=f"{s3}/work")
        assert has_died(tmp_path / "collect") and has_died(tmp_path / "merge")
        stored = hopscope.load(f"{s3}/g.hop")
        assert len(stored._stored.reader.manifest.partitions) > 1 and arcs_of(stored) == set(arcs)
        assert objects(f"{s3}/work") == []


@pytest.mark.parametrize(
    ("error", "kind", "remedy"),
    [
        (ray.exceptions.OutOfMemoryError("killed"), WorkerLost, "lower --memory"),
        (ray.exceptions.OutOfDiskError(), hopscope.RunError, "give a --work-dir"),
    ],
)
def test_a_cluster_that_runs_out_of_room_is_explained(error, kind, remedy):
    with pytest.raises(kind, match=remedy), actors.ray_errors():
        raise error


def test_this_ray_has_the_private_names_that_we_change():
    from ray._private import ray_constants, worker

    changes = {"ENABLE_RAY_CLUSTER": 7, "RAY_ENABLE_UV_RUN_RUNTIME_ENV": 8}
    with internals.overridden(**changes, _worker_logs_enabled=9, NO_SUCH_NAME=0):
        assert {name: getattr(ray_constants, name) for name in changes} == changes
        assert worker._worker_logs_enabled == 9
    assert worker._worker_logs_enabled is True


def test_a_ray_that_would_not_keep_to_loopback_is_not_started(monkeypatch):
    monkeypatch.setattr(ray.util, "get_node_ip_address", lambda: "192.0.2.1")
    monkeypatch.setattr(ray, "init", lambda *_, **__: pytest.fail("it was started"))
    with pytest.raises(hopscope.RunError, match="kept off the network"), session.private(1):
        pass


class Traces:
    """Finds what a command leaves behind: its processes inherit a mark and a temporary folder."""

    def __init__(self, folder):
        self.folder, self._mark = Path(folder), uuid.uuid4().hex
        self.environment = {**os.environ, "TMPDIR": folder, "TEST_MARK": self._mark}

    def processes(self):
        everyone = psutil.process_iter(["environ", "name"])
        return [p for p in everyone if (p.info["environ"] or {}).get("TEST_MARK") == self._mark]


@pytest.fixture
def traces():
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        yield Traces(folder)


def test_a_private_ray_calls_nobody_and_leaves_nothing(graph, tmp_path, traces):
    needs(is_root_on_linux(), "a network namespace")
    hopscope.convert(graph, tmp_path / "g.hop")
    # The kernel counts each attempt to reach an address outside, since there is no route to any.
    script = 'ip link set lo up && "$@" && grep ^Ip: /proc/net/snmp >&2'
    command = [sys.executable, "-m", "hopscope", "anf", tmp_path / "g.hop", "--workers", "1"]
    done = subprocess.run(
        ["unshare", "--net", "sh", "-c", script, "sh", *command, "--json", "--quiet"],
        env=traces.environment,
        capture_output=True,
        text=True,
        check=True,
    )
    assert json.loads(done.stdout)["pairs"] == list(hopscope.anf(graph).pairs)
    counters = dict(zip(*map(str.split, done.stderr.splitlines()), strict=True))
    assert int(counters["OutRequests"]) > 0
    assert int(counters["OutNoRoutes"]) == 0
    assert traces.processes() == []
    assert list(traces.folder.iterdir()) == []


@pytest.mark.parametrize("moment", ["starting", "counting"])
def test_ctrl_c_leaves_no_process(tmp_path, traces, moment):
    hopscope.generate("cycle", nodes=100_000, output=tmp_path / "g.hop")
    command = [sys.executable, "-m", "hopscope", "anf", "g.hop", "--workers=1", "--work-dir=work"]
    process = subprocess.Popen(
        command, cwd=tmp_path, env=traces.environment, stderr=subprocess.PIPE, process_group=0
    )
    try:
        if moment == "starting":
            wait_for(lambda: len(traces.processes()) > 2, "Ray's first processes")
        else:
            wait_for(lambda: list(tmp_path.glob("work/*/checkpoint.json")), "a hop")
        os.killpg(process.pid, signal.SIGINT)  # as a terminal does
        said = process.communicate(timeout=120)[1].decode()
    finally:
        kill_tree(process)
    assert process.returncode == 130
    assert "Traceback" not in said
    assert traces.processes() == []
    assert list(traces.folder.iterdir()) == []
