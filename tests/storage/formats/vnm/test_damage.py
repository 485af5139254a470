"""A damaged file gives an error: never wrong links, a crash or a hang."""

import contextlib
import random
import re
import struct
import zlib

import pytest
from crawls import lists_of, patchwork, shuffled
from vnm_reader import HEADER, packed, unpacked

import hopscope
from hopscope import InputError
from hopscope.storage.formats.vnm.coding.grammar import CONTEXTS


def everything(path):
    """All that a file holds, by random access."""
    server = hopscope.LinkServer(path)
    nodes = [label for batch in server.scan() for label in batch["node"].to_pylist()]
    return nodes, server.batch(nodes).to_pylist(), server.batch(nodes, direction="in").to_pylist()


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    path = tmp_path_factory.mktemp("sound") / "g.vnm"
    arcs = [(f"page {x}", f"page {y}") for x in range(0, 40, 3) for y in (x + 1, 2, 9, 17, 30)]
    hopscope.compress(arcs, path, in_links=True)
    return path.read_bytes()


def test_every_changed_byte_is_reported(sound, tmp_path):
    path, rng = tmp_path / "g.vnm", random.Random(0)
    for at in range(len(sound)):
        path.write_bytes(sound[:at] + bytes([sound[at] ^ 1 << rng.randrange(8)]) + sound[at + 1 :])
        with pytest.raises(InputError, match=r"(?s)g\.vnm .*damaged.*[Cc]opy it again"):
            everything(path)
        if at % 10 == 0:
            assert not hopscope.verify(path)


def test_every_cut_is_reported_on_opening(sound, tmp_path):
    path = tmp_path / "g.vnm"
    for size in range(len(sound)):
        path.write_bytes(sound[:size])
        with pytest.raises(InputError, match="cut short" if size else "empty"):
            hopscope.LinkServer(path)
        assert not hopscope.verify(path)
    path.write_bytes(sound + bytes(8))
    with pytest.raises(InputError, match="its end is not its own"):
        hopscope.LinkServer(path)


def test_a_newer_version_that_fails_its_checksum_may_be_either(sound, tmp_path):
    (tmp_path / "g.vnm").write_bytes(HEADER[:8] + struct.pack("<II", 2, 0) + sound[16:])
    assert re.search(r"version 2 .* newer .* damaged", hopscope.verify(tmp_path / "g.vnm").problem)


@pytest.mark.parametrize("function", [hopscope.load, hopscope.verify])
def test_a_newer_version_is_named_as_such(sound, tmp_path, function):
    newer = HEADER[:8] + struct.pack("<II", 2, 0)
    for content in (packed(*unpacked(sound), header=newer), newer + b"laid out in another way"):
        (tmp_path / "g.vnm").write_bytes(content)
        with pytest.raises(InputError, match=r"(?s)version 2 .* newer .*Upgrade"):
            function(tmp_path / "g.vnm")


def test_opening_decodes_nothing_and_a_query_only_its_own_segment(tmp_path):
    graph, path = patchwork(0, 3000), tmp_path / "g.vnm"
    assert hopscope.compress(graph, path, memory=1).batches > 1
    data = bytearray(path.read_bytes())
    data[100] ^= 1
    path.write_bytes(data)
    server = hopscope.LinkServer(path)
    assert (server.nodes, server.arcs) == (graph.nodes, graph.arcs)
    assert server.successors(2999) == list(map(str, lists_of(graph)[2999]))
    with pytest.raises(InputError, match="in the links of nodes 0 to"):
        server.successors(0)


@pytest.mark.parametrize(
    ("kind", "code"), [("patchwork", "huffman"), ("patchwork", "zeta"), ("ordered", "huffman")]
)
def test_nonsense_under_right_checksums_is_refused_or_is_a_graph(tmp_path, kind, code):
    """The decoder trusts nothing. With NUMBA_BOUNDSCHECK=1, this also finds a stray index."""
    graph = patchwork(2) if kind == "patchwork" else shuffled(hopscope.generate("grid", nodes=900))
    path, rng, refused = tmp_path / "g.vnm", random.Random(1), 0
    assert ("breadth-first" in str(hopscope.compress(graph, path, code=code))) == (
        kind == "ordered"
    )
    facts, [section] = unpacked(path.read_bytes())
    for _ in range(160):
        content = bytearray(section.content)
        at = rng.randrange(rng.choice([24, len(content), len(content), len(content)]))
        for place in range(at, min(len(content), at + rng.choice([1, 1, 2, 40]))):
            content[place] = rng.choice([0, 255, content[place] ^ 1 << rng.randrange(8)])
        path.write_bytes(packed(facts, [section._replace(content=bytes(content))]))
        found = None
        with contextlib.suppress(InputError):
            found = hopscope.LinkServer(path).batch(range(graph.nodes), numbered=True).to_pylist()
            assert all(each == sorted(set(each)) for each in found)
            assert max(max(each, default=0) for each in found) < graph.nodes
        try:
            assert lists_of(path) == found
        except InputError:
            refused += 1
    assert refused > 64


def test_bits_that_begin_no_code_word_are_refused(tmp_path):
    path = tmp_path / "g.vnm"
    hopscope.compress(patchwork(2), path)
    facts, [section] = unpacked(path.read_bytes())
    head, size = section.content[:24], int.from_bytes(section.content[16:20], "little")
    codes = zlib.decompress(section.content[24 : 24 + size])
    # With every word a bit longer, none begins with a one.
    longer = bytes(length + (0 < length < 16) for length in codes[CONTEXTS:])
    codes, rest = zlib.compress(codes[:CONTEXTS] + longer), section.content[24 + size + -size % 8 :]
    content = head[:16] + struct.pack("<I", len(codes)) + head[20:] + codes + bytes(-len(codes) % 8)
    path.write_bytes(packed(facts, [section._replace(content=content + rest)]))
    assert "cannot be decoded" in hopscope.verify(path).problem
    with pytest.raises(InputError, match="cannot be decoded"):
        hopscope.LinkServer(path).batch(range(facts.nodes), numbered=True)


@pytest.mark.parametrize(
    "change",
    [
        {"nodes": 2**40},
        {"nodes": 3},
        {"arcs": 69},
        {"self_loops": 7},
        {"label_type": 0},
        {"label_type": 1},
        {"label_type": 3},
        {"named": 1},
        {"in_links": 0},
        {"directed": 0},
    ],
    ids=str,
)
def test_facts_that_the_sections_contradict(sound, tmp_path, change):
    facts, sections = unpacked(sound)
    assert facts._replace(**change) != facts
    (tmp_path / "g.vnm").write_bytes(packed(facts._replace(**change), sections))
    assert "is damaged" in hopscope.verify(tmp_path / "g.vnm").problem


def test_in_links_that_are_not_the_reverse_of_the_links(sound, tmp_path):
    facts, (links, _, labels) = unpacked(sound)
    (tmp_path / "g.vnm").write_bytes(packed(facts, [links, links._replace(kind=2), labels]))
    assert "not the reverse" in hopscope.verify(tmp_path / "g.vnm").problem
