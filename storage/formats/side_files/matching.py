"""Matching the labels that a user gives against the labels of a graph.

Every file of nodes, arcs, names or sets goes through here, so they all accept the same spellings.
A label that the graph has exactly is always that node. Failing that, these differences are ignored:

- spaces at either end, zero-width spaces anywhere, and a no-break space for a plain one;
- the apostrophe that `-o` puts before a cell that a spreadsheet would run as a formula;
- how a whole number is written, as in `3.0` for `3` or `1.2E+03` for `1200`;
- whether accents are composed or decomposed (Unicode's NFC and NFD).
"""

import unicodedata
from collections.abc import Iterator
from typing import Literal

import numpy as np

from hopscope.storage.formats.tables.doubtful_labels import warn_of_labels
from hopscope.storage.labels.numbering import number
from hopscope.storage.labels.table import LabelTable, plain_integers
from hopscope.storage.native.arrays import Flags, Ints
from hopscope.storage.native.arrow import (
    Texts,
    text_buffers,
    text_scalar,
    to_arrow,
    to_numpy,
    to_texts,
)

FORMULA_START = r"(\s*[=+@-]|[\t\r])"
"""Matches the start of a cell that a spreadsheet would run as a formula."""

_NO_BREAK_SPACES, _ZERO_WIDTH_SPACES = "\u00a0\u2007\u202f", "\u200b\u2060\ufeff"
_INVISIBLE_SPACES = f"{_NO_BREAK_SPACES}{_ZERO_WIDTH_SPACES}\u2009\u3000"
# `1,000` is a thousand and not one, so a decimal comma may have at most two zeros after it.
_WHOLE_DECIMAL = r"\A(-?[0-9]+)(?:\.0+|,00?)\z"
# With a larger exponent, a spreadsheet may have rounded the id.
_SCIENTIFIC = r"\A-?[1-9](\.[0-9]{1,20})?[eE]\+(0?[0-9]|10)\z"


def find_labels(labels: LabelTable, texts: Texts) -> Ints:
    """The node that each text names, or -1."""
    nodes = labels.find(texts).copy()
    if len(unknown := np.flatnonzero(nodes < 0)):
        nodes[unknown] = _find_other_spellings(labels, texts.take(to_arrow(unknown)))
    return nodes


def graph_spelling(labels: LabelTable, texts: Texts) -> Texts:
    """Each text as the graph spells it, for an update, where a text may also name a new node.

    A new label loses the invisible spaces at its ends. Among integer labels, a new `4.0` is `4`.
    Texts that can be spelled in only one way are not looked up.
    """
    import pyarrow.compute as pc

    trimmed = pc.utf8_trim(texts, _INVISIBLE_SPACES)
    spelled = pc.if_else(to_arrow(to_numpy(pc.binary_length(trimmed)) > 0), trimmed, texts)
    if _differs(integers := _as_plain_integers(spelled), spelled).any():
        spelled = integers if has_integer_labels(labels) else spelled
    others = _find_other_spellings(labels, texts)
    doubtful = (others >= 0) | _differs(spelled, texts)
    if not doubtful.any():
        return texts
    exact = labels.find(texts.filter(to_arrow(doubtful)))
    others[doubtful] = np.where(exact >= 0, exact, others[doubtful])
    known = others >= 0
    return pc.replace_with_mask(spelled, to_arrow(known), labels.take(others[known]))


def warn_of_new_spellings(name: str, labels: LabelTable, texts: Texts) -> None:
    """Warn of new labels that hold an invisible space, or differ only in their accents' form."""
    if _is_ascii(texts):
        return
    import pyarrow.compute as pc

    accented = texts.filter(pc.invert(pc.string_is_ascii(texts)))
    warn_of_labels(name, number(accented.filter(to_arrow(labels.find(accented) < 0)))[0])


def as_integer_labels(texts: Texts) -> tuple[Flags, Ints]:
    """Which texts `find_labels` would take for an integer label, and those integers."""
    is_integer, integers = plain_integers(texts)
    if is_integer.all():
        return is_integer, integers
    return plain_integers(_as_plain_integers(without_formula_guard(_trimmed(texts))))


def has_integer_labels(labels: LabelTable) -> bool:
    """Whether the user knows the graph's nodes by integers."""
    return labels.kind != "text" and not labels.named


def without_formula_guard(texts: Texts) -> Texts:
    """Undo what `-o` does to keep a spreadsheet from running a label: `'@ash` becomes `@ash`."""
    import pyarrow.compute as pc

    return pc.replace_substring_regex(texts, rf"\A'('*{FORMULA_START})", r"\1", max_replacements=1)


def _find_other_spellings(labels: LabelTable, texts: Texts) -> Ints:
    nodes = np.full(len(texts), -1)
    for spelled in _other_spellings(texts):
        if len(sought := np.flatnonzero((nodes < 0) & _differs(spelled, texts))):
            nodes[sought] = labels.find(spelled.take(to_arrow(sought)))
    return nodes


def _other_spellings(texts: Texts) -> Iterator[Texts]:
    """The texts in each of their other spellings, the nearest first."""
    import pyarrow.compute as pc

    yield without_formula_guard(texts)
    yield (texts := _trimmed(texts))
    yield (texts := without_formula_guard(texts))
    yield (integers := _as_plain_integers(texts))
    decimals = pc.binary_join_element_wise(integers, text_scalar(".0"), text_scalar(""))
    yield pc.if_else(to_arrow(plain_integers(integers)[0]), decimals, texts)
    if _is_ascii(texts):
        return
    spaced = pc.replace_substring_regex(texts, f"[{_NO_BREAK_SPACES}]", " ")
    for each in (texts, pc.replace_substring_regex(spaced, f"[{_ZERO_WIDTH_SPACES}]", "")):
        yield _normalized(each, "NFC")
        yield _normalized(each, "NFD")


def _is_ascii(texts: Texts) -> bool:
    return bool(text_buffers(texts)[1].max(initial=0) < 0x80)


def _normalized(texts: Texts, form: Literal["NFC", "NFD"]) -> Texts:
    return to_texts(unicodedata.normalize(form, text) for text in texts.to_pylist())


def _trimmed(texts: Texts) -> Texts:
    import pyarrow.compute as pc

    return pc.utf8_trim(texts, f" \t{_INVISIBLE_SPACES}")


def _as_plain_integers(texts: Texts) -> Texts:
    import pyarrow.compute as pc

    texts = pc.replace_substring_regex(texts, _WHOLE_DECIMAL, r"\1")
    is_scientific = pc.match_substring_regex(texts, _SCIENTIFIC)
    if not is_scientific.true_count:
        return texts
    written = texts.filter(is_scientific).to_pylist()
    plain = (str(int(float(each))) if float(each).is_integer() else each for each in written)
    return pc.replace_with_mask(texts, is_scientific, to_texts(plain))


def _differs(texts: Texts, others: Texts) -> Flags:
    import pyarrow.compute as pc

    return to_numpy(pc.not_equal(texts, others))
