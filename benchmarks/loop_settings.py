"""Channels of the closed loop that the two ids do not draw: a second published setting, and a street."""

from functools import cache
from pathlib import Path

import numpy as np

from radcom_env import Channels, Scenario, channels_from_sionna, load_channels, save_channels, scenario_of
from radcom_env.envs.registry import PILOTS_ID
from radcom_env.model.signals import Signals

_TRACED, _REPORTED_USERS = Path("results/loop/street.npz"), 1500
_STREET_BOX = (17.0, -30.0, 1.5), (28.0, 38.0, 1.5)  # the whole cross street


def beamforming_gain(signals: Signals) -> np.ndarray:
    return signals.user_sinr.sum(-1)


# Sohrabi, Jiang, Cui and Yu, "Active Sensing for Communications by Learning": all powers and noises are 1.
ONE_USER = Scenario(
    soundings=3, objective=beamforming_gain, num_users=1, num_tx=1, num_elements=64, irs_rows=8,
    direct_link=False, target_angles_deg=(), user_sinr_db=None,
    max_power_dbm=30, noise_dbm=30, pilot_power_dbm=30, pilot_noise_dbm=30,
)  # fmt: skip
# Its geometry and path losses are those of free space, for `bayes`, and its Rician factor is tuned for it.
# Traced paths have phases of their own.
STREET = scenario_of(
    PILOTS_ID, bs_position_m=(-30, -6, 8), bs_axis_deg=90, irs_position_m=(32, 11, 4), user_box_m=_STREET_BOX,
    carrier_ghz=3.5, reference_gain_db=-43.3, bs_irs_exponent=2, irs_user_exponent=2, direct_link=False,
    rician_factor_db=20, random_sight_phase=True, noise_dbm=-94, pilot_noise_dbm=-109,
)  # fmt: skip


def two_random_hops(scenario: Scenario, rng: np.random.Generator) -> Channels:
    """The second setting's channels: each hop has a Rician factor of 10, and a fading line of sight."""
    (row, column), hops = np.divmod(np.arange(64), 8), []
    for side in (1, -1):
        azimuth, elevation = side * rng.uniform(0, np.pi / 2), rng.uniform(-np.pi / 2, np.pi / 2)
        sight = np.exp(1j * np.pi * (column * np.cos(elevation) * np.sin(azimuth) + row * np.sin(elevation)))
        gains = rng.standard_normal(130).view(complex) / 2**0.5
        hops.append((10 / 11) ** 0.5 * gains[0] * sight + (1 / 11) ** 0.5 * gains[1:])
    return Channels(hops[0][:, None], hops[1][None], np.zeros((1, 1)), np.zeros((scenario.num_rx, 64)), [])


@cache
def _traced_users() -> list[Channels]:
    """3,000 users, one in each draw."""
    if not _TRACED.exists():
        places = np.random.default_rng(0).uniform(*_STREET_BOX, (3000, 1, 3))
        alone = STREET.replace(num_users=1)
        _TRACED.parent.mkdir(parents=True, exist_ok=True)
        save_channels(
            _TRACED, channels_from_sionna("simple_street_canyon", alone, places, samples_per_src=100_000)
        )
    return list(load_channels(_TRACED))


def _together(users: list[Channels]) -> Channels:
    names = "irs_user", "bs_user", "user_positions_m"
    return users[0].replace(**{name: np.vstack([getattr(one, name) for one in users]) for name in names})


def street_for_training(scenario: Scenario, rng: np.random.Generator) -> Channels:
    users = _traced_users()[_REPORTED_USERS:]
    return _together([users[i] for i in rng.choice(len(users), scenario.num_users, replace=False)])


def street_for_reports() -> list[Channels]:
    """500 draws, whose users stand where no other draw, training or tuning has one."""
    return [_together(_traced_users()[i : i + 3]) for i in range(0, _REPORTED_USERS, 3)]
