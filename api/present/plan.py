"""What `anf` would need, which `--plan` shows."""

from dataclasses import dataclass
from typing import Any

from hopscope.cluster.algorithms.anf.driver import plan_count
from hopscope.cluster.algorithms.anf.question import Counting, DistanceQuery
from hopscope.cluster.context import Context
from hopscope.present.layout import Block
from hopscope.present.results import Described
from hopscope.storage.messages import size_text

_STORES = {
    "memory": "in memory, with no files",
    "resident": "in memory, with checkpoints and the workers' messages in files",
    "streamed": "in files, and the partitions take turns in memory",
}


@dataclass(frozen=True, repr=False, kw_only=True)
class Plan(Described):
    """How a run would be laid out, and about what it would need. `print` it for a summary."""

    method: str
    row_bytes: int
    passes: int
    """Over all hops: one for each run of an estimate, or for each 1,024 targets if exact."""
    store: str
    """`memory`, `resident` (in memory, with checkpoints) or `streamed`."""
    workers: int
    bands: int
    """Into how many parts each row is cut. Each part has its own share of the workers."""
    partitions: int
    """Slices of Mcur: the ANF paper's b1."""
    pieces: int
    """Slices of Mlast: its b2."""
    memory_budget: int
    memory_bytes: int
    """Of each worker, for data."""
    disk_bytes: int
    read_bytes_per_hop: int
    """By all workers, in a hop in which every row changes, before compression."""
    written_bytes_per_hop: int

    def _blocks(self) -> list[Block]:
        rows = [
            ("Method", f"{self.method}, {self.row_bytes:,} bytes a node"),
            ("Passes", f"{self.passes:,}"),
            ("Rows are kept", _STORES[self.store]),
            ("Workers", f"{self.workers:,}"),
            ("Register bands", f"{self.bands:,}"),
            ("Partitions (b1)", f"{self.partitions:,}"),
            ("Pieces (b2)", f"{self.pieces:,}"),
            (
                "Memory a worker",
                f"{size_text(self.memory_bytes)} of {size_text(self.memory_budget)}",
            ),
            ("Disk", f"up to {size_text(self.disk_bytes)}" if self.disk_bytes else "none"),
            ("Read a hop", f"up to {size_text(self.read_bytes_per_hop)}"),
            ("Written a hop", f"up to {size_text(self.written_bytes_per_hop)}"),
        ]
        table = Block(rows=rows, align="<<", header=False)
        return [*self._summary, table, Block(["This is a plan: nothing was counted."])]


def plan_run(
    described: dict[str, Any], question: DistanceQuery, counting: Counting, context: Context
) -> Plan:
    workers = context.engine.workers
    memory = max(size.memory for size in context.engine.worker_sizes())
    width = counting.row_width(question.target_count)
    layout = plan_count(context, question, counting)
    return Plan(
        **described,
        method=counting.method,
        row_bytes=width,
        passes=len(counting.seeds) * counting.passes_in_a_run(question.target_count),
        store=layout.store,
        workers=workers,
        bands=layout.bands,
        partitions=sum(map(len, layout.partitions)),
        pieces=len(layout.bounds) - 1,
        memory_budget=memory,
        memory_bytes=layout.memory,
        disk_bytes=layout.disk,
        read_bytes_per_hop=layout.read,
        written_bytes_per_hop=layout.written,
    )
