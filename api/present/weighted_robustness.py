"""The result of `robustness --weight`: what differs in its fields, its summary and its charts."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from hopscope.present.layout import Block, as_many_as_fit
from hopscope.present.lengths import length_text
from hopscope.present.robustness import MOST_SCENARIOS, Cells, Robustness, by_fraction
from hopscope.storage.messages import counted


@dataclass(frozen=True, repr=False, kw_only=True)
class WeightedRobustness(Robustness):
    """What is left of a graph whose arcs have lengths. `print` it for a summary.

    With `targets`, each point and scenario also has `with_access` (the nodes that reach a target),
    `access_lost`, `nearest_distance` and `nearest_distance_change`. A scenario names the nodes that
    lost access in `cut_off`. Hop exponents are None.
    """

    targets: int | None
    """How many targets were named."""
    within: float | None
    """As asked. Pairs that are further apart count as unreachable."""

    _MORE_COUNTS: ClassVar = "with_access", "access_lost"
    _SECOND_FIGURE: ClassVar = "average_distance", "Average distance"
    _CHANGE_TITLE: ClassVar = "Change in average distance"
    _CHANGE_STYLE: ClassVar = "+,.5g"

    def _intact_lines(self, cells: Cells) -> list[str]:
        intact = self.intact
        limit = "" if self.within is None else f" within {length_text(self.within)}"
        lines = [
            f"Intact: {intact['reachable_pairs']:,} reachable pairs{limit}, "
            f"average distance {_length(intact, 'average_distance')}"
        ]
        if self.targets is not None:
            lines.append(
                f"Access: {intact['with_access']:,} of {counted(self.nodes, 'node')} reach a "
                f"target{limit}, the nearest at {_length(intact, 'nearest_distance')} on average"
            )
        return lines

    def _second_curves(self, cells: Cells) -> list[Block]:
        title = "Average distance of what is left:"
        blocks = [by_fraction(self, title, lambda point: _length(point, "average_distance"))]
        if self.targets is not None:
            title = "Nodes that are left but lose access:"
            blocks.append(by_fraction(self, title, lambda point: f"{point['access_lost']:,}"))
        return blocks

    def _after_scenarios(self) -> list[Block]:
        if self.targets is None:
            return []
        rows = [["Scenario", "Change to nearest target", "Lose access", "Who"]]
        for row in self.scenarios[:MOST_SCENARIOS]:
            change = _length(row, "nearest_distance_change", "+")
            who = as_many_as_fit(row["cut_off"]) if row["cut_off"] else ""
            rows.append([row["name"], change, f"{row['access_lost']:,}", who])
        title = "Access to the targets, exactly. The change is an average over those who keep it:"
        return [Block([title], rows, "<>><")]


def _length(row: Mapping[str, Any], name: str, sign: str = "") -> str:
    return "none" if row[name] is None else length_text(row[name], sign)
