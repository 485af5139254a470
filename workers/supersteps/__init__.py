"""The worker that runs any vertex program, with its buckets, stores and messages."""
