"""The miner's defaults, in a module of their own so that `--help` need not import numba."""

PASSES = 10
HASHES = 8
