"""The episodes that `radcom train` plays with the actions "refine" and "mix"."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from radcom_agents.model_free.vec_env import RadcomVecEnv
from radcom_env import Scenario
from radcom_env.dry_run import own_functions
from radcom_env.model.objectives import objective_of

_GROUPS = 8


def _for_each_target(scenario: Scenario, rng: np.random.Generator, low: float, high: float) -> dict[str, Any]:
    """Return the scenario's demands on each target, raised by `low` to `high` dB."""
    changes = {}
    for name, used in (
        ("target_sinr_db", "target_sinr_db"),
        ("detection_reserve_db", "detection_probability"),
    ):
        if scenario.uses(used):
            changes[name] = np.add(getattr(scenario, name), rng.uniform(low, high)).tolist()
    if scenario.angle_error_deg is not None:
        changes["angle_error_deg"] = np.divide(
            scenario.angle_error_deg, 10 ** (rng.uniform(low, high) / 20)
        ).tolist()
    return changes


def _under_another_cap(scenario: Scenario, rng: np.random.Generator) -> dict[str, Any]:
    """Draw another power cap, and demands that move with it.

    They are hardly ever higher relative to the cap, since it may leave them unmet.
    """
    shift = rng.uniform(-20, 4) if rng.random() < 0.5 else 0.0
    changes: dict[str, Any] = {"max_power_dbm": (scenario.max_power_dbm or 0.0) + shift}
    if scenario.user_sinr_db is not None:
        changes["user_sinr_db"] = (np.array(scenario.user_sinr_db) + shift + rng.uniform(-6, 0)).tolist()
    changes |= _for_each_target(scenario, rng, shift - 3, shift + 0.3)
    if scenario.radar_sinr_db is not None:
        lowered = scenario.radar_sinr_db + shift + rng.uniform(-3, 0.3)
        changes["radar_sinr_db"] = None if rng.random() < 0.4 else lowered
    return changes


def neighbour(scenario: Scenario, rng: np.random.Generator, other_surface: bool) -> Scenario:
    """Draw a nearby scenario: other demands, and at times none for the radar.

    With `other_surface`, the surface has another size, and half the time is nearer.
    """
    changes: dict[str, Any] = {}
    if other_surface:
        columns = scenario.num_elements / scenario.irs_rows * 2.5 ** rng.uniform(-0.75, 1)
        changes["num_elements"] = scenario.irs_rows * max(1, round(columns))
        changes["irs_distance_m"] = scenario.irs_distance_m * rng.choice([1, rng.uniform(0.3, 0.8)])
    if objective_of(scenario).needs_cap:
        return scenario.replace(**changes, **_under_another_cap(scenario, rng))
    if scenario.user_sinr_db is not None:
        changes["user_sinr_db"] = (np.array(scenario.user_sinr_db) + rng.uniform(-12, 4)).tolist()
    if scenario.radar_sinr_db is not None:
        changes["radar_sinr_db"] = scenario.radar_sinr_db + rng.choice(
            [rng.uniform(-20, 0), rng.uniform(0, 7), rng.uniform(3, 7)]
        )
    changes |= _for_each_target(scenario, rng, -8, 3)
    if scenario.correlation_limit is not None:
        changes["correlation_limit"] = scenario.correlation_limit * 10 ** rng.uniform(-1.3, 1)
    if scenario.user_sinr_db is not None and rng.random() < 0.08:
        changes |= {"radar_sinr_db": None, "correlation_limit": None}
    return scenario.replace(**changes)


def _joined(observations: Sequence[Any]) -> Any:
    if isinstance(observations[0], dict):
        return {name: _joined([one[name] for one in observations]) for name in observations[0]}
    return np.concatenate(observations)


class FinalVecEnv(RadcomVecEnv):
    """A vector environment whose last step is terminal, since only the last design is judged.

    After a truncation a critic adds what it expects of further steps. It never sees any, and under a
    discount near 1 the policy learns to end where that guess is highest.
    """

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, ended, infos = super().step_wait()
        for i in np.flatnonzero(ended).tolist():
            infos[i]["TimeLimit.truncated"] = False
        return observations, rewards, ended, infos


class VariedVecEnv(RadcomVecEnv):
    """A vector environment in which the share `variety` of the episodes play neighbours of the scenario."""

    def __init__(self, variety: float, num_envs: int, scenario: Scenario, **arguments: Any) -> None:
        super().__init__(num_envs=num_envs, scenario=scenario, **arguments)
        self._variety, self._arguments = variety, arguments
        # Given channels and a user's functions are for one surface, and only the summary has no size.
        fixed = arguments.get("channels") is not None or bool(own_functions(scenario))
        self._other_surface = arguments.get("obs_mode") == "summary" and not fixed
        self._rows = np.array_split(np.arange(num_envs), min(_GROUPS, num_envs))
        self._rng = np.random.default_rng()
        self._groups: list[RadcomVecEnv] = []

    def reset(self) -> Any:
        if self._seeds[0] is not None:
            self._rng = np.random.default_rng(self._seeds[0])
            self._reset_seeds()
        self._groups = []
        for rows in self._rows:
            varied = self._rng.random() < self._variety
            scenario = neighbour(self.scenario, self._rng, self._other_surface) if varied else self.scenario
            self._groups.append(FinalVecEnv(num_envs=len(rows), scenario=scenario, **self._arguments))
            self._groups[-1].seed(int(self._rng.integers(2**60, 2**62)))
        return _joined([group.reset() for group in self._groups])

    def step_wait(self) -> VecEnvStepReturn:
        steps = [
            group.step(self._actions[rows]) for group, rows in zip(self._groups, self._rows, strict=True)
        ]
        observations, rewards, ended, infos = zip(*steps, strict=True)
        all_ended = np.concatenate(ended)
        seen = self.reset() if all_ended.all() else _joined(observations)
        return seen, np.concatenate(rewards), all_ended, [info for group in infos for info in group]
