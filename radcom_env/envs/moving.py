"""The channels of a batch in a moving scenario: what `trajectory` gives, a slot at a time."""

import numpy as np

from radcom_env.channels import Channels
from radcom_env.envs.threads import share_out
from radcom_env.fast.compiler.jit import Repeated
from radcom_env.fast.motion import Motion, Walks, move_on
from radcom_env.fast.normals import Generators
from radcom_env.fast.physics import Links
from radcom_env.propagation.estimation import with_errors
from radcom_env.propagation.fading import geometry_of, normals_needed
from radcom_env.propagation.motion import Walk, aged, ageing_weights, channels_at, start_walk, wavelength_m
from radcom_env.scenario import CSI_ERROR_FIELDS, Scenario
from radcom_env.units import Array


def kept_numbers(scenario: Scenario) -> tuple[int, int, int]:
    """How many slots an environment keeps, and how many normal numbers a slot and an estimate take."""
    counts = normals_needed(scenario)
    return max(scenario.csi_delay_slots, 1) + 1, sum(counts[1:3]), sum(counts[:4]) * scenario.has_csi_error


class MovingChannels:
    """The moving channels of a batch, which write each slot into the stacks of links.

    It keeps the random numbers of the last slots, and builds `channels` and `estimate` only on demand.
    """

    def __init__(self, scenario: Scenario, truth: Links, seen: Links, generators: Generators) -> None:
        self._scenario, self._truth, self._seen, self._generators = scenario, truth, seen, generators
        size, (depth, ageing, errors) = len(truth.bs_irs), kept_numbers(scenario)
        self._geometry, self._started = geometry_of(scenario), dict[int, Walk]()
        self._move_on = Repeated(move_on)
        self._motion = Motion(
            scenario.user_speed_mps * scenario.slot_ms / 1000,
            2 * np.pi / wavelength_m(scenario),
            *ageing_weights(scenario),
            scenario.csi_delay_slots,
            tuple(getattr(scenario, name) for name in CSI_ERROR_FIELDS),
        )
        self._walks = Walks(
            starts=np.zeros((size, scenario.num_users, 3)),
            directions=np.zeros((size, scenario.num_users, 3)),
            turning_deg=np.zeros((size, scenario.num_targets)),
            sight_phases=np.zeros((size, scenario.num_users, 2)),
            slots=np.zeros(size, np.int64),
            fading=np.zeros((size, depth, ageing)),
            noise=np.zeros((size, ageing + errors)),
        )

    def start(self, indices: Array) -> None:
        """Start episodes, each at the first slot that has an estimate."""
        walks, delay = self._walks, self._motion.delay
        for i in indices.tolist():
            rng = self._generators.rngs[i]
            walk, walks.fading[i, 0] = start_walk(self._scenario, rng)
            self._started[i], walks.slots[i] = walk, delay
            walks.starts[i], walks.directions[i], walks.turning_deg[i], walks.sight_phases[i] = walk[:4]
            for slot in range(delay):
                walks.fading[i, slot + 1] = aged(self._scenario, walks.fading[i, slot], rng)
            rng.standard_normal(out=walks.noise[i, walks.fading.shape[2] :])
            for name in ("bs_irs", "irs_bs", "target_gains"):
                getattr(self._truth, name)[i] = getattr(self._seen, name)[i] = walk.still[name]
        self._move_on.run((self._geometry, self._motion, walks, self._truth, self._seen, 0, indices))

    def advance(self, indices: Array) -> None:
        share_out(self._advance, indices)

    def _advance(self, indices: Array) -> None:
        self._generators.normals(indices, self._walks.noise, indices)
        self._move_on.run((self._geometry, self._motion, self._walks, self._truth, self._seen, 1, indices))

    def channels(self, index: int, slots_ago: int) -> Channels:
        slot, ring = int(self._walks.slots[index]) - slots_ago, self._walks.fading[index]
        return channels_at(self._scenario, self._started[index], ring[slot % len(ring)], slot)

    def estimate(self, index: int) -> Channels:
        late, errors = self.channels(index, self._motion.delay), self._walks.noise[index]
        return with_errors(self._scenario, late, errors[self._walks.fading.shape[2] :])
