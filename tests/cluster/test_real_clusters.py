"""Clusters as they really are: empty at first, of unequal machines, and with drivers that die."""

import inspect
import json
import logging
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest
import ray
from oracles import graph_of, outcome, random_arcs
from ray.autoscaler.v2 import schema, sdk, utils
from ray.cluster_utils import Cluster
from ray.experimental import internal_kv
from servers import kill_tree, wait_for

import hopscope
from hopscope.cluster.engines.protocol import RunOptions
from hopscope.cluster.engines.ray import cleanup, internals, scaling, session
from hopscope.cluster.engines.ray.actors import ActorGroup
from hopscope.cluster.engines.sessions import keeping, open_engine

CHECKOUT = Path(__file__).resolve().parents[2]
GB = 10**9
QUICK = {
    "RAY_enable_worker_prestart": "0",
    "RAY_prestart_worker_first_driver": "0",
    "RAY_health_check_initial_delay_ms": "0",
    "RAY_health_check_period_ms": "200",
}
"""Ray starts no idle workers, and soon notices a lost machine."""


@pytest.fixture(scope="module")
def graph():
    return graph_of(1500, random_arcs(2, 1500, 6000))


def cpus_here():
    here = ray.get_runtime_context().get_node_id()
    return next(node["Resources"]["CPU"] for node in ray.nodes() if node["NodeID"] == here)


class LocalCluster:
    """A head without CPUs on loopback, to which tests add machines."""

    def __init__(self, folder):
        self.folder, self._cluster = folder, Cluster(shutdown_at_exit=False)
        self.add(cpus=0, memory=GB)
        self.address = self._cluster.address

    def add(self, cpus, memory):
        """A machine with no compiled kernels. By default they lie beside the code it is sent."""
        name = "NUMBA_CACHE_DIR"
        empty = {name: str(self.folder / "kernels")} if name in os.environ else {}
        with session.environment(**empty), internals.quick_start():
            self._cluster.add_node(num_cpus=cpus, memory=memory, resources={"TPU": 0})

    def grow(self):
        if len(self._cluster.list_all_nodes()) == 1:
            for cpus, memory in ((4, 16 * GB), (1, GB), (4, 16 * GB)):
                self.add(cpus, memory)

    def remove(self, node_id):
        (node,) = [node for node in self._cluster.list_all_nodes() if node.node_id == node_id]
        self._cluster.remove_node(node)

    def demands(self):
        """The CPUs that an autoscaler would be asked to provide, as Ray's head reports them."""
        demands = sdk.get_cluster_status(self.address).resource_demands
        assert not demands.cluster_constraint_demand
        bundles = [b for group in demands.placement_group_demand for b in group.bundles_by_count]
        return [each.bundle["CPU"] for each in bundles for _ in range(each.count)]

    def close(self):
        self._cluster.shutdown()


@pytest.fixture(scope="class")
def cluster():
    with ExitStack() as stack:
        folder = stack.enter_context(cleanup.private_folder())
        (folder / "ray_bootstrap_config.yaml").write_text("{}")
        places = {"HOME": str(folder), **cleanup.marks(folder)}
        stack.enter_context(session.environment(**places, **QUICK))
        stack.enter_context(session._loopback_only())
        stack.callback(cleanup.end_processes, folder)
        ray.cloudpickle.register_pickle_by_value(sys.modules[__name__])  # workers cannot import it
        started = LocalCluster(folder)
        stack.callback(started.close)
        yield started


