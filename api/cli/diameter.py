"""The command `diameter`."""

from hopscope.cli.command import Command
from hopscope.cli.options import (
    GRAPH,
    READING,
    SELECTING,
    Options,
    count,
    own,
    table,
    value,
    writing,
)

DIAMETER = Command(
    "diameter",
    "Find the exact diameter and radius.\n\n"
    "The arcs must fit in memory. With -o it goes on to find every node's eccentricity, which "
    "takes longer. Ctrl-C ends the search and gives the bounds that it has reached.",
    examples=["links.tsv", "links.tsv --direction both --time-limit 60 -o eccentricities.csv"],
    arguments=[GRAPH],
    options=[
        own(
            value(
                "--direction",
                "out|in|both",
                "Follow arcs forwards, backwards or both ways.",
                default="out",
            ),
            value("--time-limit", "SECONDS", "Stop after this long, with bounds.", type=float),
        ),
        writing(table("node")),
        READING,
        SELECTING,
        Options("Running", [count("--threads", "Threads to use. By default, all cores.")]),
    ],
    why_not={
        "--workers --ray --memory --work-dir": "it needs the whole graph in this process's memory. "
        "For a larger graph, `anf` gives a lower bound on the diameter",
        "--method -k -r --max-hops --runs": "it is always exact. To cut it short, use --time-limit",
    },
)
