"""The graph interface, adjacency lists, transforms, views and generators. It imports no format."""
