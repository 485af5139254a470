"""Which columns of a table hold the two ends of an arc."""

import itertools
import re
from collections.abc import Sequence

from hopscope.storage.errors import InputError
from hopscope.storage.graph.arc_list import find_column
from hopscope.storage.messages import quoted

# In order of preference, for a table that has several pairs.
_PAIRS = [
    ("source src from", "target tgt trg dst dest destination to sink"),
    ("start origin orig", "end dest destination"),
    ("sender", "receiver recipient"),
    ("citing", "cited"),
    ("follower", "followee followed following"),
    ("caller", "callee"),
    ("parent", "child"),
    ("ego", "alter"),
    ("node vertex", "neighbor neighbour"),
    ("user", "friend"),
    ("subject", "object"),
    ("row", "col column"),
]
_MOST_NAMES = 500
_LETTER_PAIRS = [("u", "v"), ("i", "j"), ("s", "t")]
_FILLER = "(node|vertex|link|idx|ids?|index|name|label|url|page|user|key)+"
_FILLERS = re.compile(f"^{_FILLER}|{_FILLER}$")
_WEIGHT = re.compile(r"(edge)?(weights?|wt|w|value|count|cost|score|distance|length|capacity)")
_ATTRIBUTE = re.compile(r"(edge)?(id|key|type|label|kind)|time(stamp)?|date(time)?|year")
_INDEX = re.compile(r"|index|unnamed\d+|indexlevel\d+|rowid")


def choose_ends(name: str, names: Sequence[str], wanted: tuple[str, str] | None) -> tuple[int, int]:
    """The positions of the source and target: those of `--columns`, or else the likeliest."""
    if wanted is not None:
        source, target = (_position(name, names, each) for each in wanted)
        if source == target:
            raise InputError("--columns names one column twice. Name the source and the target.")
        return source, target
    if (likeliest := usual_ends(names) or possible_ends(names)) is not None:
        return likeliest
    plain = [_plain(each) for each in names]
    places = [i for i, each in enumerate(plain) if not _INDEX.fullmatch(each)]
    places = places if len(places) >= 2 else list(range(len(names)))[-2:]
    places = [i for i in places if not _WEIGHT.fullmatch(plain[i]) or len(plain[i]) == 1]
    likely = [i for i in places if not _ATTRIBUTE.fullmatch(plain[i])]
    places = likely if len(likely) >= 2 else places
    if len(places) < 2:
        raise InputError(
            f"{name} needs a source and a target column, and has {_listed(names)}.\n"
            "Name the two with --columns SRC,DST."
        )
    return places[0], places[1]


def usual_ends(names: Sequence[str]) -> tuple[int, int] | None:
    """The positions of the source and target, if they go by names that are usual for them."""
    return _paired(names, _PAIRS) or _head_and_tail(names)


def possible_ends(names: Sequence[str]) -> tuple[int, int] | None:
    """The same for names that could also be labels, such as `u` and `v`."""
    return _paired(names, _LETTER_PAIRS) or _numbered(names)


def is_weight(name: str) -> bool:
    """Whether a column's name is usual for weights."""
    return bool(_WEIGHT.fullmatch(_plain(name)))


def is_index(name: str) -> bool:
    """Whether a column's name is one that data frames give to their row numbers."""
    return bool(_INDEX.fullmatch(_plain(name)))


def _position(name: str, names: Sequence[str], wanted: str) -> int:
    if (found := find_column(names, wanted)) is not None:
        return found
    if re.fullmatch(r"[0-9]{1,9}", wanted) and 1 <= int(wanted) <= len(names):
        return int(wanted) - 1
    raise InputError(
        f"{name} has no column {quoted(wanted)}: it has {_listed(names)}.\n"
        "Give --columns two of these names, or two positions from 1."
    )


def _paired(names: Sequence[str], pairs: list[tuple[str, str]]) -> tuple[int, int] | None:
    plain = [_plain(each) for each in names[:_MOST_NAMES]]
    # Names that match as they are come before ones like "source_id".
    for stems in (plain, [_FILLERS.sub("", each) for each in plain]):
        for sources, targets in pairs:
            for source, target in itertools.product(sources.split(), targets.split()):
                if source in stems and target in stems:
                    return stems.index(source), stems.index(target)
    return None


def _head_and_tail(names: Sequence[str]) -> tuple[int, int] | None:
    """An arc starts at its tail, and a knowledge graph's fact at its head: take the first."""
    ends = _paired(names, [("head", "tail")])
    return None if ends is None else (min(ends), max(ends))


def _numbered(names: Sequence[str]) -> tuple[int, int] | None:
    """Such as `node1` and `node2`, or `gene_a` and `gene_b`."""
    plain = [_plain(each) for each in names[:_MOST_NAMES]]
    for source, each in enumerate(plain):
        for first, second in ("12", "ab"):
            stem, found, rest = each.rpartition(first)
            if found and stem.isalpha() and rest in ("", "id") and stem + second + rest in plain:
                return source, plain.index(stem + second + rest)
    return None


def _plain(name: str) -> str:
    """A name without its case, its punctuation and a type such as Neo4j's `(Person)`."""
    return re.sub(r"\(.*\)|[\W_]", "", name[:100].lower())


def _listed(names: Sequence[str]) -> str:
    return ", ".join(map(quoted, names[:12])) + (", ..." if names[12:] else "") or "no columns"
