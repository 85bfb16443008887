"""Step 3 of Algorithm 2: the covariance SDP for fixed reflection coefficients.

The SDP is posed in an equivalent form that is smaller and better scaled. R = T S Tᴴ, where the
first r columns of T span the users' channels (as zero-forcing beams, where those exist). Users see
only the top-left r × r block of S, so each W_k needs only an r × r variable X_k, and the blocks add
up to that block of S. Any such X_k extend to W_k with Σ W_k ⪯ R.
"""

from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations

import cvxpy as cp
import numpy as np

from radcom_baselines.sdr.conic import (
    PROGRAM_LOCK,
    SolverFailure,
    attempts,
    coordinates,
    hermitian,
    semidefinite,
    square_root,
)
from radcom_env import Design
from radcom_env.fast.problem import Problem
from radcom_env.model.constraints import TOLERANCE_DB
from radcom_env.units import Array, from_db

_CHECK = float(from_db(TOLERANCE_DB / 2))
# SCS can answer an infeasible SDP with a negative eigenvalue about as large as the power.
# Rounding leaves less than this share of it.
_MOST_NEGATIVE = 0.05
# Where the radar needs far more power than a user, Clarabel calls answers optimal that are decibels off.
# So each user's column of T is lengthened until the radar's need is at most this multiple of its own.
_MOST_UNEVEN = 100.0


@dataclass(frozen=True)
class Covariances:
    total: Array  # R
    users: Array  # W_k, shape (K, Nt, Nt); what is left of R is the radar's
    channel: Array  # the H that they were found for

    @property
    def power_w(self) -> float:
        return float(np.trace(self.total).real)

    def rank_one_beams(self) -> Array:
        """Theorem 2's construction: w_k = W_k h_k / √(h_kᴴ W_k h_k), as columns."""
        beams = np.einsum("kij,kj->ik", self.users, self.channel.conj())
        return beams / np.sqrt(np.einsum("ki,ik->k", self.channel, beams).real)

    def rank_one_design(self, phases: Array) -> Design:
        """Build step 7's design: the users' beams of Theorem 2, and radar beams for what they leave of R."""
        beams = self.rank_one_beams()
        return Design(phases, beams, square_root(self.total - beams @ beams.conj().T))


def radar_bound(problem: Problem, B: Array) -> tuple[Array, float]:
    """Q and n for the paper's radar constraint tr(Q R) ≥ n. It is exact only without the echo."""
    A = problem.links.response
    return A.conj().T @ A / problem.setting.radar_threshold - B.conj().T @ B, max(len(B), 1)


class _Program:
    """The SDP for given sizes and thresholds, compiled once."""

    def __init__(
        self,
        size: int,
        rank: int,
        thresholds: tuple[float, ...],
        aligned: bool,
        pairs: int,
        radar_beams: bool,
    ) -> None:
        users = len(thresholds)
        # Where column k of T reaches user k alone, X_k's entry (k, k) is about γ_k.
        stretch = np.ones((users + 1, rank))
        if aligned:
            np.fill_diagonal(stretch, np.sqrt(thresholds))
        self.stretch = np.concatenate([stretch.max(axis=0), np.ones(size - rank)])
        self.total = cp.Variable(size**2)
        variables = [cp.Variable(rank**2) for _ in range(users + radar_beams)]
        self.blocks = [
            cp.multiply(np.outer(s, s).ravel(), x) for s, x in zip(stretch, variables, strict=False)
        ]
        corner = np.arange(size**2).reshape(size, size)[:rank, :rank].ravel()
        shrink = 1 / np.outer(self.stretch[:rank], self.stretch[:rank]).ravel()
        self.cost, self.radar = cp.Parameter(size**2), cp.Parameter(size**2)
        self.need, self.noise = cp.Parameter(), cp.Parameter(users)
        self.user_rows = cp.Parameter((users, rank**2))
        self.pairs = cp.Parameter((max(2 * pairs, 1), size**2))
        constraints = [semidefinite(self.total, size), *(semidefinite(x, rank) for x in variables)]
        constraints += [self.total[corner] == cp.multiply(shrink, sum(self.blocks))]
        constraints += [self.radar @ self.total >= self.need]
        for k, gamma in enumerate(thresholds):
            received = [x[k * (rank + 1)] if aligned else self.user_rows[k] @ x for x in self.blocks]
            constraints += [received[k] / gamma >= self.noise[k] + sum(received[:k] + received[k + 1 :])]
        if pairs:
            constraints += [cp.norm(self.pairs @ self.total) <= 1]
        self.problem = cp.Problem(cp.Minimize(self.cost @ self.total), constraints)


_program = lru_cache(maxsize=8)(_Program)


