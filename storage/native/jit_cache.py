"""The disk cache of compiled kernels.

numba's own cache misses edits to the files that a kernel calls into, numbers its entries without
a lock, and raises where no folder is writable. Here an entry is one file, named by its signature
and stamped with the source of every hopscope module that the kernel's module imports.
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
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import CompileResultCacheImpl, NullCache
from numba.core.serialize import dumps

_IMPORT = re.compile(rb"^from (hopscope[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_KEPT = "They are kept, so later runs start faster."
_NOT_KEPT = "To keep them for later runs, set NUMBA_CACHE_DIR to a folder that can be written."


class KernelCache(NullCache):  # type: ignore[misc]
    """The compiled versions of one kernel."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    @functools.cached_property
    def _numba(self) -> Any:
        """numba's choice of folder and its serialiser, or None if no folder is writable."""
        try:
            return CompileResultCacheImpl(self._function)
        except RuntimeError:
            return None

    def load_overload(self, signature: Any, context: Any) -> Any:
        compiled = self._load(signature, context)
        if compiled is None:
            advice = _NOT_KEPT if self._numba is None else _KEPT
            logging.getLogger("hopscope").info(f"Compiling kernels for this machine. {advice}")
        return compiled

    def _load(self, signature: Any, context: Any) -> Any:
        if self._numba is None:
            return None
        try:
            entry = self._path(signature, context.codegen()).read_bytes()
        except OSError:
            return None
        checksum, _, payload = entry.partition(b"\n")
        if checksum != self._checksum(payload):
            return None
        # numba would load its whole library of implementations here, which only compiling needs.
        return self._numba.rebuild(context, pickle.loads(payload))

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if self._numba is None or not self._numba.check_cachable(compiled):
            return
        path = self._path(signature, compiled.codegen)
        draft = path.with_suffix(f".{uuid.uuid4().hex}")
        payload = dumps(self._numba.reduce(compiled))
        # If the disk is full, the only harm is that the next run compiles again.
        with contextlib.suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            try:
                draft.write_bytes(self._checksum(payload) + b"\n" + payload)
                os.replace(draft, path)
            finally:
                draft.unlink(missing_ok=True)

    def _checksum(self, payload: bytes) -> bytes:
        """Return an entry's checksum, which covers the source and the compiled code.

        The code must be checked too, since LLVM aborts the process if it is damaged.
        """
        return hashlib.sha256(_stamp(self._function.__module__) + payload).hexdigest().encode()

    def _path(self, signature: Any, codegen: Any) -> Path:
        build = (sys.version, numba.__version__, numba.config.BOUNDSCHECK, codegen.magic_tuple())
        digest = hashlib.sha256(repr((signature, build)).encode()).hexdigest()[:16]
        name = f"{self._function.__module__}.{self._function.__qualname__}-{digest}.nbc"
        # numba would choose by the source's path, which is new with every Ray job.
        if numba.config.CACHE_DIR:
            return Path(numba.config.CACHE_DIR, "hopscope", name)
        return Path(self._numba.locator.get_cache_path(), name)


@functools.cache
def _stamp(module: str) -> bytes:
    """Hash the module's source and all the hopscope source that it imports."""
    sources: dict[str, bytes] = {}
    waiting = [module]
    while waiting:
        name = waiting.pop()
        file = getattr(sys.modules.get(name), "__file__", None)
        if file is None or name in sources:
            continue
        sources[name] = Path(file).read_bytes()
        for package, members in _IMPORT.findall(sources[name]):
            waiting.append(package.decode())
            waiting += [(package + b"." + m).decode() for m in re.findall(rb"\w+", members)]
    return hashlib.sha256(b"".join(sources[name] for name in sorted(sources))).hexdigest().encode()
