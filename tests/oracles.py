"""The slow, obvious versions of ANF, written from the definitions."""

import math
import random
from collections import deque

import numpy as np
from scipy import sparse

import hopscope

MASK = 2**64 - 1
GOLDEN = 0x9E3779B97F4A7C15


def graph_of(nodes, arcs):
    """A directed graph on the nodes 0..nodes-1."""
    ends = np.array(list(arcs), np.int64).reshape(-1, 2).T
    return hopscope.load(sparse.coo_array((np.ones(ends.shape[1]), tuple(ends)), (nodes, nodes)))


def random_arcs(seed, nodes, count):
    """Some local arcs, some long ones, a few loops, and a hub."""
    draw = random.Random(seed)
    arcs = set()
    for _ in range(count):
        x = draw.randrange(nodes)
        near = (x + draw.randint(-3, 3)) % nodes
        arcs.add((x, draw.choice([near, near, near, draw.randrange(nodes), nodes // 2])))
    return sorted(arcs)


def successors(nodes, arcs, direction="out"):
    lists = [set() for _ in range(nodes)]
    for x, y in arcs:
        if direction != "in":
            lists[x].add(y)
        if direction != "out":
            lists[y].add(x)
    return lists


def distances_from(lists, source):
    found, waiting = {source: 0}, deque([source])
    while waiting:
        x = waiting.popleft()
        for y in lists[x] - found.keys():
            found[y] = found[x] + 1
            waiting.append(y)
    return found


def neighbourhood(lists, sources, targets):
    """N(h), and a row of the table for each source."""
    targets = set(targets)
    reached = {
        x: [d for y, d in distances_from(lists, x).items() if y in targets] for x in sorted(sources)
    }
    hops = max((d for found in reached.values() for d in found), default=0)
    curves = {x: np.bincount(d, minlength=hops + 1).cumsum() for x, d in reached.items()}
    pairs = [sum(int(curve[h]) for curve in curves.values()) for h in range(hops + 1)]
    diameter = min(h for h in range(hops + 1) if 10 * pairs[h] >= 9 * pairs[-1])
    logs = np.log(np.arange(1, diameter + 1))
    rows = []
    for x, found in reached.items():
        reach, total = len(found), sum(found)
        growth = np.log(np.maximum(1, curves[x][1 : diameter + 1]))
        rows.append(
            {
                "node": str(x),
                "reach": reach,
                "harmonic": math.fsum(1 / d for d in found if d),
                "closeness": 1 / total if total else 0,
                "lin": reach**2 / total if total else 1,
                "nieminen": reach**2 - total,
                "hop_exponent": logs @ growth / (logs @ logs) if diameter > 1 else None,
                **{f"within_{h}": count for h, count in enumerate(curves[x])},
            }
        )
    return pairs, rows


def paper_error(estimate, exact):
    """The ANF paper's measure: the RMS relative error from h = 2."""
    level = [*estimate, *[estimate[-1]] * len(exact)]
    errors = [level[h] / exact[h] - 1 for h in range(2, len(exact))]
    return math.sqrt(np.mean(np.square(errors)))


def _scramble(word):
    word = (word ^ word >> 30) * 0xBF58476D1CE4E5B9 & MASK
    word = (word ^ word >> 27) * 0x94D049BB133111EB & MASK
    return word ^ word >> 31


def _draw(label, seed, number):
    start = _scramble((_scramble((seed + GOLDEN) & MASK) + label * GOLDEN) & MASK)
    return _scramble((start + number * GOLDEN) & MASK)


def _trailing_zeros(word):
    return (word & -word).bit_length() - 1


def ull_registers(labels, k, seed):
    """The registers of a set of integer labels."""
    ranks = [{-2, -1, 0} for _ in range(k)]
    for label in labels:
        register = (_draw(label, seed, 0) >> 32) * k >> 32
        ranks[register].add(1 + _trailing_zeros(_draw(label, seed, 1)))
    return [4 * max(r) + 2 * (max(r) - 1 in r) + (max(r) - 2 in r) for r in ranks]


def fm_masks(labels, k, length, seed):
    """The k masks of a set of integer labels."""
    masks = [0] * k
    for label in labels:
        for m in range(k):
            masks[m] |= 1 << min(length - 1, _trailing_zeros(_draw(label, seed, m)))
    return masks


def fm_estimate(masks):
    return 2 ** np.mean([_trailing_zeros(~mask) for mask in masks]) / 0.77351


def outcome(result):
    """Everything in a result that must not depend on how it was computed."""
    costs = "seconds", "exchanged_bytes"
    figures = {key: value for key, value in result.to_dict().items() if key not in costs}
    return figures, result.table.to_pydict()
