import itertools
import json
import os
import random
import struct
import zlib
from concurrent.futures import ThreadPoolExecutor

import fsspec
import numpy as np
import pyarrow as pa
import pytest
from reading import arcs_of, both_ways, nodes_of, pairs, random_arcs

import hopscope
from hopscope import InputError, RunError
from hopscope.storage.formats.hop import writing
from hopscope.storage.formats.hop import writing as hop
from hopscope.storage.formats.hop.manifest import Manifest
from hopscope.storage.formats.hop.reading import HopReader
from hopscope.storage.formats.hop.writing import Contents, HopWriter, replacing_graph
from hopscope.storage.io.locate import locate
from hopscope.storage.native.arrow import arrow_stream

SPELLINGS = {"range": str, "int64": lambda x: str(x**3 - 99), "text": lambda x: f"é\t{x}"}


@pytest.fixture(autouse=True)
def small_partitions(monkeypatch):
    monkeypatch.setattr(hop, "PARTITION_SIZE", 25)


@pytest.fixture(params=["local", "memory"])
def url(request, tmp_path):
    return f"{tmp_path}/g.hop" if request.param == "local" else f"memory:/{tmp_path}/g.hop"


def random_table(seed, spell=SPELLINGS["text"]):
    nodes, arcs = random_arcs(seed)
    arcs += [(x, 1) for x in range(1, nodes + 1)]
    sources, targets = ([spell(arc[end]) for arc in arcs] for end in (0, 1))
    return pa.table({"source": sources, "target": targets, "year": [sum(a) % 3 for a in arcs]})


def arcs_in(table, **where):
    rows = [row for row in table.to_pylist() if where.items() <= row.items()]
    return {(row["source"], row["target"]) for row in rows}


def files_in(url):
    store, path = fsspec.core.url_to_fs(url)
    return {os.path.basename(name): store.cat(name) for name in store.find(path)}


def read_as_specified(files):
    """The arcs, by docs/hop-format.md and with nothing of hopscope's."""
    text = files["manifest.json"]
    manifest = json.loads(text)
    assert text.startswith(b'{"magic": "hopscope.hop", "version": 1,')
    assert f"{zlib.crc32(text[:-23]):08x}" == manifest["crc32"]
    labels, arcs = [], []
    for partition in manifest["partitions"]:
        n, data = partition["nodes"], {}
        for role, entry in partition["objects"].items():
            data[role] = files[entry["name"]]
            assert f"{zlib.crc32(data[role]):08x}" == entry["crc32"]
        nodes = range(partition["first_node"], partition["first_node"] + n)
        targets = iter(struct.unpack(f"<{partition['arcs']}I", data["targets"]))
        for x, degree in zip(nodes, struct.unpack(f"<{n}I", data["degrees"]), strict=True):
            arcs += [(x, next(targets)) for _ in range(degree)]
        if manifest["label_type"] == "text":
            ends = itertools.accumulate([4 * n, *struct.unpack_from(f"<{n}I", data["labels"])])
            labels += [data["labels"][a:b].decode() for a, b in itertools.pairwise(ends)]
        elif manifest["label_type"] == "int64":
            labels += struct.unpack(f"<{n}q", data["labels"])
        else:
            labels += [manifest["first_label"] + x for x in nodes]
    return manifest["label_type"], {(str(labels[x]), str(labels[y])) for x, y in arcs}


def rewrite_manifest(folder, change):
    """Change the manifest, and give it the right checksum."""
    manifest = json.loads((folder / "manifest.json").read_bytes())
    del manifest["crc32"]
    change(manifest)
    body = json.dumps(manifest)[:-1].encode()
    (folder / "manifest.json").write_bytes(body + b',\n"crc32": "%08x"}\n' % zlib.crc32(body))


def read_all(path):
    graph = hopscope.load(path)
    return arcs_of(graph), arcs_of(graph.where("year=1"))


@pytest.mark.parametrize("label_type", SPELLINGS)
@pytest.mark.parametrize("seed", range(3))
def test_the_files_are_as_specified_and_read_back(url, seed, label_type):
    table = random_table(seed, SPELLINGS[label_type])
    hopscope.convert(table, url)
    assert read_as_specified(files_in(url)) == (label_type, arcs_in(table))
    assert read_all(url) == (arcs_in(table), arcs_in(table, year=1))


