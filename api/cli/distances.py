"""The commands that count distances: `anf`, `compare`, `robustness` and `report`."""

from hopscope.cli.command import Command
from hopscope.cli.options import (
    COUNTING,
    GRAPH,
    MEMORY,
    READING,
    RUNNING,
    SELECTING,
    argument,
    file,
    own,
    plot,
    running,
    switch,
    table,
    top,
    value,
    writing,
)
from hopscope.cli.weights import WITHIN, weight_option

_OF_MANY_COUNTS = {
    "--plan": "each of its counts needs what `anf --plan` shows with the same options",
}

ANF = Command(
    "anf",
    "Count the pairs within each distance, and rank the nodes.",
    examples=["links.tsv", "links.tsv --direction in -o nodes.csv --plot hops.png"],
    arguments=[GRAPH],
    options=[
        own(
            file("--sources", "Measure from these nodes, one label a line."),
            file("--targets", "Count only these nodes, one label a line."),
            weight_option(),
            WITHIN,
            top("nodes"),
            value(
                "--by",
                "COLUMN",
                "Rank by reach, harmonic, closeness, lin, nieminen or hop_exponent.",
                default="harmonic",
            ),
            switch("--normalize", "Scale harmonic and closeness to between 0 and 1."),
            switch("--curves", "Give each node's count at every hop."),
        ),
        COUNTING,
        writing(table("node"), plot("the hop plot")),
        READING,
        SELECTING,
        running(
            MEMORY,
            value("--work-dir", "URL", "Keep slices and checkpoints here: a folder, or s3://..."),
            switch("--resume", "Go on with the unfinished run in --work-dir."),
            switch("--plan", "Show partitions, memory and I/O, and count nothing."),
        ),
    ],
)

COMPARE = Command(
    "compare",
    "Say how alike some graphs are, or sets of one graph's nodes.",
    examples=["links.tsv crawl.tsv", "cast.csv --undirected --sets genres.csv --with-neighbours"],
    arguments=[argument("graphs", "GRAPH...", "Two or more graphs, or one with --sets.")],
    options=[
        own(
            file("--sets", "Compare these sets of nodes: rows of a node and a set."),
            switch("--with-neighbours", "Add each member's neighbours to its set."),
            value(
                "--gap", "X", "Hop exponents in a cluster differ by less than this.", default=0.1
            ),
        ),
        COUNTING,
        writing(table("graph or set"), plot("the curves")),
        READING,
        SELECTING,
        RUNNING,
    ],
    why_not=_OF_MANY_COUNTS,
)

ROBUSTNESS = Command(
    "robustness",
    "See what is left when nodes fail or edges are closed.",
    examples=[
        "links.tsv --strategies random,degree --fractions 1%,5%",
        "links.tsv --undirected --scenarios closures.csv",
    ],
    arguments=[GRAPH],
    options=[
        own(
            value(
                "--strategies",
                "LIST",
                "Remove nodes by some of random,degree,hop_exponent,harmonic. By default all.",
            ),
            value(
                "--fractions",
                "LIST",
                "The fractions of nodes to remove. By default 0,0.01,0.02,0.05,0.1,0.2,0.3.",
            ),
            file("--scenarios", "Rank sets of closed edges: rows of scenario, source and target."),
            weight_option(),
            file("--targets", "With --weight, count trips to these nodes, and who loses access."),
            WITHIN,
        ),
        COUNTING,
        writing(table("point or scenario"), plot("what is left")),
        READING,
        SELECTING,
        RUNNING,
    ],
    why_not=_OF_MANY_COUNTS,
)

REPORT = Command(
    "report",
    "Write one offline page with the findings, in words and charts.",
    examples=["links.tsv -o links.html"],
    arguments=[GRAPH],
    options=[
        own(
            value(
                "--time-limit",
                "SECONDS",
                "Measure for about this long, and say what did not fit. By default 45, or 3 for "
                "each million arcs if that is more.",
                type=float,
            )
        ),
        COUNTING,
        writing(file("--output -o", "The page to write: .html.", required=True)),
        READING,
        SELECTING,
        RUNNING,
    ],
    why_not={**_OF_MANY_COUNTS, "--plot": "its charts are in the page that -o names"},
)
