"""Graphs from tables and matrices: Parquet, Arrow, Excel, NumPy and Python objects."""
