"""The tracking policy's controller, and its training through the torch twin."""

from collections import deque
from collections.abc import Sequence
from itertools import islice

import numpy as np
import torch

from radcom_agents import twin
from radcom_agents.learner import NetworkPolicy, Start, descend_loss
from radcom_agents.run import Run
from radcom_agents.tracking.network import TrackingNetwork
from radcom_baselines import Method, Result, Solver
from radcom_baselines.methods import Controller
from radcom_env import Channels, Design, Scenario, evaluate, least_power_beams, trajectory
from radcom_env.design import mean_turn
from radcom_env.envs.registry import TRACKING_STEPS
from radcom_env.propagation.estimation import planning_scenario
from radcom_env.scope import require_covered
from radcom_env.seeds import training_seed
from radcom_env.units import Array, to_db

_USER_LINKS = ("irs_user", "bs_user")
_STILL_LINKS = ("bs_irs", "irs_bs")
_KEPT_EVERY = 5  # neighbouring slots teach much the same
_KEPT_SLOTS = 6000
_BATCH = 256
_SOFTNESS_DB = 0.05  # of the step function that counts outages


def _require_motion(scenario: Scenario, who: str = "tracking") -> None:
    if not scenario.is_moving:
        raise ValueError(f"{who} follows moving channels: use IRSRadcomTracking-v0, or set user_speed_mps")


class _Planner:
    """A planner that predicts one episode's channels, and solves on the prediction as if it were exact."""

    def __init__(self, network: TrackingNetwork | None, scenario: Scenario, seed: int) -> None:
        self._network, self._scenario = network, scenario
        self._descent = Method("descent").controller(scenario, seed)
        self._seen: deque[Channels] = deque(maxlen=2 if network is None else network.taps.shape[1] + 1)
        self._sums: dict[str, Array] = dict.fromkeys(_STILL_LINKS, np.zeros(()))
        self._drift: Array = np.zeros(scenario.num_users, complex)  # angle: each user's phase change per slot
        self._last: Design | None = None
        self.slots = 0

    def recent(self, link: str) -> torch.Tensor:
        """Return a link's last estimates. The surface's are rotated to the present by their Doppler shift."""
        stack = np.stack([getattr(one, link) for one in self._seen])
        if link == "irs_user":
            ages = np.minimum(np.arange(len(stack)), self.slots - 1) + self._scenario.csi_delay_slots
            stack *= np.exp(1j * np.outer(ages, np.angle(self._drift)))[..., None]
        return torch.as_tensor(stack)

    def plan(self, seen: Channels) -> tuple[Channels, Design | None]:
        self._seen.extendleft([seen] * (1 if self.slots else self._seen.maxlen or 1))
        if self.slots:
            self._drift += (seen.irs_user * self._seen[1].irs_user.conj()).sum(axis=1)
        self.slots += 1
        self._sums = {link: total + getattr(seen, link) for link, total in self._sums.items()}
        links = {link: total / self.slots for link, total in self._sums.items()}
        for i, link in enumerate(_USER_LINKS):
            recent = self.recent(link)
            if self._network is not None:
                with torch.no_grad():
                    recent = self._network.predict(i, recent[None].to(self._network.taps.device))
            links[link] = recent[0].cpu().numpy()
        known = seen.replace(**links)
        self._last = self._cheaper(known, self._descent(known).design)
        return known, self._last

    def _cheaper(self, known: Channels, moved: Design | None) -> Design | None:
        """Keep the last phases where changing them would cost more than it saves in this slot."""
        cost = self._scenario.phase_change_cost_db
        if not cost or moved is None or self._last is None:
            return moved
        kept = least_power_beams(self._scenario, known, self._last.phases).design
        if kept is None:
            return moved
        saving = 2 * to_db(np.linalg.norm(kept.beams) / np.linalg.norm(moved.beams))
        return moved if saving > cost * mean_turn(kept.phases, moved.phases) else kept


def _within_limit(scenario: Scenario, known: Channels, raised: Design) -> Design:
    """Return the raised design, or solve anew for its SINRs if it breaks the cross-correlation limit."""
    metrics = evaluate(scenario, known, raised)
    if metrics.correlation <= (scenario.correlation_limit or np.inf):
        return raised
    demands = scenario.replace(user_sinr_db=to_db(metrics.user_sinr).clip(-60, 80))
    if scenario.radar_sinr_db is not None:
        margin = float(to_db(metrics.user_sinr / scenario.user_thresholds).mean())
        demands = demands.replace(
            radar_sinr_db=min(to_db(metrics.radar_sinr), scenario.radar_sinr_db + margin)
        )
    return least_power_beams(demands, known, raised.phases).design or raised


