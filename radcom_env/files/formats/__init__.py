"""Readers that turn the bytes of NumPy, MATLAB, HDF5 and text files into named arrays."""
