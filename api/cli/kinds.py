"""The kinds of options, from which the shared groups and each command's own are made.

A default here is only shown by `--help`: the one that counts is the function's.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import click


class Options(NamedTuple):
    heading: str
    members: Sequence[click.Option]


def argument(name: str, metavar: str, help: str) -> click.Argument:
    """One whose metavar ends in `...` takes one word or more."""
    words = -1 if metavar.endswith("...") else 1
    return click.Argument([name], metavar=metavar, help=help, nargs=words, required=True)


def value(flags: str, metavar: str, help: str, **details: Any) -> click.Option:
    """Its type is that of its default, and else text."""
    return click.Option(flags.split(), metavar=metavar, help=help, show_default=True, **details)


def count(flag: str, help: str, **details: Any) -> click.Option:
    return value(flag, "N", help, type=int, **details)


def file(flags: str, help: str, metavar: str = "FILE", **details: Any) -> click.Option:
    return value(flags, metavar, help, multiple=True, callback=_only_one, **details)


def switch(flags: str, help: str) -> click.Option:
    """`--this/--no-this` leaves the choice to the function if neither is given."""
    return click.Option(
        flags.split(), is_flag=True, default=None if "/" in flags else False, help=help
    )


def _only_one(context: click.Context, option: click.Parameter, given: Sequence[str]) -> str | None:
    """Left to itself, click would take the last and drop the others without a word."""
    if len(given) > 1:
        raise click.BadParameter("it takes one file, and was given several.", context, option)
    return given[0] if given else None
