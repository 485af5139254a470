"""What the tests of readers share: graphs as plain sets, to compare with what was written."""

import random

import hopscope
from hopscope.commands.lifecycle import invocation
from hopscope.graph import unwrapped
from hopscope.present.description import facts


def arcs_of(graph):
    table = graph.to_arrow()
    return set(zip(table["source"].to_pylist(), table["target"].to_pylist(), strict=True))


def nodes_of(graph):
    return set(graph.labels.to_pylist())


def facts_of(graph):
    return facts(unwrapped(graph))


def pairs(text):
    """Arcs written as "a>b b>c"."""
    return {tuple(arc.split(">")) for arc in text.split()}


def both_ways(arcs):
    return {*arcs, *((target, source) for source, target in arcs)}


def summary(graph):
    return str(hopscope.info(graph))


def random_arcs(seed, loops=True):
    """A number of nodes, and distinct arcs between 1..n in random order."""
    rng = random.Random(seed)
    nodes = rng.randint(4, 40)
    drawn = {(rng.randint(1, nodes), rng.randint(1, nodes)) for _ in range(3 * nodes)}
    arcs = sorted(arc for arc in drawn if loops or arc[0] != arc[1])
    rng.shuffle(arcs)
    return nodes, arcs


def write(folder, content, name="graph.txt"):
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def read(folder, content, name="graph.txt", **options):
    """Save text or bytes as they are, and load them."""
    return hopscope.load(write(folder, content, name), **options)


def weights_of(graph, weight="weight", combine="sum", direction="out", **options):
    """Each arc's weight, keyed by the labels of its ends."""
    with invocation(quiet=True) as call:
        loaded, (lists, weights) = call.load_weighted(graph, options, weight, combine, direction)
    labels = loaded.graph.labels.whole().take().to_pylist()
    arcs = zip(lists.sources().tolist(), lists.targets.tolist(), weights.tolist(), strict=True)
    return {(labels[x], labels[y]): w for x, y, w in arcs}
