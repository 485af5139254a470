"""Updates of a `.vnm` file, which are stored as an overlay on the lists that were mined."""
