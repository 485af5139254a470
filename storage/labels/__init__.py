"""Labels: their tables, and how nodes are numbered, hashed and grouped by host."""
