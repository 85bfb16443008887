"""The compiled twin of `propagation.fading.draw_channels`, for many draws at once."""

import numpy as np

from radcom_env.fast.compiler.intrinsics import borrowed
from radcom_env.fast.compiler.jit import jit
from radcom_env.fast.linalg import add_to
from radcom_env.fast.physics import Links, fill_response, phasor, pick
from radcom_env.propagation.fading import MIN_DISTANCE_M, Geometry
from radcom_env.units import Array


@jit
def place_users(geometry: Geometry, uniforms: Array, positions: Array) -> None:
    """`user_positions`."""
    users = len(positions)
    for k in range(users):
        offset = geometry.user_radius * np.sqrt(uniforms[k]) * phasor(2 * np.pi * uniforms[users + k])
        positions[k, 0] = geometry.user_centres[k, 0] + offset.real
        positions[k, 1] = geometry.user_centres[k, 1] + offset.imag
        positions[k, 2] = geometry.user_centres[k, 2]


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
def write_user_links(
    geometry: Geometry, positions: Array, sight_phases: Array, normals: Array, links: Links
) -> None:
    """`user_links`."""
    used = _scatter(links.irs_user, normals, 0, geometry.scatter_share)
    _scatter(links.bs_user, normals, used, 1.0 if geometry.direct_link else 0.0)
    offsets, angles = geometry.element_offsets, np.empty(len(geometry.element_offsets))
    for k in range(len(positions)):
        place, irs, row = positions[k], geometry.irs, links.irs_user[k]
        distance = distance_between(place, irs)
        path = geometry.reference_amplitude * distance ** (-geometry.irs_user_exponent / 2)
        x, y, z = place[0] - irs[0], place[1] - irs[1], place[2] - irs[2]
        for m in range(len(row)):
            angles[m] = (
                sight_phases[k] - (offsets[m, 0] * x + offsets[m, 1] * y + offsets[m, 2] * z) / distance
            )
        for m in range(len(row)):
            sight = phasor(angles[m])
            row[m] = complex(
                (row[m].real + geometry.sight_share * sight.real) * path,
                (row[m].imag + geometry.sight_share * sight.imag) * path,
            )
        distance = distance_between(place, geometry.bs)
        path = geometry.reference_amplitude * distance ** (-geometry.bs_user_exponent / 2)
        for n in range(links.bs_user.shape[1]):
            links.bs_user[k, n] *= path


@jit
def _write_still_links(geometry: Geometry, normals: Array, links: Links) -> None:
    """`still_links`, from standard normal numbers in the order of the fields of `links`."""
    G, back = links.bs_irs, links.irs_bs
    used = _scatter(G, normals, 0, geometry.bs_irs_scatter) + 2 * (links.irs_user.size + links.bs_user.size)
    used = _scatter(back, normals, used, geometry.bs_irs_scatter)
    _scatter(links.target_gains.reshape(1, -1), normals, used, geometry.target_amplitude)
    if not geometry.target_fading:
        links.target_gains.fill(geometry.target_amplitude)
    add_to(G, geometry.bs_irs_sight, 1.0)
    add_to(back, geometry.irs_bs_sight, 1.0)
    if geometry.reciprocal_return:
        for r in range(len(back)):
            for m in range(len(G)):
                back[r, m] = G[m, r]


@jit
def draw_many(geometry: Geometry, indices: Array, uniforms: Array, normals: Array, stack: Links) -> None:
    """Draw the given entries of a stack; row j of the random numbers serves `indices[j]`."""
    geometry, stack = borrowed((geometry, stack))
    positions, no_phases = np.empty(geometry.user_centres.shape), np.zeros(len(geometry.user_centres))
    for j in range(len(indices)):
        links = pick(stack, indices[j])
        place_users(geometry, uniforms[j], positions)
        _write_still_links(geometry, normals[j], links)
        write_user_links(geometry, positions, no_phases, normals[j, 2 * links.bs_irs.size :], links)
        fill_response(links, geometry.spacing, geometry.noise_gain)
