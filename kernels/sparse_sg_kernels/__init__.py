"""The compiled kernels of sparse_sg: arrays in, arrays out, no bounds checks."""
