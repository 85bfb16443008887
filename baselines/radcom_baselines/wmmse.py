"""`wmmse`: the usual baseline for a sum rate. Weighted-MMSE beams alternate with a search over the phases.

The beams' step is that of Christensen et al. (2008) and Shi et al. (2011), and the alternation that of
Guo et al. (2020). Neither step can lower the rate.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from radcom_baselines.lagrangian.lbfgs import Curvature, minimise
from radcom_baselines.result import History, Result, Stop, starting_phases
from radcom_env import Channels, Design, Scenario, checks
from radcom_env.design import check_design
from radcom_env.metrics import stacked_arrays
from radcom_env.model.algebra import abs2, adjoint
from radcom_env.model.constraints import constraints_of
from radcom_env.model.equations import transmit_power, user_channels, user_sinr
from radcom_env.model.objectives import OBJECTIVES, objective_of
from radcom_env.scenario import CLUTTER, NO_USER_DEMAND, THROUGH_SURFACE, USERS_BEHIND
from radcom_env.units import Array, to_watts

_BEAM_STEPS, _PHASE_STEPS = 5, 8  # in an iteration
_ITERATIONS, _TOLERANCE = 1000, 1e-6
WMMSE_COVERS = (OBJECTIVES["sum-rate"].feature, NO_USER_DEMAND, USERS_BEHIND, THROUGH_SURFACE, CLUTTER)


def require_plain_sum_rate(scenario: Scenario) -> None:
    others = [f"the constraint {one.name}" for one in constraints_of(scenario) if one.name != "cap"]
    if scenario.objective != "sum-rate":
        others.insert(0, objective_of(scenario).feature)
    if others:
        raise ValueError(
            f"wmmse cannot model {' or '.join(others)}; use 'lagrangian'. wmmse needs objective='sum-rate', "
            "with user_sinr_db, radar_sinr_db and correlation_limit set to None"
        )


@dataclass(frozen=True)
class _Links:
    """A batch of links, a row for each search. The users' links are over the noise amplitude."""

    bs_irs: Array
    irs_user: Array
    bs_user: Array
    weights: Array  # u, shape (K,)
    power_w: float

    def take(self, rows: Array) -> "_Links":
        return replace(
            self, bs_irs=self.bs_irs[rows], irs_user=self.irs_user[rows], bs_user=self.bs_user[rows]
        )

    def channels(self, phases: Array) -> Array:
        return user_channels(self.bs_user, self.irs_user, np.exp(1j * phases)[..., None] * self.bs_irs)

    def rate(self, H: Array, W: Array) -> Array:
        return np.log1p(user_sinr(H, W)) @ self.weights / np.log(2)


def _links(scenario: Scenario, draws: Sequence[Channels]) -> _Links:
    arrays, gain, K = stacked_arrays(scenario, draws), scenario.noise_w**-0.5, scenario.num_users
    in_front = np.arange(K)[:, None] < K - scenario.users_behind
    weights = np.array(scenario.user_weights or [1.0] * K)
    direct = arrays.bs_user * (gain * scenario.direct_link)
    return _Links(
        arrays.bs_irs, arrays.irs_user * (gain * in_front), direct, weights, to_watts(scenario.max_power_dbm)
    )


def _at_full_power(W: Array, power_w: float) -> Array:
    return W * np.sqrt(power_w / np.maximum(transmit_power(W), 1e-200))[:, None, None]


def _regularised(H: Array, loads: Array, ridge: Array) -> Array:
    """Return the regularised inverse (Hᴴ diag(loads) H + ridge)⁻¹ Hᴴ, with a ridge that outlasts rounding."""
    gram = adjoint(H) @ (loads[..., None] * H)
    ridge = ridge + 1e-15 * np.trace(gram, axis1=1, axis2=2).real + 1e-200
    return np.linalg.solve(gram + ridge[:, None, None] * np.eye(H.shape[2]), adjoint(H))


def beam_step(links: _Links, H: Array, W: Array) -> Array:
    """Update the beams once by weighted MMSE.

    It takes MMSE receivers, weights of u_k over their errors, and the beams with the least weighted error.
    """
    received = H @ W
    receivers = np.diagonal(received, axis1=1, axis2=2) / (abs2(received).sum(2) + 1)
    weights = links.weights * (1 + user_sinr(H, W))
    loads = weights * abs2(receivers)
    better = _regularised(H, loads, loads.sum(1) / links.power_w) * (weights * receivers)[:, None]
    better = _at_full_power(better, links.power_w)
    return np.where((links.rate(H, better) >= links.rate(H, W))[:, None, None], better, W)  # against rounding


