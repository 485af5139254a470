"""fsspec's file systems, set up for long runs in which several processes write."""

import errno
import functools
import os
import re
from typing import Any

from hopscope.storage.extras import require_for_url

WEB = ("http://", "https://")

_S3_ATTEMPTS = 3  # of one request, so that one failed part does not undo a long upload
_ONE_REQUEST = 32 << 20  # bytes; a larger object is faster to fetch in parallel parts
_CONNECT_SECONDS, _SILENT_SECONDS = 30, 120


def file_system(url: str, keeps_listings: bool = False) -> tuple[Any, str]:
    """The file system that serves a URL, and the path within it.

    s3fs reports an object as missing if a cached listing lacks it, so set `keeps_listings` only
    for folders that nobody adds to while they are read.
    """
    require_for_url(url)
    import fsspec

    if (path := _s3_path(url)) is not None:
        settings = sorted(item for item in os.environ.items() if item[0].startswith("AWS_"))
        return _s3(keeps_listings, repr((os.getpid(), settings, fsspec.config.conf))), path
    # In a chain such as `zip://a::https://b/c.zip`, each store's options go under its scheme.
    options = {scheme: _web_options(scheme) for scheme in re.findall(r"::(https?)://", url)}
    if url.startswith(WEB):
        options = _web_options(url.partition(":")[0])
    store, path = fsspec.core.url_to_fs(url, **options)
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
            pass  # the credentials may allow writing but not listing


def forget_credentials() -> None:
    """Drop the cached S3 clients, so that a user who logs in after a refusal can try again."""
    _s3.cache_clear()


def credentials_advice(url: str) -> str:
    """What to try when a store refuses to let us read a URL."""
    advice = "Check the store's credentials."
    if re.search(r"(^|::)s3a?://", url):
        advice += (
            " To read a public bucket without any, set FSSPEC_S3_ANON=true. "
            "For a requester-pays bucket, set FSSPEC_S3_REQUESTER_PAYS=true."
        )
    return advice


def without_secrets(text: str) -> str:
    """The text without the passwords and signed queries of its URLs."""
    return re.sub(r"(https?://[^?\s]*)\?\S*", r"\1", re.sub(r"://[^/@\s]*@", "://", text))


def _s3_path(url: str) -> str | None:
    """The bucket and key of a plain S3 URL. None for a chain of stores, an ARN or a version."""
    found = re.fullmatch(r"s3a?://(?!arn:)(.*?)/*", url, re.DOTALL)
    if found is None or "::" in url or "versionId=" in url:
        return None
    if re.match("[^/]*[:@]", found[1]):  # botocore's own error would show the credentials
        raise ValueError("S3 takes credentials and its server from the environment, not the URL")
    return found[1]


@functools.lru_cache(maxsize=4)
def _s3(keeps_listings: bool, settings: str) -> Any:
    """A client, cached by `settings`. fsspec's own cache would ignore changes to them."""
    import fsspec

    configured = fsspec.config.conf.get("s3", {})
    config = dict(configured.get("config_kwargs", {}))
    # From the environment these are texts, and s3fs would take "false" for true.
    switches = {
        key: str(configured[key]).lower() not in ("", "0", "false", "no", "off", "none")
        for key in ("anon", "requester_pays")
        if key in configured
    }
    if not {"AWS_MAX_ATTEMPTS", "AWS_RETRY_MODE"} & os.environ.keys():
        config.setdefault("retries", {"mode": "standard", "total_max_attempts": _S3_ATTEMPTS})
    store = fsspec.filesystem(
        "s3",
        config_kwargs=config,
        use_listings_cache=keeps_listings,
        skip_instance_cache=True,
        **switches,
    )
    # s3fs repeats botocore's attempts 5 or 25 times: half an hour, if the server is silent.
    store.retries = 1
    return store


def _web_options(scheme: str) -> dict[str, Any]:
    """By default aiohttp ignores `http_proxy`, and ends any download after five minutes."""
    import aiohttp
    import fsspec

    limit = aiohttp.ClientTimeout(None, sock_connect=_CONNECT_SECONDS, sock_read=_SILENT_SECONDS)
    configured = fsspec.config.conf.get("http", {}) | fsspec.config.conf.get(scheme, {})
    client = {"timeout": limit, "trust_env": True, **configured.get("client_kwargs", {})}
    return {"client_kwargs": client}
