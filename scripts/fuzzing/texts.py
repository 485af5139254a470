"""Targets for the text formats, for archives, and for the values of options."""

import bz2
import contextlib
import gzip
import io
import lzma
import os
import tarfile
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


class Tar(Text):
    """Parts of an edge list in a tar archive, whose headers may be altered and then resealed."""

    def files(self, parts, rng):
        content = io.BytesIO()
        form = rng.choice([tarfile.USTAR_FORMAT, tarfile.GNU_FORMAT, tarfile.PAX_FORMAT])
        with tarfile.open(fileobj=content, mode="w", format=form) as archive:
            for number in range(rng.choice([1, 2, 10])):
                member = tarfile.TarInfo(f"./{'é' * rng.choice([1, 60])}/part-{number}.csv")
                member.size = len(parts[self.name])
                archive.addfile(member, io.BytesIO(parts[self.name]))
        data = content.getvalue().rstrip(b"\0")
        data += bytes(-len(data) % 512 + 1024)
        if rng.random() < 0.5:
            data = self._with_altered_header(data, rng)
        if rng.random() < 0.3:
            data = mutations.binary(data, rng)
        return {"g.tar": rng.choice([bytes, *WRAPPINGS])(data)}

    def _with_altered_header(self, data, rng):
        sizes = [b"77777777777\0", b"\xff" * 12, b"\x80" + b"\x7f" * 11, b"00000000001\0"]
        types = [bytes([kind]) for kind in b"0125LKSxg"]
        at, field = rng.choice([(124, rng.choice(sizes)), (156, rng.choice(types))])
        header = bytearray(data[:512])
        header[at : at + len(field)], header[148:156] = field, b" " * 8
        header[148:155] = b"%06o\0" % sum(header)
        return bytes(header) + data[512:]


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


class SideFileTarget(Text):
    """A side file, about the nodes or arcs of a known graph."""

    def __init__(self, texts, *readers):
        super().__init__(None, ".txt", texts)
        self.readers = readers

    def options(self, rng):
        return {"reader": rng.randrange(len(self.readers)), "skip": rng.random() < 0.2}

    def use(self, path, reader, skip):
        self.readers[reader](hopscope.load(samples.GRAPH), path, ReadOptions(skip_bad_lines=skip))


class Values(Target):
    """The values of options. Each is given as its parser, followed by some valid values."""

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
