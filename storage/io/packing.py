"""Compression and archives, recognised by their content, and which of their files hold data."""

import bz2
import functools
import gzip
import lzma
import posixpath
import re
import zipfile
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import IO, Any

from hopscope.storage.errors import InputError
from hopscope.storage.io.source import Source
from hopscope.storage.native.limits import MAX_WRAPPINGS

# Files that describe the data, or that tools leave beside it.
_AUXILIARY_FILE = re.compile(
    r"(^|/)([._]|readme|licen[cs]e|copying|citation|thumbs\.db|desktop\.ini)"
    r"|\.(crc|md5|sha\d*|md|html?|pdf|properties|offsets|obl|ef)$|_\$folder\$$",
    re.IGNORECASE,
)
# Table formats whose log says which of the folder's Parquet files still belong to the table.
_TABLE_LOGS = {
    "a Delta Lake": re.compile(r"(^|/)_delta_log(/|$)"),
    "an Apache Iceberg": re.compile(r"(^|/)metadata/[^/]*\.metadata\.json$"),
    "an Apache Hudi": re.compile(r"(^|/)\.hoodie(/|$)"),
}
_ZIP_ENCRYPTED = 1  # a bit of a member's flags
# A tar header has an octal checksum at byte 148, after a name that is padded with zero bytes.
_TAR_HEADER = re.compile(rb"(?s).{257}ustar[\0 ]|.{99}\0.{48}[ 0-7]{6}[\0 0-7][\0 ]")


def unpack(source: Source, depth: int = 0) -> list[Source]:
    """The data files inside every layer of compression and archives."""
    inner = _decompressed(source) or _archived(source)
    if inner is None:
        return [source]
    if depth == MAX_WRAPPINGS:
        raise InputError(f"{source.name} is packed more than {depth} times over. Unpack it first.")
    return [file for member in inner for file in unpack(member, depth + 1)]


def data_files(name: str, paths: Collection[str]) -> list[str]:
    """Those paths within the folder or archive `name` that may hold arcs.

    Files such as `_SUCCESS` and READMEs are left out. A table that keeps a log is refused.
    """
    for title, log in _TABLE_LOGS.items():
        if any(map(log.search, paths)):
            raise InputError(
                f"{name} is {title} table, whose files may hold rows that its log has removed.\n"
                "Export the current table to Parquet, or read it in Python and pass it to "
                "hopscope.load. If rows were only ever appended, name its Parquet files with a "
                "pattern such as 'table/part-*'."
            )
    return [path for path in paths if not _AUXILIARY_FILE.search(path)]


def zip_members(source: Source) -> dict[str, Source]:
    """Every file in a zip archive, by its path."""
    try:
        with source.open_seekable() as stream, zipfile.ZipFile(stream) as archive:
            sizes = {each.filename: each.compress_size for each in archive.infolist()}
    except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError) as error:
        raise InputError(
            f"{source.name} is a zip archive that is cut short or damaged. Fetch it again."
        ) from error

    @contextmanager
    def open_member(path: str) -> Iterator[IO[bytes]]:
        with source.open_seekable() as stream, zipfile.ZipFile(stream) as archive:
            if archive.getinfo(path).flag_bits & _ZIP_ENCRYPTED:
                raise InputError(f"{source.name} has a password. Unpack it first.")
            with archive.open(path) as member:
                yield member

    files = {path: size for path, size in sizes.items() if not path.endswith("/")}
    return _members(source.name, files, open_member)


def _zstandard(stream: IO[bytes]) -> Any:
    import pyarrow as pa

    return pa.CompressedInputStream(stream, "zstd")


_DECOMPRESSORS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](1AY&SY|\x17rE8P\x90)": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
    rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18": _zstandard,
}


def _decompressed(source: Source) -> list[Source] | None:
    magic = next((magic for magic in _DECOMPRESSORS if re.match(magic, source.head)), None)
    if magic is None:
        return None

    @contextmanager
    def opener() -> Iterator[IO[bytes]]:
        with source.open() as packed, _DECOMPRESSORS[magic](packed) as stream:
            yield stream

    return [replace(source, opener=opener, local_path=None, seekable=False)]


def _archived(source: Source) -> list[Source] | None:
    """The data files in a zip or tar archive, or None if the source is not an archive."""
    if source.head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        members = zip_members(source)
        is_office_document = "[Content_Types].xml" in members or "mimetype" in members
        is_npz = members and all(path.endswith(".npy") for path in members)
        if is_office_document or is_npz:
            return None
    elif _TAR_HEADER.match(source.head):
        from hopscope.storage.io import tar

        if not tar.is_archive(source):
            return None
        archive = tar.TarArchive.of(source)
        members = _members(source.name, archive.stored_sizes(), archive.open_member)
    else:
        return None
    if not (paths := data_files(source.name, sorted(members))):
        raise InputError(f"{source.name} is an archive with no graph in it.")
    return [members[path] for path in paths]


def _members(
    archive: str, sizes: dict[str, int], open_member: Callable[[str], Any]
) -> dict[str, Source]:
    """A source for each of an archive's files, given their stored sizes by path."""

    def member(path: str) -> Source:
        def beside(filename: str) -> Source | None:
            other = posixpath.join(posixpath.dirname(path), filename)
            return member(other) if other in sizes else None

        opener = functools.partial(open_member, path)
        return Source(f"{archive}/{path}", opener, beside=beside, size=lambda: sizes[path])

    return {path: member(path) for path in sizes}