class TrackingPolicy(NetworkPolicy[TrackingNetwork]):
    """The `tracking` policy: `descent` on predicted channels, with a learned margin on each beam.

    The margins suit the speeds and errors that it was trained for; `backoff_db` shifts them.
    """

    @staticmethod
    def build(run: Run) -> TrackingNetwork:
        return TrackingNetwork(run.settings["taps"]).float()

    def check(self, scenario: Scenario) -> None:
        require_covered(self.name, scenario)
        _require_motion(scenario)

    def plan(self, scenario: Scenario, channels: Channels, seed: int) -> Result:
        return self.controller(scenario, seed)(channels)

    def controller(self, scenario: Scenario, seed: int) -> Controller:
        planner = _Planner(self.network, scenario, seed)

        def plan_slot(seen: Channels) -> Result:
            known, design = planner.plan(seen)
            if design is None:
                return Result(None)
            rows = (
                torch.tensor(np.array([value])) for value in (design.phases, design.beams, planner.slots - 1)
            )
            with torch.no_grad():
                beams = self.network.raise_beams(scenario, twin.stack_channels(scenario, [known]), *rows)
            return Result(_within_limit(scenario, known, Design.from_beams(design.phases, beams[0].numpy())))

        return plan_slot


class Predictor(Solver):
    """The `tracking` policy without its learned parts.

    It averages the still links, follows each user's Doppler shift, and runs warm-started `descent` on that.
    It has no margin of its own, so give it one with `backoff_db`.
    """

    name = "predictor"

    def check(self, scenario: Scenario) -> None:
        require_covered(self.name, scenario)
        _require_motion(scenario, self.name)

    def plan(self, scenario: Scenario, channels: Channels, seed: int) -> Result:
        return self.controller(scenario, seed)(channels)

    def controller(self, scenario: Scenario, seed: int) -> Controller:
        planner = _Planner(None, scenario, seed)
        return lambda seen: Result(planner.plan(seen)[1])


class TrackingLearner:
    """The tracking network's trainer.

    It minimises the prediction error, and the power in dB plus an outage penalty that adapts to meet
    `outage`.
    """

    def __init__(self, start: Start) -> None:
        run, _, device, steps_done, _ = start
        _require_motion(run.scenario)
        self._run, self._device = run, device
        self._rng = np.random.default_rng(training_seed(run.seed, steps_done))
        self._network = TrackingPolicy.build(run).to(device)
        self._slots: list[torch.Tensor] = []
        self._price = 5.0
        self.network: torch.nn.Module = self._network
        self.optimisers: Sequence[torch.optim.Optimizer] = [torch.optim.Adam(self.network.parameters())]

    def advance(self, learning_rate: float) -> int:
        for _ in range(5):
            self._collect()
        for _ in range(60 if self._slots else 0):
            chosen = torch.as_tensor(self._rng.integers(len(self._slots[0]), size=_BATCH))
            descend_loss(
                self.optimisers[0], self._loss([column[chosen] for column in self._slots]), learning_rate
            )
        return 5 * TRACKING_STEPS

    def _collect(self) -> None:
        scenario = self._run.scenario
        planner, rows = _Planner(self._network, planning_scenario(scenario), 0), []
        offset = self._rng.integers(_KEPT_EVERY)
        for slot, (truth, seen) in enumerate(islice(trajectory(scenario, self._rng), TRACKING_STEPS)):
            known, design = planner.plan(seen)
            if design is not None and slot % _KEPT_EVERY == offset:
                values = [design.phases, design.beams, slot, truth.irs_user, truth.bs_user]
                row = [torch.tensor(np.array([value])) for value in values]
                row += [planner.recent(link)[None] for link in _USER_LINKS]
                rows.append(
                    [*row, *twin.stack_channels(scenario, [known]), *twin.stack_channels(scenario, [truth])]
                )
        rows = [[tensor.to(self._device) for tensor in row] for row in rows] + [self._slots] * bool(
            self._slots
        )
        self._slots = [torch.cat(column)[:_KEPT_SLOTS] for column in zip(*rows, strict=True)]

    def _loss(self, columns: list[torch.Tensor]) -> torch.Tensor:
        scenario = self._run.scenario.replace(correlation_limit=None)  # `_within_limit` sees to that
        phases, beams, slot = columns[:3]
        known, truth = twin.ChannelBatch(*columns[7:13]), twin.ChannelBatch(*columns[13:])
        W = self._network.raise_beams(scenario, known, phases, beams, slot)
        judged = twin.evaluate(scenario, truth, phases, *W.split([scenario.num_users, scenario.num_tx], 2))
        outage = 1 - torch.sigmoid(judged.margins_db / _SOFTNESS_DB).prod(1)
        excess = 1 - float(judged.feasible.double().mean()) - self._run.settings["outage"]
        self._price = float(np.clip(self._price * np.exp(0.3 * excess), 0.1, 50))
        loss = (10 * judged.power_w.log10() + self._price * outage).mean()
        for link, (actual, recent) in enumerate(zip(columns[3:5], columns[5:7], strict=True)):
            errors = twin.energy(self._network.predict(link, recent) - actual) / (
                twin.energy(actual) + 1e-100
            )
            loss = loss + (errors.mean() + 1e-12).log()
        return loss
