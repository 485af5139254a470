"""The `.properties` file, which gives a BV graph's size and says how its lists are coded."""

import re
from typing import NamedTuple

from hopscope.storage.errors import InputError
from hopscope.storage.formats import bit_codes
from hopscope.storage.formats.bit_codes import Code

_ENTRY = re.compile(r"^[ \t]*([^\s#!=:][^\s=:]*)[ \t]*[=:]?(.*)", re.MULTILINE)
_FLAG = re.compile(
    r"(OUTDEGREES|REFERENCES|BLOCK_COUNT|BLOCKS|INTERVALS|RESIDUALS|OFFSETS)_"
    r"(UNARY|GAMMA|DELTA|OMEGA|GOLOMB|NIBBLE|ZETA(?=[1-7]?$)|PI(?=[1-4]$))([0-9]?)"
)
_FAMILIES = {
    "UNARY": bit_codes.UNARY,
    "GAMMA": bit_codes.GAMMA,
    "DELTA": bit_codes.DELTA,
    "OMEGA": bit_codes.OMEGA,
    "ZETA": bit_codes.ZETA,
    "PI": bit_codes.PI,
    "GOLOMB": bit_codes.GOLOMB,
    "NIBBLE": bit_codes.NIBBLE,
}
_ADVICE = "Use the .properties file that was written with the graph."


class Coding(NamedTuple):
    """How each part of a list is written. The defaults are WebGraph's."""

    window: int = 7
    """How many lists back a reference may reach; 0 if there are no references."""
    min_interval: int = 4
    """The length of the shortest interval; 0 if there are no intervals."""
    outdegrees: Code = Code(bit_codes.GAMMA)
    references: Code = Code(bit_codes.UNARY)
    block_count: Code = Code(bit_codes.GAMMA)
    blocks: Code = Code(bit_codes.GAMMA)
    intervals: Code = Code(bit_codes.GAMMA)
    residuals: Code = Code(bit_codes.ZETA, 3)


class Properties(NamedTuple):
    nodes: int
    arcs: int
    coding: Coding
    little_endian: bool


def parse_properties(text: str, name: str) -> Properties:
    """Read what Java's or Rust's WebGraph wrote to the file called `name`."""
    entries = {key: value.strip() for key, value in _ENTRY.findall(text.replace("\r", "\n"))}

    def number(key: str, default: int | None = None, least: int = 0, most: int = 2**62) -> int:
        value = entries.get(key)
        if value is None and default is not None:
            return default
        if value is None:
            raise InputError(f"{name}: there is no line for {key}.\n{_ADVICE}")
        if not re.fullmatch(r"[0-9]{1,19}", value) or not least <= int(value) <= most:
            raise InputError(f"{name}: hopscope cannot read a graph with {key}={value}.\n{_ADVICE}")
        return int(value)

    graph_class = entries.get("graphclass", "BVGraph")
    if graph_class.rpartition(".")[2] != "BVGraph":
        raise InputError(
            f"{name}: the graph is of class {graph_class}, and hopscope reads only BVGraph.\n"
            "Convert it with WebGraph."
        )
    number("version", 0, most=1)
    endianness = entries.get("endianness", "big")
    if endianness not in ("big", "little"):
        raise InputError(f"{name}: endianness is {endianness}, not big or little.\n{_ADVICE}")

    k = number("zetak", 3, least=1, most=31)
    chosen = _parse_flags(entries.get("compressionflags", ""), k, name)
    # Only Rust's WebGraph names the endianness, and only there do blocks and their count share
    # a code.
    if "endianness" in entries and "blocks" in chosen:
        chosen.setdefault("block_count", chosen["blocks"])
    chosen.setdefault("residuals", Code(bit_codes.ZETA, k))
    window, min_interval = number("windowsize"), number("minintervallength", most=2**32)
    coding = Coding(window, min_interval, **chosen)
    return Properties(number("nodes"), number("arcs"), coding, endianness == "little")


def _parse_flags(flags: str, k: int, name: str) -> dict[str, Code]:
    """Return the code that flags such as `OUTDEGREES_DELTA | RESIDUALS_PI2` give each part."""
    chosen = {}
    for flag in re.findall(r"[^|\s]+", flags.upper()):
        match = _FLAG.fullmatch(flag)
        if not match:
            raise InputError(
                f"{name}: {flag} is not a compression flag that hopscope knows.\n"
                "Recompress the graph with WebGraph's default codes."
            )
        part, family, parameter = match.groups()
        if part != "OFFSETS":
            chosen[part.lower()] = Code(_FAMILIES[family], int(parameter or k))
    return chosen
