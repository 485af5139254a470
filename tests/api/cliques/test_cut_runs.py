"""`--limit`, `--time-limit` and Ctrl-C, on a graph with more groups than anyone could list."""

import json
import os
import signal
import subprocess
import sys
import tempfile

import pytest
from group_oracle import dense_arcs, listed, wrong_rows
from oracles import graph_of
from servers import kill_tree, wait_for

import hopscope
from hopscope.cluster.algorithms import cliques as driver
from hopscope.cluster.algorithms import stopping
from hopscope.present.progress import Progress

ENDLESS = dense_arcs(0, 120, 0.5)
MODEST = dense_arcs(1, 30, 0.5)


@pytest.fixture(scope="module")
def endless():
    return graph_of(120, ENDLESS)


@pytest.fixture(autouse=True)
def short_tasks(monkeypatch):
    monkeypatch.setattr(driver, "TASK_WORK", 50_000)


def after_some_groups(monkeypatch, action):
    """Act once, when the search first reports that it has found something."""
    pending = [action]

    def update(_, text, *__):
        if pending and not text.startswith("Searching: 0 "):
            pending.pop()()

    monkeypatch.setattr(Progress, "update", update)


@pytest.mark.parametrize("every", [False, True])
def test_a_limit_keeps_that_many_groups_and_says_what_is_unproven(endless, every):
    result = hopscope.cliques(endless, min_ref=0.7, all=every, limit=150)
    assert (result.count, result.complete, result.stopped_by) == (150, False, "limit")
    assert len(set(listed(result))) == 150
    assert wrong_rows(result, ENDLESS) == []
    assert ("maximality is unproven" in str(result)) == (not every)
    assert "--min-ref 0.8" in result.note
    assert "--min-size" in result.note
    if not every:
        sets = [set(members) for members, _ in listed(result)]
        assert not any(one < other for one in sets for other in sets)


@pytest.mark.parametrize("every", [False, True])
def test_a_limit_that_holds_every_group_cuts_nothing(every):
    asked = {"graph": graph_of(30, MODEST), "min_ref": 1, "all": every}
    whole = hopscope.cliques(**asked)
    assert hopscope.cliques(**asked, limit=whole.count, time_limit=3600) == whole
    assert not hopscope.cliques(**asked, limit=whole.count - 1).complete


@pytest.mark.parametrize("every", [False, True])
def test_a_time_limit_keeps_what_was_found(endless, monkeypatch, tmp_path, every):
    class Clock:
        now = 0.0
        monotonic = staticmethod(lambda: Clock.now)

    monkeypatch.setattr(stopping, "time", Clock)
    after_some_groups(monkeypatch, lambda: setattr(Clock, "now", 100.0))
    output = tmp_path / "groups.jsonl"
    result = hopscope.cliques(endless, min_ref=0.7, all=every, time_limit=5, output=output)
    assert (result.complete, result.stopped_by) == (False, "time_limit")
    assert len(output.read_text().splitlines()) == result.count > 0
    assert wrong_rows(result, ENDLESS) == []


def test_ctrl_c_in_python_returns_what_was_found(endless, monkeypatch):
    after_some_groups(monkeypatch, lambda: signal.raise_signal(signal.SIGINT))
    with pytest.warns(hopscope.HopscopeWarning, match="Interrupted"):
        result = hopscope.cliques(endless, min_ref=0.7)
    assert (result.complete, result.stopped_by) == (False, "interrupt")
    assert result.count > 0
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_second_ctrl_c_leaves_the_old_output(endless, monkeypatch, tmp_path):
    after_some_groups(monkeypatch, lambda: [signal.raise_signal(signal.SIGINT) for _ in range(2)])
    output = tmp_path / "groups.jsonl"
    output.write_text("old")
    with pytest.raises(KeyboardInterrupt):
        hopscope.cliques(endless, min_ref=0.7, all=True, output=output)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize(
    "engine", ["--threads=2", pytest.param("--workers=2", marks=pytest.mark.ray)]
)
def test_ctrl_c_on_the_command_line_keeps_the_streamed_groups(endless, tmp_path, engine):
    hopscope.convert(endless, tmp_path / "g.hop")
    (folder := tmp_path / "out").mkdir()
    asked = ["g.hop", "--all", "--min-ref=0.7", "--min-size=9", "--json", "-o", "out/groups.jsonl"]
    process = subprocess.Popen(
        [sys.executable, "-m", "hopscope", "cliques", *asked, engine],
        cwd=tmp_path,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        process_group=0,
    )
    try:
        wait_for(lambda: any(path.stat().st_size for path in folder.iterdir()), "the first groups")
        os.killpg(process.pid, signal.SIGINT)  # as a terminal does
        printed, said = process.communicate(timeout=120)
    finally:
        kill_tree(process)
    assert process.returncode == 130, said
    assert "Traceback" not in said
    result = json.loads(printed)
    assert (result["complete"], result["stopped_by"]) == (False, "interrupt")
    assert len((folder / "groups.jsonl").read_text().splitlines()) == result["count"] > 0


def test_progress_counts_groups_and_goes_on_while_they_are_written(monkeypatch, tmp_path):
    shown = []
    monkeypatch.setattr(Progress, "update", lambda _, text, *__: shown.append(text))
    result = hopscope.cliques(graph_of(30, MODEST), min_ref=1, output=tmp_path / "groups.csv")
    assert f"Searching: {result.count} groups so far, 0 subproblems to go" in shown
    assert shown[-1] == f"Listing {result.count} groups"


class TestWithLittleMemory:
    ASKED = (("min_ref", 0.7), ("min_size", 5))

    def test_candidates_spill_to_disk_and_the_groups_are_the_same(self, monkeypatch):
        graph, files, create = graph_of(30, MODEST), [], tempfile.TemporaryFile
        monkeypatch.setattr(
            tempfile, "TemporaryFile", lambda **how: files.append(create(**how)) or files[-1]
        )
        roomy = hopscope.cliques(graph, **dict(self.ASKED))
        assert not files
        assert listed(hopscope.cliques(graph, **dict(self.ASKED), memory="64K")) == listed(roomy)
        assert len(files) > 2

    def test_a_stream_is_written_but_not_kept(self, tmp_path):
        graph, output = graph_of(30, MODEST), tmp_path / "groups.jsonl"
        result = hopscope.cliques(graph, **dict(self.ASKED), all=True, memory="64K", output=output)
        rows = [json.loads(line) for line in output.read_text().splitlines()]
        assert rows == hopscope.cliques(graph, **dict(self.ASKED), all=True).table.to_pylist()
        with pytest.raises(hopscope.InputError, match="output="):
            _ = result.table

    def test_a_temporary_folder_that_fails_is_named(self, monkeypatch, tmp_path):
        monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "missing"))
        with pytest.raises(hopscope.HopscopeError, match="TMPDIR"):
            hopscope.cliques(graph_of(30, MODEST), **dict(self.ASKED), memory="64K")
