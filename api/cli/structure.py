"""The commands that describe and rank nodes, and those that find groups of them."""

import click

from hopscope.cli.command import Command
from hopscope.cli.compressed import BY_RANDOM_ACCESS, FORWARDS
from hopscope.cli.options import (
    GRAPH,
    MEMORY,
    NODES,
    READING,
    RUNNING,
    SELECTING,
    WORK_DIR,
    Options,
    count,
    file,
    own,
    plot,
    running,
    seed,
    switch,
    table,
    top,
    value,
    writing,
)
from hopscope.cli.weights import weight_option

STRUCTURE = Command(
    "structure",
    "Find the degrees, components, bow tie, cores and clustering.",
    examples=["crawl.tsv -o nodes.csv --plot structure.png", "crawl.vnm --memory 4G"],
    arguments=[GRAPH],
    options=[
        own(
            click.Option(
                ["--triangles/--no-triangles"],
                default=True,
                help="Count triangles for the clustering, which costs the most. On by default.",
            ),
            top("of the largest cycles"),
        ),
        writing(table("node"), plot("the bow tie and the degree distributions")),
        READING,
        SELECTING,
        Options(
            "Running",
            [
                count("--threads", "Threads that count triangles. By default, all cores."),
                MEMORY,
                WORK_DIR,
            ],
        ),
    ],
    why_not={
        "--workers --ray": "it runs in this process. With --memory, the arcs need not fit in it",
        "--direction": "it reports both directions. To ignore direction, pass --undirected",
    },
)

PAGERANK = Command(
    "pagerank",
    "Rank the nodes by PageRank. It works on a .vnm without expanding it.",
    examples=["crawl.vnm --top 20 -o ranks.csv"],
    arguments=[GRAPH],
    options=[
        own(
            value(
                "--damping", "P", "The chance of following a link instead of jumping.", default=0.85
            ),
            value(
                "--tolerance",
                "L1",
                "Stop once an iteration changes the ranks by at most this in total.",
                default=1e-10,
            ),
            count("--max-iterations", "Stop after N iterations, with a warning.", default=1000),
            file(
                "--personalize",
                "Jump only to these nodes. Each line has a label, and may have a weight.",
            ),
            weight_option("strengths"),
            top("nodes"),
        ),
        writing(table("node"), plot("the listed nodes")),
        READING,
        SELECTING,
        RUNNING,
    ],
    why_not={**FORWARDS, "--plan": "only anf shows a plan. pagerank also keeps within --memory"},
)

WALK = Command(
    "walk",
    "Find what is near some nodes, by random walks that keep returning to them.",
    examples=["crawl.vnm https://example.org/ --top 20"],
    arguments=[GRAPH, NODES],
    options=[
        own(
            count("--steps", "The steps of each walk.", default=1000),
            count("--walks", "How many walks to take in all.", default=100),
            value("--restart", "P", "The chance that a step goes back to a NODE.", default=0.15),
            weight_option("strengths"),
            top("nodes"),
            seed("walks"),
        ),
        writing(table("visited node"), plot("the listed nodes")),
        READING,
        SELECTING,
    ],
    why_not=BY_RANDOM_ACCESS | FORWARDS,
)

COMMUNITIES = Command(
    "communities",
    "Find the sets of nodes that all link to the same targets, such as link farms.\n\n"
    "They come from the virtual nodes of a .vnm. Any other graph is mined first.",
    examples=[
        "crawl.vnm --suspicious --grow -o farms.jsonl",
        "crawl.vnm --of https://example.org/",
    ],
    arguments=[GRAPH],
    options=[
        own(
            value(
                "--of",
                "NODE",
                "Keep the communities that have this node. If repeated, all of the nodes.",
                multiple=True,
            ),
            count("--min-sources", "The fewest sources: 2, or 20 with --suspicious."),
            count("--min-targets", "The fewest targets: 2, or 5 with --suspicious."),
            switch("--suspicious", "Keep likely link farms and templates, and say why."),
            switch("--across-hosts", "Drop the links within a host. Needs URLs as labels."),
            switch("--grow", "Extend each to a maximal biclique, and merge repeats."),
            top("communities"),
            seed("communities"),
        ),
        writing(table("community"), plot("spreads and sizes")),
        READING,
        SELECTING,
        running(),
    ],
    why_not={
        "--memory --work-dir": "it needs the whole graph in memory. A .vnm takes less, and "
        "`compress --memory SIZE` makes one"
    },
)

CLIQUES = Command(
    "cliques",
    "Find the groups whose members mostly link to each other.\n\n"
    "Ctrl-C ends the search and keeps what it found.",
    examples=["links.tsv --min-ref 0.8 --min-size 5 -o groups.jsonl"],
    arguments=[GRAPH],
    options=[
        own(
            value(
                "--min-ref",
                "SHARE",
                "The share of the others that each member links to: 0.9, 2/3, or 1 for cliques.",
                default="0.9",
            ),
            count("--min-size", "The fewest nodes in a group.", default=3),
            switch("--all", "Give every group, not only maximal ones."),
            switch("--independent", "Find sets whose members mostly do not link."),
            switch("--strong", "Search within strongly connected components."),
            switch("--hits", "Score hubs and authorities within each group."),
            file(
                "--contract",
                "Write the graph with disjoint groups as super-nodes, and NAME.members.csv.",
                "OUT",
            ),
            count("--limit", "Stop at N groups."),
            value("--time-limit", "SECONDS", "Stop after this long.", type=float),
            top("groups"),
        ),
        writing(table("group"), plot("the groups' sizes")),
        READING,
        SELECTING,
        running(MEMORY),
    ],
    why_not={"--work-dir": "groups that outgrow --memory go to the folder that TMPDIR names"},
)
