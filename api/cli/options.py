"""The options, and the groups of them, that several commands share."""

import click

from hopscope.cli.kinds import Options, argument, count, file, switch, value
from hopscope.cli.selecting import NODE_LIST, SELECTING

__all__ = ["SELECTING", "Options", "argument", "count", "file", "switch", "value"]


def top(what: str) -> click.Option:
    return count("--top", f"How many {what} to list.", default=10)


def seed(outcome: str) -> click.Option:
    return count("--seed", f"The same seed gives the same {outcome}.", default=0)


def table(rows: str) -> click.Option:
    formats = ".csv, .tsv, .parquet, .arrow, .jsonl or .json"
    return file("--output -o", f"Write a row for each {rows}: {formats}.")


def plot(subject: str) -> click.Option:
    return file("--plot", f"Draw {subject}: .png, .svg, .pdf or .html.")


def own(*members: click.Option) -> Options:
    return Options("Options", members)


def writing(*members: click.Option) -> Options:
    as_json = switch("--json", "Print the result as JSON.")
    return Options("Writing", [*members, as_json, switch("--quiet -q", "Show no progress.")])


def running(*members: click.Option) -> Options:
    return Options(
        "Running",
        [
            count("--threads", "Threads in each process. By default, all cores."),
            count("--workers", "Run on N Ray workers. Starts a local Ray if need be."),
            value("--ray", "ADDRESS", "Run on this Ray cluster: HOST:PORT, or auto."),
            *members,
        ],
    )


GRAPH = argument("graph", "GRAPH", "A file, URL, glob or folder of parts; - for standard input.")
NODES = argument("nodes", "NODE...", "Labels. Put -- before one that starts with -.")

MEMORY = value(
    "--memory", "SIZE", "For data in each process, such as 6G. By default, most that is free."
)
WORK_DIR = value("--work-dir", "URL", "Keep temporary files here: a folder, or s3://...")
RUNNING = running(MEMORY, WORK_DIR)

PARSING = (
    value(
        "--format",
        "NAME",
        "edgelist, adjlist, matrix, mtx, metis, dimacs, pajek, gml, graphml, gexf, json, dot, sif, "
        "ntriples, tntp, parquet, arrow, xlsx, numpy, bv, hop or vnm. "
        "By default, as the content shows.",
    ),
    value("--columns", "SRC,DST", "The two ends, by name or by position from 1."),
    value("--delimiter", "TEXT", "The column separator, such as , or :: or tab or space."),
    value("--encoding", "NAME", "The text's encoding, such as gbk or latin-1."),
    switch("--header/--no-header", "Whether the first row names the columns."),
    switch("--bipartite", "The two columns are different kinds of node, labelled L... and R..."),
    switch("--skip-bad-lines", "Skip malformed lines, and count them."),
)
READING = Options(
    "Reading",
    [
        switch("--undirected", "Let every arc run both ways."),
        file("--labels", "Name the nodes from a file of ids and names."),
        NODE_LIST,
        *PARSING,
    ],
)
COUNTING = Options(
    "Counting",
    [
        value(
            "--method",
            "NAME",
            "exact, the estimates ull or fm, or auto: exact where that is quick.",
            default="auto",
        ),
        count("-k", "Registers of ull (128) or masks of fm (64)."),
        count("-r", "Extra bits in each mask of fm (7)."),
        value(
            "--direction",
            "out|in|both",
            "Follow arcs forwards, backwards or both ways.",
            default="out",
        ),
        count("--max-hops", "Stop after this many hops."),
        count("--runs", "Average N estimates, and give standard errors.", default=1),
        seed("estimate"),
        count(
            "--refine",
            "Correct an estimate by counting N sources exactly in each pass. By default 1024, or "
            "0 with a named --method.",
        ),
    ],
)
