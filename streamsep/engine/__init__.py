"""The numba kernels, one stage to a file. Nothing here is public API."""
