"""What one worker computes in a hop of ANF."""
