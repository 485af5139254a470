"""A driver for each algorithm. It takes a `Context`, and decides what the workers do."""
