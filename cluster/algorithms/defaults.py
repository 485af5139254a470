"""The miner's defaults. They stand apart so that `--help` can show them without importing numba."""

PASSES = 10
HASHES = 8
