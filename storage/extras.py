"""Checks for the optional packages, with the command that installs them for this Python."""

import importlib.util
import re
import shlex
import sys

from hopscope.storage.errors import InputError

REQUIREMENTS = {
    "http": {"aiohttp": "aiohttp>=3.9"},
    "plot": {
        "altair": "altair>=6,<7",
        "jinja2": "jinja2>=3.1",
        "vl_convert": "vl-convert-python>=1.8,<2",
    },
    "s3": {"s3fs": "s3fs>=2024.6"},
}
"""Each extra's requirements, by module.

This repeats pyproject.toml, since the code that Ray ships to a worker has no package metadata.
"""

_EXTRA_BY_SCHEME = {"http": "http", "https": "http", "s3": "s3", "s3a": "s3"}


def require(extra: str, feature: str) -> None:
    """Refuse a feature, such as "A chart", if the packages of its extra are not installed."""
    missing = [
        wanted for module, wanted in REQUIREMENTS[extra].items() if not _is_installed(module)
    ]
    if missing:
        raise InputError(
            f"{feature} needs the extra `{extra}`. Install its packages:\n"
            f"{_install_command(missing)}"
        )


def require_for_url(url: str) -> None:
    """Require the extra of each store in an fsspec URL, such as `zip://a::s3://b/c.zip`."""
    for scheme in re.findall(r"(?:^|::)(\w+)://", url):
        if scheme in _EXTRA_BY_SCHEME:
            require(_EXTRA_BY_SCHEME[scheme], f"A URL that starts with {scheme}://")


def _is_installed(module: str) -> bool:
    return importlib.util.find_spec(module) is not None


def _install_command(requirements: list[str]) -> str:
    # Not `hopscope[extra]`: an index may hold someone else's package of that name.
    if _is_installed("pip"):
        return shlex.join([sys.executable, "-m", "pip", "install", *requirements])
    return shlex.join(["uv", "pip", "install", "--python", sys.executable, *requirements])
