import gzip
import resource
import subprocess
import sys

import pytest
from reading import read, write

from hopscope import InputError
from hopscope.storage.native import limits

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
