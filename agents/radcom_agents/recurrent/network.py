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
from radcom_agents.recurrent.layers import (
    as_complex,
    fill,
    for_each_user,
    perceptron,
    phases_of,
    positive,
    softly_unit,
    squared,
)
from radcom_agents.recurrent.pulls import TargetPull, UserPull
from radcom_env import Scenario
from radcom_env.loop.beams import at_the_cap, cap_amplitude
from radcom_env.loop.innovations import Innovations
from radcom_env.loop.survey import Survey, covering_beams, needed_echo
from radcom_env.model.loop import Heard, Sounding, pilot_variance
from radcom_env.model.surfaces import reflection

MOST_SOUNDINGS = 20  # that one set of weights is trained for, unless its scenario has more
_CODE = _CONTEXT = 32
_RADAR_WIDTH, _PILOT_FEATURES, _ECHO_FEATURES, _LIT_FEATURES = 48, 12, 5, 3
_HORIZONS = (0.5, 1, 2, 4, 8, 16)  # in soundings, of the clock's decays
_FAINTEST_ECHO = 4.5  # that the phases aim for, where the radar asks for less


def _certainty(chances: Tensor) -> Tensor:
    return chances.square().sum(-1).log() / 2


class Memory(NamedTuple):
    """All that the network keeps of a batch of episodes."""

    scenario: Scenario
    innovations: Innovations
    reflections: Tensor  # of the soundings, shape (batch, soundings, M)
    echoes: Tensor  # along the best beam back, shape (batch, soundings)
    belief: UserBelief
    sight: Tensor  # the chance of each of the targets' directions
    users: Tensor  # shape (batch, K, width)
    radar: Tensor
    shared: Tensor  # the summary of those two
    told: Tensor  # what each of them is told of it


