"""`compress`: write a graph as a `.vnm` file, with Virtual Node Miner."""

import functools
import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Unpack

from hopscope.cluster.algorithms.compress import (
    MiningStatistics,
    Settings,
    batch_size,
    compress_graph,
)
from hopscope.cluster.algorithms.defaults import HASHES, PASSES
from hopscope.cluster.engines.protocol import RunOptions
from hopscope.cluster.loading.options import GraphOptions, side_inputs, takes_graph_options
from hopscope.commands.lifecycle import invocation
from hopscope.present.layout import Block
from hopscope.present.outputs import Outputs
from hopscope.present.results import Described, FrozenDict
from hopscope.storage.errors import InputError
from hopscope.storage.formats.vnm.coding.encoder import CODES
from hopscope.storage.formats.vnm.layout import OUT_LINKS
from hopscope.storage.formats.vnm.reading import VnmFile
from hopscope.storage.io.destination import PathOrUrl, check_destination, local_path, replacing
from hopscope.storage.io.locate import without_secrets
from hopscope.storage.messages import counted, quoted, size_text, warn
from hopscope.storage.options import checked_seed, one_of, whole_number

_MOST_PASSES, _MOST_HASHES = 1000, 64
_NO_WEIGHTS = "Hint: a .vnm holds no weights. To keep them, convert the graph to a .hop."


@dataclass(frozen=True, repr=False, kw_only=True)
class Compression(Described):
    """A compressed file: what it holds, and how small it is. `print` it for a summary."""

    output: str
    bytes: int
    """The size of the whole file."""
    label_bytes: int
    """The bytes of it that hold labels and names: 0 if the labels are consecutive integers."""
    bits_per_link: float | None
    """The bits of everything but the labels, for each arc. In-links add bits, but no arcs."""
    stored_arcs: int
    """The out-links that are left, with those to and from virtual nodes."""
    virtual_nodes: int
    code: str
    seed: int
    in_links: bool
    """Whether predecessors can be read by random access, as always in an undirected graph."""
    batches: int
    """How many ranges of nodes were mined apart, to stay within memory."""
    passes: tuple[Mapping[str, int], ...]
    """For each pass over the out-links, the `arcs` left and the `virtual_nodes` made."""


@takes_graph_options
def compress(
    graph: Any,
    output: PathOrUrl,
    *,
    passes: int = PASSES,
    hashes: int = HASHES,
    code: str = "huffman",
    in_links: bool = False,
    seed: int = 0,
    threads: int | None = None,
    workers: int | None = None,
    ray: str | None = None,
    memory: int | str | None = None,
    work_dir: PathOrUrl | None = None,
    quiet: bool = True,
    **options: Unpack[GraphOptions],
) -> Compression:
    """Write a graph as one small file, in which any node's links can be read at once.

    The file is read back and compared with the graph before it takes the place of `output`.

    Args:
        graph: Anything that `load` takes.
        output: A path or fsspec URL that ends in `.vnm`.
        passes: The most passes of mining. It stops sooner when a pass no longer pays. With 0, the
            lists are coded as they are.
        hashes: How many min-hashes cluster the lists.
        code: `huffman`, which is learnt from the graph, or `zeta`, which is larger and slower.
        in_links: Store each node's predecessors too.
        seed: The same seed gives the same file, on any number of threads or workers.
        threads: Threads in this process. By default, all cores.
        workers: Hash and mine on this many Ray workers, on a private local Ray unless there is a
            cluster.
        ray: The address of a Ray cluster, or `auto`.
        memory: The bytes to mine in, or a size such as "6G". A graph that needs more is mined in
            batches, which costs some bits.
        work_dir: A folder or fsspec URL in which to sort an input that exceeds `memory`. By
            default, the system's temporary folder.
        quiet: Pass False to see progress on standard error.
        options: The reading and selecting options of `load`.
    """
    running = RunOptions(threads, workers, ray, memory)
    asked = (
        whole_number("--passes", passes, 0, _MOST_PASSES),
        whole_number("--hashes", hashes, 1, _MOST_HASHES),
        one_of("--code", code, CODES),
        bool(in_links),
        checked_seed(seed),
    )
    outputs = Outputs(check_other=functools.partial(_check_output, output))
    inputs = [graph, *side_inputs(options)]
    with invocation(quiet, running, work_dir, outputs=outputs, inputs=inputs) as call:
        loaded, _ = call.load_within_budget(graph, options)
        with call.computing() as context, replacing(output) as draft:
            settings = Settings(*asked, batch_size(context.memory_asked, loaded.graph))
            file, tally = compress_graph(context, loaded.graph, settings, draft)
        name = without_secrets(os.fspath(output))
        if columns := loaded.origin.columns:
            lost = ", ".join(map(quoted, columns[:8]))
            warn(f"{name} has the arcs without their other columns ({lost}). A .hop keeps them.")
        hints = [Block([_NO_WEIGHTS])] if loaded.origin.weighted else []
        return Compression(
            **file_figures(name, file, tally),
            **call.described(loaded, *hints, *_outcome(name, file, tally)),
        )


