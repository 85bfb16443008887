"""Policies that learn nothing. They show what learning adds."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from radcom_agents.env_policy import Act, EnvPolicy, options_of, usual_steps
from radcom_baselines import Result
from radcom_baselines.methods import Controller
from radcom_baselines.result import from_precoding
from radcom_env import Channels, Design, Scenario, checks, draw_channels, evaluate, least_power_beams
from radcom_env.envs.options import ACTION_MODES, OBSERVATION_FOR, Options
from radcom_env.envs.spaces import action_space
from radcom_env.model.objectives import objective_of
from radcom_env.propagation.estimation import planning_scenario
from radcom_env.scope import require_covered
from radcom_env.seeds import TUNING_SEED
from radcom_env.units import Array, from_db

_STEP_SIZES = [0.0, *np.geomspace(0.05 / 8, 1.6, 25).tolist()]
_GAINS_DB = (0, 0.25, 0.5, 1, 1.5, 2, 3, 4, 5, 6, 8, 10, 13, 16, 20)
_TUNING_DRAWS, _ALLOWED_OUTAGE = 96, 0.025


def _raised(design: Design, gain_db: float) -> Design:
    return Design.from_beams(design.phases, design.beams * from_db(gain_db) ** 0.5)


class GradientSteps(EnvPolicy):
    """An untrained policy: gradient descent on the phases by `step_size`, and then a fixed gain on the beams.

    Args:
        step_size: 0 is the zero action. By default `best_setting` chooses it and the gain, on tuning
            draws of the scenario, which takes a few seconds.
        exact_beams: end with one exact beam solve, as `unrolled` does.
        gain_db: raises the last beams, which otherwise just meet the users' demands.
    """

    _closed_loop = False

    def __init__(self, step_size: float | None = None, exact_beams: bool = False, gain_db: float = 0) -> None:
        idle = step_size == 0 and not gain_db and not exact_beams
        super().__init__(None, "zero-action" if idle else "gradient-steps" + "-exact" * exact_beams)
        self.step_size = None if step_size is None else checks.number("step_size", step_size, 0, 1e3)
        self.exact_beams, self.gain_db = exact_beams, checks.number("gain_db", gain_db, 0, 100)
        if gain_db and (step_size is None or exact_beams):
            raise ValueError("gain_db needs a step_size, and does not go with exact_beams")

    @property
    def fingerprint(self) -> str:
        return f"{self.name} {self.step_size} {self.exact_beams}" + f" {self.gain_db}" * bool(self.gain_db)

    def check(self, scenario: Scenario) -> None:
        require_covered(self.name, scenario)
        super().check(scenario)

    def _setting(self, scenario: Scenario) -> tuple[float, float]:
        if self.step_size is None:
            return _tuned(planning_scenario(scenario), self.exact_beams)
        return self.step_size, self.gain_db

    def actor(self, options: Options) -> Act:
        elements, shape = options.scenario.num_elements, action_space(options).shape or ()
        size, _ = self._setting(options.scenario)

        def act(observation: Array) -> Array:
            action = np.zeros(shape, np.float32)
            action[:elements] = -size * observation[:elements]
            return action

        return act

    def _player(self, scenario: Scenario, steps: int) -> Controller:
        turn, (_, gain_db) = super()._player(scenario, steps), self._setting(scenario)

        def play(channels: Channels) -> Result:
            played = turn(channels)
            if played.design is None or not (self.exact_beams or gain_db):
                return played
            if self.exact_beams:
                exact = least_power_beams(scenario, channels, played.design.phases)
                return from_precoding(exact, played.history, played.stopped)
            return replace(played, design=_raised(played.design, gain_db))

        return play


class ZeroAction(GradientSteps):
    """A policy that always plays the zero action, to show what the action achieves without an agent.

    Args:
        action_mode: by default "joint", or "mix" under an objective that is maximised, as on the rate id.
    """

    _memoryless = True

    def __init__(self, action_mode: str | None = None, episode_steps: int | None = None) -> None:
        self._mode = action_mode and checks.one_of("action_mode", action_mode, ACTION_MODES)
        self._steps, self.step_size, self.exact_beams, self.gain_db = episode_steps, 0.0, False, 0.0
        name = "zero-action" + f"({action_mode})" * bool(action_mode)
        EnvPolicy.__init__(self, None, name, episode_steps=episode_steps)

    @property
    def fingerprint(self) -> str:
        return super().fingerprint + f" {self._steps}" * bool(self._steps)

    def check(self, scenario: Scenario) -> None:
        EnvPolicy.check(self, scenario)

    def _options(self, scenario: Scenario) -> Options:
        mode = self._mode or ("mix" if objective_of(scenario).needs_cap else "joint")
        return options_of(scenario, mode, OBSERVATION_FOR.get(mode, "features"))

    def _length(self, scenario: Scenario) -> int:
        return self._steps or usual_steps(self._options(scenario).action_mode)

    def actor(self, options: Options) -> Act:
        zeros = np.zeros(action_space(options).shape or (), np.float32)
        return lambda _: zeros


def best_setting(
    scenario: Scenario,
    draws: Sequence[Channels],
    exact_beams: bool = False,
    gains_db: Sequence[float] = _GAINS_DB,
) -> tuple[float, float]:
    """Tune `GradientSteps`: return the step size and gain with the least mean power on `draws`.

    Only settings that are feasible on 97.5% of them count, or else those that are feasible on the most.
    Report on other draws than these.
    """
    scores = {}
    for size in _STEP_SIZES:
        designs = [GradientSteps(size, exact_beams)(scenario, draw).design for draw in draws]
        for gain_db in (0,) if exact_beams else gains_db:
            judged = [
                evaluate(scenario, draw, _raised(design, gain_db))
                for draw, design in zip(draws, designs, strict=True)
                if design is not None
            ]
            outage = 1 - sum(one.feasible for one in judged) / len(draws)
            power = np.mean([one.power_dbm for one in judged] or np.inf)
            scores[size, gain_db] = max(outage, _ALLOWED_OUTAGE), float(power)
    return min(scores, key=scores.__getitem__)


def best_step_size(scenario: Scenario, draws: Sequence[Channels], exact_beams: bool = False) -> float:
    """Return the step size that `best_setting` chooses when there is no gain."""
    return best_setting(scenario, draws, exact_beams, (0,))[0]


@lru_cache(maxsize=64)
def _tuned(scenario: Scenario, exact_beams: bool) -> tuple[float, float]:
    draws = [draw_channels(scenario, TUNING_SEED + i) for i in range(_TUNING_DRAWS)]
    return best_setting(scenario, draws, exact_beams)
