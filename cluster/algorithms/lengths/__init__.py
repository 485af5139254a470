"""Distances where arcs have lengths: the drivers of `anf --weight` and `robustness --weight`.

Every search and every group of a sketch's registers is an independent task on the work queue, so
each process holds the whole graph. `driver` chooses between `exact` and `estimate`.
"""
