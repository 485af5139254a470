"""Choosing the two columns of a table that hold the ends of its arcs, and testing that choice.

Text, workbooks, Parquet, Arrow and data frames all come here. The ends are certain if the user
named them, if there are only two columns, or if the header names one clear pair. Any other choice
is a guess, and is tested against the sampled rows: the two columns should draw on the same values,
and neither should be nearly constant, a row id, a time, or another name for the other.

A guess is refused if it has such a flaw and the table offers a better pair. If the evidence is only
weak, it is read with a warning. The tests allow for what a sample hides: in a large sorted file the
first rows may have a single source, and no label in both columns.
"""

import functools
import itertools
from typing import NamedTuple

from hopscope.storage.errors import InputError
from hopscope.storage.formats.reader import ReadOptions
from hopscope.storage.formats.tables.column_names import (
    ColumnPair,
    choose_ends,
    is_attribute,
    is_end,
    is_id,
    is_index,
    is_target,
    is_weight,
    leading_ends,
    matching_pairs,
    name_two_kinds,
    usual_pairs,
)
from hopscope.storage.formats.tables.column_sample import ColumnSample, TableSample

_SOME_OVERLAP, _STRONG_OVERLAP = 0.1, 0.3  # as Jaccard indices
_CLEARLY_MORE = 3  # times the overlap of the guess, for a rival pair
_ENOUGH_ROWS = 8  # with fewer, a pattern may well be chance
_MOST_RELATIONS = 20
_LARGE_ID = 100_000  # weights are seldom as large
_MOST_COLUMNS = 40  # that are searched for a rival pair
_SMALL_ID = 1000  # two kinds of id that both start below this will overlap further down
_RATINGS = frozenset({"1", "2", "3", "4", "5", *(f"{half / 2}" for half in range(1, 11))})


class Ends(NamedTuple):
    """The chosen columns, and the warnings to give once the table has been read."""

    pair: ColumnPair
    doubts: tuple[str, ...] = ()


class _Flaw(NamedTuple):
    """A reason to think that two columns are not the ends."""

    reason: str
    decisive: bool = True
    """Whether it is enough to refuse them, if the table has any other pair to offer."""


def find_ends(table: TableSample, options: ReadOptions) -> Ends:
    """The source and target columns. Raises `InputError` if the rows speak against the guess."""
    if options.columns is not None:
        ends = Ends(choose_ends(table.name, table.names, options.columns))
    else:
        ends = _Chooser(table, options.bipartite).choose()
    if ends.doubts or options.bipartite or not _has_two_kinds(table, ends.pair):
        return ends
    source, target = map(table.title, ends.pair)
    doubt = (
        f"{table.name}: columns {source} and {target} seem to number two kinds of node, but equal "
        "ids in them are read as one node.\nTo keep the two kinds apart, pass --bipartite."
    )
    return Ends(ends.pair, (doubt,))


