"""Text labels past memory: a folder of URL pairs to a .hop, and on to a table of results.

    scripts/benchmark urls [--only crawl|hub|prefix|long|few] [--millions 4] [--format tsv]
        [--memory 256M] [--workers N] [--folder DIR]

`crawl` has two arcs for each URL: four million URLs are 1.4 GB of text, and need 4 GB of disk. The
others are as large, and skewed: one URL in every row, a common prefix of 1,000 bytes, labels of
100,000 bytes, and 100 distinct URLs. With --workers, the peak is the driver's alone.
"""

import argparse
import os
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet as pq
from measuring import THREADS, command, heading, megabytes, row

URL_BYTES = 87
PART_BYTES = 50_000_000
PAGES_PER_SITE = 50


class Shape(NamedTuple):
    prefix: int = 0
    """The bytes that are put before every URL."""
    distinct: int | None = None
    has_hub: bool = False


SHAPES = {
    "crawl": Shape(),
    "hub": Shape(has_hub=True),
    "prefix": Shape(prefix=1_000),
    "long": Shape(prefix=100_000),
    "few": Shape(distinct=100),
}


def urls(pages: np.ndarray, prefix: int) -> pa.Array:
    """A URL for each page number. Their order is unrelated to that of the numbers."""

    def digits(numbers: np.ndarray, width: int) -> pa.Array:
        mixed = numbers.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15) % np.uint64(10**width)
        return pc.utf8_lpad(pa.array(mixed).cast(pa.string()), width, "0")

    site = f"https://{'w' * prefix}www.site-", digits(pages // PAGES_PER_SITE, 8), ".example.org"
    path = "/news/archive/", digits(pages, 19), "/article-on-a-topic.html"
    return pc.binary_join_element_wise(*site, *path, "")


def generate(folder: Path, shape: Shape, millions: float, kind: str, seed: int) -> int:
    """Write the parts, in which each URL is a source twice. Returns the bytes of their text."""
    rng, label_bytes = np.random.default_rng(seed), URL_BYTES + shape.prefix
    count = max(2, int(millions * 1e6 * URL_BYTES / label_bytes))
    pages, step = shape.distinct or count, PART_BYTES // (2 * label_bytes)
    sources = rng.permutation(2 * count) % pages
    folder.mkdir()
    for part, at in enumerate(range(0, len(sources), step)):
        some = sources[at : at + step]
        targets = rng.integers(0, 1 if shape.has_hub else pages, len(some))
        table = pa.table({"src": urls(some, shape.prefix), "dst": urls(targets, shape.prefix)})
        path = folder / f"part-{part:04}.{kind}"
        if kind == "parquet":
            pq.write_table(table, path)
            continue
        with pa.output_stream(path) as file:
            layout = pa.csv.WriteOptions(include_header=False, delimiter="\t", quoting_style="none")
            pa.csv.write_csv(table, file, layout)
    return 2 * len(sources) * (label_bytes + 1)


def measure(name: str, millions: float, options: argparse.Namespace, shown: bool = True) -> None:
    with tempfile.TemporaryDirectory() as temporary:
        parts, stored, table = (Path(temporary, each) for each in ("parts", "g.hop", "t.parquet"))
        size = generate(parts, SHAPES[name], millions, options.format, options.seed)
        running = ["--memory", options.memory if shown else "2M", "--json"]
        running += ["--workers", options.workers] if options.workers else ["--threads", THREADS]
        commands = {
            "convert": ("convert", parts, stored),
            "anf -o": ("anf", stored, "--method", "ull", "--max-hops", 2, "-o", table),
            "pagerank -o": ("pagerank", stored, "-o", table),
        }
        for title, arguments in commands.items():
            done = command(*arguments, *running)
            if shown:
                figures = f"{done.result['nodes']:,}", *megabytes([size]), f"{done.seconds:.1f}"
                row(f"{name}: `{title}`", *figures, *megabytes([done.peak]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--only", choices=SHAPES, nargs="+", default=["crawl"])
    parser.add_argument("--millions", type=float, default=4, help="of URLs")
    parser.add_argument("--format", choices=["tsv", "tsv.gz", "parquet"], default="tsv")
    parser.add_argument("--memory", default="256M")
    parser.add_argument("--workers", type=int, help="of a private Ray")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--folder", type=Path, help="for the input, the graph and the runs")
    options = parser.parse_args()
    if options.folder:
        os.environ["TMPDIR"] = str(options.folder)
    measure("crawl", 0.02, options, shown=False)  # compiles the kernels
    title = f"URLs in `.{options.format}` parts, under `--memory {options.memory}`"
    heading(title, "", "Nodes", "Text, MB", "Seconds", "Peak MB")
    for name in options.only:
        measure(name, options.millions, options)


if __name__ == "__main__":
    main()
