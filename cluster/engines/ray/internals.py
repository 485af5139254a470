"""The few uses of Ray that have no public API. Each copes with a Ray that lacks its names."""

import contextlib
import functools
import json
import secrets
import sys
from collections.abc import Callable, Iterator
from types import ModuleType
from typing import Any

import ray


@contextlib.contextmanager
def overridden(**values: object) -> Iterator[None]:
    """Change globals of Ray's for a while, in whichever of its modules have them."""
    with contextlib.ExitStack() as stack:
        for name, value in values.items():
            for module in _holders(name):
                stack.enter_context(_replaced(module, name, value))
        yield


@contextlib.contextmanager
def quick_start() -> Iterator[None]:
    """Have `ray.init` leave out what a private Ray has no use for.

    Three Python processes are not started: the API server, the autoscaler's monitor and the log
    monitor. The node's agent serves no dashboard, as after a plain `pip install ray`.
    """
    with contextlib.ExitStack() as stack:
        for method in ("start_api_server", "start_monitor", "start_log_monitor"):
            stack.enter_context(_replaced(_node_class(), method, lambda *_, **__: None))
        stack.enter_context(overridden(get_dashboard_dependency_error=ImportError))
        yield


def shut_down_at_once() -> None:
    """Shut a private Ray down without giving each of its processes a second to end by itself."""
    node = _node_class()
    with contextlib.ExitStack() as stack:
        if kill := getattr(node, "kill_all_processes", None):
            stack.enter_context(_replaced(node, "kill_all_processes", _without_grace(kill)))
        ray.shutdown()


def _without_grace(kill: Callable[..., None]) -> Callable[..., None]:
    def kill_at_once(*arguments: Any, **options: Any) -> None:
        if "allow_graceful" in options:
            options["allow_graceful"] = False
        kill(*arguments, **options)

    return kill_at_once


def is_started_here() -> bool:
    """Whether this process started Ray with `ray.init`. Such a Ray has no autoscaler."""
    node = getattr(sys.modules.get("ray._private.worker"), "_global_node", None)
    return bool(getattr(node, "head", False))


def is_launching_machines() -> bool:
    """Whether the autoscaler has machines on their way, by the report that `ray status` shows."""
    try:
        from ray.autoscaler.v2 import sdk, utils
        from ray.experimental import internal_kv

        if utils.is_autoscaler_v2():
            report = vars(sdk.get_cluster_status(ray.get_runtime_context().gcs_address))
        else:
            status = internal_kv._internal_kv_get("__autoscaling_status")
            report = json.loads(status)["autoscaler_report"]
        return bool(report["pending_launches"] or report["pending_nodes"])
    except Exception:  # there is no report, or this Ray keeps it in another way
        return False


def forget_token() -> None:
    """Have this process read its token again. Ray keeps the first that it finds."""
    with contextlib.suppress(AttributeError, TypeError):
        for module in _holders("AuthenticationTokenLoader")[:1]:
            module.AuthenticationTokenLoader.instance().reset_cache()


@functools.cache
def private_token() -> str:
    """The token of all private Rays of this process. They share it in case Ray keeps the first."""
    return secrets.token_hex(32)


@contextlib.contextmanager
def _replaced(owner: object, name: str, value: object) -> Iterator[None]:
    """Change an attribute of a module or class for a while, if it has that attribute."""
    if name not in getattr(owner, "__dict__", ()):
        yield
        return
    before = vars(owner)[name]
    setattr(owner, name, value)
    try:
        yield
    finally:
        setattr(owner, name, before)


def _node_class() -> object:
    """The class that starts and stops a node's processes, or None."""
    return getattr(sys.modules.get("ray._private.node"), "Node", None)


def _holders(name: str) -> list[ModuleType]:
    """Ray's loaded modules that have a global of this name."""
    loaded = sys.modules.copy().items()
    of_ray = (module for path, module in loaded if path.partition(".")[0] == "ray")
    return [module for module in of_ray if name in getattr(module, "__dict__", ())]
