"""Targets for the binary formats. Checksums are recomputed, so that changes reach a decoder."""

import contextlib
import json
import struct
import zlib
from pathlib import Path
from unittest import mock

import mutations
import numpy as np
from checks import check_graph, check_lists
from target import Target

import hopscope
from hopscope.storage.formats.bv import decoder
from hopscope.storage.formats.bv.encoder import encode
from hopscope.storage.graph.adjacency import pick_rows
from hopscope.storage.graph.factored import expanded_degrees

RELEASED = Path(__file__).parents[2] / "tests/released"


class Bv(Target):
    def samples(self):
        lists = hopscope.load(RELEASED / "crawl.hop")._stored.adjacency
        graph, _, properties = encode(lists)
        flags = b"compressionflags=OUTDEGREES_GAMMA | RESIDUALS_ZETA3\nendianness=big\n"
        return [{"g.graph": bytes(graph), "g.properties": properties + f} for f in (b"", flags)]

    def files(self, parts, rng):
        """The bits may be read in any other code."""
        part = rng.choice(["OUTDEGREES", "REFERENCES", "BLOCKS", "INTERVALS", "RESIDUALS"])
        code = rng.choice(["UNARY", "DELTA", "OMEGA", "ZETA", "ZETA7", "PI4", "GOLOMB", "NIBBLE"])
        lines = [f"compressionflags={part}_{code}\n", "endianness=little\n", "zetak=31\n"]
        more = "".join(line for line in lines if rng.random() < 0.15)
        return {**parts, "g.properties": parts["g.properties"] + more.encode()}

    def options(self, rng):
        return {"at_once": rng.choice([64, 1 << 22])}

    def use(self, path, at_once):
        with mock.patch.multiple(decoder, _ARCS_AT_ONCE=at_once, _BYTES_AT_ONCE=at_once):
            check_graph(hopscope.load(path))


class Hop(Target):
    def samples(self):
        folders = sorted(RELEASED.glob("*.hop"))
        return [{file.name: file.read_bytes() for file in sorted(f.iterdir())} for f in folders]

    def mutated(self, parts, rng):
        if rng.random() < 0.3:
            return {**parts, "manifest.json": mutations.structure(parts["manifest.json"], rng)}
        return super().mutated(parts, rng)

    def files(self, parts, rng):
        with contextlib.suppress(ValueError, TypeError, AttributeError, RecursionError):
            manifest = json.loads(parts["manifest.json"])
            manifest.pop("crc32", None)
            with contextlib.suppress(LookupError, TypeError, AttributeError):
                for partition in manifest["partitions"]:
                    for entry in partition["objects"].values():
                        content = parts[entry["name"]]
                        entry.update(bytes=len(content), crc32=f"{zlib.crc32(content):08x}")
            body = json.dumps(manifest)[:-1].encode()
            parts = {**parts, "manifest.json": body + b',\n"crc32": "%08x"}\n' % zlib.crc32(body)}
        return {f"g.hop/{name}": content for name, content in parts.items()}

    def use(self, path):
        if hopscope.verify(path):
            return check_graph(hopscope.load(path))
        graph = hopscope.load(path)
        with contextlib.suppress(hopscope.InputError):
            graph.where(*(f"{column}!=x" for column in graph._stored.columns[:1]))
        check_lists(graph._stored.adjacency, graph.nodes)
        graph.labels.validate(full=True)


