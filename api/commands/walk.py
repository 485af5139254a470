"""`walk`: what is near some nodes, by random walks that keep returning to them."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np

from hopscope.cluster.algorithms.traversal import random_walks
from hopscope.cluster.loading.options import GraphOptions, Label, takes_graph_options
from hopscope.commands.lifecycle import invocation
from hopscope.link_server import find_nodes, neighbours_in
from hopscope.present.charts import file_name
from hopscope.present.layout import Block
from hopscope.present.outputs import Outputs
from hopscope.present.scores import Scored, Scores, load_arrow
from hopscope.storage.errors import InputError
from hopscope.storage.io.destination import PathOrUrl
from hopscope.storage.messages import counted
from hopscope.storage.options import checked_seed, number, one_or_several, whole_number

_MOST_STEPS, _MOST_WALKS = 10**10, 9 * 10**8  # their product fits in an int64


@dataclass(frozen=True, repr=False, kw_only=True)
class Visits(Scored):
    """Where random walks went. `table` has each `node` that they came to, and its `visits`."""

    starts: tuple[str, ...]
    walks: int
    steps: int
    """The steps of each walk. The visits add up to `walks` times `steps`."""
    restart: float
    seed: int
    visited: int
    """The number of different nodes that were visited."""

    def _blocks(self) -> list[Block]:
        origin = self.starts[0] if len(self.starts) == 1 else counted(len(self.starts), "node")
        lines = [
            f"{counted(self.walks, 'walk')} of {counted(self.steps, 'step')} from {origin}, "
            f"with restart {self.restart:.10g} and seed {self.seed}",
            f"Visited {counted(self.visited, 'node')}",
        ]
        total = self.walks * self.steps
        rows = [(r["node"], f"{r['visits']:,}", f"{r['visits'] / total:.2%}") for r in self.top]
        listing = [Block(rows=[("node", "visits", "share"), *rows], align="<>>")] if rows else []
        return [*self._summary, Block(lines), *listing]


@takes_graph_options
def walk(
    graph: Any,
    nodes: Label | Iterable[Label],
    *,
    steps: int = 1000,
    walks: int = 100,
    restart: float = 0.15,
    weight: str | int | None = None,
    seed: int = 0,
    top: int = 10,
    output: PathOrUrl | None = None,
    plot: PathOrUrl | None = None,
    quiet: bool = True,
    **options: Unpack[GraphOptions],
) -> Visits:
    """Count the visits of random walks with restart. The most visited nodes are the nearest.

    Args:
        graph: Anything that `load` takes. Of a `.vnm`, only the visited nodes' lists are decoded.
        nodes: A label, or several. Each start and restart is at one of them, chosen at random.
        steps: The steps of each walk. Each is a visit to the node on which it ends.
        walks: How many walks to take in all.
        restart: The chance that a step restarts, and follows no link. At a dead end it always does.
        weight: Take each link with a chance in proportion to this column, by name or by position.
            Repeated arcs add up, and a node whose links all weigh 0 is a dead end.
        seed: The same seed gives the same visits, in whatever form the graph is.
        top: How many nodes to list in the result's `top`.
        output: Write the table here, as .csv, .tsv, .parquet, .arrow, .jsonl or .json.
        plot: Write the chart here, as .png, .svg, .pdf or .html.
        quiet: Pass False to see progress on standard error.
        options: The reading and selecting options of `load`.
    """
    steps = whole_number("--steps", steps, 1, _MOST_STEPS)
    walks = whole_number("--walks", walks, 1, _MOST_WALKS)
    restart = number("--restart", restart, "from 0 to 1", lambda chance: 0 <= chance <= 1)
    seed, top = checked_seed(seed), whole_number("--top", top, 0)
    with invocation(quiet, outputs=Outputs(output, plot), inputs=[graph]) as call:
        if weight is None:
            loaded, strengths = call.load(graph, options), None
        else:
            loaded, strengths = call.load_weighted(graph, options, weight, "sum")
        with call.loading():
            starts = np.unique(find_nodes(loaded, one_or_several(nodes)))
        if not len(starts):
            raise InputError("A walk needs a node to start from.\nName one or more.")
        with call.computing() as context:
            lists, labels = strengths or neighbours_in(loaded).graph, loaded.graph.labels
            visits = random_walks(
                context, lists, starts, walks=walks, steps=steps, restart=restart, seed=seed
            )
            load_arrow(context)
            scores = Scores(labels, "visits", visits)
            best = scores.top(top)
        result = Visits(
            starts=tuple(labels.texts(starts)),
            walks=walks,
            steps=steps,
            restart=restart,
            seed=seed,
            visited=len(visits[0]),
            top=best,
            _title=f"Random walks in {file_name(loaded.name)}",
            _scores=scores,
            **call.described(loaded, takes_weight=True),
        )
        return call.present(result, scores.batches())
