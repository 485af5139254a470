"""The commands for a `.vnm` file: `compress`, `links`, `path`, `update` and `verify`."""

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
    value,
    writing,
)
from hopscope.cluster.algorithms.defaults import HASHES, PASSES

BY_RANDOM_ACCESS = {
    "--memory --work-dir": "of a .vnm it reads only the lists that it needs, so `compress` a graph "
    "that is too large"
}
FORWARDS = {"--direction": "it follows arcs forwards. With --undirected they run both ways"}

COMPRESS = Command(
    "compress",
    "Write a graph as one small file that can be queried as it is.",
    examples=["crawl.tsv crawl.vnm --in-links"],
    arguments=[GRAPH, argument("output", "OUT.vnm", "A path or URL.")],
    options=[
        own(
            count(
                "--passes",
                "The most passes of mining; 0 codes the lists as they are.",
                default=PASSES,
            ),
            count("--hashes", "Min-hashes that cluster the lists.", default=HASHES),
            value("--code", "NAME", "huffman, or zeta, which is larger.", default="huffman"),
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
    "List the links of some nodes. A .vnm answers without being decoded.",
    examples=["crawl.vnm https://example.org/ --direction in"],
    arguments=[GRAPH, NODES],
    options=[
        own(
            value("--direction", "out|in|both", "Successors, predecessors or both.", default="out")
        ),
        writing(),
        READING,
        SELECTING,
    ],
    why_not=BY_RANDOM_ACCESS,
)

PATH = Command(
    "path",
    "Find a shortest path from one node to another.",
    examples=["crawl.vnm https://example.org/ https://example.com/"],
    arguments=[
        GRAPH,
        argument("source", "FROM", "The label to start from."),
        argument("target", "TO", "The label to reach."),
    ],
    options=[writing(), READING, SELECTING],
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
                "Mine the whole graph again. By default, when updates have cost too many bits.",
            ),
        ),
        writing(),
        Options("Reading the edge lists", PARSING),
        running(MEMORY),
    ],
    why_not={
        "--undirected": "in an undirected .vnm, each arc stands for its reverse too anyway",
        "--labels": "nodes go by the names that the .vnm was made with",
        "--where": "a .vnm has no columns. To select from a list of changes, use `convert --where`",
        "--without-nodes": "use --remove-nodes",
        "--without-edges": "use --remove-edges",
        "--work-dir": "it writes the new file beside the old one",
        "--seed": "it mines with the seed that the .vnm was made with",
        "--output -o": "it replaces the file. To keep the old one, update a copy",
    },
)

VERIFY = Command(
    "verify",
    "Check that a stored graph is whole. Exits with 1 if it is not.",
    examples=["crawl.vnm --against crawl.tsv"],
    arguments=[argument("graph", "GRAPH", "A .vnm file or a .hop folder.")],
    options=[
        own(file("--against", "Compare every label and arc with this graph.", "ORIGINAL")),
        writing(),
        READING._replace(heading="Reading the original"),
        SELECTING._replace(heading="Selecting from the original"),
    ],
    why_not={"--memory --work-dir": "it reads a .vnm or a .hop a part at a time anyway"},
)

COMMANDS = [COMPRESS, LINKS, PATH, UPDATE, VERIFY]