class Vnm(Target):
    """Its parts are the facts, and each section's entry, zlib streams and what lies between."""

    def __init__(self, *patterns):
        self.patterns = patterns

    def samples(self):
        paths = sorted(path for pattern in self.patterns for path in RELEASED.glob(pattern))
        return [vnm_parts(path.read_bytes()) for path in paths]

    def mutated(self, parts, rng):
        if rng.random() < 0.03:  # one section in place of another, or with another's kind
            one, other = rng.choices([name.split()[0] for name in parts], k=2)
            moved = {n.replace(one, other, 1): c for n, c in parts.items() if n.split()[0] == one}
            kept = {n: c for n, c in parts.items() if n.split()[0] != other}
            return parts if "facts" in (one, other) else {**kept, **moved}
        name = rng.choices(list(parts), [4 if "bits" in name else 1 for name in parts])[0]
        content = parts[name]
        if "codes" in name and (used := np.flatnonzero(np.frombuffer(content, np.uint8))).size:
            at = max(0, rng.choice(used) - rng.randrange(4))  # nearly all of the rest is zeros
            return {**parts, name: content[:at] + bytes([rng.randrange(18)]) + content[at + 1 :]}
        return {**parts, name: mutations.binary(content, rng)}

    def files(self, parts, rng):
        content = vnm_file(parts)
        return {"g.vnm": mutations.binary(content, rng) if rng.random() < 0.02 else content}

    def options(self, rng):
        return {"update": rng.random() < 0.1, "count": rng.random() < 0.1}

    def use(self, path, update, count):
        file = hopscope.load(path)._stored.file
        if len(file) > 10_000:
            return
        nodes, found = np.arange(len(file)), {}
        for incoming in {False, file.facts.in_links}:
            with contextlib.suppress(hopscope.InputError):
                check_lists(file.lists(nodes[::97].copy(), incoming), len(file))
                found[incoming] = file.lists(nodes, incoming)
                check_lists(found[incoming], len(file))
            with contextlib.suppress(hopscope.InputError):
                expanded_degrees(file.factored(incoming))
        with contextlib.suppress(hopscope.InputError):
            file.labels.find(file.labels.take(nodes[-1:]))
        if count:  # which merges the virtual nodes, and expands no list
            with contextlib.suppress(hopscope.InputError):
                hopscope.anf(path, method="ull", max_hops=3, threads=1)
        if hopscope.verify(path):
            graph = hopscope.load(path)
            check_graph(graph)
            assert all(map(np.array_equal, found[False], pick_rows(graph._stored.adjacency, nodes)))
        if update:
            old = file.labels.take(nodes[5:8]).to_pylist()
            arcs = [(x, y) for x in old[1:] for y in (*old[1:], "1")]
            hopscope.update(path, add_edges=arcs, remove_nodes=old[:1], compact=False, threads=1)
        check_lists(hopscope.load(path)._stored.adjacency, hopscope.load(path).nodes)


def vnm_parts(data):
    """The pieces of a file, as docs/vnm-format.md lays them out."""
    start = len(data) - 16 - 32 * int.from_bytes(data[-16:-8], "little")
    parts, at = {"facts": data[start - 72 : start]}, 16
    for place, entry in enumerate(struct.iter_unpack("<IIQQQ", data[start:-16])):
        kind, _, size, nodes, arcs = entry
        rest, at = data[at : at + size], at + size
        parts[f"{place} entry"] = struct.pack("<QQQ", kind, nodes, arcs)
        if kind in (3, 4):
            parts[f"{place} page"], rest = zlib.decompress(rest[8:]), b""
        for number in range((kind == 5) + (kind >= 5)):
            end = 8 + int.from_bytes(rest[:8], "little")
            parts[f"{place} list {number}"] = zlib.decompress(rest[16:end]) if end > 8 else b""
            rest = rest[end:]
        if rest:
            end = 24 + int.from_bytes(rest[16:20], "little")
            parts[f"{place} header"] = rest[:24]
            parts[f"{place} codes"] = zlib.decompress(rest[24:end])
            parts[f"{place} bits"] = rest[end + -end % 8 :]
    return parts


def vnm_file(parts):
    entries, sections = {}, {}
    for name, content in parts.items():
        place, _, role = name.partition(" ")
        before = sections.get(place, b"")
        if role == "entry":
            entries[place] = struct.unpack("<QQQ", content.ljust(24, b"\0")[:24])
        elif role == "page" or role.startswith("list"):
            page = padded(struct.pack("<Q", len(content)) + zlib.compress(content, 1))
            page = page if content else b""
            sections[place] = before + struct.pack("<Q", len(page)) * (role != "page") + page
        elif role == "codes":
            codes = zlib.compress(content, 1)
            sections[place] = before[:-8] + struct.pack("<I", len(codes)) + before[-4:]
            sections[place] += padded(codes)
        elif role:
            sections[place] = before + padded(content)
    header, directory = b"\x89VNM\r\n\x1a\n" + struct.pack("<II", 1, 0), parts["facts"]
    for place, (kind, nodes, arcs) in entries.items():
        content = sections[place]
        directory += struct.pack("<IIQ", kind % 2**32, zlib.crc32(content), len(content))
        directory += struct.pack("<QQ", nodes, arcs)
    trailer = struct.pack("<QI4s", len(entries), zlib.crc32(header + directory), b"VNM.")
    return b"".join([header, *(sections[place] for place in entries), directory, trailer])


def padded(data):
    return data + bytes(-len(data) % 8)
