"""Data that does not fit in memory: temporary arrays, labels and rows, and sorted runs."""
