"""Graphs in rows of text: edge lists, adjacency lists, matrices and the numbered formats."""
