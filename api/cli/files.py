"""The commands that look at a graph's file or make one: `info`, `convert` and `generate`."""

from typing import TYPE_CHECKING, Any

from hopscope.cli.command import Command
from hopscope.cli.options import (
    GRAPH,
    READING,
    RUNNING,
    SELECTING,
    argument,
    count,
    file,
    own,
    seed,
    writing,
)
from hopscope.cli.weights import weight_option

if TYPE_CHECKING:
    from hopscope.commands.convert import Conversion

_OUTPUT = (
    "A path or URL that ends in .hop, .tsv, .csv, .parquet, .mtx, .graphml or, for BV, .graph."
)

INFO = Command(
    "info",
    "Show a graph's size, how it was read, its degrees and its components.",
    examples=["links.tsv", "cast.csv --columns actor,movie --where year=1999"],
    arguments=[GRAPH],
    options=[writing(), READING, SELECTING],
    why_not={
        "--memory --work-dir": "components need the whole graph in memory. `convert` gives the "
        "size of one that does not fit"
    },
)

CONVERT = Command(
    "convert",
    "Write a graph in another format. A .hop keeps everything, and opens fastest.",
    examples=["links.tsv links.hop", "crawl.vnm crawl.tsv.gz"],
    arguments=[GRAPH, argument("output", "OUT", _OUTPUT)],
    options=[own(weight_option("weights")), writing(), READING, SELECTING, RUNNING],
    why_not={"--output -o": "the output comes after the graph, with no flag"},
)


def _generate(**options: Any) -> "Conversion":
    """The public function returns the graph, and the command tells of the file."""
    from hopscope.commands.generate import generate_file

    return generate_file(**options)[1]


GENERATE = Command(
    "generate",
    "Write one of the ANF paper's graphs, or a crawl with URLs and link farms.",
    examples=["grid --nodes 400 -o grid.hop", "web --nodes 5000 --seed 1 -o web.tsv"],
    arguments=[argument("kind", "KIND", "cycle, grid, uniform, 80-20, web or tic-tac-toe.")],
    options=[
        own(
            count("--nodes", "By default 10,000. A grid is square if this is."),
            count("--arcs", "An edge is two. By default 8 a node, and 20 in a web."),
            seed("graph"),
        ),
        writing(file("--output -o", _OUTPUT, "OUT", required=True)),
        RUNNING,
    ],
    why_not={
        option.opts[0]: "it reads no graph. The name after -o gives the format, and `convert` can "
        "change the graph afterwards"
        for option in (*READING.members, *SELECTING.members)
    },
    function=_generate,
)
