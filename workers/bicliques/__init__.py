"""Communities as bicliques: sets of sources that each link to all of a set of targets.

`seeds` reads them off the virtual nodes, `growing` makes them maximal, `merging` finds the near
duplicates, and `signals` measures what the test for link spam needs. "The paper" in this package
is Buehrer and Chellapilla (2008), on Virtual Node Miner.
"""
