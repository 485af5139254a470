"""The kinds of row that stand for a set of targets: exact bits, or a sketch."""
