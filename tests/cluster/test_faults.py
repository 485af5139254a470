"""Real faults in the course of a run: the driver, the store or the disk gives out."""

import contextlib
import json
import subprocess
import sys
import threading
import time

import fsspec
import pytest
from oracles import graph_of, outcome, random_arcs
from reading import arcs_of
from servers import SECRET, is_root_on_linux, needs, objects

import hopscope
from hopscope.cluster.loading import pending as drafts
from hopscope.storage.io import work_directory as pulse

NODES = 1500
ARCS = random_arcs(3, NODES, 6000)

SAVING_EVERY_HOP = """
from hopscope.cli.main import main
from hopscope.cluster.supersteps import checkpoints
checkpoints.INTERVAL = 0
"""
KILLED_AFTER_HOP_3 = f"""{SAVING_EVERY_HOP}
import os, sys, hopscope.commands.anf as command
command._show_position = lambda progress, position: position.hop == 3 and os.kill(os.getpid(), 9)
main()
"""


@pytest.fixture(scope="module")
def graph(tmp_path_factory):
    path = tmp_path_factory.mktemp("faults") / "g.hop"
    hopscope.convert(graph_of(NODES, ARCS), path)
    return path


@pytest.fixture(scope="module")
def wanted(graph):
    return outcome(hopscope.anf(graph, method="ull"))


def run(*command):
    return subprocess.run(command, capture_output=True, text=True, timeout=300)


def test_a_killed_driver_resumes_from_s3_which_holds_no_credential(
    graph, wanted, s3, monkeypatch, caplog
):
    options = "--method=ull", f"--work-dir={s3}"
    killed = run(sys.executable, "-c", KILLED_AFTER_HOP_3, "anf", graph, *options)
    assert killed.returncode == -9, killed.stderr
    left = fsspec.filesystem("s3", skip_instance_cache=True).cat(objects(s3))
    (checkpoint,) = (json.loads(left[name]) for name in left if name.endswith(".json"))
    assert checkpoint["place"]["hop"] == 3
    assert any(name.endswith(pulse.HEARTBEAT) for name in left)
    assert not any(SECRET.encode() in content for content in left.values())

    monkeypatch.setattr(pulse, "_BEATS_WATCHED", 0.5)
    with caplog.at_level("INFO", "hopscope"):
        assert outcome(hopscope.anf(graph, method="ull", work_dir=s3, resume=True)) == wanted
    assert "Resuming after hop 3," in caplog.text
    assert SECRET not in killed.stderr + caplog.text
    assert objects(s3) == []


@contextlib.contextmanager
def outage(server, events):
    """Gives a function that kills the server, the first time, and starts it two seconds later."""

    def come_back():
        time.sleep(2)
        events.append("up")
        server.start()

    def begin():
        if "down" not in events:
            events.append("down")
            server.stop()
            restart.start()

    restart = threading.Thread(target=come_back)
    try:
        yield begin
    finally:
        restart.join()


def test_a_count_waits_for_an_s3_server_that_is_down(graph, s3, s3_server, monkeypatch):
    def watch(progress, position):
        events.append(position.hop)
        if position.hop == 2:
            begin()

    options, events = {"method": "ull", "max_hops": 4}, []
    wanted = outcome(hopscope.anf(graph, **options))
    monkeypatch.setattr("hopscope.commands.anf._show_position", watch)
    with outage(s3_server, events) as begin:
        found = outcome(hopscope.anf(graph, **options, memory="500K", work_dir=s3))
    assert found == wanted
    assert events[:5] == [0, 1, 2, "down", "up"]
    assert events[-1] == 4
    assert objects(s3) == []


def test_a_sort_waits_for_an_s3_server_that_is_down(s3, s3_server, monkeypatch):
    def merge(job, stretch):
        if stretch.low:
            begin()
        events.append(written := merge_itself(job, stretch))
        return written

    events, merge_itself = [], drafts.merge
    with fsspec.open(f"{s3}/g.tsv", "w", skip_instance_cache=True) as file:
        file.writelines(f"{x}\t{y}\n" for x, y in ARCS)
    monkeypatch.setattr(drafts, "merge", merge)
    with outage(s3_server, events) as begin:
        place = {"memory": "80K", "threads": 1, "work_dir": f"{s3}/work"}
        hopscope.convert(f"{s3}/g.tsv", f"{s3}/g.hop", **place)
    assert events[1:3] == ["down", "up"] and len(events) > 3
    assert arcs_of(hopscope.load(f"{s3}/g.hop")) == {(str(x), str(y)) for x, y in ARCS}
    assert objects(s3) == []


def test_a_full_disk_is_an_error_from_which_a_run_resumes(graph, wanted, tmp_path, caplog):
    needs(is_root_on_linux(), "to mount a small disk")
    small, large = tmp_path / "small", tmp_path / "large"
    small.mkdir()
    # One hop's rows fit, and not a second's beside them.
    script = f"""mount -t tmpfs -o size=400k none '{small}' && "$@"
        code=$?; cp -r '{small}' '{large}'; exit $code"""
    program = sys.executable, "-c", f"{SAVING_EVERY_HOP}main()"
    command = *program, "anf", graph, "--method=ull", f"--work-dir={small}"
    full = run("unshare", "--mount", "sh", "-c", script, "sh", *command)
    assert (full.returncode, full.stdout) == (1, "")
    assert "No space left on device.\nFree some space" in full.stderr
    assert "Traceback" not in full.stderr

    with caplog.at_level("INFO", "hopscope"):
        assert outcome(hopscope.anf(graph, method="ull", work_dir=large, resume=True)) == wanted
    assert "Resuming after hop" in caplog.text
