"""Training the unrolled network without labels, and solving with it."""

from collections.abc import Sequence

import numpy as np
import torch

from radcom_agents.learner import NetworkPolicy, Start, descend_loss
from radcom_agents.run import Run
from radcom_agents.twin import stack_channels
from radcom_agents.unrolled.network import UnrolledNetwork
from radcom_baselines import Result
from radcom_baselines.fast.descent import log_power
from radcom_baselines.result import IDEAL_HARDWARE
from radcom_env import Channels, Scenario, draw_channels, least_power_beams
from radcom_env.fast.beams import new_memory
from radcom_env.fast.problem import problem_of
from radcom_env.propagation.own_model import ChannelModel
from radcom_env.scope import require_covered
from radcom_env.seeds import training_seed
from radcom_env.units import Array

_TRAIL_WEIGHT = 0.02  # of the powers on the way, which steady the first updates
_MOST_DRAWS, _MOST_ENTRIES = 128, 1_000_000  # in a batch


def _require_zero_forcing(scenario: Scenario) -> None:
    if scenario.num_users > scenario.num_tx:
        raise ValueError(
            f"unrolled steers by zero-forcing beams, so it needs num_users ({scenario.num_users}) "
            f"at most num_tx ({scenario.num_tx}); use 'descent'"
        )


def _varied(scenario: Scenario, rng: np.random.Generator) -> Scenario:
    """Draw a neighbouring problem, so that one set of weights serves many."""
    antennas = int(rng.choice([scenario.num_tx, scenario.num_tx, max(2, scenario.num_tx - 2)]))
    changes = {
        "num_elements": int(np.exp(rng.uniform(np.log(12), np.log(200)))),
        "num_tx": antennas,
        "num_users": int(rng.integers(min(2, antennas - 1), antennas)) or 1,
        "user_sinr_db": float(np.mean(scenario.user_sinr_db or 0)),
        "user_positions_m": None,
        "irs_rows": 1,
        "reciprocal_return": False,
    }
    kinds = (
        {"radar_sinr_db": None},
        {
            "radar_sinr_db": None,
            "rician_factor_db": rng.uniform(-20, 6),
            "bs_user_exponent": rng.uniform(3, 4.5),
        },
        {"radar_sinr_db": rng.uniform(12, 22)},
        {"irs_distance_m": rng.uniform(17, 35)},
        {"correlation_limit": 10 ** rng.uniform(-3, 0)},
        {"radar_sinr_db": rng.uniform(22, 28), "correlation_limit": 10 ** rng.uniform(-2.5, -1.5)},
    )
    kind = rng.choice(len(kinds), p=[0.14, 0.1, 0.05, 0.08, 0.03, 0.6])
    if kind == len(kinds) - 1 and rng.random() < 0.6:  # the hardest kind is mostly learned at one size
        return scenario.replace(**kinds[kind])
    return scenario.replace(**changes, **kinds[kind])


def _exact_slopes(scenario: Scenario, draws: Sequence[Channels], phases: Array) -> Array:
    """The gradient of the log of the true least power, by the envelope theorem."""
    problems = (problem_of(scenario, draw) for draw in draws)
    slopes = np.stack(
        [log_power(*one, row, new_memory(*one))[1] for one, row in zip(problems, phases, strict=True)]
    )
    return slopes / np.maximum(np.linalg.norm(slopes, axis=1, keepdims=True) / 0.3, 1)


class UnrolledLearner:
    """The unrolled network's trainer. It minimises the true power at the final phases, with no labels."""

    def __init__(self, start: Start) -> None:
        run, draws, device, steps_done, _ = start
        _require_zero_forcing(run.scenario)
        self._run, self._draws, self._device = run, draws, device
        self._rng = np.random.default_rng(training_seed(run.seed, steps_done))
        self.network: torch.nn.Module = UnrolledPolicy.build(run).to(device)
        self.optimisers: Sequence[torch.optim.Optimizer] = [torch.optim.Adam(self.network.parameters())]

    def advance(self, learning_rate: float) -> int:
        scenario = self._run.scenario.replace(**IDEAL_HARDWARE)
        size = self._run.settings["batch_size"]
        rng = self._rng
        if isinstance(self._draws, ChannelModel):
            draws = [self._draws(self._run.scenario, rng) for _ in range(size)]
        elif self._draws is not None:
            draws = [self._draws[i] for i in rng.integers(len(self._draws), size=size)]
        else:
            scenario = _varied(scenario, rng) if rng.random() < self._run.settings["variety"] else scenario
            draws = [draw_channels(scenario, rng) for _ in range(size)]
        phases, probes = self.network(scenario, stack_channels(scenario, draws, self._device))
        slopes = _exact_slopes(scenario, draws, phases.detach().cpu().double().numpy())
        trail = torch.stack([one.log_power for one in probes]).mean()
        loss = (phases * phases.new_tensor(slopes)).sum(1).mean() + _TRAIL_WEIGHT * trail
        descend_loss(self.optimisers[0], loss, learning_rate)
        return int(size)


class UnrolledPolicy(NetworkPolicy[UnrolledNetwork]):
    """The `unrolled` policy: learned phase updates for ideal elements, then exact beams for the real ones."""

    @staticmethod
    def build(run: Run) -> UnrolledNetwork:
        sizes = (run.settings[name] for name in ("updates", "width", "correlation_rounds"))
        return UnrolledNetwork(*sizes).float()

    def check(self, scenario: Scenario) -> None:
        require_covered(self.name, scenario)
        _require_zero_forcing(scenario)

    def batch_size(self, scenario: Scenario) -> int:
        entries = scenario.num_elements * (scenario.num_tx + scenario.num_rx + scenario.num_users)
        return max(1, min(_MOST_DRAWS, _MOST_ENTRIES // entries))

    def plan(self, scenario: Scenario, channels: Channels, seed: int) -> Result:
        return self.plan_many(scenario, [channels], [seed])[0]

    def plan_many(self, scenario: Scenario, draws: Sequence[Channels], seeds: Sequence[int]) -> list[Result]:
        with torch.no_grad():
            phases, probes = self.network(scenario, stack_channels(scenario, draws))
        powers = torch.stack([one.log_power.exp() for one in probes], 1).tolist()
        results = []
        for draw, row, trail in zip(draws, np.nan_to_num(phases.double().numpy()), powers, strict=True):
            history = [{"iteration": i, "estimated_power_w": power} for i, power in enumerate(trail)]
            found = least_power_beams(scenario, draw, np.angle(np.exp(1j * row)))
            results.append(
                Result(
                    found.design, history=history, duality_gap_db=found.duality_gap_db, stopped="fixed-steps"
                )
            )
        return results
