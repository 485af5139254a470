"""From what a user gives to a graph that workers can use, within the memory budget.

`loader` reads the graph, `node_list` adds listed nodes and names, `selection` and `grouping` turn
the selecting options into transforms, and `apply` runs a transform. Both reading and transforming
work in memory if the graph fits, and otherwise through `external_sort`. `placement` then puts the
arcs where a run's workers can get them. Under `--weight`, `weights` reads a column of the selected
rows, and `transitions` makes PageRank's graph of it.
"""
