"""The statistics of a source of channels, reduced to what lies along the base station's best beam.

Along a unit beam p, a user's row is h_kᴴ p = d_k + vᵀ c_k, with the cascade c_k = diag(h_r,kᴴ) G_t p. Where
G_t has a line of sight, nearly all that the surface adds lies along one such beam.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from radcom_env.model.algebra import Array, abs2, db
from radcom_env.model.signals import ChannelArrays, array_responses
from radcom_env.model.targets import required_sinr_db
from radcom_env.scenario import Scenario

_ROUNDS = 12  # of Lloyd's algorithm
_FIXED_PHASE = 0.8  # the mean gain above which clusters are told apart by their phases too
_FOCUSED_SNR = 30.0  # at which a beam's rate is judged; it makes a wide beam serve all of its cell


class Survey(NamedTuple):
    """A sample of cascades, in units in which their mean squared norm is 1.

    Attributes:
        toward: p, shape (Nt,).
        back: the unit beam that receives most from the surface, shape (Nr,).
        unit: the physical gain that stands for 1.
        direct_power: the mean of |d_k|².
        users: the cascades c_k, shape (n, M).
        probes: unit beams for the radar, shape (Nt, P); none without targets.
        targets: the cascades of targets that are seen through the surface, in their own such unit.
        echo_unit: the echo along the first probe, for 1 W and a cascade that gives vᵀ c = 1.
    """

    toward: Array
    back: Array
    unit: float
    direct_power: float
    users: Array
    probes: Array
    targets: Array
    echo_unit: float


def _strongest_beams(rows: Array, count: int) -> Array:
    """The unit beams that bring these rows the most power, shape (antennas, count).

    Libraries give an eigenvector any phase, so a weighted sum of its entries is made real.
    """
    rows = rows.reshape(-1, rows.shape[-1])
    beams = np.linalg.eigh(rows.conj().T @ rows)[1][:, : -count - 1 : -1]
    return beams * np.exp(-1j * np.angle(np.linspace(2, 1, len(beams)) ** 8 @ beams))


def _cascades(rows: Array, lit: Array) -> tuple[Array, float]:
    """The cascades, rows times G_t p, shape (n, M), over their RMS norm; and that norm."""
    cascades = (rows * lit[:, None]).reshape(-1, lit.shape[-1])
    unit = float(abs2(cascades).sum() / max(len(cascades), 1)) ** 0.5
    return cascades / (unit or 1.0), unit


def survey(scenario: Scenario, draws: ChannelArrays) -> Survey:
    """Reduce draws, stacked along a first axis, to a `Survey` of their cascades."""
    toward, back = (_strongest_beams(link, 1)[:, 0] for link in (draws.bs_irs, draws.irs_bs.mT))
    lit, in_front = draws.bs_irs @ toward, scenario.num_users - scenario.users_behind
    users, unit = _cascades(draws.irs_user[:, :in_front], lit)
    if not unit:
        raise ValueError("the surface reaches no user on these channels, so soundings have nothing to find")
    direct = scenario.direct_link * float(abs2(draws.bs_user @ toward).mean()) / unit**2
    if scenario.sensing == "direct" or not scenario.num_targets:
        count = min(scenario.num_targets, scenario.num_tx)
        probes = _strongest_beams(array_responses(scenario, draws.target_angles_deg)[0], count)
        return Survey(toward, back, unit, direct, users, probes, users[:0], 1.0)
    targets, one_way = _cascades(draws.irs_target, lit)
    reflection = abs2(draws.target_gains).mean() * 10 ** (-scenario.target_gain_db / 10)
    echo = float(scenario.radar_snapshots * reflection / scenario.noise_w) ** 0.5 * one_way
    echo *= _cascades(draws.irs_target, draws.irs_bs.mT @ back)[1]
    return Survey(toward, back, unit, direct, users, toward[:, None], targets, echo)


def _seeds(cascades: Array, count: int) -> Array:
    """Cascades that lie far apart, chosen as in k-means++, to start the clusters from."""
    rng, energies = np.random.default_rng(0), abs2(cascades).sum(1)
    missed, chosen = energies + 1e-12, []
    for _ in range(count):
        chosen.append(i := rng.choice(len(cascades), p=missed**2 / (missed**2).sum()))
        fits = abs2(cascades @ cascades[i].conj()) / (energies[i] + 1e-12)
        missed = np.minimum(missed, abs(energies - fits) + 1e-12)
    return cascades[chosen]


def _lloyd_round(cascades: Array, beams: Array, snr: float) -> Array:
    """Give each cascade to its best beam. Returns each beam's gradient of Σ log(1 + snr |vᵀ c|²) there."""
    gains = cascades @ beams.T
    best = abs(gains).argmax(1)
    own = np.take_along_axis(gains, best[:, None], 1)
    weights = (own / (1 + snr * abs2(own)))[:, 0], (best, np.arange(len(best)))
    return csr_array(weights, shape=gains.shape[::-1]) @ cascades.conj() + 1e-9 * beams


