"""The command line."""

import json
import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from in_process import command

import hopscope
from hopscope.present.progress import Progress

EXAMPLE = Path(__file__).resolve().parents[2] / "examples/stdlib-imports.tsv"


def test_json_is_the_functions_result_with_the_three_times(cli, tmp_path):
    (tmp_path / "from.txt").write_text("json\nos\n")
    options = ["--sources=from.txt", "--method=fm", "-k", "32", "-r", "5", "--runs=3", "--seed=4"]
    done = cli("anf", "-", *options, "--json", "-q", input=EXAMPLE.read_text(), cwd=tmp_path)
    printed = json.loads(done.stdout)
    assert (done.returncode, done.stderr) == (0, "")
    assert list(printed["seconds"]) == ["start", "load", "compute"]
    asked = {"sources": ["json", "os"], "method": "fm", "k": 32, "r": 5, "runs": 3, "seed": 4}
    wanted = hopscope.anf(EXAMPLE, **asked).to_dict()
    assert {**printed, "seconds": None} == {**wanted, "seconds": None}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["absent.tsv"], "absent.tsv"),
        (["torn.tsv"], "torn.tsv, line 3"),
        ([EXAMPLE, "--sources", "nodes.txt"], "nodes.txt, line 2"),
        ([EXAMPLE, "--max-hops", "-1"], "--max-hops"),
        ([EXAMPLE, "--threads", "many"], "--threads"),
        ([EXAMPLE, "--sources=nodes.txt", "--sources=nodes.txt"], "takes one file"),
        ([EXAMPLE, "--ray", "http://127.0.0.1:0"], "HOST:PORT"),
    ],
)
def test_bad_input_gives_one_message_and_code_2(tmp_path, arguments, message):
    (tmp_path / "torn.tsv").write_text("1\t2\n2\t3\n4\n3\t1\n")
    (tmp_path / "nodes.txt").write_text("os\nno such module\n")
    done = command("anf", *arguments, cwd=tmp_path)
    assert (done.returncode, done.stdout, done.stderr.count("Error: ")) == (2, "", 1)
    assert message in done.stderr
    assert "Traceback" not in done.stderr


def test_help_imports_nothing_heavy():
    words = [sys.executable, "-X", "importtime", "-m", "hopscope", "anf", "--help"]
    done = subprocess.run(words, capture_output=True, text=True, check=True)
    modules = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "click" in modules
    assert not modules & {"numba", "numpy", "pyarrow", "ray", "rich"}
    assert "--max-hops" in done.stdout


def test_only_a_first_run_says_that_it_is_compiling(cli, tmp_path):
    words = "generate", "uniform", "--nodes=9", "-o", tmp_path / "g.hop"
    variables = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path / "kernels")}
    assert [cli(*words, env=variables).stderr.count("Compiling") for _ in range(2)] == [1, 0]


def test_a_log_gets_a_plain_line_now_and_then(capsys, monkeypatch):
    clock = [0]
    monkeypatch.setattr(f"{Progress.__module__}.time", SimpleNamespace(monotonic=lambda: clock[0]))
    with Progress(quiet=False) as progress:
        for clock[0] in range(12):
            progress.update(f"hop {clock[0]}", clock[0], 20)
    assert capsys.readouterr() == ("", "[5 s] hop 5 (25%)\n[10 s] hop 10 (50%)\n")
