"""The compiled twin of `propagation.motion`, for the next slot of many environments at once."""

from typing import NamedTuple

import numpy as np

from radcom_env.fast.compiler.intrinsics import borrowed, reals
from radcom_env.fast.compiler.jit import exact, jit
from radcom_env.fast.fading import distance_between, write_user_links
from radcom_env.fast.linalg import assign, copy_to, dot
from radcom_env.fast.physics import Links, fill_response, pick
from radcom_env.propagation.fading import Geometry
from radcom_env.units import Array


class Motion(NamedTuple):
    """A moving scenario's parameters as kernels take them."""

    stride_m: float  # of a user in a slot
    wavenumber: float
    kept: float  # of the scattered amplitudes, from one slot to the next
    fresh: float
    delay: int
    errors: tuple[float, ...]  # the `csi_error_*` fields


class Walks(NamedTuple):
    """The state of the users' and targets' motion, with a row for each environment."""

    starts: Array  # shape (K, 3)
    directions: Array  # shape (K, 3)
    turning_deg: Array  # of each target in a slot, shape (L,)
    sight_phases: Array  # shape (K, 2)
    slots: Array  # the present one
    fading: Array  # the normal numbers behind the users' links in the last slots, as a ring
    noise: Array  # the normal numbers of the last move: for the fading, and then for the estimate's errors


@exact
def _age(now: Array, before: Array, noise: Array, kept: float, fresh: float) -> None:
    """Age the fading by one slot, as `motion.aged` does, to the last bit."""
    for n in range(len(now)):
        now[n] = before[n] * kept + fresh * noise[n]


@jit
def _write_slot(geometry: Geometry, motion: Motion, walks: Walks, i: int, slot: int, links: Links) -> None:
    """Write one slot's channels, as in `motion.channels_at`, except for the links that stand still."""
    starts, angles = walks.starts[i], links.target_angles_deg
    positions, phases = np.empty(starts.shape), np.empty((len(starts), 2))
    for k in range(len(starts)):
        for axis in range(3):
            positions[k, axis] = starts[k, axis] + walks.directions[i, k, axis] * (motion.stride_m * slot)
        for link, sender in enumerate((geometry.irs, geometry.bs)):
            extra_path = distance_between(positions[k], sender) - distance_between(starts[k], sender)
            phases[k, link] = walks.sight_phases[i, k, link] - motion.wavenumber * extra_path
    write_user_links(geometry, positions, phases, walks.fading[i, slot % walks.fading.shape[1]], links)
    for target in range(len(angles)):
        angles[target] = geometry.target_angles_deg[target] + walks.turning_deg[i, target] * slot
    fill_response(links, geometry.spacing, geometry.noise_gain)


@jit
def _add_errors(out: Array, link: Array, share: float, normals: Array, used: int) -> int:
    """Add estimation errors to each row of a link, as `estimation.with_errors` does.

    Returns where the unused normal numbers start.
    """
    for row in range(len(link)):
        clean, noisy, own = reals(link[row]), reals(out[row]), normals[used:]
        size = np.sqrt(share * dot(clean, clean) / len(clean))
        for n in range(len(clean)):
            noisy[n] = clean[n] + own[n] * size
        used += len(clean)
    return used


@jit
def move_on(
    geometry: Geometry, motion: Motion, walks: Walks, truth: Links, seen: Links, slots: int, indices: Array
) -> None:
    """Advance the channels by 0 or 1 `slots`, and write the true links and the late, noisy ones."""
    geometry, walks, truth, seen = borrowed((geometry, walks, truth, seen))
    _, depth, ageing = walks.fading.shape
    for i in indices:
        now, noise, ring = walks.slots[i] + slots, walks.noise[i], walks.fading[i]
        walks.slots[i] = now
        if slots:
            _age(ring[now % depth], ring[(now - 1) % depth], noise, motion.kept, motion.fresh)
        true, known = pick(truth, i), pick(seen, i)
        if slots and motion.delay == 1:  # the late slot is the one that is about to be replaced
            copy_to(known.irs_user, true.irs_user)
            copy_to(known.bs_user, true.bs_user)
            assign(known.target_angles_deg, true.target_angles_deg)
            copy_to(known.steering, true.steering)
            copy_to(known.response, true.response)
        else:
            _write_slot(geometry, motion, walks, i, now - motion.delay, known)
        _write_slot(geometry, motion, walks, i, now, true)
        if len(noise) > ageing:
            forth, reflected, direct, back = motion.errors
            used = _add_errors(known.bs_irs.reshape(1, -1), true.bs_irs.reshape(1, -1), forth, noise, ageing)
            used = _add_errors(known.irs_user, known.irs_user, reflected, noise, used)
            used = _add_errors(known.bs_user, known.bs_user, direct, noise, used)
            _add_errors(known.irs_bs.reshape(1, -1), true.irs_bs.reshape(1, -1), back, noise, used)
