"""What several test files share."""

from pathlib import Path

import numpy as np
import pytest

from radcom_env import Design, Scenario, db

ROOT = Path(__file__).parents[1]
SAMPLES = ROOT / "tests" / "samples"
PUBLISHED = ROOT.parent / "shared" / "data"
needs_published = pytest.mark.skipif(not PUBLISHED.is_dir(), reason="the published channel sets are absent")

SMALL = Scenario(num_users=2, num_elements=8, num_tx=4, num_rx=4)
HERE = {"workers": 1, "progress": False}
HARDWARE = {"phase_bits": 2, "amplitude_min": 0.3, "direct_link": False, "max_power_dbm": 40.0, "irs_rows": 2}


def quiet_neighbour(signals):
    return db(1e-3 / signals.beampattern(60))


def sum_rate(signals):
    return signals.xp.sum(signals.user_rates, axis=-1)


def complex_normal(rng, *shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def random_design(scenario, seed=0):
    rng = np.random.default_rng(seed)
    return Design(
        rng.uniform(-np.pi, np.pi, scenario.num_elements),
        0.2 * complex_normal(rng, scenario.num_tx, scenario.num_users),
        0.05 * complex_normal(rng, scenario.num_tx, scenario.num_tx),
    )
