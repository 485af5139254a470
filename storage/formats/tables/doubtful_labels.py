"""Warnings about labels that are probably not what the file's author meant.

The labels are read as they are written all the same.
"""

import re
from bisect import bisect_left
from collections import Counter

import numpy as np
import pyarrow as pa

from hopscope.storage.formats.reader import ArcBatch
from hopscope.storage.graph.arc_list import ArcList
from hopscope.storage.labels.table import Labels, LabelTable
from hopscope.storage.messages import counted, quoted, warn
from hopscope.storage.native.arrow import Texts, text_buffers, to_numpy, to_texts

_NEVER_NAMES = ("\\N", "#N/A", "<NA>", "(null)", "[NULL]")
_MISSING_MARKERS = (
    *_NEVER_NAMES,
    *("NA", "N/A", "n/a", "NULL", "null", "NaN", "nan", "None", "undefined", "-", "?"),
)
_LEAST_HUB_ROWS = 3
_HUB_DEGREES = 3  # times the average degree
_HUB_SHARE = 0.1  # of the rows, which is enough in a small file

# Spreadsheets turn to this notation at twelve digits, and keep only the first few.
_SCIENTIFIC = r"\A[1-9](?:[.,]([0-9]+))?[eE]\+(1[1-9]|[2-9][0-9])\z"
_NO_BREAK, _ZERO_WIDTH = "\u00a0\u2007\u202f", "\u200b\u2060\ufeff"
_WIDE_SPACE = "\u3000"
_BRACKETS = {"(": ")", "[": "]", "{": "}"}


def warn_of_labels(name: str, labels: Labels) -> None:
    """Warn of rounded ids, invisible spaces and stray brackets."""
    if isinstance(texts := labels.values, pa.Array):
        _warn_of_rounding(name, texts)
        _warn_of_brackets(name, texts)
        if text_buffers(texts)[1].max(initial=0) >= 128:
            _warn_of_invisible_differences(name, texts)


def markers_in_list(arcs: ArcList) -> Counter[str]:
    """How many ends of arcs have each label that usually stands for a missing value."""
    if arcs.labels.kind != "text":
        return Counter()
    found = zip(_MISSING_MARKERS, (_find(arcs.labels, m) for m in _MISSING_MARKERS), strict=True)
    ends = (arcs.sources, arcs.targets)
    return Counter(
        {marker: sum(int((end == x).sum()) for end in ends) for marker, x in found if x >= 0}
    )


def markers_in_batch(batch: ArcBatch) -> Counter[str]:
    """The same for a batch of arcs whose labels are not numbered yet."""
    counts: Counter[str] = Counter()
    for end in (batch.sources, batch.targets):
        if not isinstance(end, np.ndarray):
            import pyarrow.compute as pc

            counts.update(end.filter(pc.is_in(end, to_texts(_MISSING_MARKERS))).to_pylist())
    return counts


def warn_of_missing(name: str, markers: Counter[str], labels: LabelTable, rows: int) -> None:
    """Warn if a marker of missing values has become a hub."""
    average = 2 * rows / max(1, len(labels))
    least = max(_LEAST_HUB_ROWS, average, min(_HUB_DEGREES * average, _HUB_SHARE * rows))
    for marker, count in sorted(markers.items(), key=lambda each: (-each[1], each[0])):
        is_hub = count >= least or (count > 1 and marker in _NEVER_NAMES)
        if is_hub and not (marker == "NA" and _are_country_codes(labels)):
            warn(
                f"{name}: {quoted(marker)} is read as a node, at {counted(count, 'end')} of arcs, "
                "but it may stand for a missing value.\n"
                "If so, remove it with --without-nodes and a file that holds this label."
            )
            return


def _find(labels: Labels, text: str) -> int:
    return int(labels.find(to_texts([text]))[0])


def _are_country_codes(labels: LabelTable) -> bool:
    """Whether NA is one of many codes of two capitals, and so is Namibia or North America."""
    some = labels.take(np.linspace(0, len(labels) - 1, 20, dtype=np.int64)).to_pylist()
    return all(re.fullmatch("[LR]?[A-Z]{2}", label) for label in some)


def _starting_within(texts: Texts, first: str, last: str) -> Texts:
    """Of ascending texts, those whose first character is from `first` to `last`."""
    start, stop = (
        bisect_left(texts, bound, key=lambda text: text.as_py())
        for bound in (first, chr(ord(last) + 1))
    )
    return texts[start:stop]


def _warn_of_rounding(name: str, texts: Texts) -> None:
    import pyarrow.compute as pc

    numbers = _starting_within(texts, "1", "9")
    for label in numbers.filter(pc.match_substring_regex(numbers, _SCIENTIFIC))[:100].to_pylist():
        mantissa, _, exponent = label.lower().partition("e+")
        if len(mantissa[2:]) < int(exponent):
            warn(
                f"{name}: ids such as {quoted(label)} have lost digits, as happens in a "
                "spreadsheet, so different nodes may have become one.\n"
                "Export the ids again, as text."
            )
            return


def _warn_of_brackets(name: str, texts: Texts) -> None:
    """Warn if many labels open a bracket that they do not close."""
    import pyarrow.compute as pc

    for opening, closing in _BRACKETS.items():
        opened = _starting_within(texts, opening, opening)
        unclosed = opened.filter(pc.invert(pc.match_substring(opened, closing)))
        if len(unclosed) > max(1, len(texts) // 4):
            warn(
                f"{name}: brackets are read as part of labels such as "
                f"{quoted(unclosed[0].as_py())}. If they only enclose the arcs, remove them."
            )


def _warn_of_invisible_differences(name: str, texts: Texts) -> None:
    import pyarrow.compute as pc

    plain = pc.utf8_normalize(texts, "NFC")
    spaced = texts.filter(pc.match_substring_regex(texts, f"[{_NO_BREAK}{_ZERO_WIDTH}]"))
    if len(spaced):
        plain = pc.replace_substring_regex(plain, f"[{_ZERO_WIDTH}]", "")
        plain = pc.utf8_trim(pc.replace_substring_regex(plain, f"[{_NO_BREAK}]", " "), " ")
    places = to_numpy(pc.utf8_trim(plain, _WIDE_SPACE).dictionary_encode().indices)
    twins = np.flatnonzero(np.bincount(places)[places] > 1)
    if len(twins):
        example = quoted(texts[int(twins[0])].as_py())
        warn(
            f"{name}: {counted(len(twins), 'label')} such as {example} differ only in an "
            "invisible space or in how an accent is encoded. Each is read as a node."
        )
    elif len(spaced):
        warn(
            f"{name}: an invisible space (no-break or zero-width) is read as part of "
            f"{counted(len(spaced), 'label')}, such as {quoted(spaced[0].as_py())}."
        )
