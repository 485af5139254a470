"""The `.vnm` format of compressed graphs, which docs/vnm-format.md specifies."""
