"""What `report` returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import pyarrow as pa

from hopscope.present.results import Described


@dataclass(frozen=True, repr=False, kw_only=True)
class Report(Described):
    """A page that was written, and what it says. `print` it for the findings."""

    output: str
    bytes: int
    findings: tuple[str, ...]
    """As at the top of the page."""
    complete: bool
    """False if anything was left out."""
    left_out: tuple[Mapping[str, str], ...]
    """For each gap, its `section` and a `note` on what is missing and why."""
    time_limit: float

    _top: pa.Table = field(compare=False)

    @property
    def table(self) -> pa.Table:
        """The page's top nodes: `node`, `harmonic`, `reach`, `average_distance`, `hop_exponent`,
        `out_degree` and `in_degree`."""
        return self._top