@pytest.mark.ray
class TestOnAClusterThatGrows:
    """The first two tests need the cluster as it starts."""

    def test_a_cluster_that_cannot_grow_is_refused_and_the_demand_withdrawn(
        self, cluster, graph, monkeypatch
    ):
        monkeypatch.setattr(scaling, "RESPONSE_SECONDS", 0.3)
        with session._own_connection():  # the caller's, so that no job's end does the withdrawing
            ray.init(cluster.address)
            said = r"0 CPUs, too few for 1 worker, after a wait.*\nIt has no autoscaler"
            with pytest.raises(hopscope.InputError, match=said):
                hopscope.anf(graph, ray="auto", method="ull")
            assert [g["state"] for g in ray.util.placement_group_table().values()] == ["REMOVED"]

    def test_machines_that_join_late_get_the_code_and_the_kernels(
        self, cluster, graph, monkeypatch, caplog
    ):
        def autoscale():
            wait_for(lambda: cluster.demands() == [1, 1], "the demand", 60)
            cluster.grow()
            return True

        wanted = outcome(hopscope.anf(graph, method="ull"))
        monkeypatch.setattr(internals, "is_launching_machines", autoscale)
        with caplog.at_level(logging.INFO, "hopscope"):
            found = hopscope.anf(graph, method="ull", ray=cluster.address, workers=2)
        assert outcome(found) == wanted
        assert "waiting up to 30 s, or 10 minutes" in caplog.text
        assert cluster.demands() == []
        assert list(cluster.folder.rglob("hopscope/storage")) != []
        assert list(cluster.folder.rglob("*.nbc")) == []  # which a worker that compiled would leave

    def test_a_machine_that_runs_no_worker_sets_no_budget_and_gets_no_task(self, cluster):
        cluster.grow()
        with open_engine(RunOptions(ray=cluster.address, workers=2)) as engine:
            assert (engine.threads, engine.memory) == (4, 0.8 * 16 * GB)
            assert engine._task_options() == {"memory": 0.8 * 4 * GB}
            assert list(engine.run_tasks(lambda *_: cpus_here(), None, [0])) == [4]

    def test_each_worker_has_its_own_machines_size_also_after_a_loss(
        self, cluster, graph, monkeypatch
    ):
        """This test comes last: the machine stays lost."""
        built, build = [], ActorGroup.build

        def recorded(group, kind, assignments):
            build(group, kind, assignments)
            cpus = group.map(lambda _: cpus_here(), assignments)
            built.append((cpus, [each.threads for each in assignments]))
            if len(built) == 1:
                cluster.remove(group.slots[0].node_id)

        cluster.grow()
        wanted = outcome(hopscope.anf(graph, method="ull"))
        monkeypatch.setattr(ActorGroup, "build", recorded)
        with keeping(RunOptions(ray=cluster.address)), open_engine(RunOptions()) as engine:
            assert [size.memory / GB for size in engine.worker_sizes()] == [12.8, 12.8, 0.8]
            assert outcome(hopscope.anf(graph, method="ull")) == wanted
        assert (built[0], built[-1]) == (([4, 4, 1], [4, 4, 1]), ([4, 1], [4, 1]))


@pytest.mark.parametrize(
    ("joins_at", "launches_until", "ends_at", "reason"),
    [
        (400, 390, 400, None),
        (20, 0, 20, None),
        (None, 0, 30, "no autoscaler"),
        (None, 100, 130, "too few joined"),
        (None, 10**6, 600, "too few joined"),
    ],
)
def test_the_wait_is_long_only_while_machines_are_being_launched(
    monkeypatch, joins_at, launches_until, ends_at, reason
):
    clock, demands = [0.0], []
    sleep = lambda seconds: clock.append(clock[-1] + seconds)  # noqa: E731
    monkeypatch.setattr(scaling, "time", SimpleNamespace(monotonic=lambda: clock[-1], sleep=sleep))
    monkeypatch.setattr(scaling, "room_for", lambda _: 2 * (clock[-1] >= (joins_at or 10**6)))
    monkeypatch.setattr(internals, "is_started_here", lambda: False)
    monkeypatch.setattr(internals, "is_launching_machines", lambda: 5 < clock[-1] < launches_until)
    monkeypatch.setattr(ray.util, "placement_group", demands.append)
    monkeypatch.setattr(ray.util, "remove_placement_group", lambda _: demands.append("removed"))
    with ExitStack() as stack:
        if reason:
            stack.enter_context(pytest.raises(hopscope.InputError, match=reason))
        scaling.wait_for_cpus(workers=2, threads=8)
    assert clock[-1] == pytest.approx(ends_at, abs=1)
    assert demands == [[{"CPU": 8}, {"CPU": 8}], "removed"]


@pytest.mark.parametrize("pending", [[], ["a machine"]])
@pytest.mark.parametrize("is_version_2", [False, True])
def test_both_autoscalers_reports_are_understood(monkeypatch, is_version_2, pending):
    from ray._private.ray_constants import DEBUG_AUTOSCALING_STATUS
    from ray.autoscaler._private.autoscaler import AutoscalerSummary

    summary = vars(AutoscalerSummary({}, {}, pending, {}, [], None))
    stored = {DEBUG_AUTOSCALING_STATUS: json.dumps({"autoscaler_report": summary})}
    status = schema.ClusterStatus(pending_nodes=pending)
    monkeypatch.setattr(utils, "is_autoscaler_v2", lambda: is_version_2)
    monkeypatch.setattr(internal_kv, "_internal_kv_get", None if is_version_2 else stored.get)
    monkeypatch.setattr(sdk, "get_cluster_status", (lambda _: status) if is_version_2 else None)
    monkeypatch.setattr(ray, "get_runtime_context", lambda: SimpleNamespace(gcs_address=""))
    assert internals.is_launching_machines() == bool(pending)


def test_this_ray_has_the_names_that_make_it_start_and_stop_quickly():
    from ray._private import node, utils

    def names():
        methods = "start_api_server", "start_monitor", "start_log_monitor"
        return [utils.get_dashboard_dependency_error, *(vars(node.Node)[m] for m in methods)]

    before = names()
    with internals.quick_start():
        assert not set(names()) & set(before)
    assert names() == before
    assert "allow_graceful" in inspect.signature(node.Node.kill_all_processes).parameters


