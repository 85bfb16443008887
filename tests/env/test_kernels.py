import itertools
import os
import subprocess
import sys

import numpy as np
import pytest
from support import complex_normal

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


def test_a_second_process_compiles_nothing(tmp_path):
    code = (
        "import numpy as np; from radcom_env.fast.linalg import gram;"
        "gram(np.eye(2) + 0j); print(len(gram.stats.cache_misses))"
    )
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    runs = [
        subprocess.check_output([sys.executable, "-c", code], env=environment, text=True) for _ in range(2)
    ]
    assert [int(run) for run in runs] == [1, 0]
    assert list(tmp_path.rglob("*.nbc"))
