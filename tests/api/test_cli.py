"""The command line."""

import json
import lzma
import os
import signal
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from in_process import command
from servers import needs, wait_for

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


@pytest.fixture
def full():
    needs(os.path.exists("/dev/full"), "/dev/full")
    with open("/dev/full", "w") as device:
        yield device


@pytest.mark.parametrize(
    ("arguments", "unbuffered"),
    [(["--version"], ""), (["anf", "--help"], "1"), (["info", EXAMPLE, "--json", "-q"], "")],
)
def test_a_full_standard_output_gives_one_error(cli, full, arguments, unbuffered):
    streams = {"capture_output": False, "stdout": full, "stderr": subprocess.PIPE}
    done = cli(*arguments, **streams, env={**os.environ, "PYTHONUNBUFFERED": unbuffered})
    error, _remedy = done.stderr.splitlines()
    assert error == "Error: Standard output cannot be written: No space left on device."
    assert done.returncode == 1


def test_a_reader_that_has_gone_gives_no_message(cli):
    reading, writing = os.pipe()
    os.close(reading)
    done = cli("--help", capture_output=False, stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert (done.returncode, done.stderr) == (1, "")


def test_a_full_standard_error_changes_neither_the_result_nor_the_exit_code(cli, full, tmp_path):
    (tmp_path / "g.tsv").write_text("1\t2\n2\t3\n3\t1\n")
    warned = "pagerank", "g.tsv", "--max-iterations=1", "--personalize=from.txt", "--json"
    (tmp_path / "from.txt").write_text("1\n")
    assert "Warning: " in command(*warned, cwd=tmp_path).stderr
    streams = {"capture_output": False, "stdout": subprocess.PIPE, "stderr": full}
    done = cli(*warned, **streams, cwd=tmp_path)
    assert (done.returncode, json.loads(done.stdout)["nodes"]) == (0, 3)
    assert cli("anf", "--no-such-option", **streams).returncode == 2
    assert cli("--help", **{**streams, "stdout": full}).returncode == 1


def test_a_full_log_does_not_stop_a_library_call(monkeypatch):
    def write(_text):
        attempts.append(1)
        raise OSError(28, "No space left on device")

    attempts, clock = [], iter([0, 10])
    monkeypatch.setattr(sys, "stderr", SimpleNamespace(write=write, isatty=lambda: False))
    monkeypatch.setattr(f"{Progress.__module__}.time", SimpleNamespace(monotonic=clock.__next__))
    Progress(quiet=False).update("hop 1")
    assert attempts == [1]


def test_a_hang_up_removes_the_draft_of_an_output(tmp_path):
    words = "generate", "uniform", "--nodes=300000", "-q", "-o", tmp_path / "g.tsv.xz"
    with subprocess.Popen(
        [sys.executable, "-m", "hopscope", *words],
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL),
    ) as process:
        wait_for(lambda: any(each.stat().st_size for each in tmp_path.iterdir()), "a draft")
        process.send_signal(signal.SIGHUP)
        assert (process.stderr.read(), process.wait()) == (b"", 128 + signal.SIGHUP)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("at_start", "code", "printed"),
    [("SIG_DFL", 129, "cleaned\n"), ("SIG_IGN", 0, "finished\ncleaned\n")],
)
def test_a_hang_up_spares_the_clean_up_and_a_run_under_nohup(at_start, code, printed):
    program = f"""if True:
        import signal
        from hopscope.cli.process import as_whole_process
        def run():
            try:
                signal.raise_signal(signal.SIGHUP)
                print("finished")
            finally:
                signal.raise_signal(signal.SIGHUP)
                print("cleaned")
        signal.signal(signal.SIGHUP, signal.{at_start})
        as_whole_process(run)
    """
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (code, printed, "")


def test_a_compressor_gets_little_at_a_time_so_that_ctrl_c_is_seen(tmp_path, monkeypatch):
    sizes, write = [], lzma.LZMAFile.write
    monkeypatch.setattr(
        lzma.LZMAFile, "write", lambda file, data: sizes.append(len(data)) or write(file, data)
    )
    for name in ("g.tsv", "g.tsv.xz"):
        hopscope.convert([(x, x + 1) for x in range(20_000)], tmp_path / name)
    plain = (tmp_path / "g.tsv").read_bytes()
    assert lzma.decompress((tmp_path / "g.tsv.xz").read_bytes()) == plain
    assert max(sizes) < 100_000 < len(plain)
