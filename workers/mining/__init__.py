"""The steps of Virtual Node Miner, which `cluster/algorithms/mining.py` runs.

The source is Buehrer and Chellapilla, "A scalable pattern mining approach to web graph compression
with communities", 2008. Section numbers in this package refer to that paper.
"""
