"""Writing output atomically: a reader sees the old file or the whole new one, never a part."""

import contextlib
import errno
import fnmatch
import os
import shutil
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, BinaryIO, TypeAlias

from hopscope.storage.errors import HopscopeError, InputError, RunError
from hopscope.storage.io.drafts import draft_beside, remove_abandoned_drafts, temporary_folder
from hopscope.storage.io.remote import check_bucket, file_system, without_secrets
from hopscope.storage.io.retry import FIRST_PATIENCE, is_refusal, retrying

PathOrUrl: TypeAlias = str | os.PathLike[str]

_BAD_PATH_ERRORS = (FileNotFoundError, IsADirectoryError, NotADirectoryError, PermissionError)


def local_path(path: PathOrUrl) -> Path | None:
    """The path on this machine, or None for the URL of another store."""
    text = os.fspath(path).removeprefix("file://").removeprefix("local://")
    return None if "://" in text else Path(os.path.expanduser(text))


def remote_store(url: PathOrUrl) -> tuple[Any, str]:
    """The fsspec file system that serves a URL, and the path within it."""
    try:
        return file_system(os.fspath(url))
    except HopscopeError:
        raise
    except Exception as error:  # each store has exceptions of its own
        problem = without_secrets(f"{url}: {error}")
        raise InputError(f"{problem}\nCheck the start of the URL.") from None


def check_destination(path: PathOrUrl, inputs: Iterable[object] = (), folder: bool = False) -> None:
    """Refuse a destination that cannot be written, or that would change an input.

    Inputs that are neither paths nor URLs are ignored. `folder` says that the output is a folder.
    """
    if not isinstance(path, str | os.PathLike) or not os.fspath(path) or "\0" in os.fspath(path):
        raise InputError(f"The output must be a path or URL, not {path!r}.")
    for source in inputs:
        if isinstance(source, str | os.PathLike) and overlaps(path, source):
            problem = without_secrets(f"{path}: writing here would change the input {source}.")
            raise InputError(f"{problem}\nChoose another name.")
    local = local_path(path)
    if local is None:
        remote_store(path)
        with store_errors(path):
            retrying(lambda: check_bucket(os.fspath(path)), FIRST_PATIENCE)
        return
    with write_errors(path):
        if _is_stream(local):
            return
        local = Path(os.path.realpath(local))
        if not local.parent.is_dir():
            raise InputError(f"{path}: there is no folder {local.parent}.\nCreate it first.")
        if local.exists() and local.is_dir() != folder:
            kind = "folder" if local.is_dir() else "file"
            raise InputError(f"{path}: there is a {kind} of this name.\nChoose another name.")
        if not all(os.access(p, os.W_OK) for p in (local, local.parent) if p.exists()):
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))


@contextlib.contextmanager
def replacing(path: PathOrUrl, shown: PathOrUrl | None = None) -> Iterator[BinaryIO]:
    """A binary file whose contents take the place of `path` if the block ends without an error.

    If the file is part of something that the user named, pass that as `shown` for messages.
    Otherwise the drafts that killed runs left in its folder are removed first.
    """
    local = local_path(path)
    with write_errors(shown or path):
        if local is None:
            # A file that fsspec opens for writing is committed even when the block fails.
            store, name = remote_store(path)
            with temporary_folder() as folder:
                with open(draft := Path(folder, "draft"), "wb") as file:
                    yield file
                with store_errors(shown or path):
                    retrying(lambda: store.put_file(str(draft), name))
        elif _is_stream(local):
            with local.open("wb") as file:
                yield file
        else:
            local = Path(os.path.realpath(local))
            if shown is None:  # a graph of many files must not list its folder for each one
                remove_abandoned_drafts(local.parent)
            with renamed_to(local, draft_beside(local)) as file:
                yield file


@contextlib.contextmanager
def write_errors(path: PathOrUrl) -> Iterator[None]:
    """Turn an `OSError` from writing to `path` into an `InputError` or a `RunError`."""
    try:
        yield
    except OSError as error:
        problem = without_secrets(f"{path}: cannot write here: {error.strerror or error}.")
        if isinstance(error, _BAD_PATH_ERRORS) or error.errno in (errno.EROFS, errno.ENAMETOOLONG):
            raise InputError(f"{problem}\nChoose another place.") from None
        is_full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        advice = "\nFree some space, or choose another place." if is_full else ""
        raise RunError(problem + advice) from None


@contextlib.contextmanager
def store_errors(url: PathOrUrl) -> Iterator[None]:
    """Like `write_errors`, for a call into fsspec, where each store has its own exceptions."""
    try:
        with write_errors(url):
            yield
    except HopscopeError:
        raise
    except Exception as error:
        problem = without_secrets(f"{url}: cannot write here: {str(error) or repr(error)}.")
        if is_refusal(error):
            raise InputError(f"{problem}\nCheck the store's credentials.") from None
        raise RunError(f"{problem}\nCheck that the store is up.") from None


@contextlib.contextmanager
def renamed_to(path: Path, draft: Path, check: Callable[[], object] = bool) -> Iterator[BinaryIO]:
    """Write `draft`, and rename it to `path` unless the block or the final `check` raises."""
    try:
        with draft.open("xb") as file:
            with contextlib.suppress(FileNotFoundError):
                shutil.copymode(path, draft)
            yield file
            file.flush()
            os.fsync(file.fileno())
        check()
        draft.replace(path)
    except BaseException:
        draft.unlink(missing_ok=True)
        raise


def _is_stream(path: Path) -> bool:
    """Whether this is a pipe or a device, which must be written to and not replaced."""
    return path.is_fifo() or path.is_char_device()


def overlaps(output: PathOrUrl, source: PathOrUrl) -> bool:
    """Whether the output is the source, a folder around it, or a part of a folder or glob."""
    written, read = _address(output), _address(source)
    if f"{written}/".startswith(f"{read}/") or read.startswith(f"{written}/"):
        return True
    local, local_source = local_path(output), local_path(source)
    if local is not None and not os.path.exists(local):
        return False
    if local is not None and local_source is not None and os.path.exists(local_source):
        return local.samefile(local_source)
    same_depth = written.count("/") == read.count("/") or "**" in read
    return same_depth and fnmatch.fnmatchcase(written, read.replace("**/", "*"))


def _address(path: PathOrUrl) -> str:
    """A form in which two names of one place are equal, with `/` between folders on any system."""
    local = local_path(path)
    if local is None:
        return os.fspath(path).rstrip("/")
    return os.path.normcase(os.path.realpath(local)).replace(os.sep, "/")
