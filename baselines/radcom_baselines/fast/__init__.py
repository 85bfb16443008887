"""Compiled solvers. Kernels trust their input: the Python layer above checks it."""
