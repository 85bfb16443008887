"""The weights behind `fast.paying.pay`, and the record of what it paid."""

import math
import warnings

import numpy as np

from radcom_env.envs.options import Options, weight_scale
from radcom_env.fast.compiler.jit import Repeated
from radcom_env.fast.paying import MOST_SURCHARGE_DB, RADAR, TOTALS, USERS, Bill, Tariff, pay
from radcom_env.fast.state import Readings, State
from radcom_env.model.arrays import steering_vectors
from radcom_env.model.constraints import TOLERANCE_DB
from radcom_env.model.objectives import objective_of
from radcom_env.scenario import Scenario
from radcom_env.units import Array, from_db, to_db, to_watts

_COVERED_DB = 3.0  # of the cost of separating the targets, by the weight and the outage penalty
_NEAR_CEILING_DB = 3.0
_LOW_STATIC_DBM, _FINE_AT_LOW_STATIC = 20.0, 8.0  # down to this static power, the usual penalties suffice


def _separation_db(scenario: Scenario) -> float:
    """The most power, in dB, that it costs to send the targets different signals, less `_COVERED_DB`.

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


def _radar_prices(scenario: Scenario, worth_of_a_bit: float, responses: Array) -> Array:
    """The most of the objective that one dB of the radar's SINR can cost, for each response A.

    No design exceeds the SINR P ‖A‖². A demand δ dB below that leaves the users a share of the power in
    proportion to δ, so a dB of it costs each of them up to 1 / (δ ln 2) bits. The price is 0 for a demand
    that is far from this ceiling, and for one above it, which no penalty can bring an agent to meet.
    """
    ceilings = to_watts(scenario.max_power_dbm) * np.linalg.norm(responses, 2, axis=(1, 2)) ** 2
    room_db = to_db(ceilings / scenario.radar_threshold) + TOLERANCE_DB
    prices = worth_of_a_bit / (np.log(2) * np.maximum(room_db, TOLERANCE_DB))
    return np.where((room_db >= 0) & (room_db < _NEAR_CEILING_DB), prices, 0.0)


def _warn_of_cheap_outage(options: Options) -> None:
    """Warn where violating a demand can gain more energy efficiency than its penalty takes.

    The efficiency grows as one over the static power, and so does the gain from sending less.
    """
    scenario = options.scenario
    if "static_power_dbm" in objective_of(scenario).reads and scenario.static_power_dbm < _LOW_STATIC_DBM:
        ratio = from_db(_LOW_STATIC_DBM - scenario.static_power_dbm)
        needed = math.ceil(_FINE_AT_LOW_STATIC * weight_scale(scenario) * ratio)
        if min(options.user_weight, options.radar_weight) < needed:
            warnings.warn(
                f"with static_power_dbm={scenario.static_power_dbm:g}, missing a demand can gain more energy "
                f"efficiency than it is fined: pass user_weight={needed} and radar_weight={needed}, or more",
                stacklevel=2,
            )


class Reward:
    """The reward of a batch of environments: its weights, and its terms in the last step.

    Attributes:
        bill: what the last step paid in each environment.
        surcharged: whether it needs the readings' noise shares.
    """

    def __init__(self, options: Options, size: int) -> None:
        scenario = options.scenario
        columns = options.margin_columns
        progress = options.reward_mode == "progress"
        self._options, objective = options, objective_of(scenario)
        if progress:
            _warn_of_cheap_outage(options)
        weights = [
            scenario.phase_change_cost_db,
            1.0,
            options.outage_weight,
            *map(options.weight_of, columns),
        ]
        self.surcharged = progress and objective.is_power
        self._tariff = Tariff(
            terms=np.repeat(np.arange(USERS, len(weights)), list(map(len, columns.values()))),
            weights=np.tile(np.array(weights, float), (size, 1)),
            progress=progress,
            surcharged=self.surcharged,
            demands=np.append(scenario.user_thresholds, scenario.radar_threshold),
            separation_db=_separation_db(scenario) if self.surcharged and scenario.num_targets else 0.0,
        )
        self.bill = Bill(
            np.zeros(size, TOTALS), np.zeros((size, len(weights))), np.zeros((size, len(weights)))
        )
        # Only the direct path has a known ceiling.
        priced = (
            progress and scenario.radar_threshold * options.radar_weight > 0 and scenario.sensing != "surface"
        )
        self._worth_of_a_bit = (
            objective.worth_of_a_bit(scenario) if priced and objective.worth_of_a_bit else 0.0
        )
        self._pay = Repeated(pay)

    def begin(self, responses: Array, indices: Array) -> None:
        """Set the radar's weight for new episodes, whose targets have these rows of `responses`."""
        if self._worth_of_a_bit:
            prices = _radar_prices(self._options.scenario, self._worth_of_a_bit, responses[indices])
            self._tariff.weights[indices, RADAR] = np.maximum(prices, self._options.radar_weight)

    def pay(self, readings: Readings, state: State, indices: Array) -> None:
        self._pay.run((self._tariff, readings, state.steps, state.turned, self.bill, indices))

    def columns(self) -> dict[str, Array]:
        """The reward's keys of `info`, as views with a row for each environment."""
        switching, objective, outage, *constraints = self.bill.terms.T
        own = {"power": objective}
        if not objective_of(self._options.scenario).is_power:
            own = {"power": np.zeros_like(objective), "objective": objective}
        own |= dict(zip(self._options.margin_columns, constraints, strict=True), switching=switching)
        own |= {"outage": outage} if self._tariff.progress else {}
        totals = {name: self.bill.totals[name] for name in ("is_success", "cost")}
        return totals | {f"reward_{name}": column for name, column in own.items()}
