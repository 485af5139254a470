"""Sending the driver's compiled kernels to the workers, so that they need not compile them again.

The kernels go into Ray's object store as one value. A worker fetches it only if it needs a kernel
that its own cache lacks, and uses only what was compiled for its kind of CPU.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import ray

from hopscope.storage.native import jit_cache

R = TypeVar("R")


class KernelOffer(NamedTuple):
    """Where a worker can get the kernels. Ray fetches no reference that is inside an argument."""

    reference: Any

    def call(self, function: Callable[..., R], *arguments: Any) -> R:
        """Call a function on a worker, which from now on takes the kernels it lacks from here."""
        jit_cache.fall_back_on(_fetcher(self.reference))
        return function(*arguments)


@functools.lru_cache(maxsize=1)
def _fetcher(reference: Any) -> Callable[[], dict[str, bytes]]:
    return functools.cache(lambda: ray.get(reference))


class KernelSender:
    """Keeps the driver's kernels in the object store."""

    def __init__(self, shares_cache: bool) -> None:
        """`shares_cache` says that the workers can read the driver's cache folder themselves."""
        self._shares_cache = shares_cache
        self._names: set[str] = set()
        self._offer: KernelOffer | None = None

    def offer(self) -> KernelOffer:
        """An offer of all the kernels that the driver has by now."""
        entries = jit_cache.export(with_unused=not self._shares_cache)
        if self._offer is None or entries.keys() != self._names:
            self._names, self._offer = set(entries), KernelOffer(ray.put(entries))
        return self._offer