class _Chooser:
    def __init__(self, table: TableSample, bipartite: bool) -> None:
        self._table, self._bipartite = table, bipartite
        self._flaws: dict[ColumnPair, _Flaw | None] = {}

    def choose(self) -> Ends:
        table = self._table
        usual = list(dict.fromkeys(usual_pairs(table.names)))
        matching = [p for p in dict.fromkeys(matching_pairs(table.names)) if p not in usual]
        if len(table.names) == 2 and list(table.keys) == [1] and not usual and not matching:
            return Ends((1, 0))  # the key comes first, although it is stored last
        if len(table.names) <= 2:
            return Ends(choose_ends(table.name, table.names, None))
        if usual:
            return self._among_usual(usual, matching)
        if matching and (ends := self._among_matching(matching)):
            return ends
        return self._tested(self._leading_pair)

    # Choosing by the header

    def _among_usual(self, usual: list[ColumnPair], matching: list[ColumnPair]) -> Ends:
        """The pair with the most usual names, unless the rows favour another named pair."""
        if not matching and len(usual) == 1 and self._opens_table(usual[0]):
            return Ends(usual[0])
        sound = [pair for pair in usual if self._flaw(pair) is None]
        if not sound:
            return self._among_matching(matching) or self._despite_flaw(usual[0])
        best = max(sound, key=lambda pair: (self._overlap(pair) > 0, self._are_alike(pair)))
        return self._unless_rivalled(best, sound)

    def _opens_table(self, pair: ColumnPair) -> bool:
        """Whether only an index, weights or attributes come before these columns."""
        before = [name for at, name in enumerate(self._table.names[: max(pair)]) if at not in pair]
        is_plain = all(is_index(each) or is_weight(each) or is_attribute(each) for each in before)
        return is_plain and not any(self._table[end].is_date for end in pair)

    def _despite_flaw(self, pair: ColumnPair) -> Ends:
        """Keep the header's only pair. But "source" may be a credit, and "start" a time."""
        flaw, other = self._flaw(pair), self._likeliest_other(pair)
        if flaw is None or other is None:
            return Ends(pair)
        rival = self._rival(pair)
        if rival is not None and (flaw.decisive or pair[0] in rival):
            raise self._refusal(pair, flaw.reason, rival)
        return self._doubted(pair, flaw.reason, other)

    def _among_matching(self, matching: list[ColumnPair]) -> Ends | None:
        """The best pair of names like `from_x` and `to_x`, or None if the rows support none."""
        table = self._table
        sound = [pair for pair in matching if self._flaw(pair) is None]
        if not sound:
            return None
        leading = self._leading_pair
        is_named = any(not set(leading).isdisjoint(pair) for pair in sound)
        if not is_named and self._flaw(leading) is None and self._draw_on_same(leading):
            # The names may be those of the ends' properties, as in team, rival, goals1, goals2.
            is_text = not table[leading[0]].is_numeric
            if is_text or all(self._follows_from(leading, pair) for pair in sound):
                sound.insert(0, leading)
        sound = [pair for pair in sound if self._overlap(pair) > 0] or sound
        sound = [pair for pair in sound if not table[pair[0]].is_fractional] or sound
        # An airport's code tells more nodes apart than its city does.
        most = max(map(self._count_labels, sound))
        best = next(pair for pair in sound if self._count_labels(pair) >= 0.9 * most)
        if leading in sound and not table[leading[0]].is_numeric and table[best[0]].is_numeric:
            best = leading
        if len(sound) == 1 and best != leading and not self._draw_on_same(best):
            is_plausible = self._bipartite or self._are_alike(best) or self._opens_table(best)
            return Ends(best) if is_plausible else self._tested(best)
        return self._unless_rivalled(best, sound)

    def _unless_rivalled(self, best: ColumnPair, named: list[ColumnPair]) -> Ends:
        """The best of the named pairs, with a warning if another gives an equally good graph."""
        for other in named:
            is_as_good = self._overlap(other) >= max(_SOME_OVERLAP, self._overlap(best) / 2)
            is_count = self._table[other[0]].is_numeric and not self._table[best[0]].is_numeric
            if is_as_good and not is_count and not self._follows_from(best, other):
                return self._doubted(best, "the header names more than one pair", other)
        return Ends(best)

    # Guessing by position

    @functools.cached_property
    def _leading_pair(self) -> ColumnPair:
        """The first two columns that may hold labels, or the keys that a table stores last."""
        table, keys = self._table, list(self._table.keys)
        unnamed = [at for at in self._places if table.rows and not table.is_named(at)]
        blank = [at for at in unnamed if table[at].is_blank]
        stored = [at for at in self._places if at not in keys and at not in blank]
        if len(stored) > 2 and not table.is_named(0) and table[0].counts_rows:
            is_text = not table[1].is_numeric and not table[2].is_numeric
            if is_text and self._overlap((1, 2)) > 0:
                return 1, 2  # row numbers without a heading
        labels = [at for at in stored if self._may_hold_labels(at)]
        keyed = [*(key for key in keys if not table[key].is_date), *labels][:2]
        if len(keyed) < 2 or keyed[0] not in keys:
            return leading_ends(table.name, table.names, blank)
        by_keys = keyed[0], keyed[1]
        if sum(not is_weight(table.names[at]) and not table[at].is_fractional for at in stored) < 2:
            return by_keys
        by_columns = leading_ends(table.name, table.names, [*blank, *keys])
        if self._flaw(by_keys) is not None or table[keyed[0]].is_unique:
            return by_columns
        if keyed[1] in keys and table[by_columns[0]].is_numeric:
            # Numbers under two keys are most often the totals of a group-by.
            is_better = self._overlap(by_keys) > 0 or not self._draw_on_same(by_columns)
        else:
            is_better = self._draw_on_same(by_keys) and not self._draw_on_same(by_columns)
        return by_keys if is_better else by_columns

    def _tested(self, guess: ColumnPair) -> Ends:
        """The guess, with a warning if the evidence is weak. Refuses it if that is against it."""
        table = self._table
        if not table.rows or sum(self._is_in_play(at) for at in self._places) <= 2:
            return Ends(guess)
        flaw, rival = self._flaw(guess), self._rival(guess)
        if rival is not None:
            reason = f"columns {rival[0] + 1} and {rival[1] + 1} have more values in common"
            shares_column = not set(guess).isdisjoint(rival)
            is_text = not any(table[end].is_numeric for end in rival)
            is_against = flaw is not None and (flaw.decisive or shares_column or is_text)
            if is_against or (shares_column and is_text and self._overlap(guess) == 0):
                raise self._refusal(guess, flaw.reason if flaw else reason, rival)
            return self._doubted(guess, reason, rival)
        other = self._likeliest_other(guess)
        if flaw is not None:
            lacks_partner = sum(is_end(table.names[end]) for end in guess) == 1
            if flaw.decisive and (other is not None or lacks_partner):
                raise self._refusal(guess, flaw.reason, other)
            if flaw.decisive or other is not None:
                return self._doubted(guess, flaw.reason, other)
        elif other is not None and self._is_unsupported(guess, other):
            return self._doubted(guess, "they have no value in common", other)
        return Ends(guess)

    def _is_unsupported(self, guess: ColumnPair, other: ColumnPair) -> bool:
        """Whether nothing speaks for the guess, and another column is as likely to be an end."""
        table = self._table
        if self._bipartite or self._overlap(guess) > 0 or self._are_alike(guess):
            return False
        fewest = min(len(table[end].values) for end in guess)
        are_many = all(len(table[end].values) >= fewest for end in other if end not in guess)
        return self._overlap(other) > 0 or (are_many and table.rows >= _ENOUGH_ROWS // 2)

    # Evidence

    def _flaw(self, pair: ColumnPair) -> _Flaw | None:
        """What speaks against a pair of columns, if anything does."""
        if pair not in self._flaws:
            self._flaws[pair] = self._find_flaw(pair)
        return self._flaws[pair]

    def _find_flaw(self, pair: ColumnPair) -> _Flaw | None:
        table, title = self._table, self._table.title
        for end in pair:
            if table[end].is_date:
                return _Flaw(f"column {title(end)} holds times")
            if table.rows and 2 * sum(map(bool, table[end].cells)) < table.rows:
                return _Flaw(f"column {title(end)} is mostly empty")
        if not table.rows:
            return None
        first, overlap = min(pair), self._overlap(pair)
        if self._is_row_id(pair):
            return _Flaw(f"column {title(first)} may only identify the rows", decisive=False)
        if table.rows >= _ENOUGH_ROWS and table[pair[0]].cells == table[pair[1]].cells:
            return _Flaw("every arc would be a self-loop", decisive=False)
        if overlap >= _SOME_OVERLAP:
            return None
        for end, partner in (pair, pair[::-1]):
            if (flaw := self._column_flaw(end, partner)) is not None:
                return flaw
        source, target = table[pair[0]], table[pair[1]]
        recur = 2 < len(source.values) <= 0.75 * table.rows
        if not overlap and recur and source.determines(target) and target.determines(source):
            return _Flaw(f"column {title(max(pair))} is another name for column {title(first)}")
        return None

    def _column_flaw(self, end: int, partner: int) -> _Flaw | None:
        """What speaks against one of two columns that have few values in common."""
        table, name = self._table, f"column {self._table.title(end)}"
        column, other = table[end], table[partner]
        is_clock = column.has_ticks and not other.has_ticks
        if column.is_ascending and (is_clock or (column.is_unix_time and not other.is_unix_time)):
            return _Flaw(f"{name} seems to hold times", decisive=False)
        if column.is_fractional and not self._are_alike((end, partner)):
            return _Flaw(f"{name} holds fractions")
        if self._overlap((end, partner)) > 0:
            return None
        if is_end(table.names[partner]) and not is_end(table.names[end]):
            is_misnamed = is_attribute(table.names[end]) or (
                is_target(table.names[partner]) and partner < end
            )
            if is_misnamed and (column.is_nearly_constant or not self._are_alike((end, partner))):
                return _Flaw(f"{name} seems to be an attribute, so one end is missing")
        if end == partner + 1 and self._is_relation(end):
            objects = table[end + 1]
            is_vocabulary = len(column.values) <= _MOST_RELATIONS or other.shape == objects.shape
            are_nodes = table.rows >= _ENOUGH_ROWS and len(objects.values) < 0.9 * table.rows
            is_sure = (is_vocabulary and are_nodes) or len(column.values) == 1
            return _Flaw(f"{name} seems to name a relation", decisive=is_sure)
        is_hub = self._are_alike((end, partner)) or column.shape == other.shape
        if table.rows >= _ENOUGH_ROWS and column.is_nearly_constant and not is_hub:
            return _Flaw(f"{name} is nearly constant", decisive=False)
        return None

    def _is_row_id(self, pair: ColumnPair) -> bool:
        """Whether the first of two columns only tells the rows apart."""
        table, (first, second) = self._table, sorted(pair)
        column, other = table[first], table[second]
        if table.rows < _ENOUGH_ROWS or not column.is_unique:
            return False
        if not column.is_ascending or other.integers is None:
            return self._overlap(pair) == 0 and column.shape != other.shape
        # A tree also lists each node once, in order. So look for a better partner of the second.
        if second + 1 == len(table.names) or (third := table[second + 1]).integers is None:
            return False
        shifted = other.overlap(third)
        if shifted > max(self._overlap(pair), _STRONG_OVERLAP):
            return column.counts_rows or self._overlap(pair) < _SOME_OVERLAP
        highest = [max(other.integers), max(third.integers)]
        are_as_large = min(highest) > max(max(highest) / 2, 2 * table.rows)
        return column.counts_rows and are_as_large and not table.complete

    def _is_relation(self, middle: int) -> bool:
        """Whether a column has a few words that lie between a subject and an object."""
        table = self._table
        if middle + 1 == len(table.names) or not self._may_hold_labels(middle + 1):
            return False
        subjects, words, objects = table[middle - 1], table[middle], table[middle + 1]
        if words.is_numeric or (objects.is_numeric and not subjects.is_numeric):
            return False
        if subjects.shape == words.shape != objects.shape:
            return False
        return 3 * len(words.values) <= table.rows and 2 * len(words.values) <= len(objects.values)

    def _rival(self, guess: ColumnPair) -> ColumnPair | None:
        """Another pair whose columns plainly draw on the same values, more than the guess's do."""
        if self._bipartite:
            return None
        if self._draw_on_same(guess) and self._is_row_id(guess):
            shifted = max(guess), max(guess) + 1
            is_better = self._overlap(shifted) > max(self._overlap(guess), _STRONG_OVERLAP)
            return shifted if is_better else None
        places = [at for at in self._places if at in guess or self._may_hold_labels(at)]
        pairs = [p for p in itertools.combinations(places, 2) if self._outdoes(p, guess)]
        return max(pairs, key=self._merit, default=None)

    def _outdoes(self, pair: ColumnPair, guess: ColumnPair) -> bool:
        table, overlap = self._table, self._overlap(pair)
        if overlap <= _SOME_OVERLAP or pair == guess:
            return False
        added = [table[at] for at in pair if at not in guess]
        dropped = [table[at] for at in guess if at not in pair]
        is_flawed, are_words = self._flaw(guess) is not None, not any(c.is_numeric for c in added)
        if len(added) == 2 and not is_flawed and self._are_properties(pair, guess):
            return False
        if overlap <= _CLEARLY_MORE * self._overlap(guess):
            # Two columns of small numbers, such as a month and a day, overlap as well as any ends.
            labels, guessed = self._count_labels(pair), self._count_labels(guess)
            are_numbers = all(column.is_numeric for column in dropped)
            is_doubtful = is_flawed or are_numbers or labels > _CLEARLY_MORE * guessed
            are_many = labels >= min(guessed, _MOST_RELATIONS)
            return len(added) == 2 and are_words and is_doubtful and are_many
        if are_words:
            return len(added) == 1 or self._count_labels(pair) > 3
        # Small numbers have values in common by chance, so ask for more of them.
        if overlap < _STRONG_OVERLAP or table.rows < _ENOUGH_ROWS:
            return False
        if is_flawed:
            return True
        if len(added) == 2:
            are_named = all(map(table.is_named, pair))
            return are_named and self._overlap(guess) == 0 and self._count_labels(pair) > 7
        is_richer = len(added[0].values) >= max(_ENOUGH_ROWS, len(dropped[0].values))
        kept = table[next(at for at in guess if at in pair)]
        return is_richer and (table.complete or dropped[0].values.isdisjoint(kept.values))

    def _are_properties(self, pair: ColumnPair, guess: ColumnPair) -> bool:
        """Whether a pair of columns describes the ends in `guess`, as their classes would."""
        # A column without repeats determines any other, so that alone shows nothing.
        is_plausible = self._overlap(guess) > 0 or self._are_alike(guess)
        counts_rows = any(self._table[end].counts_rows for end in guess)
        return is_plausible and not counts_rows and self._follows_from(guess, pair)

    def _likeliest_other(self, guess: ColumnPair) -> ColumnPair | None:
        """The first other pair without a flaw, among columns that are unlikely to be weights."""
        table = self._table

        def is_candidate(place: int) -> bool:
            if place == min(guess) and self._is_row_id(guess):
                return False
            is_number = table[place].is_numeric and place not in guess
            return self._may_hold_labels(place) and (
                not is_number or self._may_be_ids(place, guess)
            )

        pairs = itertools.combinations(filter(is_candidate, self._places), 2)
        others = (p for p in pairs if set(p) != set(guess) and self._flaw(p) is None)
        return max(itertools.islice(others, _MOST_COLUMNS), key=self._draw_on_same, default=None)

    def _may_be_ids(self, place: int, guess: ColumnPair) -> bool:
        """Whether a column of whole numbers, which are most often weights, may be labels."""
        table, column = self._table, self._table[place]
        if is_id(table.names[place]) or (place == max(guess) + 1 and self._is_row_id(guess)):
            return True
        if column.integers and max(column.integers) >= _LARGE_ID and not column.is_unix_time:
            return True
        is_inner = place < len(table.names) - 1 and not table.is_named(place)
        return is_inner and self._flaw(guess) is not None

    @property
    def _places(self) -> range:
        return range(min(len(self._table.names), _MOST_COLUMNS))

    def _is_in_play(self, place: int) -> bool:
        """Whether a column counts when asking if the table has just two."""
        table, column = self._table, self._table[place]
        is_fixed_key = place in table.keys and len(column.values) <= 1
        is_margin = column.is_blank and not table.is_named(place)
        return not (is_margin or is_fixed_key or is_index(table.names[place]))

    def _may_hold_labels(self, place: int) -> bool:
        name, column = self._table.names[place], self._table[place]
        if is_index(name) or is_weight(name) or column.is_date or column.is_fractional:
            return False
        if len(column.values) < 2 or column.filled[0].startswith("{"):
            return False
        return not is_attribute(name) or column.is_unique

    def _overlap(self, pair: ColumnPair) -> float:
        return self._table[pair[0]].overlap(self._table[pair[1]])

    def _draw_on_same(self, pair: ColumnPair) -> bool:
        return self._overlap(pair) >= _SOME_OVERLAP

    def _are_alike(self, pair: ColumnPair) -> bool:
        """Whether two columns may draw on the same values, although the sample does not show it."""
        one, other = self._table[pair[0]], self._table[pair[1]]
        if one.integers is None or other.integers is None:
            return not self._table.complete and one.shape == other.shape
        is_sorted = not self._table.complete and (one.is_ascending or other.is_ascending)
        return is_sorted or _ranges_meet(one.integers, other.integers)

    def _follows_from(self, pair: ColumnPair, other: ColumnPair) -> bool:
        """Whether each end of `other` is a name or a property of that end of `pair`."""
        table = self._table
        return all(table[x].determines(table[y]) for x, y in zip(pair, other, strict=True))

    def _count_labels(self, pair: ColumnPair) -> int:
        return len(self._table[pair[0]].values | self._table[pair[1]].values)

    def _merit(self, pair: ColumnPair) -> tuple[bool, float]:
        """Greater for a likelier rival: words before numbers, then the more values in common."""
        return not self._table[pair[0]].is_numeric, self._overlap(pair) * self._count_labels(pair)

    # Messages

    def _doubted(self, pair: ColumnPair, reason: str, other: ColumnPair | None) -> Ends:
        source, target = map(self._table.title, pair)
        opening = f"columns {source} and {target} are read as the source and target, but {reason}"
        return Ends(pair, (self._message(opening, pair, other),))

    def _refusal(self, pair: ColumnPair, reason: str, other: ColumnPair | None) -> InputError:
        source, target = map(self._table.title, pair)
        opening = f"columns {source} and {target} do not look like a source and a target: {reason}"
        return InputError(self._message(opening, pair, other))

    def _message(self, opening: str, pair: ColumnPair, other: ColumnPair | None) -> str:
        keep = f"--columns {pair[0] + 1},{pair[1] + 1}"
        if other is None:
            advice = f"Name the two ends with --columns SRC,DST, or confirm these with {keep}."
        else:
            advice = (
                f"For the likeliest other pair, pass --columns {other[0] + 1},{other[1] + 1}. "
                f"To confirm these, pass {keep}."
            )
        preview = self._table.preview([*pair, *(other or ())])
        return f"{self._table.name}: {opening}.\n{preview}\n{advice}"


def _has_two_kinds(table: TableSample, pair: ColumnPair) -> bool:
    """Whether the ends seem to be two kinds of node, each numbered by itself."""
    if any(map(table.is_named, pair)):
        is_suggested = name_two_kinds(*(table.names[end] for end in pair))
    else:
        is_suggested = pair == (0, 1) and len(table.names) == 4 and _are_ratings(table[2], table[3])
    if not is_suggested:
        return False
    source, target = table[pair[0]], table[pair[1]]
    if source.integers is None or target.integers is None:
        return False
    arcs = {(x, y) for x, y in zip(source.cells, target.cells, strict=True) if x != y}
    if len(arcs) >= _ENOUGH_ROWS and 2 * sum((y, x) in arcs for x, y in arcs) > len(arcs):
        return False  # most arcs are returned, as between nodes of one kind
    start_low = max(min(source.integers), min(target.integers)) < _SMALL_ID
    may_meet = start_low or _ranges_meet(source.integers, target.integers)
    return source.overlap(target) > 0 or (may_meet and not table.complete)


def _are_ratings(stars: ColumnSample, times: ColumnSample) -> bool:
    """Whether two columns are a rating of up to five stars and its time, as in MovieLens."""
    return len(stars.values) > 2 and stars.values <= _RATINGS and times.is_unix_time


def _ranges_meet(one: list[int], other: list[int]) -> bool:
    return min(one) <= max(other) and min(other) <= max(one)
