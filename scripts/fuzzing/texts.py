"""Targets for the formats of text."""

import bz2
import contextlib
import gzip
import io
import lzma
import os
import zipfile
from unittest import mock

import mutations
import pyarrow as pa
import samples
from checks import check_graph, check_through_files
from target import Target

import hopscope
from hopscope.storage.formats.reader import ReadOptions

OPTIONS = {
    "header": [True, False],
    "skip_bad_lines": [True],
    "undirected": [True],
    "columns": ["1,2", "3,1", "to,from"],
    "delimiter": [",", " ", "\t", "|", "\\", "1"],
    "encoding": ["utf-8", "utf-16", "latin-1", "shift_jis", "utf-7"],
}


class Text(Target):
    """One file in a format of text, which the reader is told or has to recognise."""

    def __init__(self, format, extension, texts):
        self.format, self.name, self.texts = format, f"g{extension}", texts

    def samples(self):
        return [{self.name: text.encode()} for text in self.texts]

    def files(self, parts, rng):
        return {"g.txt": parts[self.name]} if rng.random() < 0.2 else parts

    def options(self, rng):
        chosen = {key: rng.choice(some) for key, some in OPTIONS.items() if rng.random() < 0.06}
        return {**chosen, "format": rng.choice([None, self.format])}

    def use(self, path, **options):
        check_graph(hopscope.load(path, **options))


class Packed(Text):
    """Edge lists in other encodings, in parts, and in wrappings that may be damaged too."""

    def files(self, parts, rng):
        content = parts[self.name]
        with contextlib.suppress(UnicodeError):
            encodings = ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]
            content = content.decode().encode(rng.choice(encodings))
        for _ in range(rng.randrange(3)):
            content = rng.choice(WRAPPINGS)(content)
        if rng.random() < 0.6:
            content = mutations.binary(content, rng)
        if rng.random() < 0.3:
            return {"g/part-0": content, "g/part-1": parts[self.name]}
        return {self.name: content}


class InPieces(Text):
    """Edge lists that are cut into pieces and sorted through files, as a large one is."""

    def options(self, rng):
        return {**super().options(rng), "format": self.format}

    def use(self, path, **options):
        with mock.patch("hopscope.storage.formats.text.edge_pieces._LEAST_PIECE", 64):
            check_through_files(path, **options)


class Workbook(Text):
    def samples(self):
        return [{name: text.encode() for name, text in self.texts.items()}]

    def mutated(self, parts, rng):
        name = rng.choices(list(parts), [len(self.texts[name]) for name in parts])[0]
        return {**parts, name: mutations.text(parts[name], rng)}

    def files(self, parts, rng):
        content = zipped(parts)
        return {self.name: mutations.binary(content, rng) if rng.random() < 0.15 else content}


class About(Text):
    """A file about the nodes or arcs of a graph."""

    def __init__(self, texts, *readers):
        super().__init__(None, ".txt", texts)
        self.readers = readers

    def options(self, rng):
        return {"reader": rng.randrange(len(self.readers)), "skip": rng.random() < 0.2}

    def use(self, path, reader, skip):
        self.readers[reader](hopscope.load(samples.GRAPH), path, ReadOptions(skip_bad_lines=skip))


class Values(Target):
    """The values of options. Each has a parser, and then some sound values."""

    def __init__(self, **options):
        self.known = options

    def samples(self):
        return [{name: text.encode()} for name, (_, *texts) in self.known.items() for text in texts]

    def use(self, path):
        self.known[path.name][0](os.fsdecode(path.read_bytes()))  # as Python decodes an argument


def zipped(files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, data in files.items():
            archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED)
    return content.getvalue()


WRAPPINGS = [
    lambda data: gzip.compress(data, mtime=0),
    lambda data: bz2.compress(data, 1),
    lambda data: lzma.compress(data, preset=0),
    lambda data: pa.compress(data, "zstd", asbytes=True),
    lambda data: zipped({"README": b"A graph", "in/g.txt": data}),
]
