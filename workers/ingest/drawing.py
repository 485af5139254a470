"""The tasks that make a synthetic graph."""

import numpy as np

from hopscope.storage.formats.hop.writing import HopWriter, Written, write_lists
from hopscope.storage.graph.arc_keys import flipped
from hopscope.storage.graph.generators import EdgeSequence, Lattice, among
from hopscope.storage.native.arrays import Flags, Words
from hopscope.storage.spill.sorted_runs import (
    Scratch,
    SortedRun,
    Stretch,
    read_stretch,
    sort_distinct,
    write_run,
)

_KEYS_AT_ONCE = 1 << 15


def draw(job: tuple[Scratch, EdgeSequence], places: range) -> tuple[SortedRun, SortedRun]:
    scratch, sequence = job
    return write_edges(scratch, sort_distinct(sequence.edges(places.start, len(places))))


def write_edges(scratch: Scratch, keys: Words) -> tuple[SortedRun, SortedRun]:
    """A run of these ascending arcs, and one of their reverses. Overwrites the keys."""
    upward = write_run(scratch, keys)
    for at in range(0, len(keys), _KEYS_AT_ONCE):
        keys[at : at + _KEYS_AT_ONCE] = flipped(keys[at : at + _KEYS_AT_ONCE])
    keys.sort()
    return upward, write_run(scratch, keys)


def look_up(scratch: Scratch, task: tuple[Stretch, Words]) -> Flags:
    """Which of some ascending keys are in a stretch."""
    stretch, sought = task
    keys, counts = read_stretch(scratch, stretch)
    found = np.zeros(len(sought), np.bool_)
    for run in np.split(keys, np.cumsum(counts)[:-1]):
        found |= among(run, sought)
    return found


def write_lattice(job: tuple[Lattice, HopWriter], nodes: range) -> Written:
    lattice, writer = job
    return write_lists(writer, nodes.start, lattice.lists(nodes), lattice.nodes)
