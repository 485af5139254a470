import gzip
import json
import os
import resource
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import psutil
import pyarrow as pa
import pyarrow.csv
import pytest
from reading import read, write

from hopscope import InputError
from hopscope.storage.native import cgroups, limits
from hopscope.storage.native.threads import available_cores

LOAD = """
import sys, hopscope
for path in sys.argv[1:]:
    try:
        print(hopscope.load(path))
    except hopscope.InputError as error:
        print("InputError" if isinstance(error, hopscope.InputError) else repr(error))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not enforce the cap")
def test_hostile_files_are_refused_under_a_memory_cap(tmp_path):
    files = {
        "line.gz": gzip.compress(b"a" * 2**24) * 200,
        "cells.gz": gzip.compress(b"1," * 2**24 + b"\n1,2\n"),
        "nodes.gr": f"p sp {10**12} 1\na 1 2 1\n",
        "both.gr": f"p sp {2 * 10**9} {10**10}\na 1 2 1\n",
    }
    paths = [write(tmp_path, content, name) for name, content in files.items()]

    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (2 << 30, 2 << 30))

    command = [sys.executable, "-c", LOAD, *paths]
    run = subprocess.run(command, capture_output=True, text=True, preexec_fn=cap, timeout=120)
    assert [line[:10] for line in run.stdout.splitlines()] == ["InputError"] * len(files), run


@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not enforce the cap")
def test_the_default_budget_fits_under_a_cap_on_address_space(tmp_path, cli):
    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (1_300_000 << 10,) * 2)

    leaves = 5_000_000
    star = pa.table({"source": np.zeros(leaves, int), "target": np.arange(1, leaves + 1)})
    pyarrow.csv.write_csv(star, tmp_path / "star.csv")
    run = cli("anf", tmp_path / "star.csv", "--threads=8", "--json", preexec_fn=cap)
    assert run.returncode == 0, run.stderr
    assert json.loads(run.stdout)["pairs"] == pytest.approx([leaves, 2 * leaves], rel=0.1)


def test_a_graph_too_large_for_memory_gets_a_message(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "available_memory", lambda: 1 << 20)
    with pytest.raises(InputError, match="too large for memory"):
        read(tmp_path, "1 2\n" * 1_000_000)


def test_endless_wrapping_is_refused(tmp_path):
    content = b"1 2\n"
    for _ in range(limits.MAX_WRAPPINGS + 1):
        content = gzip.compress(content)
    with pytest.raises(InputError, match="packed more than"):
        read(tmp_path, content)


def test_free_memory_comes_from_psutil_without_proc_or_posix(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "_PROC", tmp_path)
    monkeypatch.delattr(os, "sysconf")
    monkeypatch.setitem(sys.modules, "resource", None)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=12345))
    assert limits.available_memory() == 12345
    (tmp_path / "meminfo").write_text("MemTotal: 90 kB\nMemAvailable: 7 kB\n")
    assert limits.available_memory() == 7 * 1024


@pytest.mark.parametrize("left", [0, 300 << 20, 1 << 30, 64 << 30])
def test_a_cap_on_address_space_leaves_less_for_data_with_more_threads(monkeypatch, left):
    monkeypatch.setattr(limits, "_left_by_resource_limits", lambda: left)
    few, many = map(limits.address_space_for_data, (2, 64))
    assert left // 3 <= many <= few <= max(left // 3, left - (512 << 20))
    assert few >= left - (1 << 30)


def test_cgroups_bound_memory_and_cores(monkeypatch):
    monkeypatch.delattr(os, "sched_getaffinity", raising=False)
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    monkeypatch.setattr(cgroups, "core_quota", lambda: None)
    assert available_cores() == 64
    monkeypatch.setattr(cgroups, "core_quota", lambda: 3)
    monkeypatch.setattr(cgroups, "memory_left", lambda: 4096)
    assert (available_cores(), limits.available_memory()) == (3, 4096)
