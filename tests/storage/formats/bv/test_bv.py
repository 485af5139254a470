import itertools
import random

import numpy as np
import pytest
from reading import arcs_of, write

import hopscope
from hopscope import InputError

CODES = "UNARY GAMMA DELTA OMEGA ZETA ZETA1 ZETA5 PI1 PI3 GOLOMB NIBBLE".split()  # noqa: SIM905
PARTS = ("OUTDEGREES", "REFERENCES", "BLOCK_COUNT", "BLOCKS", "INTERVALS", "RESIDUALS")


def codeword(code, n, k, little):
    """A number's bits in stream order, from the definition of the code."""

    def fixed(value, width):
        return f"{value:0{width}b}"[:: -1 if little else 1] if width else ""

    def bounded(value, bound):
        width = bound.bit_length() - 1
        short = 2 ** (width + 1) - bound
        if value < short:
            return fixed(value, width)
        return fixed((value + short) // 2, width) + str((value + short) % 2)

    width = (n + 1).bit_length() - 1
    mantissa = fixed(n + 1 - 2**width, width)
    k = int(code[-1]) if code[-1].isdigit() else k
    match code.rstrip("1234567"):
        case "UNARY":
            return "0" * n + "1"
        case "GAMMA":
            return "0" * width + "1" + mantissa
        case "DELTA":
            return codeword("GAMMA", width, k, little) + mantissa
        case "OMEGA":
            return codeword(code, width - 1, k, little)[:-1] + "1" + mantissa + "0" if n else "0"
        case "ZETA":
            least = 2 ** (width // k * k)
            return "0" * (width // k) + "1" + bounded(n + 1 - least, least * 2**k - least)
        case "PI":
            return "0" * (width >> k) + "1" + fixed(width % 2**k, k) + mantissa
        case "GOLOMB":
            return "0" * (n // k) + "1" + bounded(n % k, k)
    digits = f"{n:o}"
    return "".join(str(int(i == len(digits))) + fixed(int(d), 3) for i, d in enumerate(digits, 1))


def numbers_of(lists, window, least_interval, rng):
    """The numbers that describe the lists, each after its part, with references at random."""

    def gap(y, x):
        return 2 * (y - x) if y >= x else 2 * (x - y) - 1

    for x, rest in enumerate(lists):
        yield "OUTDEGREES", len(rest)
        if rest and window:
            yield "REFERENCES", (back := rng.randint(0, min(x, window)))
            if back:
                copied = [True, *(y in rest for y in lists[x - back])]
                blocks = [len(list(run)) - 1 for _, run in itertools.groupby(copied)][:-1]
                yield "BLOCK_COUNT", len(blocks)
                yield from (("BLOCKS", block) for block in blocks)
                rest = [y for y in rest if y not in lists[x - back]]
        if rest and least_interval:
            runs = itertools.groupby(enumerate(rest), lambda item: item[1] - item[0])
            runs = [run for _, items in runs if len(run := [y for _, y in items]) >= least_interval]
            yield "INTERVALS", len(runs)
            for i, run in enumerate(runs):
                yield "INTERVALS", run[0] - runs[i - 1][-1] - 2 if i else gap(run[0], x)
                yield "INTERVALS", len(run) - least_interval
            rest = [y for y in rest if not any(y in run for run in runs)]
        for i, y in enumerate(rest):
            yield "RESIDUALS", y - rest[i - 1] - 1 if i else gap(y, x)


def write_random_graph(folder, seed):
    """A graph in random codes: its path, and its lists."""
    rng = random.Random(seed)
    nodes, lists = rng.randint(1, 150), [[]]
    for _ in range(nodes):
        start = rng.randrange(nodes)
        kept = [y for y in lists[-1] if rng.random() < 0.7]
        run = range(start, min(nodes, start + rng.randrange(8)))
        lists.append(sorted({*kept, *run, rng.randrange(nodes)}) if rng.random() < 0.8 else [])
    lists = lists[1:]
    window, least_interval = rng.choice([0, 1, 7]), rng.choice([0, 2, 4])
    codes, k, little = {part: rng.choice(CODES) for part in PARTS}, rng.randint(1, 7), seed % 2
    numbers = numbers_of(lists, window, least_interval, rng)
    bits = [int(b) for part, n in numbers for b in codeword(codes[part], n, k, little)]
    write(
        folder,
        f"nodes={nodes}\narcs={sum(map(len, lists))}\nwindowsize={window}\nzetak = {k}\r\n"
        f"minintervallength={least_interval}\nendianness={'little' if little else 'big'}\n"
        f"compressionflags={' | '.join(f'{part}_{code}' for part, code in codes.items())}\n",
        "g.properties",
    )
    data = np.packbits(bits, bitorder="little" if little else "big").tobytes()
    return write(folder, data, "g.graph"), lists


@pytest.mark.parametrize("seed", range(60))
def test_every_code_is_decoded_in_both_bit_orders(tmp_path, seed):
    path, lists = write_random_graph(tmp_path, seed)
    graph = hopscope.load(path, format="bv")
    assert graph.nodes == len(lists)
    assert arcs_of(graph) == {(str(x), str(y)) for x, ys in enumerate(lists) for y in ys}


@pytest.mark.parametrize("seed", range(20))
def test_damage_gives_an_error_or_a_sound_graph(tmp_path, seed):
    path, _ = write_random_graph(tmp_path, seed)
    data, rng = path.read_bytes(), random.Random(seed)
    for _ in range(30):
        at, size = rng.randrange(len(data)), rng.choice([1, 1, 20])
        patch = rng.choice([rng.randbytes(size), bytes(size), b"\xff" * size])
        path.write_bytes(data[:at] + patch + data[at + size :])
        try:
            graph = hopscope.load(path, format="bv")
        except InputError:
            continue
        assert len(arcs_of(graph)) == graph.arcs
        assert graph._stored.adjacency.targets.max(initial=0) < graph.nodes

    path.write_bytes(data[: rng.randrange(len(data))])
    with pytest.raises(InputError):
        hopscope.load(path, format="bv")


def test_a_crawl_is_encoded_as_webgraph_encoded_it(data, tmp_path):
    original = data / "graphs/cnr-2000.graph"
    hopscope.convert(original, tmp_path / "g.graph")
    assert (tmp_path / "g.graph").read_bytes() == original.read_bytes()


def test_the_offsets_are_the_lengths_of_the_lists(tmp_path):
    hopscope.convert([(0, 1), (2, 0)], tmp_path / "g.graph")
    # Outdegree, reference, intervals and residual: 3 + 1 + 1 + 4 bits. An empty list takes 1.
    bits = "".join(codeword("GAMMA", length, 0, False) for length in (0, 9, 1, 9))
    assert (tmp_path / "g.offsets").read_bytes() == int(bits.ljust(64, "0"), 2).to_bytes(8)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("nodes=1000000000000", "1,000,000,000,000 nodes"),
        ("nodes=1000000", "cannot hold"),
        ("arcs=1000000000000000", "too large for memory"),
        ("arcs=99999", "not 99,999"),
        ("nodes=-1", "nodes=-1"),
        ("zetak=0", "zetak=0"),
        ("version=2", "version=2"),
        ("compressionflags=RESIDUALS_HUFFMAN", "RESIDUALS_HUFFMAN"),
        ("graphclass=it.unimi.dsi.webgraph.EFGraph", "only BVGraph"),
    ],
)
def test_properties_that_do_not_fit_are_refused(tmp_path, line, message):
    path, _ = write_random_graph(tmp_path, 0)
    with open(tmp_path / "g.properties", "a") as file:
        file.write(line)
    with pytest.raises(InputError, match=message):
        hopscope.load(path)


def test_the_properties_file_is_asked_for(tmp_path):
    path, _ = write_random_graph(tmp_path, 0)
    (tmp_path / "g.properties").unlink()
    with pytest.raises(InputError, match=r"\.properties"):
        hopscope.load(path)