class RecurrentNetwork(nn.Module):
    """One set of weights for any number of users and soundings. Its buffers are those of a `Survey`."""

    unit: Tensor
    echo_unit: Tensor
    toward: Tensor
    back: Tensor
    probes: Tensor

    def __init__(self, scenario: Scenario, settings: Mapping[str, Any]) -> None:
        super().__init__()
        M, Nt, width, beams = scenario.num_elements, scenario.num_tx, settings["width"], settings["beams"]
        self.seeks = bool(scenario.num_targets) and scenario.sensing != "direct"
        self.adapts, self.rounds = settings["adapts"], settings["rounds"]
        probes, radar = 1 if self.seeks else min(scenario.num_targets, Nt), _RADAR_WIDTH * self.seeks
        shapes = {"toward": (Nt, 2), "back": (scenario.num_rx, 2), "probes": (Nt, probes, 2)}
        for name, shape in {"unit": (), "echo_unit": (), **shapes}.items():
            self.register_buffer(name, torch.zeros(shape))
        self.log_variances = nn.Parameter(torch.zeros(3))  # of the direct link, the scatter, and added noise
        self.log_floors = nn.Parameter(torch.tensor([3.0, 0.3, 1.1, 0.03]).log())  # of the pulls
        self.mixture, self.code = UserMixture(settings["places"], M), nn.Linear(settings["places"], _CODE)
        self.book = nn.Parameter(torch.zeros(beams, M, 2))
        self.context = nn.Linear(2 * len(_HORIZONS) + 2, _CONTEXT)
        self.hear, self.user = nn.Linear(_PILOT_FEATURES + _CODE + _CONTEXT, width), nn.GRUCell(width, width)
        self.pool = perceptron(2 * width + radar + _CONTEXT, 2 * width, 2 * width).append(
            nn.LayerNorm(2 * width)
        )
        self.tell = nn.Linear(2 * width, _CONTEXT)
        self.blend = perceptron(2 * width, 2 * beams + 3, quiet=True)
        self.aim = perceptron(width + _CONTEXT, 64, 4, quiet=True)
        self.beam_head = BeamHead(width + _CONTEXT, 2 * width + _LIT_FEATURES * self.seeks, probes)
        nn.init.normal_(self.code.weight, std=0.3)
        nn.init.normal_(self.context.weight, std=0.5)
        if self.seeks:
            self.targets = TargetMixture(settings["directions"], M)
            self.target_code = nn.Linear(settings["directions"], _CODE)
            self.radar = nn.GRUCell(_ECHO_FEATURES + _CODE + _CONTEXT, radar)
            nn.init.normal_(self.target_code.weight, std=0.3)
        if not self.adapts:
            self.slots = nn.Parameter(torch.randn(max(MOST_SOUNDINGS, scenario.soundings or 0), _CONTEXT))
            self.schedule = perceptron(2 * _CONTEXT, 2 * width, 2 * beams)

    def start_from(self, found: Survey) -> None:
        """Take the units, the beliefs and the first beams from the channels' statistics."""
        for name, buffer in self.named_buffers(recurse=False):
            fill(buffer, getattr(found, name))
        fill(self.log_variances, np.log([found.direct_power + 1e-3, 0.2, 0.02]))
        self.mixture.start_from(found.users)
        for_targets = len(self.book) // 4 * self.seeks
        phases = [covering_beams(found.users[:3000], len(self.book) - for_targets)]
        if self.seeks:
            self.targets.start_from(found.targets)
            phases += [covering_beams(found.targets[:1000], for_targets)] if for_targets else []
        fill(self.book, np.exp(1j * np.concatenate(phases)) / self.book.shape[1] ** 0.5)

    def _clock(self, memory: Memory) -> Tensor:
        """The soundings that were made and that are left, the number of users, and the cap."""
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
        K, M, zeros = scenario.num_users, scenario.num_elements, self.unit.new_zeros
        direct, scatter, added = self.log_variances.exp()
        prior = torch.cat([direct[None], (scatter / M).expand(M)])
        noise = added + pilot_variance(scenario) / float(self.unit) ** 2

        def none(*shape: int) -> Tensor:
            return as_complex(zeros(batch, 0, *shape, 2))

        innovations = Innovations(prior, noise, none(M + 1), none(K * scenario.num_tx))
        belief = self.mixture(innovations, none(K).mT)
        sight = self.targets.log_prior.softmax(-1).expand(batch, -1) if self.seeks else zeros(batch, 0)
        states = (
            zeros(batch, K, self.user.hidden_size),
            zeros(batch, _RADAR_WIDTH * self.seeks),
            zeros(0),
            zeros(0),
        )
        return self._summed_up(Memory(scenario, innovations, none(M), none(), belief, sight, *states))

    def update(self, memory: Memory, sounding: Sounding, heard: Heard) -> Memory:
        """Take in what a sounding returned."""
        v, toward, pilots = (
            reflection(memory.scenario, sounding.phases),
            as_complex(self.toward),
            heard.pilots / self.unit,
        )
        innovations, (batch, K, Nt) = memory.innovations.after(v, pilots.flatten(1)), pilots.shape
        whitened = (innovations.values.view(batch, -1, K, Nt) @ toward).mT
        belief, along = self.mixture(innovations, whitened), pilots @ toward
        samples = torch.stack([along - belief.direct, whitened[..., -1], along, belief.direct], -1)
        off_beam = (squared(pilots).sum(-1) - squared(along)).abs()
        energies = torch.stack(
            [squared(belief.means).sum(-1), off_beam, belief.misfit / whitened.shape[-1]], -1
        )
        features = [
            (torch.cat([squared(samples), energies], -1) + 0.03).log() / 2,
            torch.view_as_real(samples[..., :2]).flatten(2).asinh(),
            _certainty(belief.chances)[..., None],
            self.code(belief.chances),
            for_each_user(memory.told, K),
        ]
        users = self.user(silu(self.hear(torch.cat(features, -1))).flatten(0, 1), memory.users.flatten(0, 1))
        reflections = torch.cat([memory.reflections, v[:, None]], 1)
        memory = memory._replace(
            innovations=innovations, reflections=reflections, belief=belief, users=users.view(batch, K, -1)
        )
        return self._summed_up(self._after_echo(memory, heard.echo) if self.seeks else memory)

    def _after_echo(self, memory: Memory, echo: Tensor) -> Memory:
        echoes = torch.cat([memory.echoes, echo @ as_complex(self.back)[:, None]], 1)
        sight = self.targets(memory.reflections, echoes, self.echo_unit * cap_amplitude(memory.scenario))
        levels = squared(echoes).log1p() / 2
        features = torch.stack(
            [levels[:, -1], levels.mean(1), levels.amax(1), _certainty(sight), sight.amax(1)], -1
        )
        radar = self.radar(torch.cat([features, self.target_code(sight), memory.told], -1), memory.radar)
        return memory._replace(echoes=echoes, sight=sight, radar=radar)

    def _needed(self, scenario: Scenario) -> Tensor:
        """The |vᵀ a_j|² at which the target's echo meets the radar's demands."""
        return max(needed_echo(scenario), _FAINTEST_ECHO) / (self.echo_unit * cap_amplitude(scenario))

    def _blended(self, weights: Tensor) -> Tensor:
        return torch.complex(*weights.chunk(2, -1)) @ as_complex(self.book)

    def _field(self, memory: Memory, own: Tensor, exploring: bool) -> Tensor:
        """Complex numbers with the next phases: a blend of beams, which the pulls then move.

        The blend has learned beams, one on each user, and the last sounding. The pulls' first weights
        are those of a greedy rule.
        """
        belief, aims, floors = memory.belief, self.aim(own), self.log_floors.exp()
        again, for_target, weights = self.blend(memory.shared).tensor_split([1, 3], -1)
        on_users, serve, curious = positive(aims[..., :3]).unbind(-1)
        focus = on_users * torch.complex(torch.ones_like(on_users), aims[..., 3])
        focus = (
            focus * (belief.direct + 0.1) * (squared(belief.direct + 0.1) + 0.01).rsqrt()
        )  # in phase with d_k
        field = self._blended(weights) + (focus[:, None] @ belief.cascades.conj())[:, 0]
        field = field + again * memory.reflections[:, -1:].sum(1) / field.shape[1] ** 0.5
        explore: Tensor | None = 3 * curious if exploring else None
        pulls: list[Any] = [
            UserPull(self.mixture.typical, belief, (4 if exploring else 8) * serve, explore, floors)
        ]
        if self.seeks:
            serve, curious = positive(for_target).chunk(2, -1)
            needed, explore = floors[2] * self._needed(memory.scenario), curious if exploring else None
            pulls.append(
                TargetPull(self.targets.typical, memory.sight, 36 * serve, explore, needed, floors[3])
            )
        moved = torch.zeros_like(field)
        for done in range(self.rounds):
            v = softly_unit(field + moved)
            moved = moved + (sum(pull(v) for pull in pulls) - moved) / (1 + 0.8 * done)
        return field + moved

    def _own(self, memory: Memory) -> Tensor:
        return torch.cat([memory.users, for_each_user(memory.told, memory.users.shape[1])], -1)

    def sounding(self, memory: Memory) -> Sounding:
        """The next one. Where it seeks a target, it sends a probe at the cap."""
        batch, done = memory.reflections.shape[:2]
        if self.adapts:
            field = self._field(memory, self._own(memory), exploring=True)
        else:
            slot = self.slots[done % len(self.slots)]
            field = self._blended(self.schedule(torch.cat([slot, self._clock(memory)]))).expand(batch, -1)
        probe = as_complex(self.probes).T * cap_amplitude(memory.scenario)
        return Sounding(phases_of(field), probe.expand(batch, -1) if self.seeks else None)

    def design(self, memory: Memory) -> tuple[Tensor, Tensor]:
        """The phases, and W in √W for the rows that the beliefs predict there."""
        scenario, belief, shared, own = memory.scenario, memory.belief, memory.shared, self._own(memory)
        field, toward = self._field(memory, own, exploring=False), as_complex(self.toward)
        # A common phase on all elements adds the surface's path to the direct one.
        through = (belief.cascades @ softly_unit(field)[..., None])[..., 0]
        turn = (1 + (through.conj() * belief.direct * squared(through)).sum(1, keepdim=True)).detach().angle()
        phases = phases_of(field) + turn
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