KERNEL = """
from hopscope.storage.native.jit import kernel

@kernel
def add(x):
    return x + {step}
"""
HAND_OVER = """
import pathlib, pickle, sys, small
from hopscope.storage.native import jit_cache
parcel = pathlib.Path("parcel")
if sys.argv[1] == "export":
    parcel.write_bytes(pickle.dumps(jit_cache.export(with_unused=True)))
    sys.exit()
jit_cache.fall_back_on(lambda: pickle.loads(parcel.read_bytes()) if parcel.exists() else {})
print(small.add(1), "loaded" if small.add.stats.cache_hits else "compiled", end="")
"""


def test_a_stored_kernel_serves_only_the_same_cpu_and_source(tmp_path):
    def run(action, cache, **variables):
        variables = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path / cache), **variables}
        command = [sys.executable, "-B", "-c", HAND_OVER, action]
        return subprocess.check_output(command, cwd=tmp_path, env=variables, text=True)

    (tmp_path / "small.py").write_text(KERNEL.format(step=1))
    assert run("call", "driver") == "2 compiled"
    run("export", "driver")
    assert run("call", "alike") == "2 loaded"
    assert run("call", "other", NUMBA_CPU_NAME="generic") == "2 compiled"
    (tmp_path / "small.py").write_text(KERNEL.format(step=2))
    assert run("call", "edited") == "3 compiled"


@pytest.fixture
def short_folder():
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        yield Path(folder)


def is_dead(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


DRIVER = """
import hopscope
from hopscope.cluster.engines.sessions import RunOptions, open_engine
with open_engine(RunOptions(workers=1)) as engine, engine.group(int):
    print("up", flush=True)
    input()
"""


@pytest.mark.ray
def test_a_private_ray_ends_with_its_killed_driver_and_spares_strangers(short_folder):
    variables = {**os.environ, "TMPDIR": str(short_folder)}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with ExitStack() as stack:
        driver = subprocess.Popen([sys.executable, "-c", DRIVER], env=variables, **pipes)
        stack.callback(kill_tree, stack.enter_context(driver))
        assert driver.stdout.readline() == b"up\n"
        started = psutil.Process(driver.pid).children(recursive=True)
        (folder,) = short_folder.iterdir()
        reader = subprocess.Popen([sys.executable, "-c", "input()", f"{folder}/ray"], **pipes)
        stack.callback(kill_tree, stack.enter_context(reader))

        driver.kill()
        # Left to themselves, Ray's agents take longer than this.
        wait_for(lambda: all(map(is_dead, started)), "the end of Ray's processes", 15)
        assert list(short_folder.iterdir()) == []
        assert reader.poll() is None


def test_a_later_run_removes_only_the_folders_of_dead_drivers(short_folder, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(short_folder))
    stranger = short_folder / "hs-stranger"
    stranger.mkdir()
    with cleanup.private_folder() as live:
        shutil.copytree(live, short_folder / "hs-dead")  # the same files, but nobody's lock
        with cleanup.private_folder() as later:
            assert set(short_folder.iterdir()) == {stranger, live, later}
    assert list(short_folder.iterdir()) == [stranger]


@pytest.mark.parametrize(
    ("typed", "run"),
    [
        (["info", "it's $HOME.hop"], ["info", "it's $HOME.hop"]),
        (["anf", "--", "-g.hop"], ["anf", "--ray", "auto", "--", "-g.hop"]),
    ],
)
def test_submit_adds_the_cluster_only_to_commands_that_take_one(tmp_path, typed, run):
    """A copy of the script, whose `ray` prints the job in place of submitting it."""
    script, fake = tmp_path / "submit", tmp_path / ".venv/bin/ray"
    shutil.copy(CHECKOUT / "scripts/submit", script)
    places = shlex.join([f"root={tmp_path}", f"python={sys.executable}"])
    (tmp_path / "environment.sh").write_text(f"declare {places}")
    fake.parent.mkdir(parents=True)
    fake.write_text('#!/bin/sh\ntest "$3" = --working-dir && cat "$4/job.sh"')
    fake.chmod(0o755)
    job = subprocess.check_output([script, "--", *typed], text=True)
    assert shlex.split(job) == ["exec", "python", "-m", "hopscope", *run]


def test_the_kuberay_template_names_the_tested_version_of_ray():
    (pinned,) = re.findall(r"^ray==(\S+)", (CHECKOUT / "constraints.txt").read_text(), re.M)
    template = (CHECKOUT / "scripts/kuberay/rayjob.yaml").read_text()
    assert f'\n  rayClusterSpec:\n    rayVersion: "{pinned}"' in template
