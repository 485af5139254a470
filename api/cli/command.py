"""The class of all commands, which formats the help, calls a function and prints its result."""

import json
import logging
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

import click
from click.core import ParameterSource

import hopscope
from hopscope.cli.options import Options
from hopscope.cli.process import BEGAN, import_numba, tell

if TYPE_CHECKING:
    from hopscope.present.results import Result

_WHY_NOT = {
    "--threads --workers --ray": "it runs in this process, and does not divide its work",
    "--resume": "only anf can continue from a checkpoint. Run it again from the start",
    "--plan": "only anf shows a plan",
    "--seed": "nothing in it is random",
    "--method -k -r --direction --max-hops --runs --refine": "it counts no neighbourhoods",
    "--output -o": "it has no table to write. To keep the result, use --json > FILE",
    "--plot": "it draws no chart",
}
"""Why a command lacks a shared option, unless the command gives a reason of its own."""


class Command(click.Command):
    """A command that passes the options which the user gave to a function of the library."""

    def __init__(
        self,
        name: str,
        help: str,
        *,
        examples: Sequence[str],
        arguments: Sequence[click.Argument],
        options: Sequence[Options],
        why_not: Mapping[str, str] | None = None,
        function: Callable[..., "Result"] | None = None,
    ) -> None:
        """`function` defaults to the public function with the command's name.

        `why_not` maps flags that the command lacks, separated by spaces, to the reason to give.
        """
        parameters = [*arguments, *(option for group in options for option in group.members)]
        summary = help.partition("\n")[0].partition(". ")[0].removesuffix(".")
        super().__init__(name, params=parameters, help=help, short_help=f"{summary}.")
        self._examples, self._groups, self._function = examples, options, function
        reasons = [*_WHY_NOT.items(), *(why_not or {}).items()]
        self._why_not = {flag: reason for flags, reason in reasons for flag in flags.split()}

    def format_help_text(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        super().format_help_text(ctx, formatter)
        write_examples(formatter, [f"{self.name} {example}" for example in self._examples])

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for heading, members in self._groups:
            with formatter.section(heading):
                formatter.write_dl(list(filter(None, (o.get_help_record(ctx) for o in members))))

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        try:
            return super().parse_args(ctx, args)
        except click.NoSuchOption as error:
            if reason := self._why_not.get(flag := error.option_name):
                raise click.UsageError(f"{self.name} has no {flag}: {reason}.", ctx) from None
            raise

    def invoke(self, ctx: click.Context) -> int:
        """Call the function, print its result, and return the exit code."""
        given = {
            name: value
            for name, value in ctx.params.items()
            if ctx.get_parameter_source(name) is ParameterSource.COMMANDLINE
        }
        as_json, quiet = given.pop("json", False), given.pop("quiet", False)
        import_numba()
        with _notices(quiet):
            function = self._function or getattr(hopscope, str(self.name))
            result = function(**given, quiet=quiet)
        print(_as_json(result) if as_json else result, flush=True)
        from hopscope.present.results import exit_code

        return exit_code(result)


def write_examples(formatter: click.HelpFormatter, examples: Sequence[str]) -> None:
    """Write the examples without wrapping them, so that each can be copied."""
    with formatter.section("Examples" if len(examples) > 1 else "Example"):
        for example in examples:
            formatter.write(f"  hopscope {example}\n")


def _as_json(result: "Result") -> str:
    members = result.to_dict()
    # The function's own timing misses the imports that ran before it was called.
    seconds, elapsed = members["seconds"], time.perf_counter() - BEGAN
    seconds["start"] = round(elapsed - seconds["load"] - seconds["compute"], 4)
    return json.dumps(members, allow_nan=False)


class _Notices(logging.Handler):
    """Shows each of the library's notices once."""

    def __init__(self) -> None:
        super().__init__()
        self._shown: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if (message := record.getMessage()) not in self._shown:
            self._shown.add(message)
            tell(message)


@contextmanager
def _notices(quiet: bool) -> Iterator[None]:
    """Show the library's log on standard error during the block, unless `quiet`."""
    logger, handler = logging.getLogger("hopscope"), _Notices()
    level = logger.level
    if not quiet:
        logger.setLevel(logging.INFO)
        logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
