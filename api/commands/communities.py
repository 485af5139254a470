"""`communities`: the bicliques that virtual nodes stand for, and which of them look like spam."""

from collections.abc import Iterable
from typing import Any, Unpack

import numpy as np

from hopscope.cluster.algorithms.communities import CommunityQuery, CommunityTable, find_communities
from hopscope.cluster.algorithms.link_spam import FARM, TEMPLATE
from hopscope.cluster.engines.protocol import RunOptions
from hopscope.cluster.loading.options import GraphOptions, Label, takes_graph_options
from hopscope.commands.lifecycle import invocation
from hopscope.present.communities import Communities
from hopscope.present.outputs import Outputs
from hopscope.present.results import FrozenDict, frozen_rows
from hopscope.storage.errors import InputError
from hopscope.storage.io.destination import PathOrUrl
from hopscope.storage.labels.hosts import hosts_of
from hopscope.storage.options import one_or_several, whole_number


@takes_graph_options
def communities(
    graph: Any,
    *,
    of: Label | Iterable[Label] | None = None,
    min_sources: int | None = None,
    min_targets: int | None = None,
    suspicious: bool = False,
    across_hosts: bool = False,
    grow: bool = False,
    top: int = 10,
    seed: int = 0,
    threads: int | None = None,
    workers: int | None = None,
    ray: str | None = None,
    output: PathOrUrl | None = None,
    plot: PathOrUrl | None = None,
    quiet: bool = True,
    **options: Unpack[GraphOptions],
) -> Communities:
    """Find sets of sources that each link to all of a set of targets.

    Each virtual node of the compressed graph stands for one such community. Every source links to
    every target, so a node is on both sides only if it links to itself. To ask about many nodes,
    call `containing` on the result.

    Args:
        graph: Anything that `load` takes. A `.vnm` supplies its own virtual nodes. It is mined
            again, as any other graph is, if it has very few, or with `suspicious` or `grow`.
        of: Keep the communities that this node is in, or that all of several nodes are in.
        min_sources: The fewest sources. By default 2, and 20 with `suspicious`.
        min_targets: The fewest targets. By default 2, and 5 with `suspicious`.
        suspicious: Keep the likely link farms and cross-domain templates, and say why.
        across_hosts: Drop the links within a host first. The labels must be URLs.
        grow: Extend each community to a maximal biclique, and merge the near duplicates.
        top: How many communities to list in the summary and in the result's `top`.
        seed: Chooses the hash functions of mining.
        threads: Threads in this process. By default, all cores.
        workers: Run on this many Ray workers, on a private local Ray unless there is a cluster.
        ray: The address of a Ray cluster, or `auto`.
        output: Write the table here, as .jsonl, .json, .csv, .tsv, .parquet or .arrow.
        plot: Write the chart here, as .png, .svg, .pdf or .html.
        quiet: Pass False to see progress on standard error.
        options: The reading and selecting options of `load`.
    """
    query = CommunityQuery(
        min_sources, min_targets, bool(suspicious), bool(across_hosts), bool(grow), seed
    )
    top = whole_number("--top", top, 0)
    named = () if of is None else one_or_several(of)
    running = RunOptions(threads, workers, ray)
    with invocation(quiet, running, outputs=Outputs(output, plot), inputs=[graph]) as call:
        loaded = call.load(graph, options)
        with call.loading():
            labels = loaded.graph.labels.whole()
            nodes, hosts = loaded.nodes_named(named, "--of"), hosts_of(labels)
        if query.across_hosts and hosts is None and loaded.graph.nodes:
            raise InputError(
                f"--across-hosts needs URLs as labels, and most of {loaded.name}'s are not.\n"
                "Give them with --labels FILE, each like https://example.org/page."
            )
        with call.computing() as context:
            found = find_communities(context, loaded.graph, hosts, query)
            rows = found.rows.pick(found.rows.containing(nodes)) if len(nodes) else found.rows
            first = frozen_rows(rows.pick(np.arange(min(top, len(rows)))).to_arrow())

        result = Communities(
            count=len(rows),
            virtual_nodes=found.seeds,
            mined=found.mined,
            of=tuple(labels.take(nodes).to_pylist()),
            min_sources=query.least[0],
            min_targets=query.least[1],
            suspicious=query.suspicious,
            across_hosts=query.across_hosts,
            grow=query.grow,
            seed=int(seed),
            kinds=_kinds(rows),
            sites_by=found.sites_by,
            top=first,
            **call.described(loaded),
            _name=loaded.name,
            _rows=rows,
        )
        return call.present(result, rows.tables())


def _kinds(rows: CommunityTable) -> FrozenDict | None:
    """How many of the communities are of each kind, or None if they were not judged."""
    if rows.verdicts is None:
        return None
    kinds = [rows.verdicts[id].kind for id in rows.ids.tolist()]
    return FrozenDict({kind: kinds.count(kind) for kind in (FARM, TEMPLATE)})
