"""The `.hop` format: a folder of partitions, which docs/hop-format.md specifies."""
