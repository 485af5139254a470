"""The coding of a segment's lists as bits. `grammar` defines it, so read that first."""
