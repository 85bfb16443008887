"""From a design's phases and amplitudes to the surface's coefficients."""

import math
from typing import NamedTuple

from radcom_env.model.algebra import Array, detached, namespace
from radcom_env.scenario import Scenario


class Settings(NamedTuple):
    """A surface's phases θ, amplitudes α and transmit phases φ, as in `Design`, each of shape (..., M)."""

    phases: Array
    amplitudes: Array | None = None
    transmit_phases: Array | None = None


class Coefficients(NamedTuple):
    """Each element's reflection coefficient v and transmission coefficient; the latter None unless STAR."""

    reflection: Array
    transmission: Array | None = None


def rounded_phases(phases: Array, bits: int) -> Array:
    """Round phases to the nearest multiples of 2π / 2^bits. A gradient passes straight through."""
    step, given = 2 * math.pi / 2**bits, detached(phases)
    return namespace(phases).floor(given / step + 0.5) * step + (phases - given)


def amplitudes(scenario: Scenario, phases: Array) -> Array:
    """A lossy element's amplitude, β(θ) = (1 − β_min) ((sin(θ − φ) + 1) / 2)^α + β_min."""
    xp = namespace(phases)
    base = (xp.sin(phases - math.radians(scenario.amplitude_shift_deg)) + 1) / 2
    base = base + xp.finfo(base.dtype).smallest_normal  # so that its power has a gradient at zero
    return (1 - scenario.amplitude_min) * base**scenario.amplitude_exponent + scenario.amplitude_min


def reflection(scenario: Scenario, phases: Array) -> Array:
    """The reflection coefficients v, the diagonal of Θ.

    Ideal elements have v_m = exp(jθ_m), which is constraint (6e) of the paper.

    Args:
        phases: θ in radians, shape (..., M).

    Returns:
        v as the scenario's hardware makes it, shape (..., M).
    """
    if scenario.phase_bits:
        phases = rounded_phases(phases, scenario.phase_bits)
    ideal = namespace(phases).exp(1j * phases)
    return ideal if scenario.amplitude_min == 1 else ideal * amplitudes(scenario, phases)


def coefficients(scenario: Scenario, settings: Settings, uses_surface: bool = True) -> Coefficients:
    """The surface's reflection and transmission coefficients, or zeros where it is not used.

    An element reflects α exp(jθ), and a STAR element passes √(1 − α²) exp(jφ).
    """
    phases, alpha, transmit_phases = settings
    v = reflection(scenario, phases)
    v = v if alpha is None else alpha * v
    v = v if uses_surface else 0 * v
    if scenario.surface != "star":
        return Coefficients(v)
    if alpha is None or not uses_surface:
        return Coefficients(v, 0 * v)
    xp = namespace(alpha)
    passed = xp.sqrt(1 - alpha**2 + xp.finfo(alpha.dtype).smallest_normal)  # with a gradient at α = 1
    return Coefficients(
        v, passed * reflection(scenario, 0 * phases if transmit_phases is None else transmit_phases)
    )
