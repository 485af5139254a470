"""The few uses of Ray that have no public API. Each copes with a Ray that lacks its names."""

import contextlib
import functools
import secrets
import sys
from collections.abc import Iterator
from types import ModuleType


@contextlib.contextmanager
def overridden(**values: object) -> Iterator[None]:
    """Change globals of Ray's for a while, in whichever of its modules has them, if any does."""
    before = [(module, name, vars(module)[name]) for name in values for module in _holders(name)]
    for module, name, _ in before:
        setattr(module, name, values[name])
    try:
        yield
    finally:
        for module, name, value in before:
            setattr(module, name, value)


def forget_token() -> None:
    """Have this process read its token anew: Ray keeps the first that it finds."""
    with contextlib.suppress(AttributeError, TypeError):
        for module in _holders("AuthenticationTokenLoader")[:1]:
            module.AuthenticationTokenLoader.instance().reset_cache()


@functools.cache
def private_token() -> str:
    """One for all private Rays of this process, so that they work even if Ray cannot forget it."""
    return secrets.token_hex(32)


def _holders(name: str) -> list[ModuleType]:
    loaded = sys.modules.copy().items()
    of_ray = (module for path, module in loaded if path.partition(".")[0] == "ray")
    return [module for module in of_ray if name in getattr(module, "__dict__", ())]
