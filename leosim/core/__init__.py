"""The numba kernels and their thin drivers. Arrays in, arrays out."""
