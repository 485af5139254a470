"""The graphs on which hopscope meets its peers, each in the forms that the programs read best.

Files are made on first use and kept, since those of a large graph take minutes.
"""

import functools
import json
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from measuring import ROOT, peer, run
from scipy.sparse import coo_array

import hopscope

KEPT = ROOT / ".peers" / "graphs"
SAMPLE = 1024


def arcs_of(graph: hopscope.Graph) -> tuple[np.ndarray, np.ndarray]:
    """The sources and the targets, as node numbers."""
    table = [batch["links"] for batch in hopscope.LinkServer(graph).scan(numbered=True)]
    degrees = np.concatenate([each.value_lengths() for each in table])
    targets = np.concatenate([each.values for each in table]).astype(np.int64)
    return np.repeat(np.arange(graph.nodes), degrees), targets


def graph_of(sources: np.ndarray, targets: np.ndarray, nodes: int) -> hopscope.Graph:
    ones = np.ones(len(sources), np.int8)
    return hopscope.load(coo_array((ones, (sources, targets)), (nodes, nodes)))


def exact_pairs(graph: hopscope.Graph) -> list[float]:
    return list(hopscope.anf(graph, method="exact").pairs)


def grid_pairs(graph: hopscope.Graph) -> list[float]:
    """A distance in a square grid is the sum of two distances along a path."""
    side = round(graph.nodes**0.5)
    along_a_path = np.array([side, *range(2 * side - 2, 0, -2)])
    return np.cumsum(np.convolve(along_a_path, along_a_path)).tolist()


def sampled_pairs(graph: hopscope.Graph) -> list[float]:
    """An estimate, divided by its own error on a sample of sources that is also counted exactly."""
    sample = np.random.default_rng(0).choice(graph.nodes, SAMPLE, replace=False).tolist()
    whole, part = (
        hopscope.anf(graph, method="ull", k=256, seed=1000, sources=sources).pairs
        for sources in (None, sample)
    )
    truth = hopscope.anf(graph, method="exact", direction="in", targets=sample).pairs
    whole, part, truth = (
        np.pad(each, (0, len(whole)), "edge")[: len(whole)] for each in (whole, part, truth)
    )
    return (whole * (truth / part)).tolist()


@dataclass
class Subject:
    title: str
    name: str
    make: Callable[[], hopscope.Graph]
    symmetric: bool
    count: Callable[[hopscope.Graph], list[float]]
    """Gives the N(h) against which errors are taken."""

    @functools.cached_property
    def hop(self) -> Path:
        """The graph on the nodes 0, 1, ..., as the peers have no labels."""
        path = KEPT / self.name / "graph.hop"
        if not path.exists():
            graph = self.make()
            path.parent.mkdir(parents=True, exist_ok=True)
            hopscope.convert(graph_of(*arcs_of(graph), graph.nodes), path)
        return path

    @functools.cached_property
    def info(self) -> hopscope.Info:
        return hopscope.info(self.hop)

    def kept(self, what: str, find: Callable[[], Any]) -> Any:
        """A fact about the graph, found once."""
        path = self.hop.with_name(f"{what}.json")
        if not path.exists():
            path.write_text(json.dumps(find()))
        return json.loads(path.read_text())

    @property
    def pairs(self) -> list[float]:
        return self.kept("pairs", lambda: self.count(hopscope.load(self.hop)))

    def bv(self, turn: int = 0) -> Path:
        """The base name of the graph in WebGraph's format, with its transpose and indexes.

        HyperBall's seed does not change its hash, so each turn has the ids rotated by another
        amount, which keeps their locality. There are no references, as it is faster without them.
        """
        base = self.hop.with_name(f"bv{turn}")
        self.kept(base.name, lambda: self._write_bv(base, turn))
        return base

    def _write_bv(self, base: Path, turn: int) -> None:
        webgraph, graph, draft = (
            peer("webgraph"),
            hopscope.load(self.hop),
            base.with_name("draft"),
        )
        shift = round(turn * 0.618 * graph.nodes)
        x, y = ((ends + shift) % graph.nodes for ends in arcs_of(graph))
        forms = {base: (x, y)} | ({} if self.symmetric else {f"{base}-t": (y, x)})
        for name, arcs in forms.items():
            hopscope.convert(graph_of(*arcs, graph.nodes), f"{draft}.graph")
            run(webgraph, "build", "ef", draft)
            run(webgraph, "to", "bvgraph", draft, name, "-w", 0, "-i", 0)
            run(webgraph, "build", "ef", name)
        run(webgraph, "build", "dcf", base)
        for file in base.parent.glob("draft.*"):
            file.unlink()


def subjects(crawl: Path, millions: float) -> dict[str, Subject]:
    arcs, name = int(millions * 1e6), crawl.stem
    load = functools.partial(hopscope.load, crawl)

    def generated(kind: str, degree: int, symmetric: bool) -> Subject:
        make = functools.partial(hopscope.generate, kind, nodes=arcs // degree, arcs=arcs)
        title = f"{kind.capitalize()}, {millions:g} million arcs"
        return Subject(title, f"{kind}-{arcs}", make, symmetric, sampled_pairs)

    mesh = functools.partial(hopscope.generate, "grid", nodes=400 * 400)
    both_ways = functools.partial(load, undirected=True)
    return {
        "crawl": Subject(name, name, load, False, exact_pairs),
        "undirected": Subject(f"{name}, undirected", f"{name}-both", both_ways, True, exact_pairs),
        "mesh": Subject("Mesh, 400 × 400", "mesh", mesh, True, grid_pairs),
        "uniform": generated("uniform", 16, True),
        "web": generated("web", 20, False),
    }