def file_figures(name: str, file: VnmFile, tally: MiningStatistics) -> dict[str, Any]:
    """The fields of a `Compression` that describe its file."""
    facts = file.facts
    return {
        "output": name,
        "bytes": file.size,
        "label_bytes": file.label_bytes,
        "bits_per_link": _bits_per_link(file),
        "stored_arcs": tally.stored_arcs,
        "virtual_nodes": tally.virtual_nodes,
        "code": CODES[facts.code],
        "seed": facts.seed,
        "in_links": facts.in_links or not facts.directed,
        "batches": len(file.directory.bounds(OUT_LINKS)) - 1,
        "passes": tuple(FrozenDict(each._asdict()) for each in tally.passes()),
    }


def file_sizes(file: VnmFile) -> str:
    text = size_text(file.size)
    if file.label_bytes:
        text += f", of which {size_text(file.label_bytes)} are labels"
    if (bits := _bits_per_link(file)) is not None:
        text += f"; {bits:.2f} bits a link{' with in-links' if file.facts.in_links else ''}"
    return text


def _check_output(output: PathOrUrl, inputs: Any) -> None:
    check_destination(output, inputs)
    path = local_path(output)
    if not os.fspath(output).lower().endswith(".vnm"):
        raise InputError(
            f"{without_secrets(os.fspath(output))}: a compressed graph's name ends in .vnm.\n"
            "End it so, or use `convert` for another format."
        )
    if path is not None and path.exists() and not path.is_file():
        raise InputError(f"{output} is not a file, so it could not be read back.\nChoose a file.")


def _bits_per_link(file: VnmFile) -> float | None:
    return 8 * (file.size - file.label_bytes) / file.facts.arcs if file.facts.arcs else None


def _outcome(name: str, file: VnmFile, tally: MiningStatistics) -> list[Block]:
    passes = [
        (str(number), f"{each.arcs:,}", f"{each.virtual_nodes:,}")
        for number, each in enumerate(tally.passes(), 1)
    ]
    table = Block(rows=[("Pass", "Arcs left", "Virtual nodes made"), *passes], align=">>>")
    lines = [
        f"Kept {counted(tally.virtual_nodes, 'virtual node')} that save bits, "
        f"and {counted(tally.stored_arcs, 'arc')}."
    ]
    if len(tally.batches) > 1:
        lines.append(f"Mined in {len(tally.batches):,} batches. More memory may save bits.")
    if tally.reordered:
        lines.append("Stored the lists in breadth-first order, which takes fewer bits.")
    wrote = f"Wrote and checked {name}: {file_sizes(file)}"
    return [*([table] if passes else []), Block([*lines, wrote])]
