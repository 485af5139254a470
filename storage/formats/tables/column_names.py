"""What a table's column names say: which hold the ends of an arc, a weight or row numbers."""

import itertools
import re
from collections.abc import Iterator, Sequence
from typing import TypeAlias

from hopscope.storage.errors import InputError
from hopscope.storage.graph.arc_list import find_column
from hopscope.storage.messages import quoted

ColumnPair: TypeAlias = tuple[int, int]
"""The positions, from 0, of a source column and a target column."""

_Vocabulary: TypeAlias = Sequence[tuple[str, str]]
"""Pairs of word lists. Any word on the left goes with any word on the right."""

# Whole names, in order of preference for a table that has several pairs.
_USUAL_NAMES = [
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
_LETTER_NAMES = [("u", "v"), ("i", "j"), ("s", "t")]

# The one word in which two names differ, as in from_address and to_address.
_SIDE_WORDS = [*_USUAL_NAMES[:6], ("1", "2"), ("a", "b"), ("pickup pu", "dropoff do")]
# The same for words that are common in labels too, and so are no sign of a header.
_LOOSE_SIDE_WORDS = [
    *_USUAL_NAMES[6:8],
    ("subject subj head", "object obj tail"),
    ("dep departure", "arr arrival"),
    ("init begin", "term end"),
    ("id orig", "resp"),
    ("left", "right"),
    ("home", "away"),
    ("o", "d"),
    ("x", "y"),
    ("u", "v"),
    ("i", "j"),
]
# Two such names are not the ends if they also have one of these words, as in start_time.
_PROPERTY_WORDS = re.compile(
    r"time|timestamp|date|datetime|ts|at|year|month|day|hour|lat|latitude|lng|lon|long|longitude"
    r"|pos|position|coord|offset|port|type|kind|class|score|weight|count|degree|size|bytes|delay"
)

_FILLER = "(node|vertex|link|idx|ids?|index|name|label|url|page|user|key)+"
_FILLERS = re.compile(f"^{_FILLER}|{_FILLER}$")
_WEIGHT = re.compile(r"(edge)?(weights?|wt|w|value|count|cost|score|distance|length|capacity)")
_WEIGHT_WORDS = re.compile(
    r"weights?|strength|length|distance|dist|cost|capacity|duration|minutes|km|miles|met(re|er)s"
)
_ATTRIBUTE = re.compile(
    r"(edge)?(id|key|type|label|kind)|time(stamp)?|date(time)?|year"
    r"|(rel|relation|relationship|predicate|interaction)(type)?"
)
_INDEX = re.compile(r"|index|unnamed\d+|indexlevel\d+|rowid")

_PEOPLE = re.compile(r"user|customer|client|member|person|author|actor|student|patient|reviewer")
_THINGS = re.compile(
    r"item|movie|film|product|book|paper|article|song|track|artist|game|business|group|club|course"
)
# A part that a node plays for another of its own kind, as in employee_id and manager_id.
_ROLES = re.compile(
    r"friend|follow.*|manager|boss|supervisor|mentor|advis.*|parent|child|father|mother|spouse"
    r"|partner|peer|contact|neighbou?r|ref|refer.*|cit(ed|ing|ation)|reply|retweet.*|mention.*"
    r"|next|prev|previous|other|related|similar|linked|depend.*|prereq.*|successor|predecessor"
    r"|winner|loser|opponent|buyer|seller|pay(er|ee)|lender|borrower|trust.*|invit.*|rate[ed]"
    r"|co(author|worker|star)|collaborator|upstream|downstream|pre|post|source|target|from|to"
)

_MOST_NAMES = 500  # the columns that are searched for a pair
_LONGEST_NAME = 100
_MOST_LISTED = 12


def choose_ends(name: str, names: Sequence[str], wanted: tuple[str, str] | None) -> ColumnPair:
    """The columns that `--columns` names, or else the likeliest by their names alone."""
    if wanted is None:
        return usual_ends(names) or possible_ends(names) or leading_ends(name, names)
    source, target = (_position(name, names, each) for each in wanted)
    if source == target:
        raise InputError("--columns names one column twice. Name the source and the target.")
    return source, target


def usual_ends(names: Sequence[str]) -> ColumnPair | None:
    """The source and target columns, if they have names that are usual for them."""
    return next(usual_pairs(names), None)


def possible_ends(names: Sequence[str]) -> ColumnPair | None:
    """The same for names that could also be labels, such as `u` and `v`, or `Gene A` and `B`."""
    found = itertools.chain(
        _whole_name_pairs(names, _LETTER_NAMES),
        _numbered_pairs(names),
        _one_word_apart(names, _SIDE_WORDS),
    )
    return next(found, None)


def usual_pairs(names: Sequence[str]) -> Iterator[ColumnPair]:
    """Every pair of columns with usual names for a source and a target, the most usual first."""
    yield from _whole_name_pairs(names, _USUAL_NAMES)
    # An arc starts at its tail, but a knowledge graph's fact at its head: keep the table's order.
    yield from ((min(pair), max(pair)) for pair in _whole_name_pairs(names, [("head", "tail")]))


def matching_pairs(names: Sequence[str]) -> Iterator[ColumnPair]:
    """Every pair of columns whose names match each other in a less usual way."""
    yield from _whole_name_pairs(names, _LETTER_NAMES)
    yield from _numbered_pairs(names)
    yield from sorted(_one_word_apart(names, [*_SIDE_WORDS, *_LOOSE_SIDE_WORDS]))


def leading_ends(name: str, names: Sequence[str], blank: Sequence[int] = ()) -> ColumnPair:
    """The first two columns that are not `blank`, or named like an index, weight or attribute."""
    filled = [place for place in range(len(names)) if place not in blank]
    filled = filled if len(filled) >= 2 else list(range(len(names)))
    places = [place for place in filled if not is_index(names[place])]
    places = places if len(places) >= 2 else filled[-2:]
    # A column "w" may be the partner of a column "v".
    places = [at for at in places if not is_weight(names[at]) or _plain(names[at]) == "w"]
    likely = [place for place in places if not is_attribute(names[place])]
    places = likely if len(likely) >= 2 else places
    if len(places) < 2:
        raise InputError(
            f"{name} needs a source and a target column, and has {_listed(names)}.\n"
            "Name the two with --columns SRC,DST."
        )
    return places[0], places[1]


def is_weight(name: str) -> bool:
    """Whether a column's name is usual for weights."""
    return bool(_WEIGHT.fullmatch(_plain(name)))


def suggests_weight(name: str) -> bool:
    """Whether a name has a word that is usual for weights, as `length_m` and `travelMinutes` do."""
    words = re.findall(r"[A-Z]?[a-z]+|[A-Z]+", name)
    return is_weight(name) or any(_WEIGHT_WORDS.fullmatch(word.lower()) for word in words)


def is_index(name: str) -> bool:
    """Whether a column's name is one that data frames give to their row numbers."""
    return bool(_INDEX.fullmatch(_plain(name)))


def is_attribute(name: str) -> bool:
    """Whether a column's name is usual for an arc's id, kind or time."""
    return bool(_ATTRIBUTE.fullmatch(_plain(name)))


def is_end(name: str) -> bool:
    """Whether a column's name is one of the commonest for a source or a target."""
    return _FILLERS.sub("", _plain(name)) in " ".join(_USUAL_NAMES[0]).split()


def is_target(name: str) -> bool:
    """Whether a column's name is one of the commonest for a target."""
    return _FILLERS.sub("", _plain(name)) in _USUAL_NAMES[0][1].split()


def is_id(name: str) -> bool:
    """Whether a column is named like `movieId` or `movie_id`."""
    words = _words(name)
    return len(words) > 1 and words[-1] in ("id", "idx")


def name_two_kinds(source: str, target: str) -> bool:
    """Whether two columns are named for different kinds of thing, like `userId` and `movieId`."""
    names = [source, target]
    if usual_ends(names) or next(matching_pairs(names), None):
        return False
    left, right = ({re.sub("(id|idx)$", "", word) for word in _words(n)} - {""} for n in names)
    if not left or not right or left & right or any(map(_ROLES.fullmatch, left | right)):
        return False
    words = left | right
    is_familiar = any(map(_PEOPLE.fullmatch, words)) and any(map(_THINGS.fullmatch, words))
    return is_familiar or (is_id(source) and is_id(target))


def _position(name: str, names: Sequence[str], wanted: str) -> int:
    if (found := find_column(names, wanted)) is not None:
        return found
    if re.fullmatch(r"[0-9]{1,9}", wanted) and 1 <= int(wanted) <= len(names):
        return int(wanted) - 1
    raise InputError(
        f"{name} has no column {quoted(wanted)}: it has {_listed(names)}.\n"
        "Give --columns two of these names, or two positions from 1."
    )


def _whole_name_pairs(names: Sequence[str], vocabulary: _Vocabulary) -> Iterator[ColumnPair]:
    """Names in the vocabulary. Exact matches come before names like `source_id`."""
    plain = [_plain(each) for each in names[:_MOST_NAMES]]
    word_pairs = list(_word_pairs(vocabulary))
    for stems in (plain, [_FILLERS.sub("", each) for each in plain]):
        for source, target in word_pairs:
            if source in stems and target in stems:
                yield stems.index(source), stems.index(target)


def _numbered_pairs(names: Sequence[str]) -> Iterator[ColumnPair]:
    """Names such as `node1` and `node2`, or `genea` and `geneb`."""
    plain = [_plain(each) for each in names[:_MOST_NAMES]]
    for source, each in enumerate(plain):
        for first, second in ("12", "ab"):
            stem, found, rest = each.rpartition(first)
            if found and stem.isalpha() and rest in ("", "id") and stem + second + rest in plain:
                yield source, plain.index(stem + second + rest)


def _one_word_apart(names: Sequence[str], vocabulary: _Vocabulary) -> Iterator[ColumnPair]:
    """Names that differ only in a pair of words, such as `start station` and `end station`."""
    split = [_words(each) for each in names[:_MOST_NAMES]]
    places = {words: place for place, words in reversed(list(enumerate(split)))}
    word_pairs = list(_word_pairs(vocabulary))
    for source, words in enumerate(split):
        if any(map(_PROPERTY_WORDS.fullmatch, words)):
            continue
        for at, word in enumerate(words):
            stem = [*words[:at], *words[at + 1 :]]
            if not stem or not all(map(str.isalpha, stem)):
                continue
            for partner in (right for left, right in word_pairs if left == word):
                if (target := places.get((*stem[:at], partner, *stem[at:]))) is not None:
                    yield source, target


def _word_pairs(vocabulary: _Vocabulary) -> Iterator[tuple[str, str]]:
    for sources, targets in vocabulary:
        yield from itertools.product(sources.split(), targets.split())


def _words(name: str) -> tuple[str, ...]:
    """The words of a name in lower case, split at punctuation, digits and inner capitals."""
    name = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", name[:_LONGEST_NAME])
    # Names such as "tostation" run their first word into the next.
    name = re.sub(r"^(from|to|source|target|src|dst|start|end)(?=[a-z]{4})", r"\1 ", name.lower())
    return tuple(re.findall(r"[^\W\d_]+|\d+", name))


def _plain(name: str) -> str:
    """A name without its case, its punctuation and a type such as Neo4j's `(Person)`."""
    return re.sub(r"\(.*\)|[\W_]", "", name[:_LONGEST_NAME].lower())


def _listed(names: Sequence[str]) -> str:
    more = ", ..." if names[_MOST_LISTED:] else ""
    return ", ".join(map(quoted, names[:_MOST_LISTED])) + more or "no columns"
