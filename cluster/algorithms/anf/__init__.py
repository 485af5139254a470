"""The driver of ANF. Start with `driver`, and then `refinement` for what follows a sketch."""
