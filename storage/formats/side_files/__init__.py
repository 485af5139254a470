"""The files that options name beside a graph: lists of nodes, arcs, names, sets and weights."""
