"""`report`: one page that says how a graph is connected, and the result that describes the page."""

import functools
import os
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import PurePath
from typing import Any, Unpack

import pyarrow as pa

from hopscope.cluster.algorithms.anf.driver import start_workers
from hopscope.cluster.algorithms.anf.question import CountingOptions, DistanceQuery
from hopscope.cluster.algorithms.anf.reversing import feasible, reversal
from hopscope.cluster.engines.protocol import RunOptions
from hopscope.cluster.loading.options import GraphOptions, takes_graph_options
from hopscope.commands.lifecycle import invocation
from hopscope.present.description import describe
from hopscope.present.layout import Block
from hopscope.present.outputs import Outputs
from hopscope.present.report import page
from hopscope.present.report.budget import TimedProgress, budget_of, default_seconds
from hopscope.present.report.chapters import chapters, empty_graph_chapters
from hopscope.present.report.command_lines import CommandLines
from hopscope.present.report.content import Chapter
from hopscope.present.report.sections.distances import trust
from hopscope.present.report.sections.nodes import COLUMNS
from hopscope.present.report.study import Study, count_distances
from hopscope.present.results import Described, FrozenDict
from hopscope.present.terminal import printable
from hopscope.storage.errors import InputError
from hopscope.storage.extras import require
from hopscope.storage.io.destination import PathOrUrl, check_destination, replacing
from hopscope.storage.io.locate import without_secrets
from hopscope.storage.messages import size_text
from hopscope.storage.options import time_allowed

_LINE = 96  # characters in a line of the summary


@dataclass(frozen=True, repr=False, kw_only=True)
class Report(Described):
    """A page that was written, and what it says. `print` it for the findings."""

    output: str
    bytes: int
    findings: tuple[str, ...]
    """The findings at the top of the page."""
    complete: bool
    """False if anything was left out."""
    left_out: tuple[Mapping[str, str], ...]
    """For each gap, its `section` and a `note` on what is missing and why."""
    time_limit: float

    _top: pa.Table = field(compare=False)

    @property
    def table(self) -> pa.Table:
        """The page's top nodes: `node`, `harmonic`, `reach`, `average_distance`, `hop_exponent`,
        `out_degree`, `in_degree` and `pagerank`."""
        return self._top


@takes_graph_options
def report(
    graph: Any,
    output: PathOrUrl,
    *,
    time_limit: float | None = None,
    method: str = "auto",
    k: int | None = None,
    r: int | None = None,
    refine: int | None = None,
    direction: str = "out",
    max_hops: int | None = None,
    runs: int = 1,
    seed: int = 0,
    threads: int | None = None,
    workers: int | None = None,
    ray: str | None = None,
    memory: int | str | None = None,
    work_dir: PathOrUrl | None = None,
    quiet: bool = True,
    **options: Unpack[GraphOptions],
) -> Report:
    """Write one HTML file, which works offline, on how a graph is connected.

    It opens with the findings in plain words. Then come distances, the diameter, degrees, the bow
    tie, the top nodes, robustness, compressibility, communities, groups, and how each figure was
    made.

    Args:
        graph: Anything that `load` takes.
        output: A path or fsspec URL that ends in `.html`.
        time_limit: About how many seconds to measure for, once the graph is loaded. The page says
            what did not fit. By default 45, or 3 for each million arcs if that is more.
        method: As for `anf`, and so are the options down to `work_dir`.
        quiet: Pass False to see progress on standard error.
        options: The reading and selecting options of `load`.
    """
    asked = CountingOptions(method, k, r, direction, max_hops, runs, seed, refine)
    running, seconds = RunOptions(threads, workers, ray, memory), _seconds(time_limit)
    outputs = Outputs(check_other=functools.partial(_check_output, output))
    with invocation(quiet, running, work_dir, outputs=outputs, inputs=[graph]) as call:
        loaded, arcs = call.load_for_workers(graph, options, direction)
        with call.loading():
            heading = describe(loaded)
        progress = TimedProgress(call.context.progress)
        context = replace(call.context, progress=progress)
        seconds = seconds or default_seconds(loaded.graph.arcs)
        asked = feasible(context, loaded.graph, asked)
        reverse = reversal(context, loaded.graph, arcs, direction)
        query = DistanceQuery(arcs, direction, reverse=reverse)
        start_workers(context, query, asked.for_sizes(arcs.nodes, arcs.arcs, arcs.nodes))
        with call.computing(), budget_of(seconds) as budget:
            found = count_distances(context, progress, query, asked, budget)
            commands = CommandLines(graph, options)
            study = Study(loaded.graph, query, asked, context, progress, commands, found, budget)
            made = chapters(study, budget) if loaded.graph.nodes else empty_graph_chapters()
            content = page.render(loaded, heading, trust(found), seconds, made).encode()
            with replacing(output) as file:
                file.write(content)

        name = without_secrets(os.fspath(output))
        gaps = [
            {"section": each.key, "note": note} for each in made for note in each.section.left_out
        ]
        findings = tuple(str(finding) for each in made for finding in each.section.findings)
        wrote = Block([f"Wrote {name}: {size_text(len(content))}"])
        return Report(
            output=name,
            bytes=len(content),
            findings=findings,
            complete=not gaps,
            left_out=tuple(map(FrozenDict, gaps)),
            time_limit=seconds,
            **call.described(loaded, _bullets(findings), *_caveats(made, trust(found)), wrote),
            _top=COLUMNS.empty_table() if study.top is None else study.top,
        )


def _seconds(time_limit: Any) -> float | None:
    seconds = time_allowed(time_limit)
    return seconds and min(seconds, 1e9)  # JSON has no infinity


def _check_output(output: PathOrUrl, inputs: Sequence[Any]) -> None:
    check_destination(output, inputs)
    if PurePath(os.fspath(output)).suffix.lower() not in (".html", ".htm"):
        raise InputError(
            f"{without_secrets(os.fspath(output))}: a report is a web page.\n"
            "End its name with .html."
        )
    require("plot", "The report")


def _bullets(texts: Sequence[str]) -> Block:
    wrapper = textwrap.TextWrapper(_LINE, "- ", "  ", break_on_hyphens=False)
    return Block([line for text in texts for line in wrapper.wrap(printable(text))])


def _caveats(made: Sequence[Chapter], exactness: str) -> list[Block]:
    gaps = [f"{each.title}: {note}" for each in made for note in each.section.left_out]
    left_out = [Block(["Left out:", *_bullets(gaps).lines])] if gaps else []
    return [Block(textwrap.wrap(exactness, _LINE)), *left_out]