def covering_beams(cascades: Array, count: int) -> Array:
    """Phases of `count` beams, the best of which gives a cascade the highest mean rate. Shape (count, M).

    Few beams come out wide, and many narrow.
    """
    phases = -np.angle(_seeds(cascades, count))
    for _ in range(_ROUNDS + _ROUNDS * 8 // count):
        beams = np.exp(1j * phases)
        ascent = _lloyd_round(cascades, beams, _FOCUSED_SNR / cascades.shape[1])
        phases = np.angle(ascent + 0.5 * abs(ascent).mean(1, keepdims=True) * beams)
    return phases


def _summed_up(cascades: Array, beams: Array, best: Array) -> tuple[Array, Array, Array]:
    """The typical cascades, mean gains and sizes of clusters with these matched beams and members."""
    beams = beams / (np.linalg.norm(beams, axis=1, keepdims=True) + 1e-30)
    gains, sizes = (cascades * beams[best]).sum(1), np.bincount(best, minlength=len(beams)).clip(1)
    parts = abs2(gains), gains.real, gains.imag
    power, real, imaginary = (np.bincount(best, part, len(beams)) / sizes for part in parts)
    means = (real + 1j * imaginary) / np.sqrt(power + 1e-12)
    typical = beams.conj() * (np.sqrt(power) * np.exp(1j * np.angle(means)))[:, None]
    return typical.astype(np.complex64), abs(means), sizes


def typical_cascades(cascades: Array, count: int) -> tuple[Array, Array, Array]:
    """Cluster cascades around vectors a_j, so that each is near some g a_j. Gains g have unit mean square.

    Returns:
        The vectors, shape (count, M); the mean of each one's gains, which is real, and near 1 where a place
        fixes the phase; and how many cascades each stands for.
    """
    cascades = cascades.astype(np.complex64)
    beams = _seeds(cascades, count).conj()
    for _ in range(_ROUNDS // 2):
        beams /= np.linalg.norm(beams, axis=1, keepdims=True) + 1e-30
        beams = _lloyd_round(cascades, beams, 0.0)
    beams /= np.linalg.norm(beams, axis=1, keepdims=True) + 1e-30
    typical, means, sizes = _summed_up(cascades, beams, abs(cascades @ beams.T).argmax(1))
    for _ in range(_ROUNDS // 2) if np.average(means, weights=sizes) > _FIXED_PHASE else ():
        best = (2 * (cascades @ typical.conj().T).real - abs2(typical).sum(1)).argmax(1)
        sums = (
            csr_array((np.ones(len(best), np.float32), (best, np.arange(len(best)))), (count, len(best)))
            @ cascades
        )
        typical, means, sizes = _summed_up(cascades, sums.conj(), best)
    return typical, means, sizes


def needed_echo(scenario: Scenario) -> float:
    """The amplitude of a lone target's echo over the noise, √(N SINR), that meets the radar's demands."""
    floors = [np.max(one) for one in (scenario.radar_sinr_db, scenario.target_sinr_db) if one is not None]
    floors = [one + db(scenario.radar_snapshots) for one in floors]
    if scenario.detection_probability is not None:
        needed = required_sinr_db(float(np.max(scenario.detection_probability)), scenario.false_alarm)
        floors.append(needed + scenario.detection_reserve_db)
    return float(10 ** (max(floors, default=-100.0) / 20))
