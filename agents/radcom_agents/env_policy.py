"""Any agent that acts in the environment, as a solver that the benchmark takes."""

import copy
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from radcom_agents.console_sounder import ConsoleSounder
from radcom_baselines import Result, Solver
from radcom_baselines.lagrangian.method import draws_at_once
from radcom_baselines.loop.sounder import draws_together, require_soundings, run_together
from radcom_baselines.methods import Controller
from radcom_baselines.result import History, method_generator
from radcom_env import Channels, Scenario, checks
from radcom_env.envs.batch import Batch
from radcom_env.envs.model_meter import ModelMeter
from radcom_env.envs.options import OBSERVATION_FOR, Options
from radcom_env.envs.registry import EPISODE_STEPS, REFINING_STEPS
from radcom_env.envs.spaces import checked_actions, row_of
from radcom_env.loop.codebook import Codebook, codebook_of
from radcom_env.loop.console import ACTION_MODES, Console
from radcom_env.propagation.own_model import ChannelModel

Act = Callable[[Any], Any]
_RECORDED = ("power_w", "objective")  # of `info`, in a result's history


@lru_cache(maxsize=8)
def options_of(scenario: Scenario, action_mode: str, obs_mode: str) -> Options:
    """Return an environment's options, cached because they try the scenario's functions when first used."""
    return Options(scenario, None, action_mode, obs_mode)


def usual_steps(action_mode: str) -> int:
    return REFINING_STEPS if action_mode in OBSERVATION_FOR else EPISODE_STEPS