def _basis(H: Array, thresholds: Array, radar_power: float) -> tuple[Array, int, bool, Array]:
    """Return the basis T, the rank of H, whether T starts with zero-forcing beams, and the scaled noises."""
    norms = np.linalg.norm(H, axis=1)
    _, singular, rows = np.linalg.svd(H / norms[:, None])
    rank = int((singular > 1e-9 * singular[0]).sum())
    if rank < len(H):
        size = np.sqrt(max((thresholds / norms**2).mean(), radar_power))
        return rows.conj().T * size, rank, False, np.ones(len(H))
    Z = np.linalg.pinv(H / norms[:, None]) / norms
    user_powers = thresholds * np.linalg.norm(Z, axis=0) ** 2
    size = np.sqrt(max(user_powers.mean(), radar_power))
    gain = np.maximum(radar_power / user_powers / _MOST_UNEVEN, 1.0)
    return np.hstack([np.sqrt(gain) * Z, size * rows[rank:].conj().T]), rank, True, 1 / gain


def _is_sound(problem: Problem, B: Array, found: Covariances) -> bool:
    """Whether a solver's answer is semidefinite and really meets the constraints."""
    links, setting = problem
    H, R = found.channel, found.total
    lowest = np.linalg.eigvalsh([*found.users, R - found.users.sum(axis=0)]).min()
    if lowest < -_MOST_NEGATIVE * found.power_w:
        return False
    own = np.einsum("ki,kij,kj->k", H, found.users, H.conj()).real
    rest = np.einsum("ki,ij,kj->k", H, R, H.conj()).real - own + 1
    cross = np.linalg.norm(np.triu(links.steering @ R @ links.steering.conj().T, 1)) ** 2
    if setting.radar_threshold:
        Q, need = radar_bound(problem, B)
        echo = np.trace(B @ R @ B.conj().T).real
        if not (np.trace(Q @ R).real + echo) * _CHECK >= need + echo:
            return False
    served = (own > 0) & (own * _CHECK >= setting.user_thresholds * rest)
    return bool(served.all() and cross <= setting.correlation_limit * _CHECK)


def optimise_covariances(problem: Problem, v: Array, radar_beams: bool = True) -> Covariances | None:
    """The least-power covariances, or None if there are none. Raises SolverFailure if that stays unknown."""
    links, setting = problem
    H, B = problem.matrices(v)
    size = H.shape[1]
    Q, need = radar_bound(problem, B) if setting.radar_threshold else (np.zeros((size, size)), -1.0)
    strongest = np.linalg.eigvalsh(Q)[-1]
    if not H.any(axis=1).all() or (need > 0 and strongest <= 0):
        return None
    T, rank, aligned, noise = _basis(H, setting.user_thresholds, need / strongest if need > 0 else 0.0)
    pairs = list(combinations(links.steering, 2)) if setting.correlation_limit < np.inf else []
    with PROGRAM_LOCK:
        program = _program(size, rank, tuple(setting.user_thresholds), aligned, len(pairs), radar_beams)
        program.noise.value = noise
        user_rows = H @ T[:, :rank]
        program.user_rows.value = np.stack([coordinates(np.outer(row.conj(), row)) for row in user_rows])
        stretched = T * program.stretch

        def transformed(matrix: Array) -> Array:
            return coordinates(stretched.conj().T @ matrix @ stretched)

        program.cost.value = transformed(np.eye(size)) / np.linalg.norm(stretched) ** 2
        program.radar.value, program.need.value = transformed(Q) / abs(need), np.sign(need)
        outers = [np.outer(second.conj(), first) * unit for first, second in pairs for unit in (0.5, 0.5j)]
        if pairs:
            program.pairs.value = (
                np.stack([transformed(x + x.conj().T) for x in outers]) / setting.correlation_limit**0.5
            )
        for status in attempts(program.problem):
            if status == cp.INFEASIBLE:
                return None
            if status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
                found = _recover(program, T, rank, H, radar_beams)
                if _is_sound(problem, B, found):
                    return found
    raise SolverFailure("no solver could settle the covariance SDP")


def _recover(program: _Program, T: Array, rank: int, H: Array, radar_beams: bool) -> Covariances:
    S = hermitian(program.total.value) * np.outer(program.stretch, program.stretch)
    extend = T @ S[:, :rank] @ np.linalg.pinv(S[:rank, :rank], hermitian=True)
    users = np.stack([extend @ hermitian(x.value) @ extend.conj().T for x in program.blocks[: len(H)]])
    R = T @ S @ T.conj().T
    if not radar_beams:  # what is left reaches no user, so they share it
        users += (R - users.sum(axis=0)) / len(H)
    return Covariances(R, users, H)
