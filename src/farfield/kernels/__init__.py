"""How numerical kernels are compiled, and the primitives that they are written with."""
