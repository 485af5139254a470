"""The tasks that generate a synthetic graph which is too large for memory.

Random edges are drawn in batches and written as sorted runs. A lattice needs no sort, since the
neighbours of its nodes follow from a formula.
"""

import numpy as np

from hopscope.storage.formats.hop.writing import HopWriter, Written, write_lists
from hopscope.storage.graph.arc_keys import among, flipped
from hopscope.storage.graph.generators import EdgeSequence, Lattice
from hopscope.storage.native.arrays import Flags, Words
from hopscope.storage.spill.sorted_runs import (
    KeyRange,
    Scratch,
    SortedRun,
    read_key_range,
    sort_distinct,
    write_run,
)

_KEYS_AT_ONCE = 1 << 15


def draw(job: tuple[Scratch, EdgeSequence], positions: range) -> tuple[SortedRun, SortedRun]:
    """Draw the edges at some positions of the random sequence, and write them as `write_edges`."""
    scratch, sequence = job
    return write_edges(scratch, sort_distinct(sequence.edges(positions.start, len(positions))))


def write_edges(scratch: Scratch, keys: Words) -> tuple[SortedRun, SortedRun]:
    """Write ascending arcs as one run, and their reverses as another. Overwrites `keys`."""
    forward = write_run(scratch, keys)
    for at in range(0, len(keys), _KEYS_AT_ONCE):
        keys[at : at + _KEYS_AT_ONCE] = flipped(keys[at : at + _KEYS_AT_ONCE])
    keys.sort()
    return forward, write_run(scratch, keys)


def look_up(scratch: Scratch, task: tuple[KeyRange, Words]) -> Flags:
    """For each of some ascending keys, whether a run of the key range has it."""
    key_range, sought = task
    keys, counts = read_key_range(scratch, key_range)
    found = np.zeros(len(sought), np.bool_)
    for run in np.split(keys, np.cumsum(counts)[:-1]):
        found |= among(sought, run)
    return found


def write_lattice(job: tuple[Lattice, HopWriter], nodes: range) -> Written:
    """Write the successor lists of a range of a lattice's nodes."""
    lattice, writer = job
    return write_lists(writer, nodes.start, lattice.lists(nodes), lattice.nodes)
