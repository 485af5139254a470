"""What one worker computes in an iteration of PageRank."""
