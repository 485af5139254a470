import gzip
import io
import random
import tarfile

import pytest
from reading import arcs_of, pairs, read, write

import hopscope
from hopscope import InputError
from hopscope.storage.io.locate import locate

KONECT = {
    "./net/README.net": "About\n",
    "./net/ent.net.person.name": "Ann\nBob\nCy\n",
    "./net/meta.net": "name: Net\n",
    "./net/out.net": "% asym unweighted\n% 2 3 3\n1 2\n2 3\n",
}


def tarred(files, compression="", format=tarfile.PAX_FORMAT):
    content = io.BytesIO()
    with tarfile.open(fileobj=content, mode=f"w:{compression}", format=format) as archive:
        for name, data in files.items():
            data = data.encode() if isinstance(data, str) else data
            member = tarfile.TarInfo(name)
            member.size = len(data)
            archive.addfile(member, io.BytesIO(data))
    return content.getvalue()


@pytest.mark.parametrize("compression", ["", "gz", "bz2", "xz"])
@pytest.mark.parametrize("format", [tarfile.USTAR_FORMAT, tarfile.GNU_FORMAT, tarfile.PAX_FORMAT])
def test_a_konect_download(tmp_path, compression, format):
    assert arcs_of(read(tmp_path, tarred(KONECT, compression, format))) == pairs("1>2 2>3")


def test_a_konect_download_that_was_unpacked(tmp_path):
    for name, text in KONECT.items():
        write(tmp_path, text, name)
    assert arcs_of(hopscope.load(tmp_path / "net")) == pairs("1>2 2>3")


@pytest.mark.parametrize("count", [3, 12])
def test_parts_are_joined_and_can_be_sent_to_a_worker(tmp_path, count):
    from ray import cloudpickle

    texts = [f"{x} {x + 1}\n".encode() for x in range(count)]
    parts = {f"{'é' * 80}/part-{x:02}.gz": gzip.compress(text) for x, text in enumerate(texts)}
    path = write(tmp_path, tarred(parts, "gz"))
    assert arcs_of(hopscope.load(path)) == {(str(x), str(x + 1)) for x in range(count)}
    sent = cloudpickle.dumps(locate(path).files())  # and any temporary copy is deleted
    assert [source.read() for source in cloudpickle.loads(sent)] == texts


@pytest.mark.parametrize("size", [512, 65_535, 65_536, 65_537, 200_000])
def test_each_file_has_exactly_its_own_bytes(tmp_path, size):
    files = {f"part-{seed}": b"1" + random.Random(seed).randbytes(size - 1) for seed in range(2)}
    for compression in ("", "gz"):
        sources = locate(write(tmp_path, tarred(files, compression))).files()
        assert [source.read() for source in sources] == list(files.values())


def test_a_bv_graph_finds_its_properties_in_the_archive(tmp_path):
    hopscope.convert([(0, 1), (1, 2)], tmp_path / "g.graph")
    files = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    assert arcs_of(read(tmp_path, tarred(files))) == pairs("0>1 1>2")


def test_an_archive_that_is_cut_or_damaged_is_never_a_smaller_graph(tmp_path):
    content = tarred({"part-0": "1 2\n", "part-1": "2 3\n"})
    damaged = [content[:size] for size in (300, 514, 1024, 1100, 1538, 2048)]
    damaged += [content[:at] + b"x" + content[at + 1 :] for at in (3, 1030)]
    for each in damaged:
        for packed in (each, gzip.compress(each)):
            with pytest.raises(InputError, match="cut short or damaged"):
                read(tmp_path, packed)
    with pytest.raises(InputError, match="cut short or damaged"):
        read(tmp_path, gzip.compress(content)[:-8] + bytes(8))


def test_a_link_is_not_followed(tmp_path):
    link = tarfile.TarInfo("g.txt")
    link.type, link.linkname = tarfile.SYMTYPE, str(write(tmp_path, "1 2\n"))
    with tarfile.open(tmp_path / "g.tar", "w") as archive:
        archive.addfile(link)
    with pytest.raises(InputError, match="no graph in it"):
        hopscope.load(tmp_path / "g.tar")
