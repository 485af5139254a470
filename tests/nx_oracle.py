"""Neighbourhood functions and their figures, by NetworkX."""

import networkx as nx
import numpy as np


def pairs_of(graph, members=None, cutoff=None):
    """N+(h, S, S) from h = 0."""
    members = set(graph if members is None else members)
    lengths = (nx.single_source_shortest_path_length(graph, x, cutoff) for x in members)
    distances = [d for found in lengths for y, d in found.items() if y in members]
    return np.bincount(distances, minlength=1).cumsum().tolist()


def figures_of(pairs):
    diameter = min(h for h, count in enumerate(pairs) if 10 * count >= 9 * pairs[-1])
    hops, others = np.arange(1, diameter + 1), pairs[-1] - pairs[0]
    slope = None
    if diameter > 1:
        slope = np.polyfit(np.log(hops), np.log(pairs[1 : diameter + 1]), 1)[0]
    return {
        "reachable_pairs": pairs[-1],
        "average_distance": np.diff(pairs) @ np.arange(1, len(pairs)) / others if others else None,
        "effective_diameter": diameter,
        "hop_exponent": slope,
    }


def turned(graph, direction):
    if direction == "out" or not graph.is_directed():
        return graph
    return graph.reverse() if direction == "in" else graph.to_undirected()


def tangle(seed, directed, nodes=60):
    """A sparse random graph with a hub, a self-loop and isolated nodes."""
    graph = nx.gnm_random_graph(nodes, nodes * (2 if directed else 1), seed, directed)
    graph.add_edges_from([(3, 3), *((7, y) for y in range(0, nodes, 9))])
    graph.add_node(nodes)
    return graph


def figures_only(result):
    costs = "seconds", "exchanged_bytes"
    return {key: value for key, value in result.to_dict().items() if key not in costs}
