"""The cache of compiled kernels, on disk and from other processes.

numba's own cache misses edits to the files that a kernel calls into, numbers its entries without
a lock, and raises where no folder is writable. Here an entry is one file. Its name covers the
kernel, its signature, the CPU and the versions of Python and numba. Its checksum covers the source
of every hopscope module that the kernel's module imports.

So an entry can be handed to any process (`export`, `fall_back_on`): one that it does not suit
never asks for its name, or finds its checksum wrong.
"""

import contextlib
import functools
import hashlib
import logging
import os
import pickle
import re
import sys
import uuid
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import CompileResultCacheImpl, NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

_IMPORT = re.compile(rb"^from (hopscope[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_KEPT = "They are kept, so later runs start faster."
_NOT_KEPT = "To keep them for later runs, set NUMBA_CACHE_DIR to a folder that can be written."

Entries = Mapping[str, bytes]
"""Entries of the cache, by name."""


@dataclass
class _Registry:
    """What all the kernels of this process share."""

    caches: list["KernelCache"] = field(default_factory=list)
    fallback: Callable[[], Entries] = dict


_registry = _Registry()


def export(with_unused: bool) -> dict[str, bytes]:
    """Return the entries that this process has used.

    `with_unused` adds those on disk for the other kernels that it has imported.
    """
    entries: dict[str, bytes] = {}
    for cache in list(_registry.caches):
        entries |= {**cache.stored, **cache.used} if with_unused else cache.used
    return entries


def fall_back_on(source: Callable[[], Entries]) -> None:
    """Look in another process's entries before compiling a kernel that is not on disk."""
    _registry.fallback = source


class KernelCache(NullCache):  # type: ignore[misc]
    """The compiled versions of one kernel."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._prefix = f"{function.__module__}.{function.__qualname__}-"
        self.used: dict[str, bytes] = {}
        """The entries that this process has loaded or compiled."""
        _registry.caches.append(self)

    @functools.cached_property
    def stored(self) -> dict[str, bytes]:
        """The valid entries that were on disk when this was first asked."""
        paths = self._folder.glob(f"{self._prefix}*.nbc") if self._folder else ()
        entries = {path.name: _read(path) for path in paths}
        return {name: entry for name, entry in entries.items() if self._is_valid(entry)}

    def load_overload(self, signature: Any, context: Any) -> Any:
        codegen = context.codegen()
        name = self._name(signature, codegen)
        entry = _read(self._path(signature, codegen)) if self._folder else b""
        if not self._is_valid(entry):
            entry = _registry.fallback().get(name, b"")
            if not self._is_valid(entry):
                advice = _KEPT if self._folder else _NOT_KEPT
                logging.getLogger("hopscope").info(f"Compiling kernels for this machine. {advice}")
                return None
        self.used[name] = entry
        # numba would load its whole library of implementations here, which only compiling needs.
        return CompileResult._rebuild(context, *pickle.loads(entry.partition(b"\n")[2]))

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:  # the code holds addresses in this process
            return
        payload = dumps(compiled._reduce())
        entry = self._checksum(payload) + b"\n" + payload
        self.used[self._name(signature, compiled.codegen)] = entry
        if self._folder:
            _write(self._path(signature, compiled.codegen), entry)

    @functools.cached_property
    def _folder(self) -> Path | None:
        """Where the entries are kept, or None if no folder is writable."""
        try:
            locator = CompileResultCacheImpl(self._function).locator
        except RuntimeError:
            return None
        # numba would choose by the source's path, which is new with every Ray job.
        if numba.config.CACHE_DIR:
            return Path(numba.config.CACHE_DIR, "hopscope")
        return Path(locator.get_cache_path())

    def _name(self, signature: Any, codegen: Any) -> str:
        build = (sys.version, numba.__version__, numba.config.BOUNDSCHECK, codegen.magic_tuple())
        digest = hashlib.sha256(repr((signature, build)).encode()).hexdigest()[:16]
        return f"{self._prefix}{digest}.nbc"

    def _path(self, signature: Any, codegen: Any) -> Path:
        assert self._folder is not None
        return self._folder / self._name(signature, codegen)

    def _is_valid(self, entry: bytes) -> bool:
        checksum, _, payload = entry.partition(b"\n")
        return bool(payload) and checksum == self._checksum(payload)

    def _checksum(self, payload: bytes) -> bytes:
        """Return an entry's checksum, which covers the source and the compiled code.

        The code must be checked too, since LLVM aborts the process if it is damaged.
        """
        return hashlib.sha256(_stamp(self._function.__module__) + payload).hexdigest().encode()


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError:
        return b""


def _write(path: Path, entry: bytes) -> None:
    """Write an entry whole, or not at all. If the disk is full, the next run compiles again."""
    draft = path.with_suffix(f".{uuid.uuid4().hex}")
    with contextlib.suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            draft.write_bytes(entry)
            os.replace(draft, path)
        finally:
            draft.unlink(missing_ok=True)


@functools.cache
def _stamp(module: str) -> bytes:
    """Hash the module's source and all the hopscope source that it imports."""
    digests: dict[str, bytes] = {}
    waiting = [module]
    while waiting:
        name = waiting.pop()
        file = getattr(sys.modules.get(name), "__file__", None)
        if file is not None and name not in digests:
            digests[name], imported = _read_source(file)
            waiting += imported
    return hashlib.sha256(b"".join(digests[name] for name in sorted(digests))).hexdigest().encode()


@functools.cache
def _read_source(file: str) -> tuple[bytes, list[str]]:
    """A source file's hash, and the modules that it may import. Many kernels share most files."""
    source, imported = Path(file).read_bytes(), []
    for package, members in _IMPORT.findall(source):
        imported.append(package.decode())
        imported += [(package + b"." + m).decode() for m in re.findall(rb"\w+", members)]
    return hashlib.sha256(source).digest(), imported
