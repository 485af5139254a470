"""The entry point: the list of commands, and the reporting of errors, warnings and Ctrl-C."""

import sys
import warnings
from collections.abc import Sequence
from typing import Any

import click

import hopscope
from hopscope.cli import compressed, diameter, distances, files, rank, structure
from hopscope.cli.command import write_examples
from hopscope.cli.process import as_whole_process, tell
from hopscope.storage.errors import HopscopeError, HopscopeWarning, InputError

TOPICS = {
    "Describe a graph": [files.INFO, structure.STRUCTURE, distances.REPORT],
    "Measure distances": [
        distances.ANF,
        diameter.DIAMETER,
        distances.COMPARE,
        distances.ROBUSTNESS,
    ],
    "Rank the nodes": [rank.RANK, structure.PAGERANK],
    "Start from some nodes": [compressed.LINKS, compressed.REACH, compressed.PATH, structure.WALK],
    "Find groups": [structure.COMMUNITIES, structure.CLIQUES],
    "Write and check files": [
        files.CONVERT,
        files.GENERATE,
        compressed.COMPRESS,
        compressed.UPDATE,
        compressed.VERIFY,
    ],
}


class _Hopscope(click.Group):
    """The top-level command, whose help lists the commands by topic."""

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        width = max(map(len, self.commands))
        for topic, commands in TOPICS.items():
            with formatter.section(topic):
                formatter.write_dl([(f"{c.name:{width}}", c.short_help or "") for c in commands])
        write_examples(formatter, ["anf links.tsv", "anf --help"])


APPLICATION = _Hopscope(
    "hopscope",
    [command for commands in TOPICS.values() for command in commands],
    help="See how a large graph is connected.",
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
click.version_option(hopscope.__version__, message="%(prog)s %(version)s")(APPLICATION)


def main() -> None:
    """Run the `hopscope` program. This never returns."""
    as_whole_process(lambda: run(sys.argv[1:]))


def run(arguments: Sequence[str]) -> int:
    """Carry out a command line, and return its exit code."""
    try:
        with warnings.catch_warnings(action="always", category=HopscopeWarning):
            warnings.showwarning = _show_warning
            with APPLICATION.make_context("hopscope", list(arguments)) as context:
                return int(APPLICATION.invoke(context))
    except click.exceptions.Exit as done:  # after --help or --version
        return done.exit_code
    except click.ClickException as error:
        error.show()
        return error.exit_code
    except HopscopeError as error:
        tell(f"Error: {error}")
        return 2 if isinstance(error, InputError) else 1
    except MemoryError:
        tell("Error: There is not enough memory.\nSet a lower --memory, or use a larger machine.")
        return 1
    except BrokenPipeError:  # the reader has had enough, as with `| head`
        return 1
    except KeyboardInterrupt:
        return 130


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    tell(f"Warning: {message}")
