"""The model of `bayes`: the cascade that the scenario's geometry gives at each place of a grid."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.stats import qmc

from radcom_env import Scenario
from radcom_env.loop.draws import Statistics, sample
from radcom_env.loop.survey import Survey, survey
from radcom_env.model.algebra import abs2
from radcom_env.model.signals import ChannelArrays
from radcom_env.propagation.fading import geometry_of, sector_targets, user_links, user_positions
from radcom_env.units import Array


class Places(NamedTuple):
    """The grid model of `bayes`. Cascades and variances are in the survey's unit, and along its best beam.

    Attributes:
        found: the survey of the scenario's draws.
        users: the line of sight's cascade at each place, shape (J, M).
        scatter: the variance that the rest of the cascade adds to a sounding there, shape (J,).
        targets: the cascade in each direction of the sector, shape (directions, M); none if there is none.
        guesses: draws that stand for what no sounding shows. Their G_t and G_r are the lines of sight.
        target_rows, target_angles_deg: `Channels.irs_target` and its angle, for each direction.
    """

    found: Survey
    users: Array
    scatter: Array
    targets: Array
    guesses: ChannelArrays
    target_rows: Array
    target_angles_deg: Array


def _shared_part(links: Array) -> Array:
    """The matrix that these draws of a link have in common, each up to a phase."""
    flat = links.reshape(len(links), -1)
    weights, sizes, rows = np.linalg.svd(flat, full_matrices=False)
    phase = np.exp(1j * np.angle(weights[:, 0].sum()))
    return (phase * sizes[0] / len(links) ** 0.5 * rows[0]).reshape(links.shape[1:])


@lru_cache(maxsize=4)
def places_of(
    scenario: Scenario, statistics: Statistics, count: int, directions: int, guesses: int
) -> Places:
    """Build a scenario's grid model. The fixed links G_t and G_r come from any given statistics."""
    geometry, draws = geometry_of(scenario), sample(scenario, statistics.source, 500)
    found, forth = survey(scenario, draws), geometry.bs_irs_sight
    back = forth.T if scenario.reciprocal_return else geometry.irs_bs_sight
    if statistics.source is not None:
        forth, back = _shared_part(draws.bs_irs), _shared_part(draws.irs_bs)
    sight, M = geometry.sight_share, scenario.num_elements
    if scenario.user_positions_m:
        positions = np.array(scenario.user_positions_m)
    else:
        one = geometry._replace(user_centres=geometry.user_centres[:1])
        positions = user_positions(one, qmc.Halton(3, scramble=False).random(count))[:, 0]
    nothing = [np.zeros(2 * len(positions) * size) for size in (M, scenario.num_tx)]
    rows = user_links(geometry._replace(sight_share=1.0), positions, np.zeros((len(positions), 2)), nothing)[
        "irs_user"
    ]
    lit, all_of_it = forth @ found.toward, abs2(draws.bs_irs @ found.toward).mean()
    users = sight * rows * lit / found.unit
    scatter = abs2(rows).sum(1) * all_of_it / found.unit**2 - abs2(users).sum(1)
    others = ChannelArrays(*(array[np.arange(guesses) % len(array)] for array in draws))
    others = others._replace(bs_irs=forth, irs_bs=back)
    if not scenario.uses("target_sector_deg"):
        return Places(found, users, scatter.clip(0), users[:0], others, users[:0], np.zeros(0))
    sector = sector_targets(scenario, qmc.Halton(3, scramble=False).random(directions), np.ones(directions))
    targets = sector["irs_target"] * lit / (abs2(sector["irs_target"][0]).sum() * all_of_it) ** 0.5
    return Places(
        found, users, scatter.clip(0), targets, others, sector["irs_target"], sector["target_angles_deg"]
    )
