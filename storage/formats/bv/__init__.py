"""WebGraph's BV format (Boldi and Vigna, "The WebGraph framework I", 2004)."""
