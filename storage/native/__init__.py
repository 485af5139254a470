"""What compiled code and the machine offer: the JIT, vectors, bit sets, threads and limits."""
