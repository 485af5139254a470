"""What the commands show: results, summaries, charts, progress and the report."""
