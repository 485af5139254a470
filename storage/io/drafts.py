"""Drafts of outputs and other temporary files, and removing those that a killed process left.

A draft's name includes its owner's, so there is no moment at which it exists without saying whose
it is. A later run removes a draft only if `owners.has_ended` proves that owner dead.
"""

import contextlib
import os
import re
import secrets
import shutil
import tempfile
from pathlib import Path

from hopscope.storage.io.owners import OWNER, has_ended, is_this_users, this_process

_SUFFIX = ".part"
_DRAFT = re.compile(rf"\.?hopscope-({OWNER})-[a-z0-9_]{{8}}\.part")


def draft_beside(path: Path) -> Path:
    """A new hidden name in the same folder, for a file or folder that will be renamed to `path`."""
    return path.with_name(f".{_prefix()}{secrets.token_hex(4)}{_SUFFIX}")


def temporary_folder() -> "tempfile.TemporaryDirectory[str]":
    """A private folder in the system's temporary one, which lasts for a `with` block."""
    return tempfile.TemporaryDirectory(_SUFFIX, _prefix())


def temporary_file() -> tuple[int, str]:
    """The descriptor and the path of a private temporary file, which the caller must delete."""
    return tempfile.mkstemp(_SUFFIX, _prefix())


def is_draft(name: str) -> bool:
    return bool(_DRAFT.fullmatch(name))


def remove_abandoned_drafts(folder: str | os.PathLike[str]) -> None:
    """Remove a local folder's drafts whose owners have ended. What cannot be removed stays."""
    try:
        names = os.listdir(folder)
    except OSError:
        return
    for draft in filter(None, map(_DRAFT.fullmatch, names)):
        path = Path(folder, draft[0])
        if is_this_users(path) and has_ended(draft[1], path):
            with contextlib.suppress(OSError):
                if path.is_dir():
                    shutil.rmtree(path)
                else:
                    path.unlink()


def _prefix() -> str:
    return f"hopscope-{this_process()}-"
