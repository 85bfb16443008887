"""Gaussian randomisation: one beam for each user out of covariances of any rank."""

import numpy as np

from radcom_baselines.sdr.conic import square_root
from radcom_baselines.sdr.covariance import Covariances, radar_bound
from radcom_env.fast.problem import Problem
from radcom_env.units import Array

_CORRELATION_SLACK = 1.001  # for solver tolerance; well within what `evaluate` allows


def randomise(
    problem: Problem, v: Array, covariances: Covariances, rng: np.random.Generator, count: int
) -> Array | None:
    """The least-power feasible beams (Nt, K) among `count` random candidates and the principal one.

    Each candidate is tried with its own powers and with those that just meet the users' SINRs, and
    then scaled as a whole until the users' and the radar's constraints just hold.
    """
    links, setting = problem
    H, B = problem.matrices(v)
    gamma, users = setting.user_thresholds, np.arange(len(H))
    roots = np.stack([square_root(covariance) for covariance in covariances.users])
    noise = rng.standard_normal((count + 1, len(H), 2 * H.shape[1])).view(complex)
    noise[0] = np.arange(H.shape[1]) == 0
    W = np.einsum("kij,ckj->cik", roots, noise)

    def sinr_system(candidates: Array) -> Array:
        """Return the users' SINR constraints as a matrix: row k times the beams' powers must reach 1."""
        system = -(np.abs(H @ candidates) ** 2)
        system[:, users, users] /= -gamma
        return system

    powers = np.linalg.pinv(sinr_system(W)).sum(axis=2)
    balanced = (powers > 0).all(axis=1)
    W = np.concatenate([W, W[balanced] * np.sqrt(powers[balanced])[:, None, :]])
    headroom = sinr_system(W).sum(axis=2).min(axis=1)
    if setting.radar_threshold:
        Q, need = radar_bound(problem, B)
        headroom = np.minimum(headroom, (W.conj() * (Q @ W)).real.sum(axis=(1, 2)) / need)
    W = W[headroom > 0] / np.sqrt(headroom[headroom > 0])[:, None, None]
    probes = links.steering @ W
    cross = (np.abs(np.triu(probes @ probes.conj().swapaxes(1, 2), 1)) ** 2).sum(axis=(1, 2))
    W = W[cross <= setting.correlation_limit * _CORRELATION_SLACK]
    return W[np.linalg.norm(W, axis=(1, 2)).argmin()] if len(W) else None
