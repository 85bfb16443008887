import itertools
import os
import subprocess
import sys

import numpy as np
import pytest
from support import complex_normal

from radcom_env.fast import normals
from radcom_env.fast.linalg import add_to, product, scaled
from radcom_env.fast.physics import phasor


def test_tiled_product_matches_numpy_at_every_edge():
    rng = np.random.default_rng(0)
    for rows, depth, columns in [*itertools.product(range(10), (0, 1, 7), range(11)), (30, 31, 29)]:
        left, right = complex_normal(rng, rows, depth), complex_normal(rng, depth, columns)
        np.testing.assert_allclose(product(left, right), left @ right, atol=1e-12)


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


def compiling(cache):
    code = "from radcom_env.fast.linalg import abs2; assert abs2(2j) == 4"
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    return subprocess.run(
        [sys.executable, "-c", code], env=environment, text=True, capture_output=True, check=True
    )


@pytest.mark.parametrize(("suffix", "content"), [("nbi", b""), ("nbc", b"\x80\x04damaged")])
def test_a_damaged_cache_heals_itself(tmp_path, suffix, content):
    assert "compiling numerical kernels" in compiling(tmp_path).stderr
    for file in tmp_path.rglob(f"*.{suffix}"):
        file.write_bytes(content)
    assert [bool(compiling(tmp_path).stderr) for _ in range(2)] == [True, False]


@pytest.mark.parametrize("source", [np.random.PCG64, np.random.MT19937, np.random.Philox])
def test_compiled_normal_numbers_are_numpy_s_own(source):
    assert normals._table() is not None
    ours, theirs = ([np.random.Generator(source(seed)) for seed in range(2)] for _ in range(2))
    generators, out = normals.Generators(2), np.empty((2, 200_000))
    generators.adopt([0, 1], ours)
    generators.normals(np.array([1, 0]), out, np.arange(2))
    assert (out[::-1] == [rng.standard_normal(200_000) for rng in theirs]).all()
    assert ours[0].random() == theirs[0].random()
