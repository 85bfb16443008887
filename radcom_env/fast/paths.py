"""The compiled twin of `model.signals` under any built-in physics, and its adjoint.

Every link has the form X₀ + L diag(c) R, where c is the surface's reflection v or its transmission t. So the
differential of any figure is 2 Re Σ z dc, and each `pull_back_*` adds one link's part to z.
Where `extensions` is None, Numba compiles only the first branch of each function.
"""

from typing import NamedTuple

import numpy as np

from radcom_env.fast.compiler.jit import inline, jit
from radcom_env.fast.compiler.scratch import new_matrix, new_vector, zero_matrix, zero_vector
from radcom_env.fast.compiler.simd import row_overlap, set_row
from radcom_env.fast.linalg import abs2, add_to, adjoint, adjoint_product, assign, gram, product
from radcom_env.fast.physics import (
    Extensions,
    Links,
    Setting,
    cascade_with,
    phase_slopes,
    phasor,
    pull_back,
    reflection,
)
from radcom_env.units import Array


class Paths(NamedTuple):
    """The links under one setting of the surface."""

    coefficients: Array  # v; with extensions, v and then t
    H: Array  # over each user's own noise amplitude
    B: Array
    steering: Array
    response: Array


@jit
def _coefficients(extensions: Extensions, setting: Setting, angles: Array, elements: int) -> Array:
    """The surface's coefficients at these angles: `surfaces.coefficients` of `angles.settings_at`."""
    turned, out = reflection(angles, setting), zero_vector(2 * elements)
    assign(out, turned[:elements])
    for m in range(elements if len(angles) > elements else 0):
        tilt = phasor(angles[elements + m] + extensions.first_tilt)
        out[m] *= extensions.largest_amplitude * tilt.imag
        if len(angles) > 2 * elements:
            out[elements + m] = turned[2 * elements + m] * tilt.real
    return out


@jit
def _user_noise(extensions: Extensions, links: Links, coefficients: Array, user: int) -> tuple[float, int]:
    """A user's noise over σ², as in `Signals.user_noise`, and where the coefficients of its side begin."""
    row, amplified = links.irs_user[user], 0.0
    side = len(row) * (user >= extensions.users_in_front)
    for m in range(len(row)):
        amplified += abs2(row[m] * coefficients[side + m])
    return 1 + extensions.surface_noise * amplified, side


@jit
def _turned(rows: Array, v: Array, gain: float) -> Array:
    """Scale a matrix's columns: gain · rows diag(v)."""
    out = new_matrix(*rows.shape)
    for r in range(len(rows)):
        for m in range(rows.shape[1]):
            out[r, m] = rows[r, m] * v[m] * gain
    return out


@jit
def _echoes(extensions: Extensions, links: Links, setting: Setting, v: Array) -> Array:
    """The return path from each target l, in column l: β_l (a_r(θ_l) + G_r Θ f_lᵀ) / σ."""
    turned = _turned(links.irs_target, v, extensions.surface_sensing)
    out = new_matrix(len(links.irs_bs), len(turned))
    for target in range(len(turned)):
        step = 2 * np.pi * extensions.spacing * np.sin(links.target_angles_deg[target] * (np.pi / 180))
        for r in range(len(out)):
            entry = extensions.direct_sensing * phasor(step * r)
            for m in range(turned.shape[1]):
                entry += links.irs_bs[r, m] * turned[target, m]
            out[r, target] = entry * links.target_gains[target] * setting.noise_gain
    return out


@inline
def paths_at(
    extensions: Extensions | None, links: Links, setting: Setting, angles: Array, echo: bool
) -> Paths:
    """The links under the surface's angles, as in `model.angles`. B has rows only with `echo`."""
    if extensions is None:
        v = reflection(angles, setting)
        H, B = cascade_with(links, v, setting, echo)
        return Paths(v, H, B, links.steering, links.response)
    elements, users = len(links.bs_irs), len(links.irs_user)
    both = _coefficients(extensions, setting, angles, elements)
    H, B = cascade_with(links, both[:elements], setting, echo)
    behind = (
        cascade_with(links, both[elements:], setting, False)[0] if extensions.users_in_front < users else H
    )
    for k in range(users):
        noise, side = _user_noise(extensions, links, both, k)
        set_row(H, behind if side else H, k, k, complex(1 / np.sqrt(noise)))
    if not extensions.surface_sensing:
        return Paths(both, H, B, links.steering, links.response)
    steering = product(_turned(links.irs_target, both, extensions.surface_sensing), links.bs_irs)
    add_to(steering, links.steering, extensions.direct_sensing)
    return Paths(both, H, B, steering, product(_echoes(extensions, links, setting, both), steering))


