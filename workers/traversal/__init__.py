"""Searches: breadth-first search, components and random walks."""
