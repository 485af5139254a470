"""The decorators for all compiled code."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit

from hopscope.storage.native.jit_cache import KernelCache

F = TypeVar("F", bound=Callable[..., Any])

OPTIONS = {"nogil": True, "_nrt": False, "error_model": "numpy"}


def kernel(function: F) -> F:
    """Compile a function that Python calls. It releases the GIL and is cached on disk.

    Reference counting is off, so a kernel cannot allocate or return an array: the caller passes
    its buffers in. Nothing is bounds-checked: validate what a file says before indexing with it.
    """
    dispatcher = njit(no_cfunc_wrapper=True, **OPTIONS)(function)
    dispatcher._cache = KernelCache(function)
    return cast(F, dispatcher)


def inline(function: F) -> F:
    """Compile a function that only other compiled code calls, and inline it there."""
    options = {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(F, njit(**options, **OPTIONS)(function))


def view(function: F) -> F:
    """Like `inline`, for a function that returns part of an array, which `inline` cannot do."""
    return cast(F, njit(inline="always", **OPTIONS)(function))
