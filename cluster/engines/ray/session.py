"""Connecting to Ray: the caller's, a cluster's, or a private one that leaves nothing behind.

A cluster's machines need not have hopscope installed, since its source is sent along.
"""

import contextlib
import importlib
import ipaddress
import logging
import os
import shutil
import signal
import site
import socket
import threading
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import ray

from hopscope.cluster.engines.ray import cleanup, internals
from hopscope.cluster.engines.ray.machines import is_one_machine
from hopscope.cluster.engines.ray.scaling import wait_for_cpus
from hopscope.storage.errors import InputError, RunError
from hopscope.storage.io.drafts import temporary_folder

_QUIET: dict[str, Any] = {"logging_level": logging.ERROR, "log_to_driver": False}
# Ray would ask the cloud about any TPU that it finds.
_NO_ACCELERATORS: dict[str, Any] = {"num_gpus": 0, "resources": {"TPU": 0}}
_USE_THREADS = "Leave out --workers to run on threads."
_CONNECT_SECONDS = 10
_JOB_VARIABLE = "RAY_JOB_CONFIG_JSON_ENV_VAR"


def has_cluster() -> bool:
    """Whether the caller has started Ray, or this process is a Ray job or is pointed at one."""
    return ray.is_initialized() or any(map(os.environ.get, ("RAY_ADDRESS", _JOB_VARIABLE)))


@contextlib.contextmanager
def attached(address: str | None, workers: int = 1, threads: int = 1) -> Iterator[None]:
    """Connect to a cluster, and wait until it can hold the workers. It is left running."""
    if ray.is_initialized():
        wait_for_cpus(workers, threads)
        yield
        return
    address = address or os.environ.get("RAY_ADDRESS") or "auto"
    _check_address(address)
    with _own_connection():
        _connect(address)
        wait_for_cpus(workers, threads)
        # A job brings its own code. Ray takes code only on connecting, so connect again.
        if not is_one_machine() and _JOB_VARIABLE not in os.environ:
            ray.shutdown()
            with temporary_folder() as folder:
                _connect(address, runtime_env={"py_modules": [str(lay_out_package(Path(folder)))]})
        yield


def _connect(address: str, **options: Any) -> None:
    try:
        ray.init(address, **_QUIET, **options)
    except (ConnectionError, ValueError, RuntimeError, ray.exceptions.RayError) as error:
        raise InputError(
            f"Cannot use the Ray cluster at {address}: {error}\n"
            "Run this on one of its machines, or from outside with `ray job submit`."
        ) from None


@contextlib.contextmanager
def private(cpus: int) -> Iterator[None]:
    """Run a Ray on this machine that listens on loopback only, and makes no outside call."""
    with contextlib.ExitStack() as stack:
        folder = stack.enter_context(cleanup.private_folder())
        # A head that finds this file takes itself to be configured, and probes no cloud.
        (folder / "ray_bootstrap_config.yaml").write_text("{}")
        stack.enter_context(_loopback_only())
        stack.enter_context(_own_connection(folder))
        inherited = {
            "HOME": str(folder),
            "PYTHONUSERBASE": site.getuserbase(),  # which would otherwise follow HOME
            "OPENBLAS_NUM_THREADS": "1",  # its idle threads would spin in each new process
            **cleanup.marks(folder),
        }
        options = {"num_cpus": cpus, "include_dashboard": False, **_NO_ACCELERATORS, **_QUIET}
        with uninterrupted(), environment(**inherited), internals.quick_start():
            try:
                ray.init("local", **options)
            except Exception as error:
                raise RunError(f"Ray did not start: {error}\n{_USE_THREADS}") from None
        yield


@contextlib.contextmanager
def environment(**values: str) -> Iterator[None]:
    """Set environment variables for a while."""
    before = {name: os.environ.get(name) for name in values}
    os.environ.update(values)
    try:
        yield
    finally:
        set_environment(before)


