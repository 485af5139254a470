"""The command `rank`."""

from hopscope.cli.command import Command
from hopscope.cli.options import (
    COUNTING,
    GRAPH,
    READING,
    RUNNING,
    SELECTING,
    Options,
    own,
    plot,
    switch,
    table,
    top,
    value,
    writing,
)

_DIRECTION = value(
    "--direction",
    "in|out|both",
    "Measure distances to each node, from it, or both ways. PageRank always follows the arcs.",
    default="in",
)

RANK = Command(
    "rank",
    "Rank the nodes by harmonic centrality and PageRank, in one table.",
    examples=[
        "crawl.tsv --top 20",
        "crawl.tsv --group-by domain -o ranks.parquet",
    ],
    arguments=[GRAPH],
    options=[
        own(
            top("nodes"),
            switch("--normalize", "Divide harmonic centrality by the number of other nodes."),
        ),
        Options(
            "Counting",
            [_DIRECTION if o.name == "direction" else o for o in COUNTING.members],
        ),
        writing(table("node"), plot("the listed nodes")),
        READING,
        SELECTING,
        RUNNING,
    ],
    why_not={
        "--plan": "it needs about what `anf --plan --direction in` shows",
        "--damping --tolerance --personalize": "its PageRank is the standard one. Use `pagerank`",
        "--by --sources --targets": "it ranks all nodes by harmonic centrality. Use `anf`",
        "--weight": "it counts hops and links. `anf` and `pagerank` take weights",
    },
)
