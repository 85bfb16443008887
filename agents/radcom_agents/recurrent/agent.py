"""Training the recurrent network by back-propagation through the loop, and sounding with it."""

import copy
from collections.abc import Sequence

import numpy as np
import torch

from radcom_agents.learner import NetworkPolicy, Start, Weights, descend_loss
from radcom_agents.loop_fit import check_loop_fit
from radcom_agents.recurrent.episodes import Episodes
from radcom_agents.recurrent.network import Memory, RecurrentNetwork
from radcom_agents.recurrent.polish import polished_designs, require_polishable
from radcom_agents.run import Run
from radcom_baselines import Result
from radcom_baselines.loop.climbing import Outage, as_designs, tensor
from radcom_baselines.loop.controls import require_climbable
from radcom_baselines.loop.sounder import BatchSounder, draws_together, run_together
from radcom_baselines.result import method_generator
from radcom_env import Channels, Design, Scenario, checks
from radcom_env.loop.draws import sample
from radcom_env.loop.survey import survey
from radcom_env.model.loop import Heard, LoopState, Sounding, draw_noise, sound
from radcom_env.model.objectives import objective_of
from radcom_env.model.signals import Signals
from radcom_env.model.surfaces import reflection
from radcom_env.seeds import training_seed

_SURVEYED_DRAWS, _WARM_UP_UPDATES = 12_000, 40
_MARGIN_FLOOR = 0.05


class RecurrentLearner:
    """The recurrent network's trainer. It raises the final design's true score, with no labels."""

    def __init__(self, start: Start) -> None:
        run, source, self._device, self._steps, _ = start
        require_climbable(run.scenario)
        if run.settings["polish"]:
            require_polishable(run.scenario)
        self._rng = np.random.default_rng(training_seed(run.seed, self._steps))
        self._size = run.settings["batch_size"]
        # The learning rate falls linearly to 0, so it tells how much of the run is left.
        adapting_share = (1 - run.settings["fixed_share"]) * run.settings["adapts"]
        self._adapting_rate = adapting_share * run.settings["learning_rate"]
        self._episodes = Episodes(run.scenario, source, run.settings["variety"], self._rng, self._device)
        floor = 0.0 if objective_of(run.scenario).is_power else _MARGIN_FLOOR  # or silence would pay
        self._outage = Outage(run.settings["outage_price"], run.settings["outage_width_db"], floor)
        self._network = RecurrentPolicy.build(run)
        if not self._steps:
            self._network.start_from(survey(run.scenario, sample(run.scenario, source, _SURVEYED_DRAWS)))
        self.network: torch.nn.Module = self._network.to(self._device)
        self.optimisers: Sequence[torch.optim.Optimizer] = [
            torch.optim.Adam(self.network.parameters(), betas=(0.9, 0.99), foreach=True)
        ]

    def advance(self, learning_rate: float) -> int:
        (scenario, channels), network = self._episodes.take(self._size), self._network
        network.adapts.fill_(0 < learning_rate <= self._adapting_rate)
        state, memory = LoopState(scenario, channels), network.start(scenario, self._size)
        for _ in range(scenario.soundings or 0):
            sounding = network.sounding(memory)
            noise = Heard(*(tensor(one, self._device) for one in draw_noise(scenario, self._rng, self._size)))
            state, heard = sound(state, sounding, noise)
            memory = network.update(memory, sounding, heard)
        phases, beams = network.design(memory)
        scores = self._outage.score(Signals(scenario, channels, reflection(scenario, phases), beams))
        self._steps += self._size
        warmth = min(1, self._steps / (self._size * _WARM_UP_UPDATES))
        descend_loss(self.optimisers[0], -scores.mean(), learning_rate * warmth)
        return int(self._size)


class RecurrentPolicy(NetworkPolicy[RecurrentNetwork], BatchSounder):
    """A trained recurrent network, which is both a `Sounder` and a `Solver`.

    Attributes:
        polish: the steps of gradient ascent that follow the network's design, on samples of its beliefs.
    """

    _closed_loop = True
    _memory: Memory
    _sounding: Sounding

    def __init__(self, run: Run, weights: Weights, name: str) -> None:
        super().__init__(run, weights, name)
        self.polish: int = run.settings["polish"]

    def polished(self, steps: int) -> "RecurrentPolicy":
        """Return this policy with another number of polishing steps. With 0 the network alone decides."""
        other = copy.copy(self)
        other.polish, other.name = checks.integer("steps", steps, 0), f"{self.name}, polish={steps}"
        return other

    @staticmethod
    def build(run: Run) -> RecurrentNetwork:
        return RecurrentNetwork(run.scenario, run.settings).float()

    def ingredients(self) -> object:
        return self.network, self.polish

    def check(self, scenario: Scenario) -> None:
        check_loop_fit(self.name, self.run.scenario, scenario)
        if self.polish:
            require_polishable(scenario)

    @torch.no_grad()
    def start_many(self, scenario: Scenario, seeds: Sequence[int]) -> None:
        self.check(scenario)
        self._memory, self._seeds = self.network.start(scenario, len(seeds)), seeds

    def _hear(self, heard: Heard) -> None:
        tensors = Heard(*(None if one is None else tensor(one) for one in heard))
        self._memory = self.network.update(self._memory, self._sounding, tensors)

    @torch.no_grad()
    def sound_many(self, heard: Heard | None) -> Sounding:
        if heard is not None:
            self._hear(heard)
        self._sounding = phases, probe = self.network.sounding(self._memory)
        return Sounding(phases.double().numpy(), None if probe is None else probe.cdouble().numpy())

    @torch.no_grad()
    def design_many(self, heard: Heard) -> list[Design]:
        self._hear(heard)
        phases, beams = self.network.design(self._memory)
        if self.polish:
            phases, beams = polished_designs(self.network, self._memory, phases, self.polish, self._seeds)
        del self._memory  # it holds the scenario, whose functions must not travel with the policy
        return as_designs(phases, beams)

    def own_seed(self, draw_seed: int) -> int:
        return draw_seed

    def batch_size(self, scenario: Scenario) -> int:
        return draws_together(scenario)

    def plan(self, scenario: Scenario, channels: Channels, seed: int) -> Result:
        return self.plan_many(scenario, [channels], [seed])[0]

    def plan_many(self, scenario: Scenario, draws: Sequence[Channels], seeds: Sequence[int]) -> list[Result]:
        return run_together(self, scenario, draws, list(map(method_generator, seeds)))
