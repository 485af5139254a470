"""Downloads over HTTP that survive a busy server and a dropped connection.

fsspec supplies the session, with the user's settings. Its own files are not used, since they report
every failure as a missing file and cannot resume.
"""

import re
from http import HTTPStatus
from typing import Any

from hopscope.storage.errors import HopscopeError, InputError
from hopscope.storage.io.remote import without_secrets
from hopscope.storage.io.retry import PATIENCE, http_status, retry_after, retrying

_ADVICE_BY_STATUS = {
    401: "Check the user and password in the URL.",
    403: "Check that the URL is public, or that its signature has not expired.",
    407: "Check the user and password in http_proxy and https_proxy.",
}


class Download:
    """The body of one URL, read from start to end.

    After a failure it asks for the remaining range of bytes. If the server sends everything again,
    the bytes already read are skipped. A file that has changed meanwhile is refused.
    """

    def __init__(self, store: Any, url: str, name: str) -> None:
        self._store, self._url, self._name = store, url, name
        self._response: Any = None
        self._version: tuple[str | None, ...] | None = None
        self._may_use_range = False
        self._received = self._to_skip = 0
        self._buffer = bytearray()
        self._has_ended = False
        self.size = 0
        """The length that the server has declared, or 0."""

    def __enter__(self) -> "Download":
        return self

    def __exit__(self, *_: object) -> None:
        if self._response is not None:
            self._store.loop.call_soon_threadsafe(self._response.close)

    def connect(self, patience: float) -> None:
        """Fetch only the headers. A failure is raised as aiohttp reports it."""
        retrying(lambda: self._run(self._connect), patience)

    def read(self, size: int) -> bytearray:
        """Up to `size` bytes, or none at the end."""
        while not self._buffer and not self._has_ended:
            try:
                retrying(lambda: self._run(self._receive, size), PATIENCE)
            except (HopscopeError, MemoryError):
                raise
            except Exception as error:  # aiohttp's, asyncio's or the system's
                raise download_error(self._name, error) from None
        data = self._buffer[:size]
        del self._buffer[:size]
        return data

    def _run(self, coroutine: Any, *arguments: Any) -> None:
        from fsspec.asyn import sync

        sync(self._store.loop, coroutine, *arguments)

    async def _receive(self, size: int) -> None:
        """Fill the buffer. A failure is raised only if it comes before any new byte."""
        try:
            if self._response is None:
                await self._connect()
            while len(self._buffer) < size and not self._has_ended:
                data = await self._response.content.readany()
                skipped = min(self._to_skip, len(data))
                self._to_skip -= skipped
                self._buffer += data[skipped:]
                self._received += len(data) - skipped
                if not data and (self._to_skip or self._received < self._expected_bytes):
                    raise ConnectionError("the server ended the download early")
                self._has_ended = not data
        except Exception:
            if self._response is not None:
                self._response.close()
            self._response = None
            if not self._buffer:
                raise

    @property
    def _expected_bytes(self) -> int:
        # The declared length of an encoded body says nothing about its decoded length.
        return self.size if self._may_use_range else 0

    async def _connect(self) -> None:
        options = dict(self._store.kwargs)
        if self._received and self._may_use_range:
            resume = {"Range": f"bytes={self._received}-", "Accept-Encoding": "identity"}
            options["headers"] = {**options.get("headers", {}), **resume}
        session = await self._store.set_session()
        response = await session.get(self._store.encode_url(self._url), **options)
        self._response = response
        response.raise_for_status()

        headers, start = response.headers, 0
        is_encoded = headers.get("Content-Encoding", "identity") != "identity"
        length = None if is_encoded else headers.get("Content-Length")
        if response.status == HTTPStatus.PARTIAL_CONTENT:
            found = re.fullmatch(r"bytes (\d+)-\d+/(?:(\d+)|\*)", headers.get("Content-Range", ""))
            if found is None or int(found[1]) > self._received or is_encoded:
                self._may_use_range = False
                raise ConnectionError("the server sent another range than was asked for")
            start, length = int(found[1]), found[2]
        version = headers.get("ETag"), headers.get("Last-Modified"), length
        if self._received:
            self._check_unchanged(version)
        else:
            self._version, self._may_use_range = version, not is_encoded
            self.size = int(length or headers.get("Content-Length", 0))
        self._to_skip = self._received - start

    def _check_unchanged(self, version: tuple[str | None, ...]) -> None:
        for before, now in zip(self._version or (), version, strict=True):
            if before and now and before != now:
                raise InputError(
                    f"{self._name} changed on its server during the download.\n"
                    "Run the command again."
                )


def download_error(name: str, error: Exception) -> InputError:
    """Explain a failed request by the server's real status, or by what broke the connection."""
    if not (status := http_status(error)):
        is_timeout = isinstance(error, TimeoutError)
        reason = "the server did not answer in time" if is_timeout else str(error) or repr(error)
        return InputError(
            f"{name} cannot be downloaded: {without_secrets(reason)}.\n"
            "Check the URL, the connection, and any proxy in http_proxy or https_proxy."
        )
    answer = f"HTTP {status} {next((s.phrase for s in HTTPStatus if s == status), '')}".strip()
    if status in (HTTPStatus.NOT_FOUND, HTTPStatus.GONE):
        return InputError(f"{name}: no such file ({answer}). Check the URL.")
    if wait := retry_after(error):
        advice = f"The server asks to try again in {wait:,.0f} s."
    elif status >= HTTPStatus.INTERNAL_SERVER_ERROR or status == HTTPStatus.TOO_MANY_REQUESTS:
        advice = "Try again later."
    else:
        advice = _ADVICE_BY_STATUS.get(status, "Check the URL.")
    return InputError(f"{name} cannot be downloaded: the answer was {answer}.\n{advice}")
