"""The record of which objects in the work folder hold each piece's slices and saved state.

A link is what a piece writes after a superstep. A whole link holds all of the piece's nodes, and a
partial link only those that changed. A piece's chain is its last whole link and the links since;
applying them in order restores the piece. Where partitions take turns in memory, a piece writes a
link whenever it changes, and that is also the slice that other partitions read. Otherwise it need
only write a whole link for each checkpoint. `docs/work-folder.md` has the format.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from hopscope.storage.io.work_folder import Blob

_LONGEST_CHAIN = 16


class Link(NamedTuple):
    """What one piece wrote in one superstep."""

    step: int
    whole: bool
    changed: int
    """How many nodes the superstep changed."""
    values: Blob
    """The slice."""
    state: Blob | None
    """What the program saved beside the slice, if it keeps state."""
    bands: tuple[Blob, ...] = ()
    """If the values are cut into bands, `values` has the first band and these have the others."""

    def blobs(self) -> list[Blob]:
        return [self.values, *self.bands, *([self.state] if self.state else [])]


class Chains(NamedTuple):
    """Every piece's chain after a superstep. Before the first, the chains are empty."""

    step: int
    pieces: Sequence[Sequence[Link]]

    def has_changed(self, piece: int) -> bool:
        """Whether the latest superstep changed the piece."""
        link = self.pieces[piece][-1]
        return link.step == self.step and link.changed > 0

    def is_too_long(self, piece: int, changed: int, nodes: int) -> bool:
        """Whether one more partial link would make the chain too costly to follow."""
        chain = self.pieces[piece]
        since_whole = changed + sum(link.changed for link in chain[1:])
        return 2 * since_whole > nodes or len(chain) >= _LONGEST_CHAIN

    def extended(self, step: int, written: Iterable[Mapping[int, Link]]) -> "Chains":
        """The chains with the links that the workers wrote in a superstep.

        Several workers write the same piece only if they hold its bands, and then in their order.
        """
        new: dict[int, Link] = {}
        for links in written:
            for piece, link in links.items():
                first = new.get(piece)
                new[piece] = first._replace(bands=(*first.bands, link.values)) if first else link
        pieces = list(self.pieces)
        for piece, link in new.items():
            pieces[piece] = (link,) if link.whole else (*pieces[piece], link)
        return Chains(step, pieces)

    def objects(self) -> set[str]:
        """The names of all objects that the chains need."""
        return {blob.name for chain in self.pieces for link in chain for blob in link.blobs()}


def no_chains(pieces: int) -> Chains:
    return Chains(-1, [()] * pieces)
