"""The phases that maximise the users' total channel gain, Σ ‖h_k‖², with no regard for the beams."""

import numpy as np

from radcom_env import Channels, Scenario
from radcom_env.model import angles
from radcom_env.model.algebra import abs2
from radcom_env.model.equations import user_channels
from radcom_env.model.surfaces import reflection, rounded_phases
from radcom_env.units import Array

_STARTS, _ITERATIONS, _TOLERANCE = 4, 1000, 1e-7
_GRID_BITS = 8  # a lossy element tries that many phases at most


def _best_phases(scenario: Scenario, pulls: Array) -> Array:
    """For each element, the phase whose coefficient v has the largest Re(pull · v)."""
    if scenario.amplitude_min == 1:
        return (
            rounded_phases(-np.angle(pulls), scenario.phase_bits) if scenario.phase_bits else -np.angle(pulls)
        )
    count = 2 ** min(scenario.phase_bits or _GRID_BITS, _GRID_BITS)
    grid = np.linspace(-np.pi, np.pi, count, endpoint=False)
    return grid[(pulls[:, None] * reflection(scenario, grid)).real.argmax(1)]


def _climb(scenario: Scenario, links: tuple[Array, Array, Array], phases: Array) -> tuple[float, Array]:
    """Return a local maximum of the channel gain, and its phases.

    The gain is convex in v, so no step up its tangent lowers it.
    """
    (direct, irs_user, bs_irs), gain = links, -1.0
    for _ in range(_ITERATIONS):
        H = user_channels(direct, irs_user, reflection(scenario, phases)[:, None] * bs_irs)
        gain, before = float(abs2(H).sum()), gain
        if gain - before <= _TOLERANCE * gain:
            break
        phases = _best_phases(scenario, ((irs_user.T @ H.conj()) * bs_irs).sum(1))
    return gain, phases


def strongest_angles(scenario: Scenario, channels: Channels, rng: np.random.Generator) -> Array:
    """Return the angles of `model.angles` with the most channel gain, at the first amplitudes.

    Each side of the surface serves its own users.
    """
    M, found = scenario.num_elements, np.zeros(angles.count(scenario))
    amplitudes = angles.settings_at(scenario, found).amplitudes
    reflected = 1.0 if amplitudes is None else amplitudes[0]
    behind = scenario.num_users - scenario.users_behind
    sides = [(0, slice(behind), reflected)]
    if scenario.surface == "star":
        sides.append((2 * M, slice(behind, None), (1 - reflected**2) ** 0.5))
    ideal = scenario.replace(phase_bits=None, amplitude_min=1.0)
    for first, users, amplitude in sides:
        direct = channels.bs_user[users] * scenario.direct_link
        links = direct, amplitude * channels.irs_user[users], channels.bs_irs
        tops = [_climb(ideal, links, start) for start in rng.uniform(-np.pi, np.pi, (_STARTS, M))]
        if scenario != ideal:
            tops = [_climb(scenario, links, _best_phases(scenario, np.exp(-1j * top))) for _, top in tops]
        found[first : first + M] = max(tops, key=lambda top: top[0])[1]
    return found
