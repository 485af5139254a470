"""Trying again after an error that may pass."""

import errno
import random
import time
from collections.abc import Callable
from typing import TypeVar

from hopscope.storage.errors import HopscopeError
from hopscope.storage.io.remote import forget_credentials

R = TypeVar("R")

PATIENCE = 60.0
"""Seconds after the first failure at which a store is given up."""
FIRST_PATIENCE = 10.0
"""The same for a store that has never answered, which may be a slip in the URL."""

_FIRST_PAUSE, _LONGEST_PAUSE = 0.1, 4.0
_LASTING = (
    *(HopscopeError, MemoryError, ImportError, NotImplementedError, TypeError, ValueError),
    *(FileNotFoundError, FileExistsError, IsADirectoryError, NotADirectoryError),
)
# By name, since botocore and s3fs may not be installed.
_LASTING_NAMES = ("FileExpired", "ParamValidationError")
_NO_CREDENTIALS = ("Credential", "ProfileNotFound", "SSO", "TokenRetrieval")
_PASSING_STATUSES = (408, 409, 429)
_PASSING_CODES = ("BadDigest", "IncompleteBody", "RequestTimeout", "XAmzContentSHA256Mismatch")


def retrying(action: Callable[[], R], patience: float = PATIENCE) -> R:
    """Call a remote store, with pauses that double. Raises the last error in the end."""
    pause, deadline = _FIRST_PAUSE, None
    while True:
        try:
            return action()
        except Exception as error:  # each store has exceptions of its own
            deadline = deadline or time.monotonic() + patience
            if is_refusal(error):
                forget_credentials()
            if _is_lasting(error) or time.monotonic() + pause > deadline:
                raise
        # Workers that failed together should not all come back together.
        time.sleep(pause * random.SystemRandom().uniform(0.5, 1))
        pause = min(2 * pause, _LONGEST_PAUSE)


def is_refusal(error: Exception) -> bool:
    """Whether credentials are lacking, or do not allow the request."""
    name = type(error).__name__
    return isinstance(error, PermissionError) or any(part in name for part in _NO_CREDENTIALS)


def _is_lasting(error: Exception) -> bool:
    return (
        isinstance(error, _LASTING)
        or type(error).__name__ in _LASTING_NAMES
        or getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT)
        or is_refusal(error)
        or _is_bad_request(error)
    )


def _is_bad_request(error: Exception) -> bool:
    """s3fs gives one errno to a bad name and to a garbled upload. Its cause tells them apart."""
    response = getattr(error.__cause__, "response", None)
    if not isinstance(response, dict):
        return False
    status = response.get("ResponseMetadata", {}).get("HTTPStatusCode", 0)
    passes = status in _PASSING_STATUSES or response.get("Error", {}).get("Code") in _PASSING_CODES
    return (300 <= status < 500 or status == 501) and not passes
