"""An agent's side of the loop: from its actions to soundings and beams, and from pilots to observations.

It holds no channel, so nothing that an agent observes or is supplied with can leak one.
"""

from typing import Any

import numpy as np
from gymnasium import spaces

from radcom_env import checks
from radcom_env.design import Design, check_design
from radcom_env.loop.beams import cap_amplitude, in_watts, supplied_beams
from radcom_env.loop.codebook import Codebook
from radcom_env.model.algebra import abs2
from radcom_env.model.loop import Heard, Sounding
from radcom_env.scenario import Scenario
from radcom_env.units import Array

ACTION_MODES, OBS_MODES = ("codebook", "elements", "design"), ("spectrum", "pilots")
# The weight of the target's beam in the phases, and the radar's share of the power.
SURFACE_SHARES, POWER_SHARES = np.array([0, 0.3, 0.4, 0.5, 0.6, 1]), np.array([0, 0.1, 0.3, 0.6])
_BOUND = 20.0


def _level(values: Array) -> Array:
    return np.log1p(abs2(values)) / 2


class Console:
    """An agent's side of the closed loop, for `size` episodes at once.

    Attributes:
        steps: how many actions each has taken, of `episode_steps`.
        phases, beams: its present design.
    """

    def __init__(
        self, scenario: Scenario, codebook: Codebook, action_mode: str, obs_mode: str, size: int
    ) -> None:
        K, M, Nt = scenario.num_users, scenario.num_elements, scenario.num_tx
        if (fits := (codebook.users.shape[1], len(codebook.toward))) != (M, Nt):
            raise ValueError(
                f"the codebook is for (num_elements, num_tx) = {fits}, and the scenario has {M, Nt}"
            )
        self.scenario, self.codebook = scenario, codebook
        self.action_mode = checks.one_of("action_mode", action_mode, ACTION_MODES)
        self.obs_mode = checks.one_of("obs_mode", obs_mode, OBS_MODES)
        self.episode_steps = (scenario.soundings or 0) + (action_mode == "design")
        self._seeks, self._probes = len(codebook.targets) > 0, codebook.probes.shape[1] > 0
        self._for_users, self._for_targets = np.exp(1j * codebook.users), np.exp(1j * codebook.targets)
        self._matched = np.concatenate([self._for_users, self._for_targets]).conj().T / M
        self._book_overlaps = abs(self._for_users @ self._matched)
        self.steps, self.phases = np.zeros(size, int), np.zeros((size, M))
        self.beams = np.zeros((size, Nt, K + Nt), complex)
        self._last = Heard(
            np.zeros((size, K, Nt), complex), np.zeros((size, scenario.num_rx * self._probes), complex)
        )
        self._overlaps, self._tried = np.zeros((2, size, self._matched.shape[1]))
        self._levels = np.zeros((size, K, len(codebook.users)))
        self._echoes = np.zeros((size, len(codebook.targets)))
        self.action_space = self._action_space()
        self.observation_space = spaces.Box(-_BOUND, _BOUND, self.observations().shape[1:], np.float32)

    def _action_space(self) -> spaces.Space[Any]:
        scenario, book = self.scenario, self.codebook
        if self.action_mode != "codebook":
            beams = 2 * scenario.num_tx * scenario.num_streams * (self.action_mode == "design")
            return spaces.Box(-1, 1, (scenario.num_elements + self._probes + beams,), np.float32)
        if not self._probes:
            return spaces.Discrete(len(book.users))
        return spaces.MultiDiscrete(
            [len(book.users), *[len(book.targets), len(SURFACE_SHARES)] * self._seeks, len(POWER_SHARES)]
        )

    def checked(self, actions: Any, shape: tuple[int, ...]) -> Array:
        """Check that `actions` have `shape`, and return them with a row for each episode."""
        array, space = checks.action(actions, shape), self.action_space
        rows = array.reshape(-1, *(space.shape or (1,)))
        if not np.isfinite(rows).all():
            raise ValueError("the action holds NaN or infinity")
        if isinstance(space, spaces.Box):
            return rows.astype(float).clip(-1, 1)
        counts = getattr(space, "nvec", getattr(space, "n", 0))
        if not ((rows >= 0) & (rows < counts) & (rows == np.floor(rows))).all():
            raise ValueError(
                f"the action must hold whole numbers from 0 to {np.subtract(counts, 1).tolist()}"
            )
        return rows.astype(int)

    def clear(self, indices: Array) -> None:
        """Start these episodes anew."""
        memory = self._overlaps, self._tried, self._levels, self._echoes, *self._last
        for array in (self.steps, self.phases, self.beams, *memory):
            array[indices] = 0

    def sounding(self, actions: Array) -> Sounding:
        """The soundings for these actions. With targets, each sends the first probe at the power cap."""
        if self.action_mode != "codebook":
            phases = np.pi * actions[:, : self.scenario.num_elements]
        elif self._seeks:
            share = SURFACE_SHARES[actions[:, 2:3]]
            phases = np.angle(
                (1 - share) * self._for_users[actions[:, 0]] + share * self._for_targets[actions[:, 1]]
            )
        else:
            phases = self.codebook.users[actions[:, 0]]
        probes = self.codebook.probes[:, :1].T * cap_amplitude(self.scenario)
        return Sounding(phases, probes.repeat(len(actions), 0) if self._probes else None)

    def hear(self, indices: Array, actions: Array, sounding: Sounding, heard: Heard) -> None:
        """Note what the sounding of these actions returned, and make the beams for its pilots."""
        book, count = self.codebook, len(self.codebook.users)
        if self.action_mode == "codebook" and not self._seeks:
            overlaps = self._book_overlaps[actions[:, 0]]
        else:
            overlaps = abs(np.exp(1j * sounding.phases) @ self._matched)
        nearest, rows = overlaps[:, :count].argmax(1), np.arange(len(indices))
        self._levels[indices, :, nearest] = _level(heard.pilots @ book.toward / book.unit)
        self._tried[indices, nearest], self._overlaps[indices] = overlaps[rows, nearest], overlaps
        self._last.pilots[indices] = heard.pilots
        if self._seeks:
            nearest = overlaps[:, count:].argmax(1)
            self._echoes[indices, nearest] = _level(heard.echo @ book.back)
            self._tried[indices, count + nearest] = overlaps[rows, count + nearest]
        share = np.zeros(len(indices))
        if self._probes:
            self._last.echo[indices] = heard.echo
            chosen = self.action_mode == "codebook"
            share = POWER_SHARES[actions[:, -1]] if chosen else actions[:, self.scenario.num_elements].clip(0)
        self._set(indices, sounding.phases, supplied_beams(self.scenario, heard.pilots, book.probes, share))

    def design_from(self, indices: Array, actions: Array) -> None:
        """Play the last step of the mode "design". Beams that exceed the cap are scaled down to it."""
        scenario = self.scenario
        pairs = np.ascontiguousarray(actions[:, scenario.num_elements + self._probes :])
        beams = pairs.view(complex).reshape(len(actions), scenario.num_tx, -1)
        sizes = np.linalg.norm(beams, axis=(1, 2), keepdims=True).clip(1)
        self._set(indices, self.sounding(actions).phases, in_watts(scenario, beams / sizes))

    def _set(self, indices: Array, phases: Array, beams: Array) -> None:
        self.phases[indices], self.beams[indices] = phases, beams
        self.steps[indices] += 1

    def design(self, index: int) -> Design:
        return Design.from_beams(self.phases[index], self.beams[index])

    def encode(self, design: Design) -> Array:
        """The action that sounds a design's phases, and in the last step of "design" plays all of it."""
        scenario = self.scenario
        check_design(scenario, design)
        if self.action_mode == "codebook":
            raise ValueError("a codebook holds only its own beams: use action_mode 'elements' or 'design'")
        beams = design.beams[:, : scenario.num_streams] / cap_amplitude(scenario)
        share = abs2(beams[:, scenario.num_users :]).sum()
        parts: list[Any] = [np.angle(np.exp(1j * design.phases)) / np.pi, [share] * self._probes]
        parts += [np.ascontiguousarray(beams).view(float).ravel()] * (self.action_mode == "design")
        return np.concatenate(parts).clip(-1, 1).astype(np.float32)

    def observations(self) -> Array:
        """The observations, as a fresh array with a row for each episode."""
        size, soundings = len(self.steps), self.scenario.soundings or 0
        clock = np.stack([self.steps / soundings, 1 / np.maximum(self.episode_steps - self.steps, 1)], axis=1)
        if self.obs_mode == "pilots":
            samples = self._last.pilots.reshape(size, -1) / self.codebook.unit, self._last.echo
            parts = [*(np.arcsinh(one.view(float)) for one in samples), self._overlaps]
        else:
            leader = self._levels.max(2).argmax(1)[:, None] == np.arange(self.scenario.num_users)
            others = np.where(leader[..., None], 0, self._levels).max(1)
            parts = [self._levels[leader], others, self._echoes, self._tried]
        return np.concatenate([*parts, clock], axis=1, dtype=np.float32).clip(-_BOUND, _BOUND)
