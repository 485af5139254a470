import bz2
import gzip
import io
import lzma
import os
import sys
import threading
import types
import zipfile

import fsspec
import pyarrow as pa
import pytest
from reading import arcs_of, pairs, read, summary, write

import hopscope
from hopscope import InputError
from hopscope.storage.io.locate import without_secrets

TEXT = "".join(f"{x}\t{x * x % 997}\n" for x in range(3000)).encode()
ARCS = {(str(x), str(x * x % 997)) for x in range(3000)}


def zipped(files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return content.getvalue()


STREAMS = {
    "gz": gzip.compress,
    "bz2": bz2.compress,
    "xz": lzma.compress,
    "zst": lambda data: pa.compress(data, "zstd", asbytes=True),
}
PACKERS = {**STREAMS, "zip": lambda data: zipped({"g.tsv": data})}


@pytest.mark.parametrize("kind", PACKERS)
def test_compression_is_known_by_content(tmp_path, kind):
    assert arcs_of(read(tmp_path, PACKERS[kind](TEXT), "graph.csv")) == ARCS
    assert arcs_of(read(tmp_path, TEXT, f"graph.{kind}")) == ARCS
    assert arcs_of(read(tmp_path, gzip.compress(PACKERS[kind](TEXT)))) == ARCS


@pytest.mark.parametrize("kind", STREAMS)
def test_every_stream_of_a_joined_file_is_read(tmp_path, kind):
    assert arcs_of(read(tmp_path, STREAMS[kind](TEXT[:999]) + STREAMS[kind](TEXT[999:]))) == ARCS


@pytest.mark.parametrize("kind", PACKERS)
def test_a_packed_file_that_is_cut_short_is_an_error(tmp_path, kind):
    content = PACKERS[kind](TEXT)
    for size in (12, len(content) // 2, len(content) - 1):
        with pytest.raises(InputError, match="cut short"):
            read(tmp_path, content[:size], skip_bad_lines=True)


def test_a_wrong_checksum_is_an_error(tmp_path):
    content = gzip.compress(TEXT * 10)
    with pytest.raises(InputError, match="damaged"):
        read(tmp_path, content[:-8] + bytes(4) + content[-4:])


def test_an_archive_gives_up_its_graph(tmp_path):
    extras = {"README.txt": "About", "__MACOSX/._g.adjlist": "x", "d/readme.html": "<html>"}
    assert read(tmp_path, zipped({**extras, "d/g.adjlist": "1 2\n3\n"})).nodes == 3
    assert read(tmp_path, zipped({"g.gr": "p sp 9 0\n", "g.txt": "A text about it"})).nodes == 9
    with pytest.raises(InputError, match="not parts of one graph"):
        read(tmp_path, zipped({"nodes.csv": "1,a\n", "edges.csv": "1,2\n"}))


@pytest.mark.parametrize("header", ["", "src,dst\n", "person,friend\n"])
def test_a_folder_of_parts_and_a_glob(tmp_path, header):
    write(tmp_path, header + "a,b\nb,c\n", "out/part-00000-3f9a-c000.csv")
    write(tmp_path, gzip.compress(f"{header}c,a\n".encode()), "out/part-00001-3f9a-c000.csv.gz")
    for name, content in {"part-00002.csv": "", "_SUCCESS": "{}", ".part-0.crc": "crc\0"}.items():
        write(tmp_path, content, f"out/{name}")
    for location in (
        tmp_path / "out",
        tmp_path / "out/*",
        tmp_path / "o*",
        f"file://{tmp_path}/out",
    ):
        graph = hopscope.load(location)
        assert arcs_of(graph) == pairs("a>b b>c c>a")
        assert "2 parts" in summary(graph)


def test_parts_that_differ_or_are_damaged_are_named(tmp_path):
    write(tmp_path, "src,dst\n1,2\n", "part-0.csv")
    for second, message in (
        ("dst,src\n3,2\n", "other columns"),
        ("2,3\n4\n", "part-1.csv, line 2"),
    ):
        write(tmp_path, second, "part-1.csv")
        with pytest.raises(InputError, match=message):
            hopscope.load(tmp_path)


def test_parts_in_other_formats_are_joined_by_label(tmp_path):
    write(tmp_path, "1 2 3\n", "part-0.adjlist")
    write(tmp_path, "b 1\nc\n", "part-1.adjlist")
    graph = hopscope.load(tmp_path)
    assert (graph.nodes, arcs_of(graph)) == (5, pairs("1>2 1>3 b>1"))


def test_a_name_with_brackets_is_no_pattern(tmp_path):
    assert read(tmp_path, "1 2\n", "data [old]/g[1].txt").arcs == 1


def test_any_fsspec_url(tmp_path):
    store, folder = fsspec.filesystem("memory"), f"memory://{tmp_path.name}"
    store.pipe({f"{folder}/part-0": gzip.compress(TEXT), f"{folder}/_SUCCESS": b"done"})
    for url in (f"{folder}/part-0", folder, f"{folder}/part-*"):
        assert arcs_of(hopscope.load(url)) == ARCS
    for url, message in ((f"{folder}/absent", "no such file"), ("nowhere://x", "cannot be opened")):
        with pytest.raises(InputError, match=message):
            hopscope.load(url)


def test_standard_input_pipes_and_open_files(tmp_path, monkeypatch):
    stream = io.BytesIO(gzip.compress(TEXT))
    monkeypatch.setattr(sys, "stdin", types.SimpleNamespace(buffer=stream, isatty=lambda: False))
    assert arcs_of(hopscope.load("-")) == ARCS
    assert arcs_of(hopscope.load(io.BytesIO(TEXT))) == ARCS
    os.mkfifo(tmp_path / "pipe")
    threading.Thread(target=(tmp_path / "pipe").write_bytes, args=[TEXT], daemon=True).start()
    assert arcs_of(hopscope.load(tmp_path / "pipe")) == ARCS


def test_messages_hold_no_secrets():
    assert without_secrets("https://me:pw@host/g.gz?sig=abc failed") == "https://host/g.gz failed"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a,b\nМосква,Казань\n".encode("cp1251"), "line 2.*\n.*--encoding"),
        ("a,b\n北京,上海\n".encode("gbk"), "--encoding"),
        ("é,b\n".encode() + "é,c\n".encode("cp1252"), "line 2"),
        ("a,b\n".encode("utf-16")[:-1], "not valid utf-16"),
        (b"1 2\n2 3\n\0\0", "line 3: a NUL byte"),
        (bytes(range(256)), "neither text nor"),
        (b"<!DOCTYPE html>\n<html> x\n", "a web page"),
        (b"version https://git-lfs.github.com/spec/v1\nsize 1\n", "Git LFS"),
    ],
)
def test_what_is_not_text_in_a_known_encoding_is_refused(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)


def test_an_encoding_may_show_late_or_be_named(tmp_path):
    late = read(tmp_path, b"a,b\n" * 200_000 + "Zoé,Œil\n".encode("cp1252"))
    assert arcs_of(late) == pairs("a>b Zoé>Œil")
    assert arcs_of(read(tmp_path, "北京,上海\n".encode("gbk"), encoding="gbk")) == pairs(
        "北京>上海"
    )
