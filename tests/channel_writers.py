"""Channels written as other people write them."""

import h5py
import hdf5storage
import numpy as np
import scipy.io
from support import complex_normal


def adjoint(array):
    return array.conj().swapaxes(-1, -2)


def last(array):
    return np.moveaxis(array, 0, -1)


def cell(*arrays):
    out = np.empty((1, len(arrays)), object)
    for i, array in enumerate(arrays):
        out[0, i] = array
    return out


def write(path, variables, kind="v5"):
    if kind == "npz":
        np.savez(path := path.with_suffix(".npz"), **variables)
    elif kind == "hdf5":
        with h5py.File(path := path.with_suffix(".h5"), "w") as file:
            file.update(variables)
    elif kind == "v7.3":
        hdf5storage.savemat(str(path := path.with_suffix(".mat")), variables, store_python_metadata=False)
    else:
        scipy.io.savemat(path := path.with_suffix(".mat"), variables, do_compression=kind == "v7")
    return path


def links_of(loaded):
    return [np.stack([getattr(draw, name) for draw in loaded]) for name in ("bs_irs", "irs_user", "bs_user")]


def assert_links(loaded, *expected):
    for found, wanted in zip(links_of(loaded), expected, strict=True):
        np.testing.assert_allclose(found, wanted, rtol=1e-6)


# Five draws of known links, and the first of them.
RNG = np.random.default_rng(0)
G, HR, HD = (
    scale * complex_normal(RNG, 5, *shape)
    for scale, shape in ((3e-3, (12, 4)), (3e-3, (3, 12)), (1e-5, (3, 4)))
)
ONE = {"G": G[0], "Hr": HR[0], "Hd": HD[0]}
FIRST = G[:1], HR[:1], HD[:1]
