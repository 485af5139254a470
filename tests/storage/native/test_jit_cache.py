"""The cache of kernels, with a module of one small kernel."""

import os
import subprocess
import sys

import pytest

MODULE = """
from hopscope.storage.native.jit import kernel

@kernel
def add(x):
    return x + {step}
"""
CALL = """
import logging, small
logging.basicConfig(level=logging.INFO)
print(small.add(1), sum(small.add.stats.cache_hits.values()))
"""


@pytest.fixture
def call(tmp_path, monkeypatch):
    """The kernel's answer in a new process, and whether it came from the cache."""
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.delenv("XDG_CACHE_HOME", raising=False)
    (tmp_path / "small.py").write_text(MODULE.format(step=1))
    (tmp_path / "__pycache__").touch()  # not even root can write in that

    def call(home):
        options = {"cwd": tmp_path, "env": {**os.environ, "HOME": str(home)}, "text": True}
        answer, hits = subprocess.check_output([sys.executable, "-c", CALL], **options).split()
        return int(answer), hits == "1"

    return call


def test_a_read_only_install_keeps_kernels_at_home_until_their_source_changes(call, tmp_path):
    home = tmp_path / "a hôme"
    assert [call(home), call(home)] == [(2, False), (2, True)]
    (tmp_path / "small.py").write_text(MODULE.format(step=2))
    assert call(home) == (3, False)


def test_a_damaged_entry_is_compiled_again(call, tmp_path):
    call(tmp_path)
    (entry,) = tmp_path.rglob("*.nbc")
    content = entry.read_bytes()
    at = len(content) // 10  # in the machine code
    entry.write_bytes(content[:at] + bytes(64) + content[at + 64 :])
    assert call(tmp_path) == (2, False)


def test_kernels_work_where_nothing_can_be_written(call, tmp_path, capfd):
    assert call(tmp_path / "__pycache__") == (2, False)
    assert "set NUMBA_CACHE_DIR" in capfd.readouterr().err