def phase_step(links: _Links, phases: Array, W: Array) -> Array:
    """Update the phases by a few quasi-Newton steps up the rate, with the beams held."""
    incident, direct, own = links.bs_irs @ W, links.bs_user @ W, np.eye(W.shape[2])
    unit, weights = phases.shape[1] ** 0.5 / 2, links.weights / links.weights.sum()

    def loss(points: Array) -> tuple[Array, Array]:
        reflected = np.exp(1j * (phases + unit * points))[..., None] * incident
        received = user_channels(direct, links.irs_user, reflected)
        total, disturbance = abs2(received).sum(2) + 1, (abs2(received) * (1 - own)).sum(2) + 1
        pulls = (
            weights[:, None] * received.conj() * (1 / total[..., None] - (1 - own) / disturbance[..., None])
        )
        slopes = -2 * ((links.irs_user.mT @ pulls) * reflected).sum(2).imag
        return -np.log(total / disturbance) @ weights, -unit * slopes

    return phases + unit * minimise(loss, np.zeros(phases.shape), Curvature(*phases.shape), _PHASE_STEPS)[0]


def _iteration(links: _Links, phases: Array, W: Array, move_phases: bool) -> tuple[Array, Array, Array]:
    """The next phases and beams, and their rate."""
    if move_phases:
        phases = phase_step(links, phases, W)
    H = links.channels(phases)
    for _ in range(_BEAM_STEPS):
        W = beam_step(links, H, W)
    return phases, W, links.rate(H, W)


def _alternate(links: _Links, phases: Array, W: Array, iterations: int, tolerance: float) -> list[History]:
    """Improve `phases` and `W` in place. A row ends when an iteration adds too little to its rate.

    At a high SNR each half holds the other back, and plain alternation converges very slowly. So an
    iteration starts further along the last move, by Nesterov's rule. One that would lower the rate is
    dropped, and the next is a plain one.
    """
    rows, histories = np.arange(len(W)), [History() for _ in W]
    rates, streaks = links.rate(links.channels(phases), W), np.zeros(len(W))
    turns, moves = np.zeros_like(phases), np.zeros_like(W)
    for iteration in range(1, iterations + 1):
        momentum = (streaks / (streaks + 3))[rows, None]
        ahead = _at_full_power(W[rows] + momentum[..., None] * moves[rows], links.power_w)
        new_phases, new_beams, new_rates = _iteration(
            links, phases[rows] + momentum * turns[rows], ahead, iteration > 1
        )
        gains = new_rates - rates[rows]
        better, dropped = gains >= 0, (gains < 0) & (streaks[rows] > 0)
        kept = rows[better]
        turns[kept], moves[kept] = new_phases[better] - phases[kept], new_beams[better] - W[kept]
        phases[kept], W[kept], rates[kept] = new_phases[better], new_beams[better], new_rates[better]
        streaks[rows] = np.where(better & (iteration > 1), streaks[rows] + 1, 0)
        for row in rows.tolist():
            histories[row].append(
                {"iteration": iteration, "objective": float(rates[row]), "power_w": float(links.power_w)}
            )
        running = (gains > tolerance * rates[rows]) | dropped | (iteration == 1)
        rows, links = rows[running], links.take(running)
        if not len(rows):
            break
    return histories


def wmmse_many(
    scenario: Scenario,
    draws: Sequence[Channels],
    rngs: Sequence[np.random.Generator],
    *,
    start: Design | Array | None = None,
    restarts: int = 0,
    max_iterations: int = _ITERATIONS,
    tolerance: float = _TOLERANCE,
) -> list[Result]:
    """`wmmse` for many draws at once."""
    restarts = checks.integer("restarts", restarts, 0, 1000)
    limits = (
        checks.integer("max_iterations", max_iterations, 1, 10**6),
        checks.number("tolerance", tolerance, 0, 1),
    )
    links, best = _links(scenario, draws), dict[int, Result]()
    for run in range(1 + restarts):
        phases = np.array([starting_phases(scenario, rng, None if run else start) for rng in rngs])
        H = links.channels(phases)
        W = _regularised(H, np.ones(H.shape[:2]), np.full(len(H), scenario.num_users / links.power_w))
        if run:
            W *= np.array([rng.exponential(size=scenario.num_users) for rng in rngs])[:, None]
        elif isinstance(start, Design) and start.comm_beams.any():
            check_design(scenario, start)
            W[:] = start.comm_beams
        W = _at_full_power(W, links.power_w)
        for i, history in enumerate(_alternate(links, phases, W, *limits)):
            if i not in best or history[-1]["objective"] > best[i].history[-1]["objective"]:
                design = Design(np.angle(np.exp(1j * phases[i])), W[i])
                stopped: Stop = "converged" if len(history) < limits[0] else "iteration-limit"
                best[i] = Result(design, history=history, stopped=stopped)
    return list(best.values())


def wmmse(
    scenario: Scenario,
    channels: Channels,
    rng: np.random.Generator,
    *,
    start: Design | Array | None = None,
    restarts: int = 0,
    max_iterations: int = _ITERATIONS,
    tolerance: float = _TOLERANCE,
) -> Result:
    """Find a locally optimal weighted sum rate under the power cap, with no other demand.

    Args:
        start: a design or phases; by default the phases are random.
        restarts: further runs from random phases and random shares of the power, of which the best is kept.
        tolerance: a run ends when an iteration adds less than this share of the rate.
    """
    return wmmse_many(
        scenario,
        [channels],
        [rng],
        start=start,
        restarts=restarts,
        max_iterations=max_iterations,
        tolerance=tolerance,
    )[0]
