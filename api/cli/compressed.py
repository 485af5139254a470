"""The commands that write, query, change and check a `.vnm` file.

`links`, `reach` and `path` take any graph, and read only part of a `.vnm`.
"""

from hopscope.cli.command import Command
from hopscope.cli.options import (
    GRAPH,
    MEMORY,
    NODES,
    PARSING,
    READING,
    RUNNING,
    SELECTING,
    Options,
    argument,
    count,
    file,
    own,
    running,
    seed,
    switch,
    table,
    value,
    writing,
)
from hopscope.cli.weights import WITHIN, weight_option
from hopscope.cluster.algorithms.defaults import HASHES, PASSES

BY_RANDOM_ACCESS = {
    "--memory --work-dir": "it loads the graph whole. If that is too large, `compress` it: "
    "of a .vnm it reads only the lists that it needs"
}
FORWARDS = {"--direction": "it follows arcs forwards. With --undirected they run both ways"}

COMPRESS = Command(
    "compress",
    "Write a graph as one small file. It can be queried without unpacking it.",
    examples=["crawl.tsv crawl.vnm --in-links"],
    arguments=[GRAPH, argument("output", "OUT.vnm", "A path or URL.")],
    options=[
        own(
            count(
                "--passes",
                "The most passes that look for shared links. 0 makes no virtual nodes.",
                default=PASSES,
            ),
            count(
                "--hashes", "How many min-hashes are used to find similar lists.", default=HASHES
            ),
            value(
                "--code",
                "NAME",
                "The code for links: huffman, or zeta, which gives a larger file.",
                default="huffman",
            ),
            switch("--in-links", "Store each node's predecessors too."),
            seed("file"),
        ),
        writing(),
        READING,
        SELECTING,
        RUNNING,
    ],
    why_not={"--output -o": "the output comes after the graph, with no flag"},
)

LINKS = Command(
    "links",
    "List the links of some nodes. Of a .vnm, only their lists are decoded.",
    examples=["crawl.vnm https://example.org/ --direction in"],
    arguments=[GRAPH, NODES],
    options=[
        own(
            value("--direction", "out|in|both", "Successors, predecessors or both.", default="out")
        ),
        writing(table("link")),
        READING,
        SELECTING,
    ],
    why_not=BY_RANDOM_ACCESS,
)

REACH = Command(
    "reach",
    "Find what some nodes reach, or what reaches them. Each node has its distance.",
    examples=[
        "crawl.vnm https://example.org/ -o depth.csv",
        "links.tsv 15 --direction in --max-hops 2",
    ],
    arguments=[GRAPH, NODES],
    options=[
        own(
            value(
                "--direction",
                "out|in|both",
                "Follow arcs forwards, backwards or both ways.",
                default="out",
            ),
            count("--max-hops", "Go no further than this."),
            weight_option(),
            WITHIN,
        ),
        writing(table("node reached")),
        READING,
        SELECTING,
    ],
    why_not=BY_RANDOM_ACCESS,
)

PATH = Command(
    "path",
    "Find a shortest path from one node to another.",
    examples=[
        "crawl.vnm https://example.org/ https://example.com/",
        "links.tsv 0 15 --all",
    ],
    arguments=[
        GRAPH,
        argument("source", "FROM", "The label to start from."),
        argument("target", "TO", "The label to reach."),
    ],
    options=[
        own(
            weight_option(),
            switch("--all", "Count all the shortest paths, and list the first of them."),
            count("--limit", "How many paths --all lists. By default 10."),
        ),
        writing(),
        READING,
        SELECTING,
    ],
    why_not=BY_RANDOM_ACCESS | FORWARDS,
)

UPDATE = Command(
    "update",
    "Add and remove arcs and nodes in a .vnm file. Removals come first.",
    examples=["crawl.vnm --add-edges new.tsv --remove-nodes dead.txt"],
    arguments=[argument("graph", "GRAPH.vnm", "A file on this machine.")],
    options=[
        own(
            file("--add-edges", "Add these arcs, and any new nodes in them."),
            file("--remove-edges", "Remove these arcs. Their nodes stay."),
            file("--add-nodes", "Add these nodes, one label a line."),
            file("--remove-nodes", "Remove these nodes, with their arcs."),
            switch(
                "--compact/--no-compact",
                "Compress the whole graph again. By default, once updates have bloated the file.",
            ),
        ),
        writing(),
        Options("Reading the edge lists", PARSING),
        running(MEMORY),
    ],
    why_not={
        "--undirected": "if the .vnm is undirected, each change already applies both ways",
        "--labels": "the nodes keep the names that the .vnm was made with",
        "--where": "to select from a list of changes, use `convert --where` first",
        "--node-list": "use --add-nodes",
        "--only-nodes --group-by --drop-isolated --largest": "it changes only what is listed. To "
        "select, `compress` the .vnm again",
        "--without-nodes": "use --remove-nodes",
        "--without-edges": "use --remove-edges",
        "--work-dir": "it writes the new file beside the old one",
        "--seed": "it mines with the seed that the .vnm was made with",
        "--output -o": "it replaces the file. To keep the old one, update a copy",
    },
)

VERIFY = Command(
    "verify",
    "Check a stored graph for damage. Exits with 1 if there is any.",
    examples=["crawl.vnm --against crawl.tsv"],
    arguments=[argument("graph", "GRAPH", "A .vnm file or a .hop folder.")],
    options=[
        own(file("--against", "Compare every label and arc with this graph.", "ORIGINAL")),
        writing(),
        READING._replace(heading="Reading the original"),
        SELECTING._replace(heading="Selecting from the original"),
    ],
    why_not={"--memory --work-dir": "it always reads a .vnm or a .hop a part at a time"},
)
