"""Messages of changed bytes, and the measures of bands, against NumPy and whole rows."""

from contextlib import closing

import numpy as np
import pytest

from hopscope.storage.graph.adjacency import adjacency
from hopscope.storage.io.object_store import SameProcess
from hopscope.storage.native.arrays import frozen
from hopscope.storage.native.bitsets import bits_of, flags_of
from hopscope.storage.native.threads import ThreadPool
from hopscope.workers.distances import bands, deltas
from hopscope.workers.distances.counters.band import band_counts, band_of, cut_band, join_bands
from hopscope.workers.distances.counters.ull import census, ultraloglog
from hopscope.workers.distances.rows import RowTable
from hopscope.workers.supersteps.buckets import split
from hopscope.workers.supersteps.messages import EngineChannel, Inbox, send

NODES = 900


@pytest.mark.parametrize("width", [32, 64, 192])
@pytest.mark.parametrize(
    ("wanted_share", "changed_share"), [(1, 1), (0.9, 0.7), (0.5, 0.3), (0.5, 0.02)]
)
def test_a_peer_gets_each_changed_byte_of_each_row_that_it_wants(
    monkeypatch, width, wanted_share, changed_share
):
    monkeypatch.setattr(deltas, "_ROWS_FOR_A_THREAD", 50)
    random, channel = np.random.default_rng(width), EngineChannel(SameProcess())
    wanted = np.flatnonzero(random.random(NODES) < wanted_share).astype(np.uint32)
    changed = random.random(NODES) < changed_share
    before = random.integers(1, 128, (NODES, width), np.uint8)
    differs = (random.random(before.shape) < random.random((NODES, 1)) ** 2) & changed[:, None]
    after = before + differs.astype(np.uint8)
    lists = adjacency(np.array([0, len(wanted)]), wanted)
    (bucket,) = split(lists, None, np.array([0, NODES]), np.array([0, 1]))

    with closing(ThreadPool(3)) as pool:
        sender, receiver = (deltas.RowExchange(width, pool, True) for _ in range(2))
        receiver.add_bucket(0, bucket, NODES, peers=2)
        sender.take_requests(Inbox(channel, send(channel, 1, receiver.requests)), NODES)
        refs = send(channel, 0, sender.send(RowTable(after, before, bits_of(changed), None)))
        ((blocks, last),) = receiver.receive(Inbox(channel, refs))

    marks, places = flags_of(last.marks, NODES), blocks.bucket.targets
    assert (marks[places] == changed[wanted]).all()
    rows = last.rows[(np.cumsum(marks) - 1)[places] if len(last.places) else places]
    held = changed[wanted] if len(last.places) else slice(None)
    is_right = np.where(differs[wanted], rows == after[wanted], rows == 0)
    is_harmless = (rows == before[wanted]) & ~differs[wanted] & changed[wanted, None]
    assert (is_right | is_harmless)[held].all()
    assert refs[0].size < 0.7 * width * changed.sum()


def measured(counter, rows):
    found = bands.Measures(np.empty(len(rows), np.float32), np.empty(len(rows), np.uint16))
    padded, nodes = np.pad(rows, ((0, 2), (0, 0))), np.arange(len(rows), dtype=np.uint32)
    bands._measure(counter, frozen(padded), frozen(nodes), found, np.zeros(1, np.int64))
    return found


@pytest.mark.parametrize("k", [64, 128, 1024])
def test_the_bands_masses_add_up_to_the_bits_of_the_whole_rows(k):
    """Ranks this far apart make nearly every addition round."""
    counter = ultraloglog(0, census(np.arange(9, dtype=np.uint64), k, 0))
    rows = np.random.default_rng(k).integers(12, 160, (300, k), np.uint8)
    for count in band_counts(k):
        parts = [cut_band(rows, band, count) for band in range(count)]
        assert (join_bands(parts) == rows).all()
        found = [measured(band_of(counter, i, count), part) for i, part in enumerate(parts)]
        masses = np.array([each.masses for each in found])
        while half := len(masses) // 2:
            masses = masses[:half] + masses[half:]
        assert (masses[0] == measured(counter, rows).masses).all()
        assert (sum(each.seen for each in found) == (1 + np.bitwise_count(rows & 3)).sum(1)).all()