def test_direction_names_and_isolated_nodes_are_kept(url):
    table = pa.table({"source": [1, 2, 4], "target": [2, 3, 1], "year": [1, 2, 1]})
    names = {1: "d", 2: "c", 3: "b", 4: "a"}
    hopscope.convert(table, url, undirected=True, labels=names, without_edges=[("a", "d")])
    graph = hopscope.load(url)
    assert (graph.directed, graph.labels.to_pylist()) == (False, ["d", "c", "b", "a"])
    assert arcs_of(graph) == both_ways(pairs("d>c c>b"))
    assert arcs_of(graph.where("year=2")) == pairs("c>b b>c")
    assert arcs_of(graph.without_nodes(["b"])) == pairs("c>d d>c")


def test_edges_among_arcs_stay_edges_under_where(url):
    kinds = {"Type": ["Directed", "Undirected"], "year": [1, 1]}
    hopscope.convert(pa.table({"source": [1, 2], "target": [2, 3], **kinds}), url)
    assert arcs_of(hopscope.load(url, where="year=1")) == pairs("1>2 2>3 3>2")


def test_a_graph_may_be_empty(url):
    hopscope.convert([], url)
    assert nodes_of(hopscope.load(url)) == set()


def test_a_partition_is_read_without_the_others(tmp_path):
    hopscope.convert(hopscope.generate("cycle", nodes=30), folder := tmp_path / "g.hop")
    reader = HopReader.open(locate(folder).folder)
    own = reader.manifest.partitions[1]
    for each in set(reader.manifest.objects) - set(own.objects.values()):
        (folder / each.name).unlink()
    assert reader.lists(own)[1].tolist() == [y for x in reader.labels(own) for y in (x - 1, x + 1)]


def test_partitions_are_written_apart_and_count_nodes_in_64_bits(tmp_path):
    folder, nodes = tmp_path / "g.hop", 2**40

    def task(first):
        contents = Contents(first, np.array([1]), np.array([nodes - 1 - first]), range(1))
        return HopWriter(writer.folder).partition(contents, nodes)

    with replacing_graph(folder) as writer, ThreadPoolExecutor() as pool:
        partitions = tuple(pool.map(task, [0, 1]))
        writer.commit(Manifest(nodes, 2, True, 8, "range", 0, False, (), partitions))

    def add_the_other_nodes(manifest):
        degrees = {"name": "2.degrees", "bytes": 8 * (nodes - 2), "crc32": ""}
        objects = {"degrees": degrees, "targets": {**degrees, "bytes": 0}}
        manifest["partitions"] += [
            {"first_node": 2, "nodes": nodes - 2, "arcs": 0, "objects": objects}
        ]

    rewrite_manifest(folder, add_the_other_nodes)
    assert HopReader.open(locate(folder).folder).lists(partitions[1])[1].tolist() == [nodes - 2]
    with pytest.raises(InputError, match="the limit"):
        hopscope.load(folder)


def test_a_new_graph_replaces_the_old_one_and_only_its_files(url):
    hopscope.convert(random_table(0), url)
    store, path = fsspec.core.url_to_fs(url)
    store.pipe(f"{path}/notes.txt", b"mine")
    hopscope.convert(random_table(1), url)
    hopscope.convert(random_table(1), url.replace("g.hop", "fresh.hop"))
    assert files_in(url) == {**files_in(url.replace("g.hop", "fresh.hop")), "notes.txt": b"mine"}


@pytest.mark.parametrize("replacing", [False, True])
def test_a_failed_write_changes_nothing(url, monkeypatch, replacing):
    def full_disk(*_):
        raise RunError("No space left on device")

    if replacing:
        hopscope.convert(random_table(0), url)
    before = files_in(os.path.dirname(url))
    monkeypatch.setattr(HopWriter, "commit", full_disk)
    with pytest.raises(RunError):
        hopscope.convert(random_table(0).slice(1), url)
    assert files_in(os.path.dirname(url)) == before


def test_an_open_graph_outlives_its_files(tmp_path):
    hopscope.convert(random_table(0), tmp_path / "g.hop")
    graph = hopscope.load(tmp_path / "g.hop")
    hopscope.convert(random_table(1), tmp_path / "g.hop")
    assert arcs_of(graph) == arcs_in(random_table(0))


