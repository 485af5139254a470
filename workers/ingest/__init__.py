"""The tasks of the external sort that turns files of arcs into the partitions of a `.hop`.

An arc is one 64-bit key: its source times 2^32 plus its target. The two ends are ids, which are in
the same order as the node numbers, so keys can be sorted before the nodes are numbered.

`collecting` reads the input into sorted runs, `chunks` numbers text labels and the ids that do not
fit in a key, and `merging` writes the partitions. `drawing` makes the runs of a generated graph,
and `transform` those of a changed one.
"""
