"""The third stage of a step: its reward. It reads only margins and merits, so it serves every problem."""

from typing import NamedTuple

import numpy as np

from radcom_env.fast.compiler.jit import jit
from radcom_env.fast.state import Readings
from radcom_env.model.constraints import TOLERANCE_DB
from radcom_env.units import Array

MOST_SURCHARGE_DB = 30.0
FULL_FINE_STEP = 32  # an infeasible design's penalty grows until this step, since the last design counts
# The terms of a reward. Each constraint has one, and the others follow these three.
SWITCHING, OBJECTIVE, OUTAGE, USERS, RADAR, CORRELATION = range(6)
TOTALS = np.dtype([("reward", float), ("cost", float), ("is_success", bool)], align=True)


class Tariff(NamedTuple):
    terms: Array  # for each margin, the term that it counts in
    weights: Array  # of each term, with a row for each environment
    progress: bool  # whether a step is paid the change of each term
    surcharged: bool
    demands: Array  # the linear SINRs of the users and then of the radar
    separation_db: float  # the largest extra penalty for an excess of cross-correlation


class Bill(NamedTuple):
    """A step's reward, cost and terms, with a row for each environment."""

    totals: Array  # of type TOTALS
    terms: Array
    scores: Array  # the terms before "progress" takes their changes


@jit
def surcharge_db(reached: float, noise_share: float) -> float:
    """The extra penalty in dB for a violated SINR constraint: the gain that mends it, less the violation.

    Interference grows with the gain.

    Args:
        reached: the SINR over its demand.
        noise_share: of the noise in all that disturbs the signal.
    """
    if not 0 < reached < 1:
        return 0.0
    spare = max(reached - (1 - noise_share), 1e-300)
    return float(min(max(10 * np.log10(reached * noise_share / spare), 0.0), MOST_SURCHARGE_DB))


@jit
def pay(tariff: Tariff, readings: Readings, steps: Array, turned: Array, bill: Bill, indices: Array) -> None:
    """Write a step's reward: a tenth of the objective's merit, less weighted violations and phase changes.

    Under "progress" the reward is the change of that. There a violation that saves power is also charged the
    power that would mend it, and an infeasible design's penalty grows as the episode goes on.
    """
    users, count = readings.user_sinr.shape[1], bill.terms.shape[1]
    terms = np.empty(count)
    for i in indices:
        figures, cost = readings.figures[i], 0.0
        terms.fill(0)
        terms[OBJECTIVE], terms[SWITCHING] = figures["merit"], -tariff.weights[i, SWITCHING] * turned[i]
        for j, term in enumerate(tariff.terms):
            violation = max(-readings.margins[i, j], 0.0)
            terms[term] -= tariff.weights[i, term] * violation
            cost += violation if violation > TOLERANCE_DB else 0.0
        if tariff.surcharged and terms[USERS] < 0:
            dearest = 0.0
            for k in range(users):
                reached = readings.user_sinr[i, k] / tariff.demands[k]
                dearest = max(dearest, surcharge_db(reached, readings.noise_shares[i, k]))
            terms[USERS] -= dearest
        if tariff.surcharged and terms[RADAR] < 0:
            reached = figures["radar_sinr"] / tariff.demands[users]
            terms[RADAR] -= surcharge_db(reached, readings.noise_shares[i, users])
        if tariff.surcharged and terms[CORRELATION] < 0:
            terms[CORRELATION] -= min(-readings.margins[i, users + 1], tariff.separation_db)
        if tariff.progress and cost > 0:
            terms[OUTAGE] = -tariff.weights[i, OUTAGE] * min(steps[i] / FULL_FINE_STEP, 1.0) ** 4
        reward = 0.0
        for term in range(count):
            paid = score = terms[term] / 10
            if tariff.progress and term != SWITCHING:
                paid = score - bill.scores[i, term] if steps[i] else 0.0
            bill.terms[i, term], bill.scores[i, term] = paid, score
            reward += paid
        totals = bill.totals[i]
        totals["reward"], totals["cost"], totals["is_success"] = reward, cost, cost == 0
