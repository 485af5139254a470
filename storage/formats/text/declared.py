"""What the comments at the top of an edge list from SNAP or KONECT declare about its graph."""

import re
from dataclasses import dataclass, replace

import numpy as np

from hopscope.storage.errors import InputError
from hopscope.storage.formats.tables.two_sided import SIDES
from hopscope.storage.formats.text.sample import TextSample
from hopscope.storage.graph.arc_list import ArcList
from hopscope.storage.labels.table import Labels, LabelTable, plain_integers
from hopscope.storage.messages import warn
from hopscope.storage.native.arrow import to_texts
from hopscope.storage.native.limits import check_declared, check_used

_COUNT = r"(\d{1,18})"
_KONECT = re.compile(rf"% ?(sym|asym|bip) (\w+).*(?:\n% ?{_COUNT} {_COUNT} {_COUNT}$)?", re.M)
_MOST_COMMENTS = 100


@dataclass(frozen=True)
class Declared:
    """The declarations of one file. `Declared()` stands for none."""

    directed: bool | None = None
    rows: int | None = None
    bipartite: bool = False
    """Whether the sources and the targets are numbered separately."""
    konect: bool = False
    dynamic: bool = False
    """Whether some rows say that an edge was removed."""
    sizes: tuple[int, int] | None = None
    """KONECT's counts of the nodes that may be sources and targets. They are numbered from 1."""

    @classmethod
    def of(cls, sample: TextSample) -> "Declared":
        top = "\n".join(sample.comments[:_MOST_COMMENTS])
        if konect := _KONECT.match(top):
            form, weights, count, sources, targets = konect.groups()
            rows, sizes = (int(count), (int(sources), int(targets))) if count else (None, None)
            return cls(form == "asym", rows, form == "bip", True, weights == "dynamic", sizes)
        counts = re.search(rf"^# ?Nodes: \d+ Edges: {_COUNT}$", top, re.M)
        kind = re.search(r"^# ?(Directed|Undirected) graph( ?\(.*\))?:", top, re.M)
        return cls(kind[1] == "Directed" if kind else None, int(counts[1]) if counts else None)

    def check_rows(self, name: str, rows: int, skip_bad_lines: bool) -> None:
        """Refuse a file with fewer rows than it declares, or warn under `--skip-bad-lines`."""
        if self.rows is not None and rows < self.rows:
            message = f"{name} declares {self.rows:,} edges and has {rows:,}: it is cut short."
            if not skip_bad_lines:
                raise InputError(
                    f"{message}\nFetch it again, or pass --skip-bad-lines to use the rest."
                )
            warn(message)

    def lacks_nodes(self, labels: LabelTable, two_sided: bool) -> bool:
        """Whether these labels are the declared ids, but not all of them."""
        if self.sizes is None or len(labels) >= (sum if two_sided else max)(self.sizes):
            return False
        if two_sided or not len(labels):
            return True
        are_ids, ids = plain_integers(labels.take(np.array([0, len(labels) - 1])))
        return bool(are_ids.all() and ids[0] >= 1 and ids[1] <= max(self.sizes))

    def with_all_nodes(self, name: str, arcs: ArcList, two_sided: bool) -> ArcList:
        """The arcs with the declared nodes that have no arc, if their ids are as declared."""
        if self.sizes is None or not self.lacks_nodes(arcs.labels, two_sided):
            return arcs
        nodes = (sum if two_sided else max)(self.sizes)
        check_declared(name, nodes)
        check_used(name, nodes, len(arcs))
        labels = Labels(range(1, nodes + 1))
        if two_sided:
            sides = zip(SIDES, self.sizes, strict=True)
            texts = [f"{side}{each}" for side, size in sides for each in range(1, size + 1)]
            labels = Labels(to_texts(sorted(texts)))
        if ((places := labels.find(arcs.labels.take())) < 0).any():
            return arcs
        new = places.astype(np.uint32)
        return replace(arcs, sources=new[arcs.sources], targets=new[arcs.targets], labels=labels)
