"""`lmmse`: random soundings, a linear estimate of the cascaded channels, and `lagrangian` on that."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from radcom_baselines.loop.sounder import Sounder
from radcom_env import Channels, Scenario
from radcom_env.loop.draws import Statistics, draw_from, sample
from radcom_env.model.loop import Heard, Sounding, pilot_variance
from radcom_env.model.signals import ChannelArrays
from radcom_env.model.surfaces import reflection
from radcom_env.units import Array

_MOST_DRAWS = 4000  # of the sample that stands for the channels' covariance


class Prior(NamedTuple):
    """The cascades' mean, shape (K, M + 1, Nt), and n deviations from it over √n, shape (K, M + 1, Nt, n)."""

    mean: Array
    deviations: Array


def cascades_of(scenario: Scenario, channels: Channels | ChannelArrays) -> Array:
    """Each user's cascaded channel C_k, with h_kᴴ = [1, vᵀ] C_k: the direct row above diag(h_r,kᴴ) G_t."""
    front = np.arange(scenario.num_users) < scenario.num_users - scenario.users_behind
    reflected = (channels.irs_user * front[:, None])[..., None] * channels.bs_irs[..., None, :, :]
    return np.concatenate([scenario.direct_link * channels.bs_user[..., None, :], reflected], axis=-2)


@lru_cache(maxsize=2)
def _prior(scenario: Scenario, statistics: Statistics) -> Prior:
    cascades = cascades_of(scenario, sample(scenario, statistics.source, _MOST_DRAWS)).astype(np.complex64)
    mean = cascades.mean(0)
    return Prior(mean, np.moveaxis((cascades - mean) / np.float32(len(cascades) ** 0.5), 0, -1).copy())


class LinearEstimator(Sounder):
    """A sounder that tries random phases, and makes the linear MMSE estimate of the channels."""

    def __init__(self, statistics: Statistics | None = None) -> None:
        self._statistics = statistics or Statistics()

    def start(self, scenario: Scenario, seed: int) -> None:
        self._scenario, self._rng = scenario, np.random.default_rng(seed)
        self._tried: list[Array] = []
        self._pilots: list[Array] = []

    def sound(self, heard: Heard | None) -> Sounding:
        self._pilots += [] if heard is None else [heard.pilots]
        self._tried.append(self._rng.uniform(-np.pi, np.pi, self._scenario.num_elements))
        return Sounding(self._tried[-1])

    def cascades(self, heard: Heard) -> Array:
        """Return each user's LMMSE cascade, ĉ = μ + Σ Vᴴ (V Σ Vᴴ + σ² I)⁻¹ (y − V μ).

        V has the rows [1, vᵀ] ⊗ I.
        """
        scenario, (mean, deviations) = self._scenario, _prior(self._scenario, self._statistics)
        V = np.insert(reflection(scenario, np.array(self._tried)), 0, 1, axis=1).astype(np.complex64)
        users, rows, antennas, count = deviations.shape
        seen = (V @ deviations.reshape(users, rows, -1)).reshape(users, -1, count).astype(complex)
        innovation = (np.stack([*self._pilots, heard.pilots], axis=1) - V @ mean).reshape(users, -1, 1)
        covariance = seen @ seen.conj().mT + pilot_variance(scenario) * np.eye(len(V) * antennas)
        weights = seen.conj().mT @ np.linalg.solve(covariance, innovation)
        return mean + (deviations @ weights[:, None].astype(np.complex64))[..., 0]

    def channels(self, heard: Heard) -> Channels:
        """Return the channels nearest to the estimate whose users share one G_t.

        What pilots do not show is taken from a random draw.
        """
        estimate = self.cascades(heard).astype(complex)
        guess = draw_from(self._scenario, self._statistics.source, self._rng)
        left, strengths, right = np.linalg.svd(estimate[:, 1:].swapaxes(0, 1), full_matrices=False)
        size = np.linalg.norm(guess.bs_irs, axis=1, keepdims=True)
        irs_user = (left[..., 0] * strengths[:, :1] / size).T
        return guess.replace(bs_irs=size * right[:, 0], irs_user=irs_user, bs_user=estimate[:, 0])
