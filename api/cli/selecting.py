"""The options that say which part of a graph to use, in the order in which they apply."""

from hopscope.cli.kinds import Options, file, switch, value

NODE_LIST = file(
    "--node-list", "Add these nodes, even with no arc: one label a line, or the --labels file."
)
SELECTING = Options(
    "Selecting",
    [
        value(
            "--where",
            "COLUMN=VALUE",
            "Keep the arcs with this value. Also != (not), ^= (starts with), and <, <=, >, >= for "
            "numbers and ISO dates. The two ends are source and target. May be repeated.",
            multiple=True,
        ),
        file("--without-edges", "Remove the arcs of this edge list."),
        file("--without-nodes", "Remove these nodes, one label a line."),
        file("--only-nodes", "Keep only these nodes, and the arcs between them."),
        file(
            "--group-by",
            "Join the nodes of each host or domain, or by a file of nodes and their groups.",
            "host|domain|FILE",
        ),
        switch("--drop-isolated", "Remove the nodes that have no arc."),
        value("--largest", "weak|strong", "Keep only the largest component."),
    ],
)