def test_a_folder_of_other_things_is_not_written_into(tmp_path):
    (tmp_path / "g.hop").mkdir()
    (tmp_path / "g.hop/thesis.tex").touch()
    with pytest.raises(InputError, match="something other"):
        hopscope.convert([(1, 2)], tmp_path / "g.hop")


def test_any_flipped_bit_and_any_cut_or_missing_file_is_found(tmp_path):
    hopscope.convert(random_table(1), folder := tmp_path / "g.hop")
    rng = random.Random(0)
    for path in sorted(folder.iterdir()):
        whole = path.read_bytes()
        flipped = bytearray(whole)
        flipped[rng.randrange(len(whole))] ^= 1 << rng.randrange(8)
        for content in (flipped, whole[:-1], None):
            path.unlink()
            if content is not None:
                path.write_bytes(content)
            with pytest.raises(InputError, match=r"damaged|not a whole|version"):
                read_all(folder)
        path.write_bytes(whole)


@pytest.mark.parametrize("role", ["degrees", "targets", "labels", "rows"])
def test_wrong_contents_are_found_in_spite_of_a_right_checksum(tmp_path, role):
    def spoil(manifest):
        entry = manifest["partitions"][0]["objects"][role]
        content = b"\xfe\xff\xff\x7f" + (folder / entry["name"]).read_bytes()[4:]
        (folder / entry["name"]).write_bytes(content)
        entry["crc32"] = f"{zlib.crc32(content):08x}"

    hopscope.convert(random_table(1), folder := tmp_path / "g.hop")
    rewrite_manifest(folder, spoil)
    with pytest.raises(InputError, match="in the partition at node 0"):
        read_all(folder)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda m: m.update(version=2), "Upgrade"),
        (lambda m: m.update(nodes=10**12), "damaged"),
        (lambda m: m.update(columns=["year", "year"]), "two columns"),
        (lambda m: m.update(arcs="many"), '"arcs"'),
        (lambda m: m["partitions"].reverse(), "follow each other"),
        (lambda m: m["partitions"][0]["objects"].pop("labels"), "no labels"),
        (lambda m: m["partitions"][0]["objects"]["labels"].update(name="../x"), "not allowed"),
    ],
)
def test_an_impossible_manifest_is_refused(tmp_path, change, message):
    hopscope.convert(random_table(0), tmp_path / "g.hop")
    rewrite_manifest(tmp_path / "g.hop", change)
    with pytest.raises(InputError, match=message):
        hopscope.load(tmp_path / "g.hop")


def test_parts_that_a_later_version_adds_are_ignored(tmp_path):
    def add_parts(manifest):
        manifest["note"] = {"made": "later"}
        manifest["partitions"][0]["objects"]["sources"] = {"name": "0.s", "bytes": 1, "crc32": ""}

    hopscope.convert(random_table(0), tmp_path / "g.hop")
    rewrite_manifest(tmp_path / "g.hop", add_parts)
    assert arcs_of(hopscope.load(tmp_path / "g.hop")) == arcs_in(random_table(0))


def test_what_the_specification_leaves_to_a_writer_is_read(tmp_path, monkeypatch):
    table, folder = random_table(0), tmp_path / "g.hop"
    monkeypatch.setattr(writing, "arrow_stream", lambda rows, _: arrow_stream(rows, "lz4"))
    hopscope.convert(table, folder)
    rewrite_manifest(folder, lambda manifest: manifest.pop("self_loops"))
    assert read_all(folder) == (arcs_in(table), arcs_in(table, year=1))
    assert hopscope.info(folder).self_loops == sum(x == y for x, y in arcs_in(table)) > 0


def test_a_column_name_that_is_not_utf8_is_damage(tmp_path):
    def spoil(manifest):
        entry = manifest["partitions"][0]["objects"]["rows"]
        content = (folder / entry["name"]).read_bytes().replace(b"source", b"\xf3ource")
        (folder / entry["name"]).write_bytes(content)
        entry["crc32"] = f"{zlib.crc32(content):08x}"

    folder = tmp_path / "g.hop"
    hopscope.convert(pa.table({"source": [1], "target": [2], "kind": ["a"]}), folder)
    rewrite_manifest(folder, spoil)
    assert "its rows cannot be read" in hopscope.verify(folder).problem
