"""The section on how small the graph can be made, which shows how much its links repeat."""

from pathlib import Path

from hopscope.cluster.algorithms.compress import (
    MiningStatistics,
    Settings,
    batch_size,
    compress_graph,
)
from hopscope.cluster.algorithms.defaults import HASHES, PASSES
from hopscope.present.report.content import Figure, Finding, Section
from hopscope.present.report.drawing import Axis, Chart, Point, Series
from hopscope.present.report.study import Study
from hopscope.present.report.wording import percent, rounded
from hopscope.storage.io.drafts import temporary_folder
from hopscope.storage.messages import counted, size_text

_PLAIN_BITS = 32
_FEW_ARCS = 2000  # below which the header and the code tables hide what the links take


def compression(study: Study) -> Section:
    arcs = study.graph.arcs
    if not arcs:
        return Section(lead="There are no links to compress.")
    size, tally = _compress(study)
    bits, saved = 8 * size / arcs, 1 - tally.stored_arcs / arcs
    small = " This graph is so small that much of the file is its header." * (arcs < _FEW_ARCS)
    return Section(
        findings=[] if small else [_finding(size, bits, saved)],
        lead="Where many nodes link to the same targets, one virtual node can stand for all those "
        f"links. The more a graph repeats itself, the fewer bits it needs.{small}",
        figures=[
            Figure("Bits a link", f"{bits:,.2f}", f"plain lists take {_PLAIN_BITS}"),
            Figure("Size", size_text(size), "with the index, without the labels"),
            Figure("Arcs stored", percent(1 - saved, 3), f"{tally.stored_arcs:,} of {arcs:,}"),
            Figure("Virtual nodes", f"{tally.virtual_nodes:,}", "those that save bits"),
        ],
        charts=[_chart(arcs, tally)] if tally.virtual_nodes else [],
        method="The graph was compressed into a temporary file by Buehrer and Chellapilla's "
        "Virtual Node Miner, and read back to check it. Any node's links can be read from such a "
        "file without unpacking the rest.",
        commands=[study.commands.line("compress", "graph.vnm", seed=int(study.asked.seed) or None)],
    )


def _compress(study: Study) -> tuple[int, MiningStatistics]:
    """Compress the graph. Returns its bytes without the labels, and what mining did."""
    study.budget.check()
    context, source = study.context, study.graph
    seed, batch = int(study.asked.seed), batch_size(context.memory_asked, source)
    with (
        temporary_folder() as folder,
        Path(folder, "graph.vnm").open("wb") as file,
    ):
        settings = Settings(PASSES, HASHES, "huffman", False, seed, batch)
        written, tally = compress_graph(context, source, settings, file)
        return written.size - written.label_bytes, tally


def _finding(size: int, bits: float, saved: float) -> Finding:
    detail = f"All the links fit in {size_text(size)}"
    if bits < _PLAIN_BITS / 1.5:
        detail += f", {rounded(_PLAIN_BITS / bits, 2)} times smaller than plain lists"
    detail += (
        f". Many nodes share their links, which saves {percent(saved)} of the arcs."
        if saved >= 0.1
        else ". Few nodes share enough links for that to save much."
    )
    return Finding(f"It compresses to {bits:.1f} bits a link.", detail)


def _chart(arcs: int, tally: MiningStatistics) -> Chart:
    points = [Point(0, 1, f"Before mining: {counted(arcs, 'arc')}")]
    for number, done in enumerate(tally.passes(), 1):
        left = f"{counted(done.arcs, 'arc')} ({percent(done.arcs / arcs, 3)})"
        made = counted(done.virtual_nodes, "virtual node")
        points.append(Point(number, done.arcs / arcs, f"After pass {number}: {left}; {made} made"))
    return Chart(
        "Arcs left after each pass of mining",
        Axis("Passes", whole=True),
        Axis("Share of the arcs", text=percent),
        [Series("Arcs", points)],
        "Virtual nodes that save no bits are then dropped, so a few more arcs are stored.",
    )
