"""The recurrent network: beliefs about the channels, a memory for each user, and the phases that follow."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import silu

from radcom_agents.recurrent.beam_head import BeamHead
from radcom_agents.recurrent.beliefs import TargetMixture, UserBelief, UserMixture
from radcom_agents.recurrent.layers import as_complex, fill, for_each_user, perceptron, phases_of, squared
from radcom_agents.recurrent.steering import Sought, Steering, blended
from radcom_baselines.loop.posterior import common_phase, nothing_heard, whitened_along
from radcom_env import Scenario
from radcom_env.loop.beams import at_the_cap, cap_amplitude
from radcom_env.loop.innovations import Innovations
from radcom_env.loop.survey import Survey, covering_beams, needed_echo
from radcom_env.model.loop import Heard, Sounding
from radcom_env.model.surfaces import reflection

MOST_SOUNDINGS = 20  # that one set of weights is trained for, unless its scenario has more
_CODE = _CONTEXT = 32
_RADAR_WIDTH, _PILOT_FEATURES, _ECHO_FEATURES, _LIT_FEATURES = 48, 12, 5, 3
_HORIZONS = (0.5, 1, 2, 4, 8, 16)  # in soundings, of the clock's decays
_FAINTEST_ECHO = 4.5  # that the phases aim for, where the radar asks for less
_SCHEDULE_WEIGHT, _LAST_WEIGHT = 1.5, 0.02  # at first, in a sounding's blend and in the design's


def _certainty(chances: Tensor) -> Tensor:
    return chances.square().sum(-1).log() / 2


class Memory(NamedTuple):
    """All that the network keeps of a batch of episodes."""

    scenario: Scenario
    innovations: Innovations
    reflections: Tensor  # of the soundings, shape (batch, soundings, M)
    echoes: Tensor  # along the best beam back, shape (batch, soundings)
    users: Tensor  # shape (batch, K, width)
    radar: Tensor
    shared: Tensor  # the summary of those two
    told: Tensor  # what each of them is told of it
    sight: Tensor  # the chance of each of the targets' directions
    belief: Any = None  # a `UserBelief`, once something was heard


class RecurrentNetwork(nn.Module):
    """The closed loop's recurrent network: one set of weights for any number of users and soundings.

    Its buffers are those of a `Survey`.

    Attributes:
        adapts: whether the soundings leave their learned schedule for what was heard.
    """

    adapts: Tensor
    unit: Tensor
    echo_unit: Tensor
    toward: Tensor
    back: Tensor
    probes: Tensor

    def __init__(self, scenario: Scenario, settings: Mapping[str, Any]) -> None:
        super().__init__()
        M, Nt, width, beams = scenario.num_elements, scenario.num_tx, settings["width"], settings["beams"]
        self.seeks = bool(scenario.num_targets) and scenario.sensing != "direct"
        probes, radar = 1 if self.seeks else min(scenario.num_targets, Nt), _RADAR_WIDTH * self.seeks
        shapes = {"toward": (Nt, 2), "back": (scenario.num_rx, 2), "probes": (Nt, probes, 2)}
        for name, shape in {"adapts": (), "unit": (), "echo_unit": (), **shapes}.items():
            self.register_buffer(name, torch.zeros(shape))
        self.log_variances = nn.Parameter(torch.zeros(3))  # of the direct link, the scatter, and added noise
        self.mixture, self.code = UserMixture(settings["places"], M), nn.Linear(settings["places"], _CODE)
        self.book = nn.Parameter(torch.zeros(beams, M, 2))
        self.context = nn.Linear(2 * len(_HORIZONS) + 2, _CONTEXT)
        self.hear, self.user = nn.Linear(_PILOT_FEATURES + _CODE + _CONTEXT, width), nn.GRUCell(width, width)
        self.pool = perceptron(2 * width + radar + _CONTEXT, 2 * width, 2 * width)
        self.pool.append(nn.LayerNorm(2 * width))
        self.tell = nn.Linear(2 * width, _CONTEXT)
        self.slots = nn.Parameter(torch.randn(max(MOST_SOUNDINGS, scenario.soundings or 0), _CONTEXT))
        self.schedule = perceptron(2 * _CONTEXT, 2 * width, 2 * beams)
        sizes = width + _CONTEXT, 2 * width, beams, settings["rounds"]
        self.explorer, self.designer = Steering(*sizes, explores=True), Steering(*sizes, explores=False)
        self.beam_head = BeamHead(width + _CONTEXT, 2 * width + _LIT_FEATURES * self.seeks, probes)
        nn.init.normal_(self.code.weight, std=0.3)
        nn.init.normal_(self.context.weight, std=0.5)
        if self.seeks:
            self.targets = TargetMixture(settings["directions"], M)
            self.target_code = nn.Linear(settings["directions"], _CODE)
            self.radar = nn.GRUCell(_ECHO_FEATURES + _CODE + _CONTEXT, radar)
            nn.init.normal_(self.target_code.weight, std=0.3)

    def start_from(self, found: Survey) -> None:
        """Take the units, the beliefs and the first beams from the channels' statistics."""
        for name in ("unit", "echo_unit", "toward", "back", "probes"):
            fill(self.get_buffer(name), getattr(found, name))
        fill(self.log_variances, np.log([found.direct_power + 1e-3, 0.2, 0.02]))
        self.mixture.start_from(found.users)
        for_targets = len(self.book) // 4 * self.seeks
        phases = [covering_beams(found.users[:3000], len(self.book) - for_targets)]
        if self.seeks:
            self.targets.start_from(found.targets)
            phases += [covering_beams(found.targets[:1000], for_targets)] if for_targets else []
        fill(self.book, np.exp(1j * np.concatenate(phases)) / self.book.shape[1] ** 0.5)

    def _clock(self, memory: Memory) -> Tensor:
        """Embed the counts of soundings made and left, the number of users, and the power cap."""
        scenario, done = memory.scenario, memory.reflections.shape[1]
        decays = np.exp(-np.divide.outer([done, (scenario.soundings or 0) - done], _HORIZONS)).ravel()
        levels = math.log(scenario.num_users / 3), math.log(at_the_cap(scenario, float(self.unit))) + 1
        return self.context(self.unit.new_tensor([*decays, *levels]))

    def _summed_up(self, memory: Memory) -> Memory:
        users, clock = memory.users, self._clock(memory).expand(len(memory.users), -1)
        shared = silu(self.pool(torch.cat([users.amax(1), users.mean(1), memory.radar, clock], -1)))
        return memory._replace(shared=shared, told=self.tell(shared) + clock)

    def start(self, scenario: Scenario, batch: int) -> Memory:
        """The memory before the first sounding."""
        innovations = nothing_heard(scenario, batch, float(self.unit), *self.log_variances.exp())
        none, zeros = innovations.settings, self.unit.new_zeros
        users, radar = (
            zeros(batch, scenario.num_users, self.user.hidden_size),
            zeros(batch, _RADAR_WIDTH * self.seeks),
        )
        return self._summed_up(
            Memory(scenario, innovations, none[..., 1:], none[..., 0], users, radar, *zeros(3, 0))
        )

    def _believe(self, innovations: Innovations, pilots: Tensor) -> tuple[UserBelief, Tensor]:
        """The belief about the users, and features of the last pilots."""
        toward = as_complex(self.toward)
        whitened, along = whitened_along(innovations, toward), pilots @ toward
        belief = self.mixture(innovations, whitened)
        samples = torch.stack([along - belief.direct, whitened[..., -1], along, belief.direct], -1)
        off_beam = (squared(pilots).sum(-1) - squared(along)).abs()
        energies = squared(belief.means).sum(-1), off_beam, belief.misfit / whitened.shape[-1]
        features = [
            (torch.cat([squared(samples), torch.stack(energies, -1)], -1) + 0.03).log() / 2,
            torch.view_as_real(samples[..., :2]).flatten(2).asinh(),
            _certainty(belief.chances)[..., None],
        ]
        return belief, torch.cat(features, -1)

    def _see(self, memory: Memory) -> tuple[Tensor, Tensor]:
        """The chances of the targets' directions, and features of the echoes."""
        unit, levels = self.echo_unit * cap_amplitude(memory.scenario), squared(memory.echoes).log1p() / 2
        sight = self.targets(memory.reflections, memory.echoes, unit)
        features = levels[:, -1], levels.mean(1), levels.amax(1), _certainty(sight), sight.amax(1)
        return sight, torch.stack(features, -1)

    def update(self, memory: Memory, sounding: Sounding, heard: Heard) -> Memory:
        """Return the memory after one more sounding and what it heard.

        Gradients pass through the last beliefs alone. So a sounding is credited for what it tells the
        design, and not for how it moves later soundings, which is mostly noise.
        """
        v, pilots = reflection(memory.scenario, sounding.phases), heard.pilots / self.unit
        reflections = torch.cat([memory.reflections, v[:, None]], 1)
        memory = memory._replace(
            innovations=memory.innovations.after(v, pilots.flatten(1)), reflections=reflections
        )
        traced = torch.is_grad_enabled() and reflections.shape[1] == memory.scenario.soundings
        with torch.set_grad_enabled(traced):
            belief, features = self._believe(memory.innovations, pilots)
        inputs = torch.cat(
            [features, self.code(belief.chances), for_each_user(memory.told, pilots.shape[1])], -1
        )
        users = self.user(silu(self.hear(inputs)).flatten(0, 1), memory.users.flatten(0, 1))
        memory = memory._replace(belief=belief, users=users.view_as(memory.users))
        if self.seeks:
            echo = heard.echo @ as_complex(self.back)[:, None]
            memory = memory._replace(echoes=torch.cat([memory.echoes, echo], 1))
            with torch.set_grad_enabled(traced):
                sight, features = self._see(memory)
            inputs = torch.cat([features, self.target_code(sight), memory.told], -1)
            memory = memory._replace(sight=sight, radar=self.radar(inputs, memory.radar))
        return self._summed_up(memory)

    def _needed(self, scenario: Scenario) -> Tensor:
        """The |vᵀ a_j|² at which the target's echo meets the radar's demands."""
        return max(needed_echo(scenario), _FAINTEST_ECHO) / (self.echo_unit * cap_amplitude(scenario))

    def _own(self, memory: Memory) -> Tensor:
        return torch.cat([memory.users, for_each_user(memory.told, memory.users.shape[1])], -1)

    def _steered(self, steering: Steering, memory: Memory, base: Tensor) -> Tensor:
        sought = (
            Sought(self.targets.typical, memory.sight, self._needed(memory.scenario)) if self.seeks else None
        )
        return steering(base, as_complex(self.book), self._own(memory), memory.shared, memory.belief, sought)

    def sounding(self, memory: Memory) -> Sounding:
        """Choose the next sounding. Where the network seeks a target, it sends a probe at the cap."""
        batch, done = memory.reflections.shape[:2]
        weights = self.schedule(torch.cat([self.slots[done % len(self.slots)], self._clock(memory)]))
        field = blended(weights, as_complex(self.book))
        field = (field * (squared(field).mean() + 1e-12).rsqrt()).expand(batch, -1)
        if self.adapts and done:
            field = self._steered(self.explorer, memory, _SCHEDULE_WEIGHT * field)
        probe = as_complex(self.probes).T * cap_amplitude(memory.scenario)
        return Sounding(phases_of(field), probe.expand(batch, -1) if self.seeks else None)

    def design(self, memory: Memory) -> tuple[Tensor, Tensor]:
        """Choose the final phases, and the beams W in √W for the rows that the beliefs predict there."""
        scenario, belief, shared, own = memory.scenario, memory.belief, memory.shared, self._own(memory)
        field = self._steered(self.designer, memory, _LAST_WEIGHT * memory.reflections[:, -1])
        phases = phases_of(field) + common_phase(field.sgn(), belief.cascades, belief.direct)
        toward = as_complex(self.toward)
        known, rest, _ = memory.innovations.predict(v := reflection(scenario, phases))
        rows = known.view(*belief.direct.shape, -1) + (belief.means @ rest[..., 1:].mT) * toward.conj()
        if self.seeks:
            lit = squared(v @ self.targets.typical.T) / self._needed(scenario) + 0.01
            mean, inverse, missed = (
                (memory.sight * one).sum(1) for one in (lit.log(), lit**-2, 1 / (1 + lit**3))
            )
            shared = torch.cat([shared, torch.stack([mean, inverse.log() / 2, 3 * missed], -1)], -1)
        rows = at_the_cap(scenario, rows * self.unit)
        return phases, self.beam_head(scenario, rows, toward, as_complex(self.probes), own, shared)
