"""The drivers that count distances: the sketch, its refinement, the exact top, and `bfs_many`."""
