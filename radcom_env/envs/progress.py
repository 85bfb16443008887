"""The state behind the reward mode "progress"."""

import math
import warnings
from collections.abc import Sequence

import numpy as np

from radcom_env.envs.options import Options, weight_scale
from radcom_env.fast.jit import Repeated
from radcom_env.fast.physics import Links, Setting
from radcom_env.fast.progress import MOST_SURCHARGE_DB, TERMS, Totals, pay_progress
from radcom_env.fast.step import State
from radcom_env.model.arrays import steering_vectors
from radcom_env.model.constraints import TOLERANCE_DB
from radcom_env.model.objectives import objective_of
from radcom_env.scenario import Scenario
from radcom_env.units import Array, from_db, to_db, to_watts

_COVERED_DB = 3.0  # of that cost, by the weight and the fine
_NEAR_CEILING_DB = 3.0
_LOW_STATIC_DBM, _FINE_AT_LOW_STATIC = 20.0, 8.0  # down to this static power, the usual fines suffice


def _separation_db(scenario: Scenario) -> float:
    """The most that it costs to send the targets different signals, less what is covered anyway.

    That is the condition number of their steering vectors' Gram matrix, which is large where they lie
    within a beamwidth. Through the surface there is no such bound.
    """
    if scenario.sensing != "direct":
        return MOST_SURCHARGE_DB
    steering = steering_vectors(
        np.array(scenario.target_angles_deg), scenario.num_tx, scenario.spacing_wavelengths
    )
    return float(
        np.clip(to_db(np.linalg.cond(steering @ steering.conj().T)) - _COVERED_DB, 0, MOST_SURCHARGE_DB)
    )


def _worth_of_a_bit(scenario: Scenario) -> float:
    """What the objective gains when every user's rate rises by one bit; 0 unless it is a built-in rate."""
    if scenario.objective == "min-rate":
        return 1.0
    total = float(sum(scenario.user_weights or [1.0] * scenario.num_users))
    if scenario.objective == "energy-efficiency":
        return total / float(to_watts(scenario.max_power_dbm) + to_watts(scenario.static_power_dbm))
    return total if scenario.objective == "sum-rate" else 0.0


def _radar_prices(scenario: Scenario, responses: Array) -> Array:
    """The most of the objective that one dB of the radar's SINR can cost, for each response A.

    No design exceeds the SINR P ‖A‖². A demand δ dB below that leaves the users a share of the power in
    proportion to δ, so a dB of it costs each of them up to 1 / (δ ln 2) bits. The price is 0 for a demand
    that is far from this ceiling, and for one above it, which no fine can bring an agent to meet.
    """
    ceilings = to_watts(scenario.max_power_dbm) * np.linalg.norm(responses, 2, axis=(1, 2)) ** 2
    room_db = to_db(ceilings / scenario.radar_threshold) + TOLERANCE_DB
    prices = _worth_of_a_bit(scenario) / (np.log(2) * np.maximum(room_db, TOLERANCE_DB))
    return np.where((room_db >= 0) & (room_db < _NEAR_CEILING_DB), prices, 0.0)


def _warn_of_cheap_outage(options: Options) -> None:
    """The energy efficiency grows as one over the static power, and so does the gain from sending less."""
    scenario = options.scenario
    if scenario.objective == "energy-efficiency" and scenario.static_power_dbm < _LOW_STATIC_DBM:
        ratio = from_db(_LOW_STATIC_DBM - scenario.static_power_dbm)
        needed = math.ceil(_FINE_AT_LOW_STATIC * weight_scale(scenario) * ratio)
        if min(options.user_weight, options.radar_weight) < needed:
            warnings.warn(
                f"with static_power_dbm={scenario.static_power_dbm:g}, missing a demand can gain more energy "
                f"efficiency than it is fined: pass user_weight={needed} and radar_weight={needed}, or more",
                stacklevel=2,
            )


class Progress:
    """It writes each term's change over the term. `added` is `ModelScoring.terms`.

    Attributes:
        info: the key that it adds to `info`, with a row for every environment.
    """

    def __init__(
        self, options: Options, setting: Setting, truth: Links, state: State, added: Sequence[Array]
    ) -> None:
        size, scenario = len(state.steps), options.scenario
        self._options, self._truth, self._state = options, truth, state
        _warn_of_cheap_outage(options)
        surcharged = not objective_of(scenario).maximised
        correlation = scenario.correlation_limit or np.inf, _separation_db(scenario)
        totals = Totals(
            np.zeros((size, TERMS)), np.zeros(size), options.outage_weight, surcharged, *correlation
        )
        self.info, self._arguments = {"reward_outage": totals.outage_terms}, (setting, truth, state, totals)
        self._pay = Repeated(pay_progress)
        self._added = [(terms, np.zeros(size)) for terms in added]
        priced = _worth_of_a_bit(scenario) * scenario.radar_threshold * options.radar_weight > 0
        # Each episode's radar fine over that of `radar_weight`. Only the direct path has a known ceiling.
        self._radar_factors = np.ones(size) if priced and scenario.sensing != "surface" else None

    def _raise_radar_fine(self, factors: Array, indices: Array) -> None:
        if len(begun := indices[self._state.steps[indices] == 0]):
            prices = _radar_prices(self._options.scenario, self._truth.response[begun])
            factors[begun] = np.maximum(prices / self._options.radar_weight, 1)
        self._state.reports["reward_radar"][indices] *= factors[indices]

    def pay(self, indices: Array) -> None:
        if self._radar_factors is not None:
            self._raise_radar_fine(self._radar_factors, indices)
        self._pay(*self._arguments, indices)
        for terms, scores in self._added:
            now = terms[indices]
            terms[indices] = np.where(self._state.steps[indices] == 0, 0.0, now - scores[indices])
            scores[indices] = now
            self._state.reports["reward"][indices] += terms[indices]
