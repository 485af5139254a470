"""Engines decide where work runs: on this process's threads, or on Ray. See `protocol`."""
