"""Compiled numerical code. Kernels trust their input: the Python layer above checks it."""
