"""The compiled twin of `propagation.fading.draw_channels`, for many draws at once."""

import numpy as np

from radcom_env.fast.compiler.intrinsics import borrowed
from radcom_env.fast.compiler.jit import jit
from radcom_env.fast.compiler.simd import add_row
from radcom_env.fast.physics import Links, fill_response, phasor, pick
from radcom_env.propagation.fading import MIN_DISTANCE_M, Geometry
from radcom_env.units import Array


@jit
def place_users(geometry: Geometry, uniforms: Array, positions: Array) -> None:
    """Write the users' positions from uniform numbers, as `user_positions` does."""
    users = len(positions)
    for k in range(users):
        offset = geometry.user_radius * np.sqrt(uniforms[k]) * phasor(2 * np.pi * uniforms[users + k])
        positions[k, 0] = geometry.user_centres[k, 0] + offset.real
        positions[k, 1] = geometry.user_centres[k, 1] + offset.imag
        positions[k, 2] = geometry.user_centres[k, 2]
        for axis in range(len(geometry.user_box)):
            positions[k, axis] += geometry.user_box[axis] * uniforms[axis * users + k]


@jit
def distance_between(first: Array, second: Array) -> float:
    squared = (first[0] - second[0]) ** 2 + (first[1] - second[1]) ** 2 + (first[2] - second[2]) ** 2
    return max(np.sqrt(squared), MIN_DISTANCE_M)


@jit
def _scatter(out: Array, normals: Array, start: int, amplitude: float) -> int:
    """Fill `out` with complex Gaussians, real parts first; return where the unused numbers start."""
    flat = out.reshape(out.size)
    factor = amplitude * np.sqrt(0.5)
    real, imaginary = normals[start:], normals[start + len(flat) :]
    for i in range(len(flat)):
        flat[i] = complex(real[i] * factor, imaginary[i] * factor)
    return start + 2 * len(flat)


@jit
def _add_turned(out: Array, sight: Array, turn: complex) -> None:
    for row in range(len(out)):
        add_row(out, sight, row, row, turn)


@jit
def _add_sight(
    row: Array, offsets: Array, sender: Array, place: Array, phase: float, share: float, path: float
) -> None:
    """Add the line of sight to the scattered part in `row`, and scale both by the amplitude `path`."""
    distance, angles = distance_between(place, sender), np.empty(len(row))
    x, y, z = place[0] - sender[0], place[1] - sender[1], place[2] - sender[2]
    for m in range(len(row)):
        angles[m] = phase - (offsets[m, 0] * x + offsets[m, 1] * y + offsets[m, 2] * z) / distance
    for m in range(len(row)):
        sight = phasor(angles[m])
        row[m] = complex((row[m].real + share * sight.real) * path, (row[m].imag + share * sight.imag) * path)


@jit
def write_user_links(
    geometry: Geometry, positions: Array, phases: Array, normals: Array, links: Links
) -> None:
    """Write the links to the users from the surface and the base station, as `user_links` does."""
    used = _scatter(links.irs_user, normals, 0, geometry.scatter_share)
    _scatter(links.bs_user, normals, used, geometry.direct_scatter_share)
    irs, bs, elements, antennas = (
        geometry.irs,
        geometry.bs,
        geometry.element_offsets,
        geometry.antenna_offsets,
    )
    for k in range(len(positions)):
        place, direct = positions[k], links.bs_user[k]
        path = geometry.reference_amplitude * distance_between(place, irs) ** (
            -geometry.irs_user_exponent / 2
        )
        _add_sight(links.irs_user[k], elements, irs, place, phases[k, 0], geometry.sight_share, path)
        path = geometry.direct_amplitude * distance_between(place, bs) ** (-geometry.bs_user_exponent / 2)
        if geometry.direct_sight_share:
            _add_sight(direct, antennas, bs, place, phases[k, 1], geometry.direct_sight_share, path)
        else:
            for n in range(len(direct)):
                direct[n] *= path


@jit
def _write_still_links(geometry: Geometry, phases: Array, normals: Array, links: Links) -> None:
    """Write the links that stand still, as `still_links` does.

    `normals` holds standard normal numbers in the order of the fields of `links`.
    """
    G, back = links.bs_irs, links.irs_bs
    used = _scatter(G, normals, 0, geometry.bs_irs_scatter) + 2 * (links.irs_user.size + links.bs_user.size)
    used = _scatter(back, normals, used, geometry.bs_irs_scatter)
    _scatter(links.target_gains.reshape(1, len(links.target_gains)), normals, used, geometry.target_amplitude)
    if not geometry.target_fading:
        links.target_gains.fill(geometry.target_amplitude)
    _add_turned(G, geometry.bs_irs_sight, phasor(phases[-1, 0]))
    _add_turned(back, geometry.irs_bs_sight, phasor(phases[-1, 1]))
    if geometry.reciprocal_return:
        for r in range(len(back)):
            for m in range(len(G)):
                back[r, m] = G[m, r]


@jit
def draw_many(geometry: Geometry, indices: Array, uniforms: Array, normals: Array, stack: Links) -> None:
    """Draw the channels of the given entries of a stack. Row j of the random numbers serves `indices[j]`."""
    geometry, stack = borrowed((geometry, stack))
    positions, phases = np.empty(geometry.user_centres.shape), np.zeros((len(geometry.user_centres) + 1, 2))
    for j in range(len(indices)):
        links = pick(stack, indices[j])
        place_users(geometry, uniforms[j], positions)
        for n in range(phases.size * geometry.random_sight_phase):
            phases[n // 2, n % 2] = 2 * np.pi * uniforms[j, n - phases.size]
        _write_still_links(geometry, phases, normals[j], links)
        write_user_links(geometry, positions, phases, normals[j, 2 * links.bs_irs.size :], links)
        fill_response(links, geometry.spacing, geometry.noise_gain)
