"""The search for self-referring groups, also known as degree-based quasi-cliques.

A group is a connected set S in which every member links to at least `min_ref` × (|S| − 1) others.
"The paper" in this package is Hämäläinen, Poroshin and Toivonen's, which defines them.

`problem` reduces the graph and lists the subproblems, with the help of `ordering` and `threshold`.
`search` runs the branch and bound, on the data structures in `subproblem` and `branch` and with the
rules in `pruning`. `supersets` removes the groups that lie in larger ones, and `hits` scores the
members of those that remain.
"""
