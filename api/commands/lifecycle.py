"""The life cycle that every command goes through: check, open, load, compute, present.

    top = whole_number("--top", top, 0)                                    # check
    with invocation(quiet, running, outputs=outputs, inputs=[graph]) as call:  # open
        loaded = call.load(graph, options)                                 # load
        with call.computing() as context:                                  # compute
            answer = driver(context, loaded.graph)
        return call.present(SomeResult(answer, **call.described(loaded)))  # present

Outputs are checked against the inputs before any work, and again once loading has shown every file
that is read. Each phase's time is counted, and nothing outlives the block.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from numbers import Integral
from typing import TYPE_CHECKING, Any, TypeVar

import pyarrow as pa

from hopscope.cluster.context import Context, open_context
from hopscope.cluster.engines.protocol import RunOptions
from hopscope.cluster.loading.budget import WEIGHTED_GROWTH
from hopscope.cluster.loading.loader import Input, load_graph, open_input
from hopscope.cluster.loading.options import GraphOptions
from hopscope.cluster.loading.origin import LoadedGraph
from hopscope.cluster.loading.placement import for_workers
from hopscope.graph import unwrapped
from hopscope.present.description import describe, facts
from hopscope.present.layout import Block
from hopscope.present.outputs import Outputs
from hopscope.present.progress import Progress
from hopscope.present.results import FrozenDict, Result
from hopscope.storage.errors import InputError
from hopscope.storage.graph.source import GraphSource
from hopscope.storage.io.destination import PathOrUrl
from hopscope.storage.messages import reporting_to

if TYPE_CHECKING:
    from hopscope.storage.graph.weights import Combine, WeightedLists

R = TypeVar("R", bound=Result)


@dataclass(frozen=True)
class Invocation:
    """One call of a command, while its engine and its work directory are open."""

    context: Context
    outputs: Outputs

    def load(
        self, graph: Any, options: GraphOptions, weight: str | int | None = None
    ) -> LoadedGraph:
        """Load a graph for work in this process. A stored graph is read only as it is used.

        Given a `weight`, its origin has that column.
        """
        with self.loading():
            opened = _open(graph, options, weight, sized=False)
            loaded, _ = load_graph(opened, None)
            self.outputs.check(loaded.origin.paths)
            return _with_weight(loaded, weight)

    def load_weighted(
        self,
        graph: Any,
        options: GraphOptions,
        weight: str | int,
        combine: "Combine",
        direction: str = "out",
    ) -> tuple[LoadedGraph, "WeightedLists"]:
        """Load a graph into memory, and give its lists in `direction` with a column's weights."""
        from hopscope.cluster.loading.weights import weighted_lists

        loaded = self.load(graph, options, weight)
        with self.loading():
            return weighted_lists(loaded, combine, direction)

    def load_transitions(
        self, graph: Any, options: GraphOptions, weight: str | int
    ) -> tuple[LoadedGraph, GraphSource]:
        """Load a graph within the budget, and also give its `reversed_transitions`."""
        from hopscope.cluster.loading.transitions import reversed_transitions

        loaded, _ = self.load_within_budget(graph, options, WEIGHTED_GROWTH, weight=weight)
        with self.loading():
            return loaded, reversed_transitions(loaded, self.context)

    def load_within_budget(
        self,
        graph: Any,
        options: GraphOptions,
        growth: int = 1,
        hop: PathOrUrl | None = None,
        keeps_columns: bool = False,
        weight: str | int | None = None,
    ) -> tuple[LoadedGraph, bool]:
        """Load a graph, through files if it does not fit. See `load_graph`."""
        with self.loading():
            keeps_columns = keeps_columns or weight is not None
            opened = _open(graph, options, weight, values=keeps_columns)
            self.outputs.check(opened.paths)  # such as the .properties beside a .graph
            loaded, is_written = load_graph(opened, self.context, growth, hop, keeps_columns)
            if not is_written:
                self.outputs.check(loaded.origin.paths)
            return _with_weight(loaded, weight), is_written

    def load_for_workers(
        self, graph: Any, options: GraphOptions, direction: str, virtual: bool = False
    ) -> tuple[LoadedGraph, GraphSource]:
        """Load a graph, and also give its arcs as a run's workers take them. See `for_workers`."""
        loaded, _ = self.load_within_budget(graph, options, 2 if direction == "both" else 1)
        with self.loading():
            return loaded, for_workers(loaded.graph, direction, self.context, virtual)

    @contextmanager
    def loading(self) -> Iterator[None]:
        """A block that reads input."""
        with self.context.stopwatch.phase("load"), reporting_to(self.context.progress.update):
            yield

    @contextmanager
    def computing(self) -> Iterator[Context]:
        """A block that calls a driver, with the context to give it."""
        with self.context.stopwatch.phase("compute"):
            yield self.context

    def seconds(self) -> FrozenDict:
        return FrozenDict(self.context.stopwatch.read())

    def described(
        self, loaded: LoadedGraph, *more: Block, takes_weight: bool = False
    ) -> dict[str, Any]:
        """The fields that every `Described` result has. `more` continues its summary.

        A command that `takes_weight` also says which columns `--weight` could have used.
        """
        with self.loading():
            fields = {**facts(loaded), "_summary": (Block(describe(loaded, takes_weight)), *more)}
        return {**fields, "_label_types": loaded.label_types, "seconds": self.seconds()}

    def present(self, result: R, table: Iterable[pa.Table] | None = None) -> R:
        """Write the table and the chart that were asked for. A large `table` comes in batches."""
        self.outputs.write(result, table)
        return result


@contextmanager
def invocation(
    quiet: bool,
    running: RunOptions | None = None,
    work_dir: PathOrUrl | None = None,
    *,
    outputs: Outputs | None = None,
    inputs: Iterable[object] = (),
    plans_only: bool = False,
) -> Iterator[Invocation]:
    """Check that the outputs can be written and replace none of the inputs, and open a context."""
    outputs = outputs or Outputs()
    outputs.check(inputs)
    with (
        Progress(quiet) as progress,
        open_context(running or RunOptions(), work_dir, progress, plans_only) as context,
    ):
        yield Invocation(context, outputs)


def _open(graph: Any, options: GraphOptions, weight: object, **how: bool) -> Input:
    """Open the input, once `--weight` has been seen to be a name or a position."""
    if isinstance(weight, bool) or not isinstance(weight, str | Integral | None):
        raise InputError(f"--weight takes a column's name or its position, not {weight!r}.")
    return open_input(unwrapped(graph), options, weighs=weight is not None, **how)


def _with_weight(loaded: LoadedGraph, weight: object) -> LoadedGraph:
    if weight is None:
        return loaded
    from hopscope.cluster.loading.weights import with_weight_column

    return with_weight_column(loaded, str(weight))
