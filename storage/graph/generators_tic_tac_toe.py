"""The game of tic-tac-toe as a graph: section 5.1 of the ANF paper."""

from collections.abc import Iterator

from hopscope.storage.graph.arc_list import labelled_arcs
from hopscope.storage.graph.source import LabelledGraph
from hopscope.storage.native.arrow import to_texts

_EMPTY = "."
_ROWS = [slice(start, start + 3) for start in (0, 3, 6)]
_COLUMNS = [slice(start, 9, 3) for start in range(3)]
_LINES = [*_ROWS, *_COLUMNS, slice(0, 9, 4), slice(2, 7, 2)]


def game() -> LabelledGraph:
    """Every board that play can reach, with an arc for each move. A label is its nine squares."""
    moves: list[tuple[str, str]] = []
    boards = {_EMPTY * 9}
    for mark in "XOXOXOXOX":
        turn = [(board, after) for board in boards for after in _moves(board, mark)]
        boards = {after for _, after in turn}
        moves += turn
    before, after = zip(*moves, strict=True)
    return labelled_arcs(to_texts(before), to_texts(after)).build()[0]


def _moves(board: str, mark: str) -> Iterator[str]:
    if not any(board[line] in ("XXX", "OOO") for line in _LINES):
        yield from (board[:i] + mark + board[i + 1 :] for i in range(9) if board[i] == _EMPTY)
