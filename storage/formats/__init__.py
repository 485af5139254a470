"""Readers and writers of graphs, tables and side files. `registry` lists the readers."""
