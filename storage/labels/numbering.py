"""Numbering nodes in label order, from labels that come in any order and with repeats."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from hopscope.storage.labels.table import Labels, plain_integers
from hopscope.storage.messages import report_progress
from hopscope.storage.native.arrays import Flags, Ints, Nodes, frozen
from hopscope.storage.native.arrow import Column, Texts, to_arrow, to_numpy, to_texts
from hopscope.storage.native.limits import check_room

_LEAST_BATCH_BYTES = 1 << 25
_PIECE_LABELS = 1 << 18
# An exponent needs a point or a sign with it, since 1e5 may be a hexadecimal id.
_DECIMAL = r"\A-?(0|[1-9][0-9]*)(\.[0-9]+([eE][-+]?[0-9]{1,3})?|[eE]\+[0-9]{1,3})\z"
_EXACT_FLOATS = 2**53


class Numbering:
    """Collects pieces of labels, and then gives each label its node.

    Integers are stored as they are, until a label arrives that is not an integer. Texts are
    dictionary-encoded in batches. A batch is encoded together with the dictionary so far, once it
    is twice as large as that. So the time is linear, and the memory is four bytes for each label
    plus a few times the dictionary.
    """

    def __init__(self, name: str = "The graph") -> None:
        self._name = name
        self._pieces: list[NDArray[Any]] = []  # integers, or else places in `_distinct`
        self._distinct: Texts | None = None
        self._batch: list[Texts] = []
        self._batch_bytes = 0

    def add(self, labels: Ints | Texts) -> None:
        """Add one piece: integers, or texts without nulls."""
        if self._distinct is None:
            labels = as_integers_if_plain(labels)
            if isinstance(labels, np.ndarray):
                small = len(labels) == 0 or (labels.min() >= 0 and labels.max() < 2**32)
                self._pieces.append(labels.astype(np.uint32) if small else labels)
                return
            integers, self._pieces, self._distinct = self._pieces, [], to_texts([])
            for piece in integers:
                self.add(piece)
        self._batch.append(texts := as_texts(labels))
        self._batch_bytes += texts.nbytes
        if self._batch_bytes > max(_LEAST_BATCH_BYTES, 2 * self._distinct.nbytes):
            self._look_up_batch()

    def finish(self) -> tuple[Labels, Iterator[Nodes]]:
        """The distinct labels, and the nodes of each piece in turn."""
        if self._distinct is not None:
            self._look_up_batch()
            return self._in_order(self._distinct)
        filled = [piece for piece in self._pieces if len(piece)]
        least = min((int(piece.min()) for piece in filled), default=0)
        span = max((int(piece.max()) for piece in filled), default=-1) - least + 1
        if span <= 2 * sum(map(len, filled)):
            return self._by_table(least, span)
        pieces = [to_arrow(piece.astype(np.int64, copy=False)) for piece in self._drain()]
        distinct, self._pieces = _encode(pieces)
        return self._in_order(distinct)

    def _look_up_batch(self) -> None:
        assert self._distinct is not None
        report_progress("Numbering nodes")
        check_room(self._name, 2 * (self._distinct.nbytes + self._batch_bytes))
        self._distinct, places = _encode([self._distinct, *self._batch])
        self._pieces += [piece.copy() for piece in places[1:]]
        self._batch, self._batch_bytes = [], 0

    def _by_table(self, least: int, span: int) -> tuple[Labels, Iterator[Nodes]]:
        """Number integers that lie close together, through a table of their whole span."""

        def places(piece: NDArray[Any]) -> NDArray[Any]:
            return np.subtract(piece, least, dtype=np.int64) if least else piece

        used = np.zeros(span, np.bool_)
        for piece in self._pieces:
            used[places(piece)] = True
        if used.all():
            labels = Labels(range(least, least + span))
            return labels, (places(p).astype(np.uint32, copy=False) for p in self._drain())
        nodes = np.cumsum(used, dtype=np.uint32) - np.uint32(1)
        labels = Labels(frozen(np.flatnonzero(used) + least))
        return labels, (nodes.take(places(piece)) for piece in self._drain())

    def _in_order(self, distinct: pa.Array) -> tuple[Labels, Iterator[Nodes]]:
        """Number labels whose pieces hold places in `distinct`."""
        import pyarrow.compute as pc

        report_progress(f"Sorting {len(distinct):,} labels")
        order = pc.sort_indices(distinct)
        nodes = np.empty(len(order), np.uint32)
        nodes[to_numpy(order)] = np.arange(len(order), dtype=np.uint32)
        values = distinct.take(order)
        labels = Labels(to_numpy(values) if pa.types.is_integer(values.type) else values)
        return labels, (nodes[piece] for piece in self._drain())

    def _drain(self) -> Iterator[NDArray[Any]]:
        """Yield the pieces in order, and drop each so that its memory is freed once it is used."""
        self._pieces.reverse()
        while self._pieces:
            yield self._pieces.pop()


def number(*columns: Column, name: str = "The graph") -> tuple[Labels, list[Nodes]]:
    """The distinct labels of int64 or text columns without nulls, and each column as nodes."""
    numbering, step = Numbering(name), _PIECE_LABELS
    counts = []
    for column in columns:
        chunks = column.chunks if isinstance(column, pa.ChunkedArray) else [column]
        pieces = [chunk[at : at + step] for chunk in chunks for at in range(0, len(chunk), step)]
        for piece in pieces:
            numbering.add(to_numpy(piece) if piece.type == pa.int64() else piece)
        counts.append(len(pieces))
    labels, nodes = numbering.finish()
    return labels, [join_nodes([next(nodes) for _ in range(count)]) for count in counts]


def as_texts(labels: Ints | Texts) -> Texts:
    """Labels as text, with integers in their plain decimal form."""
    return to_arrow(labels).cast(pa.large_string()) if isinstance(labels, np.ndarray) else labels


def as_integers_if_plain(labels: Ints | Texts) -> Ints | Texts:
    """Labels as integers if all of them are plain decimal int64s, and otherwise as they are."""
    if isinstance(labels, np.ndarray):
        return labels
    plain, numbers = plain_integers(labels)
    return numbers if plain.all() else labels


def whole_numbers(texts: Texts) -> tuple[Flags, Ints]:
    """Which texts are whole numbers in any spelling, and their values (else 0)."""
    import pyarrow.compute as pc

    decimals = np.flatnonzero(to_numpy(pc.match_substring_regex(texts, _DECIMAL)))
    values = to_numpy(texts.take(to_arrow(decimals)).cast(pa.float64()))
    exact = (np.abs(values) < _EXACT_FLOATS) & (np.floor(values) == values)
    whole, numbers = plain_integers(texts)
    whole[decimals[exact]], numbers[decimals[exact]] = True, values[exact]
    return whole, numbers


def join_nodes(pieces: list[Nodes]) -> Nodes:
    """Concatenate pieces, of which there may be none."""
    return np.concatenate(pieces) if pieces else np.empty(0, np.uint32)


def _encode(pieces: list[pa.Array]) -> tuple[pa.Array, list[NDArray[Any]]]:
    """The distinct values in order of first appearance, and each piece as places among them."""
    encoded = pa.chunked_array(pieces).dictionary_encode()
    chunks = (chunk for chunk in encoded.chunks if len(chunk))
    nothing = np.empty(0, np.int32)
    places = [to_numpy(next(chunks).indices) if len(piece) else nothing for piece in pieces]
    return encoded.chunks[-1].dictionary if len(encoded) else pieces[0], places
