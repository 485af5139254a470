"""The driver's side of a vertex program: its plan, its supersteps, checkpoints and recovery."""