class EnvPolicy(Solver):
    """A solver that plays one episode with `act(observation) -> action`, and returns its last design.

    That design is judged as it is. An episode has 16 steps by default, or 32 of "refine" or "mix". In a
    moving scenario it takes one action in each slot. With soundings it plays the closed loop, by default in
    that id's modes.

    Args:
        codebook: `env.unwrapped.codebook`, for an agent that was trained in the loop on stored draws.
    """

    _memoryless = False  # whether one actor can play several episodes interleaved
    _model_of_channels: ChannelModel | None = None

    def __init__(
        self,
        act: Act | None,
        name: str = "agent",
        action_mode: str | None = None,
        obs_mode: str | None = None,
        episode_steps: int | None = None,
        codebook: Codebook | None = None,
    ) -> None:
        self._act, self.name, self.codebook = act, name, codebook
        self.action_mode, self.obs_mode = action_mode or "joint", obs_mode or "features"
        self._loop_modes, self._cut = (action_mode or "codebook", obs_mode or "spectrum"), episode_steps
        usual = usual_steps(self.action_mode)
        self.episode_steps = (
            usual if episode_steps is None else checks.integer("episode_steps", episode_steps)
        )

    @staticmethod
    def from_sb3(model: Any, name: str = "agent", env: Any = None) -> "EnvPolicy":
        """Wrap a Stable-Baselines3 model as a deterministic solver. Recurrent policies keep their state.

        The modes, the length of an episode and any `VecNormalize` are those of the model's environment.
        A model that was loaded without one needs `env`.
        """
        return ModelPolicy(model, name, env)

    def actor(self, options: Any) -> Act:
        """Return the function from an observation to an action. Subclasses that pass no `act` define this."""
        if self._act is None:
            raise ValueError("EnvPolicy needs a function from an observation to an action")
        return self._act

    def ingredients(self) -> object:
        own = self._act, self.action_mode, self.obs_mode, self.episode_steps
        return own if self.codebook is None else (*own, self.codebook)

    @property
    def _only_acts(self) -> bool:
        """Whether no method of a subclass is handed a draw or a seed."""
        return all(
            getattr(type(self), name) is getattr(EnvPolicy, name)
            for name in ("plan", "plan_many", "controller")
        )

    @property
    def _closed_loop(self) -> bool:  # type: ignore[override]
        return self._loop_modes[0] in ACTION_MODES and self._only_acts

    def knowing(self, model: ChannelModel) -> Solver:
        informed = copy.copy(self)
        informed._model_of_channels = model
        return informed

    def _console(self, scenario: Scenario, size: int) -> Console:
        codebook = self.codebook or codebook_of(scenario, self._model_of_channels)
        console = Console(scenario, codebook, *self._loop_modes, size)
        if self._cut not in (None, console.episode_steps):
            raise ValueError(
                f"episode_steps is {self._cut}, and these soundings take {console.episode_steps}"
            )
        return console

    def _sound(self, scenario: Scenario, draws: Sequence[Channels], seeds: Sequence[int]) -> list[Result]:
        sounder = ConsoleSounder(console := self._console(scenario, len(draws)), self.actor(console))
        return run_together(sounder, scenario, draws, list(map(method_generator, seeds)))

    def own_seed(self, draw_seed: int) -> int:
        """Return the seed for `plan`. In the closed loop it is the draw's.

        Only the loop's noise uses that, which must be the same for all methods.
        """
        return draw_seed if self._closed_loop else super().own_seed(draw_seed)

    def check(self, scenario: Scenario) -> None:
        if scenario.soundings:
            self.planned_scenario(scenario)
        self.actor(self._console(scenario, 1) if scenario.soundings else self._options(scenario))

    def plan(self, scenario: Scenario, channels: Channels, seed: int) -> Result:
        if scenario.soundings:
            return self._sound(scenario, [channels], [seed])[0]
        return self._player(scenario, self._length(scenario))(channels)

    def batch_size(self, scenario: Scenario) -> int:
        """Return how many draws to play at once: many where PyTorch steps them for little more than one."""
        together = self._memoryless and type(self).plan is EnvPolicy.plan
        if scenario.soundings:
            return draws_together(scenario) if together else 1
        return draws_at_once(scenario) if together and ModelMeter(self._options(scenario)).needed else 1

    def plan_many(self, scenario: Scenario, draws: Sequence[Channels], seeds: Sequence[int]) -> list[Result]:
        if self.batch_size(scenario) == 1:
            return super().plan_many(scenario, draws, seeds)
        if scenario.soundings:
            return self._sound(scenario, draws, seeds)
        return self._players(scenario, self._length(scenario), len(draws))(draws)

    def _length(self, scenario: Scenario) -> int:
        return self.episode_steps

    def controller(self, scenario: Scenario, seed: int) -> Controller:
        return self._player(scenario, 1)

    def _options(self, scenario: Scenario) -> Options:
        if self.action_mode in ACTION_MODES:
            require_soundings(scenario)
        return options_of(scenario, self.action_mode, self.obs_mode)

    def _player(self, scenario: Scenario, steps: int) -> Controller:
        play = self._players(scenario, steps, 1)
        return lambda channels: play([channels])[0]

    def _players(
        self, scenario: Scenario, steps: int, count: int
    ) -> Callable[[Sequence[Channels]], list[Result]]:
        batch = Batch(self._options(scenario), count)
        act, shape = self.actor(batch.options), batch.action_space.shape or ()

        def play(draws: Sequence[Channels]) -> list[Result]:
            histories: list[History] = [[] for _ in draws]
            for i, channels in enumerate(draws):
                batch.stacks.load(i, channels, channels)
            (batch.look if batch.started else batch.start)(batch.everyone)
            for step in range(1, steps + 1):
                seen = batch.observations()
                actions = [checked_actions(batch.options, act(row_of(seen, i)), shape) for i in range(count)]
                batch.step(batch.everyone, np.array(actions))
                for history, info in zip(histories, map(batch.info, range(count)), strict=True):
                    history.append({"iteration": step} | {key: info[key] for key in _RECORDED if key in info})
            return [
                Result(batch.design(i), history=one, stopped="fixed-steps") for i, one in enumerate(histories)
            ]

        return play


class ModelPolicy(EnvPolicy):
    """The policy that `EnvPolicy.from_sb3` makes."""

    def __init__(self, model: Any, name: str, env: Any) -> None:
        from radcom_agents.users_models import UsersModel  # it imports PyTorch

        self._model = UsersModel(model, env)
        super().__init__(None, name, *self._model.episodes)

    def ingredients(self) -> object:
        return self._model.ingredients(), super().ingredients()

    def actor(self, options: Any) -> Act:
        return self._model.actor(self.name, options)
