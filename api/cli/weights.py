"""The options `--weight` and `--within`, which the commands that can use weights share."""

import click

from hopscope.cli.kinds import value

WITHIN = value("--within", "D", "With --weight, go no further than this distance.", type=float)


def weight_option(meaning: str = "lengths") -> click.Option:
    """`meaning` says what the command takes the weights for, such as `lengths` or `strengths`."""
    return value(
        "--weight",
        "COLUMN",
        f"Use this column as the arcs' {meaning}: a name, or with no header a position from 1. "
        "A format's own values are the column weight.",
    )
