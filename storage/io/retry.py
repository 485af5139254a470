"""Retrying a request to a remote store after a transient error, with exponential backoff."""

import errno
import random
import threading
import time
from collections.abc import Callable
from typing import TypeVar

from hopscope.storage.errors import HopscopeError
from hopscope.storage.io.interrupts import POLL_SECONDS, Interrupted, interruptible, must_stop
from hopscope.storage.io.remote import forget_credentials

R = TypeVar("R")

PATIENCE = 60.0
"""The seconds after the first failure at which a request is given up."""
FIRST_PATIENCE = 10.0
"""The same for the first request to a store, whose URL may simply be mistyped."""

_FIRST_PAUSE, _LONGEST_PAUSE = 0.1, 4.0
_PERMANENT_ERRORS = (
    *(HopscopeError, MemoryError, ImportError, NotImplementedError, TypeError, ValueError),
    *(FileNotFoundError, FileExistsError, IsADirectoryError, NotADirectoryError),
)
# These go by name, since botocore and s3fs may not be installed.
_PERMANENT_ERROR_NAMES = ("FileExpired", "ParamValidationError", "TooManyRedirects")
_CREDENTIAL_ERROR_NAMES = ("Credential", "ProfileNotFound", "SSO", "TokenRetrieval")

_TRANSIENT_CLIENT_STATUSES = (408, 409, 425, 429)
_PERMANENT_SERVER_STATUSES = (501, 505)
_TRANSIENT_S3_CODES = ("BadDigest", "IncompleteBody", "RequestTimeout", "XAmzContentSHA256Mismatch")


def retrying(
    request: Callable[[], R], patience: float = PATIENCE, stop: threading.Event | None = None
) -> R:
    """Repeat a request until it succeeds, fails for good, or `patience` seconds have passed.

    Raises the last error, or `Interrupted` after Ctrl-C or once `stop` is set. A server's
    `Retry-After` is honoured if the wait ends within `PATIENCE`.
    """
    backoff, first_failure = _FIRST_PAUSE, None
    while True:
        try:
            return interruptible(request, stop)
        except Exception as error:  # each store has exceptions of its own
            first_failure = first_failure or time.monotonic()
            if is_refusal(error):
                forget_credentials()
            asked = retry_after(error)
            limit = PATIENCE if asked and patience else patience
            next_attempt = time.monotonic() + max(backoff, asked)
            if is_permanent(error) or next_attempt > first_failure + limit:
                raise
        # The jitter keeps workers that failed together from all coming back together.
        _pause(max(asked, backoff * random.SystemRandom().uniform(0.5, 1)), stop)
        backoff = min(2 * backoff, _LONGEST_PAUSE)


def is_refusal(error: Exception) -> bool:
    """Whether credentials are missing, or do not allow the request."""
    name = type(error).__name__
    return isinstance(error, PermissionError) or any(p in name for p in _CREDENTIAL_ERROR_NAMES)


def is_permanent(error: Exception) -> bool:
    """Whether repeating the request would only give the same error."""
    return (
        isinstance(error, _PERMANENT_ERRORS)
        or type(error).__name__ in _PERMANENT_ERROR_NAMES
        or getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT)
        or is_refusal(error)
        or _is_permanent_status(http_status(error))
        or _is_bad_s3_request(error)
    )


def http_status(error: Exception) -> int:
    """The status of the web server's or proxy's answer that caused an error, or else 0."""
    is_answer = type(error).__name__ in ("ClientResponseError", "ClientHttpProxyError")
    return int(getattr(error, "status", 0)) if is_answer else 0


def retry_after(error: Exception) -> float:
    """The seconds that a web server has asked us to wait, or else 0."""
    headers = getattr(error, "headers", None) if http_status(error) else None
    if not headers or not (value := headers.get("Retry-After", "").strip()):
        return 0
    if value.isdecimal():
        return float(value)
    from email.utils import mktime_tz, parsedate_tz

    try:
        date = parsedate_tz(value)
        return max(0, mktime_tz(date) - time.time()) if date else 0
    except (ValueError, OverflowError):
        return 0


def _pause(seconds: float, stop: threading.Event | None) -> None:
    """Sleep between two attempts. Ctrl-C wakes the main thread, but any other has to poll."""
    step = seconds if threading.current_thread() is threading.main_thread() else POLL_SECONDS
    while seconds > 0:
        if must_stop(stop):
            raise Interrupted
        time.sleep(min(step, seconds))
        seconds -= step


def _is_permanent_status(status: int) -> bool:
    if 300 <= status < 500:
        return status not in _TRANSIENT_CLIENT_STATUSES
    return status in _PERMANENT_SERVER_STATUSES


def _is_bad_s3_request(error: Exception) -> bool:
    """s3fs gives one errno to a bad name and to a garbled upload. The cause tells them apart."""
    response = getattr(error.__cause__, "response", None)
    if not isinstance(response, dict):
        return False
    if response.get("Error", {}).get("Code") in _TRANSIENT_S3_CODES:
        return False
    return _is_permanent_status(response.get("ResponseMetadata", {}).get("HTTPStatusCode", 0))
