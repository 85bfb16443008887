"""`lmmse`: random soundings, a linear estimate of the cascaded channels, and `lagrangian` on that."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from radcom_baselines.lagrangian.method import lagrangian_many
from radcom_baselines.loop.sounder import Sounder, run_soundings
from radcom_baselines.result import Result
from radcom_env import Channels, Scenario, draw_channels
from radcom_env.model.loop import Heard, Sounding, pilot_variance
from radcom_env.model.surfaces import reflection
from radcom_env.seeds import TUNING_SEED
from radcom_env.units import Array

_MOST_DRAWS, _MOST_ENTRIES = 4000, 12_000_000  # of the sample that stands for the channels' covariance


class Prior(NamedTuple):
    """The cascades' mean, shape (K, M + 1, Nt), and n deviations from it over √n, shape (K, M + 1, Nt, n)."""

    mean: Array
    deviations: Array


def cascades_of(scenario: Scenario, channels: Channels) -> Array:
    """Each user's C_k, with h_kᴴ = [1, vᵀ] C_k: the direct row above diag(h_r,kᴴ) G_t."""
    front = np.arange(scenario.num_users) < scenario.num_users - scenario.users_behind
    reflected = (channels.irs_user * front[:, None])[..., None] * channels.bs_irs
    return np.concatenate([scenario.direct_link * channels.bs_user[:, None], reflected], axis=1)


@lru_cache(maxsize=2)
def _prior(scenario: Scenario) -> Prior:
    size = scenario.num_users * (scenario.num_elements + 1) * scenario.num_tx
    rng, count = np.random.default_rng(TUNING_SEED), min(max(_MOST_ENTRIES // size, 16), _MOST_DRAWS)
    draws = [cascades_of(scenario, draw_channels(scenario, rng)).astype(np.complex64) for _ in range(count)]
    sample = np.stack(draws, axis=-1)
    mean = sample.mean(-1)
    return Prior(mean, (sample - mean[..., None]) / np.float32(count**0.5))


class LinearEstimator(Sounder):
    """Sounds with random phases, and estimates the channels for the least mean squared error."""

    def start(self, scenario: Scenario, seed: int) -> None:
        self._scenario, self._rng = scenario, np.random.default_rng(seed)
        self._tried: list[Array] = []
        self._pilots: list[Array] = []

    def sound(self, heard: Heard | None) -> Sounding:
        self._pilots += [] if heard is None else [heard.pilots]
        self._tried.append(self._rng.uniform(-np.pi, np.pi, self._scenario.num_elements))
        return Sounding(self._tried[-1])

    def cascades(self, heard: Heard) -> Array:
        """ĉ = μ + Σ Vᴴ (V Σ Vᴴ + σ² I)⁻¹ (y − V μ) for each user, where V has the rows [1, vᵀ] ⊗ I."""
        scenario, (mean, deviations) = self._scenario, _prior(self._scenario)
        V = np.insert(reflection(scenario, np.array(self._tried)), 0, 1, axis=1).astype(np.complex64)
        users, rows, antennas, count = deviations.shape
        seen = (V @ deviations.reshape(users, rows, -1)).reshape(users, -1, count).astype(complex)
        innovation = (np.stack([*self._pilots, heard.pilots], axis=1) - V @ mean).reshape(users, -1, 1)
        covariance = seen @ seen.conj().mT + pilot_variance(scenario) * np.eye(len(V) * antennas)
        weights = seen.conj().mT @ np.linalg.solve(covariance, innovation)
        return mean + (deviations @ weights[:, None].astype(np.complex64))[..., 0]

    def channels(self, heard: Heard) -> Channels:
        """The nearest channels whose users share one G_t. What pilots do not show is a random draw's."""
        estimate, guess = self.cascades(heard).astype(complex), draw_channels(self._scenario, self._rng)
        left, strengths, right = np.linalg.svd(estimate[:, 1:].swapaxes(0, 1), full_matrices=False)
        size = np.linalg.norm(guess.bs_irs, axis=1, keepdims=True)
        irs_user = (left[..., 0] * strengths[:, :1] / size).T
        return guess.replace(bs_irs=size * right[:, 0], irs_user=irs_user, bs_user=estimate[:, 0])


def lmmse_many(
    scenario: Scenario,
    draws: Sequence[Channels],
    rngs: Sequence[np.random.Generator],
    *,
    restarts: int | None = None,
) -> list[Result]:
    """`lmmse` for many draws at once."""
    estimator = LinearEstimator()
    estimates = [
        estimator.channels(run_soundings(estimator, scenario, *pair))
        for pair in zip(draws, rngs, strict=True)
    ]
    return lagrangian_many(scenario, estimates, rngs, restarts=restarts)


def lmmse(
    scenario: Scenario, channels: Channels, rng: np.random.Generator, *, restarts: int | None = None
) -> Result:
    """Estimate the channels from random soundings and the scenario's statistics, and optimise for that.

    Args:
        restarts: as for `lagrangian`.
    """
    return lmmse_many(scenario, [channels], [rng], restarts=restarts)[0]
