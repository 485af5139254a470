"""Going on after a worker, or an object of the work folder, is lost."""

import logging
from collections.abc import Callable
from typing import Any, TypeVar

from hopscope.cluster.engines.protocol import WorkerGroup
from hopscope.storage.errors import RunError, WorkerLost, WorkLost

R = TypeVar("R")

_MOST_FAULTS = 4  # in a row, with no step gained between them


def despite_faults(
    group: WorkerGroup,
    work: Callable[[], R],
    furthest: Callable[[], Any],
    go_back: Callable[[RunError], str],
) -> R:
    """Do some work, and after a fault again with new workers.

    `furthest` grows as the work gets further than ever. `go_back` returns to the last place that
    survives a fault, and says where that is.
    """
    faults, reached = 0, furthest()
    while True:
        try:
            if faults:
                group.restart()
            return work()
        except (WorkerLost, WorkLost) as fault:
            faults, reached = 1 if furthest() > reached else faults + 1, furthest()
            if faults >= _MOST_FAULTS:
                raise RunError(f"{fault}\nThat is {faults} faults in a row.") from None
            logging.getLogger("hopscope").info(f"{fault}\n{go_back(fault)}")