@jit
def interference(extensions: Extensions | None, links: Links, paths: Paths, W: Array) -> Array:
    """The radar's interference covariance, without its own noise. It may have no rows where there is none."""
    echo = gram(product(paths.B, W))
    if extensions is None:
        return echo
    total = zero_matrix(len(links.irs_bs), len(links.irs_bs))
    add_to(total, echo, 1.0)
    lit = product(extensions.clutter_transmit, W)
    amplitudes = zero_vector(len(lit))
    for c in range(len(lit)):
        amplitudes[c] = np.sqrt(row_overlap(lit, lit, c, c).real)
    add_to(total, gram(_turned(extensions.clutter_receive, amplitudes, 1.0)), 1.0)
    if len(paths.B) and extensions.surface_noise:
        add_to(total, gram(_turned(links.irs_bs, paths.coefficients, 1.0)), extensions.surface_noise)
    return total


@inline
def pull_back_users(
    extensions: Extensions | None, links: Links, setting: Setting, paths: Paths, phi: Array, z: Array
) -> None:
    """Add to z the part of the users' channels, for the differential 2 Re tr(dH Φ)."""
    if extensions is None:
        pull_back(links, links.irs_user, phi, setting.noise_gain, z)
        return
    incident, received = product(links.bs_irs, phi), product(paths.H, phi)
    for k in range(len(received)):
        noise, side = _user_noise(extensions, links, paths.coefficients, k)
        gain = setting.noise_gain / np.sqrt(noise)
        drag = received[k, k].real * extensions.surface_noise / noise
        for m in range(len(incident)):
            link, own = links.irs_user[k, m], paths.coefficients[side + m]
            z[side + m] += gain * link * incident[m, k] - drag * abs2(link) * own.conjugate()


@jit
def pull_back_steering(extensions: Extensions | None, links: Links, W: Array, pulls: Array, z: Array) -> None:
    """Add to z the part of the targets' rows T, for the differential 2 Re tr(pullsᴴ dT W)."""
    if extensions is None:
        return
    if extensions.surface_sensing:
        psi = product(W, adjoint(pulls))
        pull_back(links, links.irs_target, psi, extensions.surface_sensing, z[: len(links.bs_irs)])


@jit
def pull_back_radar(
    extensions: Extensions | None,
    links: Links,
    setting: Setting,
    paths: Paths,
    W: Array,
    filtered: Array,
    beams: Array,
    z: Array,
) -> None:
    """Add the extensions' parts of the radar SINR's gradient to `beams` and z.

    With the covariance Y and `filtered` F = Y⁻¹ A W, its differential is 2 Re tr(Fᴴ d(A W)) − tr(Fᴴ dY F).
    """
    if extensions is None:
        return
    v, leaks = paths.coefficients, adjoint_product(extensions.clutter_receive, filtered)
    lit = product(extensions.clutter_transmit, W)
    for c in range(len(lit)):
        set_row(lit, lit, c, c, row_overlap(leaks, leaks, c, c))
    add_to(beams, adjoint_product(extensions.clutter_transmit, lit), -1.0)
    returned = adjoint_product(links.irs_bs, filtered)
    if len(paths.B):
        for m in range(len(returned)):
            z[m] -= extensions.surface_noise * row_overlap(returned, returned, m, m) * v[m].conjugate()
    if extensions.surface_sensing:
        echoes = _echoes(extensions, links, setting, v)
        pull_back_steering(extensions, links, W, adjoint_product(echoes, filtered), z)
        overlaps = product(product(paths.steering, W), adjoint(returned))
        for target in range(len(overlaps)):
            gain = links.target_gains[target] * setting.noise_gain * extensions.surface_sensing
            for m in range(len(returned)):
                z[m] += gain * links.irs_target[target, m] * overlaps[target, m]


@inline
def angle_slopes(
    extensions: Extensions | None, setting: Setting, angles: Array, coefficients: Array, z: Array
) -> Array:
    """The derivative in each of `angles` of a figure whose differential is 2 Re Σ z dc."""
    if extensions is None:
        return phase_slopes(z, angles, coefficients, setting)
    elements, slopes, turned = len(z) // 2, new_vector(len(angles)), reflection(angles, setting)
    assign(slopes, phase_slopes(z[:elements], angles, coefficients, setting))
    for m in range(elements if len(angles) > elements else 0):
        tilt = phasor(angles[elements + m] + extensions.first_tilt)
        tilting = elements + m
        passing = 2 * elements + m
        slopes[tilting] = 2 * (z[m] * turned[m]).real * extensions.largest_amplitude * tilt.real
        if len(angles) > 2 * elements:
            passed = z[elements + m] * turned[passing]
            slopes[tilting] -= 2 * passed.real * tilt.imag
            slopes[passing] = -2 * passed.imag * tilt.real
    return slopes