def set_environment(values: Mapping[str, str | None]) -> None:
    """Set environment variables, and remove those whose value is None."""
    for name, value in values.items():
        if value is None:
            os.environ.pop(name, None)
        else:
            os.environ[name] = value


@contextlib.contextmanager
def uninterrupted() -> Iterator[None]:
    """Delay Ctrl-C: a Ray that is half started or half stopped cannot be cleaned up."""
    pressed: list[int] = []
    with _handler_kept(signal.SIGINT) as may_set:
        if may_set:
            signal.signal(signal.SIGINT, lambda number, _: pressed.append(number))
        yield
    if pressed:
        signal.raise_signal(signal.SIGINT)


@contextlib.contextmanager
def _handler_kept(number: int) -> Iterator[bool]:
    """Restore a signal's handler at the end. Yields whether this thread may set one."""
    handler = signal.getsignal(number)
    may_set = handler is not None and threading.current_thread() is threading.main_thread()
    try:
        yield may_set
    finally:
        if may_set:
            signal.signal(number, handler)


@contextlib.contextmanager
def _own_connection(folder: Path | None = None) -> Iterator[None]:
    """Disconnect at the end. Given a private Ray's folder, also end all of its processes."""
    # Under `uv run`, Ray would upload the working directory and build an environment from it.
    # And whatever `log_to_driver` says, it would report a lost node on stdout, among the results.
    with (
        _handler_kept(signal.SIGTERM),
        environment(RAY_ENABLE_UV_RUN_RUNTIME_ENV="0"),
        internals.overridden(RAY_ENABLE_UV_RUN_RUNTIME_ENV=False, _worker_logs_enabled=False),
    ):
        try:
            yield
        finally:
            with uninterrupted():
                if folder is None:
                    ray.shutdown()
                else:
                    cleanup.end_processes(folder, internals.shut_down_at_once)


@contextlib.contextmanager
def _loopback_only() -> Iterator[None]:
    """Keep Ray off the network, behind a token that only this process knows."""
    with (
        environment(
            RAY_USAGE_STATS_ENABLED="0",
            RAY_USAGE_STATS_REPORT_URL="disabled",
            RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER="0",
            RAY_AUTH_TOKEN=internals.private_token(),
        ),
        # This process read the third of those variables when it imported Ray.
        internals.overridden(ENABLE_RAY_CLUSTER=False),
    ):
        if not ipaddress.ip_address(ray.util.get_node_ip_address()).is_loopback:
            raise RunError(
                f"Ray {ray.__version__} cannot be kept off the network, so it was not started.\n"
                f"{_USE_THREADS} Or start a Ray yourself, and pass --ray auto."
            )
        internals.forget_token()
        try:
            yield
        finally:
            internals.forget_token()


def _check_address(address: str) -> None:
    """Refuse an address at which nothing listens, since Ray would try it for minutes."""
    if address == "auto":
        return
    host, _, port = address.rpartition(":")
    if "://" in host or not host or not port.isdecimal() or int(port) >= 1 << 16:
        raise InputError(
            f"--ray must be auto or the head's HOST:PORT, such as head:6379, not {address!r}.\n"
            "From outside the cluster, use `ray job submit`."
        )
    try:
        socket.create_connection((host.strip("[]"), int(port)), _CONNECT_SECONDS).close()
    except (OSError, UnicodeError) as error:
        raise InputError(
            f"No Ray cluster answers at {address}: {error}.\nCheck --ray, or leave it out."
        ) from None


def lay_out_package(folder: Path) -> Path:
    """Copy the source into `folder/hopscope`. In a checkout its parts lie in separate folders."""
    root = __name__.partition(".")[0]
    for name in (root, f"{root}.cluster", f"{root}.workers", f"{root}.storage"):
        source = next(iter(importlib.import_module(name).__path__))
        skipped = shutil.ignore_patterns("__pycache__")
        shutil.copytree(
            source, folder.joinpath(*name.split(".")), ignore=skipped, dirs_exist_ok=True
        )
    return folder / root
