import itertools

import numba
import numpy as np
import pytest
from support import complex_normal

from radcom_env.fast import normals
from radcom_env.fast.compiler import pcg64
from radcom_env.fast.compiler.scratch import close_scratch, new_matrix, open_scratch, rewind
from radcom_env.fast.linalg import add_to, adjoint_product, product, scaled
from radcom_env.fast.physics import Links, phasor, pull_back, whitened
from radcom_env.fast.users import pseudo_inverse


def test_tiled_product_matches_numpy_at_every_edge():
    rng = np.random.default_rng(0)
    for rows, depth, columns in [*itertools.product(range(10), (0, 1, 7), range(11)), (30, 31, 29)]:
        left, right = complex_normal(rng, rows, depth), complex_normal(rng, depth, columns)
        np.testing.assert_allclose(product(left, right), left @ right, atol=1e-12)
        np.testing.assert_allclose(adjoint_product(left.conj().T.copy(), right), left @ right, atol=1e-12)


@pytest.mark.parametrize("size", [1, 2, 3, 7, 8, 11, 19])
def test_row_kernels_match_numpy_at_every_width(size):
    rng = np.random.default_rng(size)
    G, outgoing, phi = (complex_normal(rng, *shape) for shape in ((6, size), (3, 6), (size, 3)))
    links, z = Links(G, outgoing, G, outgoing, G[0], G[0].real, G, G, G), np.ones(6, complex)
    pull_back(links, outgoing, phi, 2.0, z)
    np.testing.assert_allclose(z, 1 + 2 * np.diag(G @ phi @ outgoing))
    lower = np.linalg.cholesky(phi @ phi.conj().T + np.eye(size))
    np.testing.assert_allclose(whitened(phi @ phi.conj().T, G.T.copy()), np.linalg.solve(lower, G.T))
    np.testing.assert_allclose(pseudo_inverse(G[:size])[1], np.linalg.pinv(G[:size]))


def test_scratch_arrays_stay_apart_when_the_block_runs_out():
    @numba.njit
    def sums(rows):
        out = np.empty((2, 3))
        open_scratch()
        for turn in range(2):
            rewind()
            held = new_matrix(rows, 1), new_matrix(rows, 1), new_matrix(3, 1)
            for i in range(3):
                held[i].fill(turn + i)
            for i in range(3):
                out[turn, i] = held[i][0, 0].real + held[i][-1, 0].real
        close_scratch()
        return out

    for rows in (1, 5, 32_760, 40_000, 70_000):
        assert sums(rows).tolist() == [[0, 2, 4], [2, 4, 6]]


@pytest.mark.parametrize("columns", range(1, 10))
def test_row_operations_touch_only_their_corner(columns):
    rng = np.random.default_rng(0)
    target, source = complex_normal(rng, 4, 11), complex_normal(rng, 3, columns)
    expected = target.copy()
    expected[:3, :columns] -= 2 * source
    add_to(target, scaled(source, 2.0), -1.0)
    np.testing.assert_allclose(target, expected)


def test_phasor_is_exact_to_rounding():
    angles = np.linspace(-20, 20, 2001)
    np.testing.assert_allclose([phasor(angle) for angle in angles], np.exp(1j * angles), atol=1e-14)
    assert abs(phasor(1e30)) == pytest.approx(1)


@pytest.mark.parametrize("source", [np.random.PCG64, np.random.MT19937, np.random.Philox])
def test_compiled_normal_numbers_are_numpy_s_own(source):
    assert normals._table() is not None
    assert bool(pcg64.address_of_halves(source(0))) == (source is np.random.PCG64)
    ours, theirs = ([np.random.Generator(source(seed)) for seed in range(2)] for _ in range(2))
    generators, out = normals.Generators(2), np.empty((2, 200_000))
    generators.adopt([0, 1], ours)
    generators.normals(np.array([1, 0]), out, np.arange(2))
    assert (out[::-1] == [rng.standard_normal(200_000) for rng in theirs]).all()
    assert ours[0].random() == theirs[0].random()
