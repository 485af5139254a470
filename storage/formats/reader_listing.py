"""Files that list arcs, as pieces that any process can read by itself."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, Protocol

from hopscope.storage.formats.reader import Batch, Conclusion
from hopscope.storage.graph.arc_list import ArcList
from hopscope.storage.io.source import Source
from hopscope.storage.labels.table import Naming

TO_IDS = "Give the nodes integer ids, and their names in a file for --labels."
DIRECTIONS = 'gives directions in a column "Type"', "Drop it, and pass --undirected if need be."


class NeedsMemory(Exception):
    """Only reading into memory handles this input. The arguments say why, and what to do."""


class TextLabels(NeedsMemory):
    """Some label is not an integer, so all of them must be in one process."""


class ReadAgain(Exception):
    """What has been read shows that the files must be read in another way."""

    def __init__(self, listing: "Listing") -> None:
        self.listing = listing


class Piece(Protocol):
    def read(self, take: Callable[[Batch], None]) -> Any:
        """Hand over the arcs, and return a report for `Listing.absorb`."""


class Listing(Protocol):
    sources: Sequence[Source]
    directed: bool
    columns: Sequence[str]
    """The names of the columns beside the two ends."""
    rows: int
    """About how many arcs the files list."""

    def pieces(self, rows: int | None) -> Iterator[Piece]:
        """Begin a reading: in order, and of about this many rows, or else whole files."""

    def absorb(self, report: Any) -> None:
        """Take each piece's report in turn, and refuse what reading in one go would refuse."""

    def finish(
        self, labels: Naming, rows: int, first_is_alone: Callable[[], bool] = bool
    ) -> Conclusion:
        """Check the whole, and warn of what was doubtful."""

    def settled(self, arcs: ArcList) -> ArcList:
        """With text labels as they are meant."""
