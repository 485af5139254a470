"""The `console` blocks of a page: commands after `$ `, each with what it prints."""

import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

_EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
_BLOCK = re.compile(r"(?<=```console\n).*?(?=```)", re.DOTALL)
_COMMAND = re.compile(r"^\$ ((?:.*\\\n)*.*)\n", re.MULTILINE)


def steps(block: str) -> list[tuple[str, str]]:
    """Each command, and the output that is shown for it."""
    before, *parts = _COMMAND.split(block)
    if before:
        raise ValueError(f"A console block must start with a command, not with {before!r}.")
    return list(zip(parts[::2], parts[1::2], strict=True))


def agrees(shown: str, printed: str) -> bool:
    """A shown line of three dots stands for any lines."""
    lines = (
        "(?:.*\n)*?" if line == "...\n" else re.escape(line) for line in shown.splitlines(True)
    )
    return re.fullmatch("".join(lines), printed) is not None


def in_shell(command: str, folder: Path | str) -> subprocess.CompletedProcess[str]:
    """With this environment's `python` and `hopscope`."""
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    options = {"cwd": folder, "env": {**os.environ, "PATH": path}, "text": True}
    return subprocess.run(["bash", "-ec", command], capture_output=True, **options)


def refreshed(page: str, data: Path) -> str:
    """The page, with the whole new output wherever the shown one no longer agrees.

    The commands share an empty folder, with links to `examples` and to the public graphs as `data`.
    """

    def transcript(command: str, shown: str) -> str:
        done = in_shell(command, folder)
        if done.returncode:
            sys.exit(f"{command} failed:\n{done.stderr}")
        return f"$ {command}\n{shown if agrees(shown, done.stdout) else done.stdout}"

    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "data").symlink_to(data.resolve())
        Path(folder, "examples").symlink_to(_EXAMPLES)
        return _BLOCK.sub(lambda block: "".join(transcript(*s) for s in steps(block[0])), page)
