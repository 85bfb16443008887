"""From the bytes of NumPy, MATLAB, HDF5 and text files to named arrays."""
