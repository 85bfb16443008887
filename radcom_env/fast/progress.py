"""The reward mode "progress": each step is paid what it adds to a score that charges for cheating."""

from typing import NamedTuple

import numpy as np

from radcom_env.fast.intrinsics import borrowed
from radcom_env.fast.jit import jit
from radcom_env.fast.linalg import adjoint_product, energy, gram, inner, product
from radcom_env.fast.physics import Links, Setting, cascade, pick, reflection, whitener
from radcom_env.fast.refine import disturbance
from radcom_env.fast.step import State
from radcom_env.units import Array

MOST_SURCHARGE_DB = 30.0
FULL_FINE_STEP = 32  # the fine for an infeasible design grows until this step, since the last design counts
TERMS = 6


class Totals(NamedTuple):
    scores: Array  # the reward's terms at the last step, shape (environments, TERMS)
    outage_terms: Array  # "reward_outage", which a report has no place for
    outage_weight: float
    surcharged: bool  # whether the cost is the power
    correlation_limit: float
    separation_db: float  # the most that an excess of cross-correlation is surcharged


@jit
def surcharge_db(reached: float, noise_share: float) -> float:
    """The gain in dB that makes up a shortfall, less the shortfall. Interference grows with the gain.

    Args:
        reached: the SINR over its demand.
        noise_share: of the noise in all that disturbs the signal.
    """
    if not 0 < reached < 1:
        return 0.0
    spare = max(reached - (1 - noise_share), 1e-300)
    return min(max(10 * np.log10(reached * noise_share / spare), 0.0), MOST_SURCHARGE_DB)


@jit
def _surcharges(setting: Setting, links: Links, state: State, i: int) -> tuple[float, float]:
    """The users' and the radar's."""
    shares, report, W = state.user_sinr[i], state.reports[i], state.beams[i]
    radar_is_short = setting.echo and report.radar_sinr < setting.radar_threshold
    if not (radar_is_short or report.reward_users < -1e-9):
        return 0.0, 0.0
    H, B = cascade(links, reflection(state.phases[i], setting), setting)
    users, radar, received = 0.0, 0.0, product(H, W)
    if report.reward_users < 0:
        for k in range(len(H)):
            users = max(
                users, surcharge_db(shares[k] / setting.user_thresholds[k], 1 / disturbance(received, k))
            )
    if radar_is_short and report.reward_radar < 0:
        white, wanted = whitener(gram(product(B, W))), product(links.response, W)
        filtered = adjoint_product(white, product(white, wanted))
        # The mean share over the echo's directions, which can only overstate the gain that is needed.
        share = energy(filtered) / inner(wanted, filtered)
        radar = surcharge_db(report.radar_sinr / setting.radar_threshold, share)
    return users, radar


@jit
def pay_progress(setting: Setting, truth: Links, state: State, totals: Totals, indices: Array) -> None:
    """Turn each of the reward's terms into its change since the last step."""
    setting, truth, state, totals = borrowed((setting, truth, state, totals))
    for i in indices:
        report, score, users, radar, cross = state.reports[i], totals.scores[i], 0.0, 0.0, 0.0
        if totals.surcharged:
            users, radar = _surcharges(setting, pick(truth, i), state, i)
            if report.reward_correlation < 0:
                cross = min(
                    10 * np.log10(report.correlation / totals.correlation_limit), totals.separation_db
                )
        lateness = min(state.steps[i] / FULL_FINE_STEP, 1.0) ** 4
        now = (
            report.reward_power,
            report.reward_users - users / 10,
            report.reward_radar - radar / 10,
            report.reward_correlation - cross / 10,
            report.reward_cap,
            -totals.outage_weight * lateness * (not report.is_success) / 10,
        )
        if state.steps[i] == 0:
            for term in range(TERMS):
                score[term] = now[term]
        report.reward_power, report.reward_users = now[0] - score[0], now[1] - score[1]
        report.reward_radar, report.reward_correlation = now[2] - score[2], now[3] - score[3]
        report.reward_cap, totals.outage_terms[i] = now[4] - score[4], now[5] - score[5]
        report.reward = report.reward_switching
        for term in range(TERMS):
            report.reward += now[term] - score[term]
            score[term] = now[term]
