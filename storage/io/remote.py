"""fsspec's file systems, set up for long runs in which several processes write."""

import errno
import functools
import os
import re
from typing import Any

from hopscope.storage.extras import require_for_url

WEB = ("http://", "https://")

_S3_ATTEMPTS = 3  # of one request, so that one bad part does not undo a long upload
_ONE_REQUEST = 32 << 20  # a larger object comes sooner in parts side by side
_CONNECT_SECONDS, _SILENT_SECONDS = 30, 120


def file_system(url: str, keeps_listings: bool = False) -> tuple[Any, str]:
    """The file system that serves a URL, and the path within it.

    s3fs takes an object for missing if a listing that it has kept lacks it, so `keeps_listings` is
    only for folders to which nobody adds meanwhile.
    """
    require_for_url(url)
    import fsspec

    if (path := _s3_path(url)) is not None:
        settings = sorted(item for item in os.environ.items() if item[0].startswith("AWS_"))
        return _s3(keeps_listings, repr((os.getpid(), settings, fsspec.config.conf))), path
    store, path = fsspec.core.url_to_fs(url, **(_web_options() if url.startswith(WEB) else {}))
    return store, path


def whole_object(store: Any, path: str, expected: int | None = None) -> bytes:
    """All of an object. `expected` is its likely size, which spares s3fs a request to learn it."""
    if expected is None or expected > _ONE_REQUEST or "s3" not in store.protocol:
        return bytes(store.cat_file(path))
    try:
        return bytes(store.cat_file(path, start=0))
    except OSError as error:
        if error.errno != errno.EINVAL:
            raise
    return bytes(store.cat_file(path))  # an empty object has no range


def check_bucket(url: str) -> None:
    """Raise if the URL is in an S3 bucket that does not exist, or there are no credentials."""
    if (path := _s3_path(url)) is not None:
        bucket = path.partition("/")[0]
        try:
            file_system(url)[0].call_s3("head_bucket", Bucket=bucket)
        except FileNotFoundError:
            raise FileNotFoundError(errno.ENOENT, f"there is no bucket {bucket}") from None
        except PermissionError:
            pass  # one may have the right to write, and not to look


def forget_credentials() -> None:
    """A client looks for them once. After a refusal, the user may log in and call again."""
    _s3.cache_clear()


def _s3_path(url: str) -> str | None:
    """The bucket and key of a plain S3 URL: not of a chain of stores, an ARN or one version."""
    found = re.fullmatch(r"s3a?://(?!arn:)(.*?)/*", url, re.DOTALL)
    if found is None or "::" in url or "versionId=" in url:
        return None
    if re.match("[^/]*[:@]", found[1]):  # botocore's complaint would repeat them
        raise ValueError("S3 takes credentials and its server from the environment, not the URL")
    return found[1]


@functools.lru_cache(maxsize=4)
def _s3(keeps_listings: bool, settings: str) -> Any:
    """One client for each state of the settings. fsspec's cache would keep the first for ever."""
    import fsspec

    config = dict(fsspec.config.conf.get("s3", {}).get("config_kwargs", {}))
    if not {"AWS_MAX_ATTEMPTS", "AWS_RETRY_MODE"} & os.environ.keys():
        config.setdefault("retries", {"mode": "standard", "total_max_attempts": _S3_ATTEMPTS})
    store = fsspec.filesystem(
        "s3", config_kwargs=config, use_listings_cache=keeps_listings, skip_instance_cache=True
    )
    # s3fs repeats botocore's attempts 5 or 25 times: half an hour, if the server is silent.
    store.retries = 1
    return store


def _web_options() -> dict[str, Any]:
    """By default aiohttp ends any download after five minutes, however well it is going."""
    import aiohttp
    import fsspec

    limit = aiohttp.ClientTimeout(None, sock_connect=_CONNECT_SECONDS, sock_read=_SILENT_SECONDS)
    configured = fsspec.config.conf.get("http", {}).get("client_kwargs", {})
    return {"client_kwargs": {"timeout": limit, **configured}}
