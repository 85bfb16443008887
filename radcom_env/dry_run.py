"""A trial of a user's functions on made-up designs, so that a fault shows before any long work."""

from collections.abc import Callable
from operator import itemgetter
from typing import Any

import numpy as np

from radcom_env.functions import describe
from radcom_env.metrics import stacked_arrays
from radcom_env.model import angles
from radcom_env.model.algebra import read_only
from radcom_env.model.constraints import (
    constraints_of,
    is_feasible,
    margins_of,
    own_constraints,
    side_by_side,
)
from radcom_env.model.objectives import objective_of
from radcom_env.model.signals import ChannelArrays, Signals
from radcom_env.model.surfaces import coefficients
from radcom_env.propagation.fading import draw_channels
from radcom_env.scenario import Scenario
from radcom_env.units import Array, to_watts

_DESIGNS = 3


def sample_signals(scenario: Scenario, convert: Callable[[Array], Any] = np.asarray) -> Signals:
    """The `Signals` of a few fixed draws with random designs. Every array passes through `convert`."""
    rng, shape = np.random.default_rng(0), (_DESIGNS, scenario.num_tx, scenario.num_users + scenario.num_tx)
    channels = stacked_arrays(scenario, [draw_channels(scenario, rng) for _ in range(_DESIGNS)])
    phases = rng.uniform(-np.pi, np.pi, (_DESIGNS, angles.count(scenario)))
    beams = rng.standard_normal(shape) + 1j * rng.standard_normal(shape)
    beams *= to_watts(
        30 if scenario.max_power_dbm is None else scenario.max_power_dbm
    ) ** 0.5 / np.linalg.norm(beams[0])
    arrays = ChannelArrays(*(read_only(convert(array)) for array in channels))
    v, passed = coefficients(scenario, angles.settings_at(scenario, convert(phases)))
    return Signals(scenario, arrays, v, convert(beams), transmission=passed)


def own_functions(scenario: Scenario) -> dict[str, Callable[[Signals], Any]]:
    """The user's constraints and objective, each under the words that name it in a message."""
    pairs = zip(own_constraints(scenario), scenario.constraints, strict=True)
    found = {f"the constraint {describe(one.name, given)}": one.margins_db for one, given in pairs}
    if callable(scenario.objective):
        objective = objective_of(scenario)
        found[f"the objective {describe(objective.name, scenario.objective)}"] = objective.value
    return found


def check_functions(scenario: Scenario) -> None:
    """Refuse a function that fails, or that gives a design in a batch another value than on its own."""
    if (objective := objective_of(scenario)).needs == "listeners":
        objective.value(sample_signals(scenario))
    if not (functions := own_functions(scenario)):
        return
    batch = sample_signals(scenario)
    singles = [sample_signals(scenario, itemgetter(i)) for i in range(_DESIGNS)]
    for name, function in functions.items():
        together, alone = function(batch), np.array([function(one) for one in singles])
        if together.shape != alone.shape or not np.allclose(together, alone, rtol=1e-4, atol=1e-6):
            raise ValueError(
                f"{name} mixes up the designs of a batch: count axes from the end, "
                "as in x[..., 0] and xp.sum(x, axis=-1)"
            )


def depends_on_sinrs_alone(scenario: Scenario) -> bool:
    """Whether the objective stays the same when stronger channels give the same SINRs for less power."""
    signals, value = sample_signals(scenario), objective_of(scenario).value
    links = signals.channels
    doubled = {name: 2 * getattr(links, name) for name in ("bs_irs", "bs_user", "bs_listener")}
    stronger = links._replace(**doubled, target_gains=links.target_gains / 2)
    if scenario.targets_listen:
        scenario = scenario.replace(target_gain_db=scenario.target_gain_db + 40 * np.log10(2))
    cheaper = Signals(scenario, stronger, signals.reflection, signals.beams / 2, None, signals.transmission)
    return bool(np.allclose(value(signals), value(cheaper), rtol=1e-9, atol=0))


def silence_is_feasible(scenario: Scenario) -> bool:
    """Whether every constraint holds with no beams at all."""
    if scenario.user_sinr_db is not None or scenario.radar_sinr_db is not None:
        return False
    signals = sample_signals(scenario)
    silent = signals.with_beams(0 * signals.beams)
    try:
        return bool(is_feasible(side_by_side(silent, margins_of(silent))).all())
    except ValueError:  # a user's margin need not be defined there
        return False


def margin_shapes(scenario: Scenario) -> dict[str, tuple[int, ...]]:
    """The shape of each constraint's margins for one design, by its name."""
    signals = sample_signals(scenario)
    return {one.name: one.margins_db(signals).shape[1:] for one in constraints_of(scenario)}
