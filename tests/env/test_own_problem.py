"""A user's constraints and objective in `evaluate`, the environments, pictures and files."""

from dataclasses import dataclass
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from support import LOOSE, SMALL, each_antenna, quiet_neighbour, random_design, sum_rate

from radcom_env import (
    Scenario,
    beampattern,
    db,
    draw_channels,
    evaluate,
    least_power_beams,
    margins_db,
)
from radcom_env.pictures import design_figure, pixels

CHANNELS, DESIGN = draw_channels(SMALL, 0), random_design(SMALL)


@pytest.mark.parametrize(("offset_db", "feasible"), [(0.009, True), (0.011, False)])
def test_evaluate_holds_a_constraint_to_the_same_tolerance(offset_db, feasible):
    limit = beampattern(SMALL, DESIGN, [60])[0] * 10 ** (-offset_db / 10)
    scenario = LOOSE.replace(constraints=[lambda signals: db(limit / signals.beampattern([60.0]))])
    metrics = evaluate(scenario, CHANNELS, DESIGN)
    assert metrics.feasible is feasible and metrics.objective == pytest.approx(metrics.power_dbm)
    assert margins_db(scenario, metrics) == {"constraint_1 1": pytest.approx(-offset_db)}


@dataclass
class Unhashable:
    limits: list

    def __call__(self, signals):
        return self.limits[0] - db(signals.power_w)


def test_every_function_gets_a_name_of_its_own():
    def radar(signals):
        return db(signals.radar_sinr)

    functions = [quiet_neighbour, quiet_neighbour, radar, partial(each_antenna, watts=1), Unhashable([0])]
    scenario = SMALL.replace(constraints=functions)
    names = list(evaluate(scenario, draw_channels(scenario, 0), DESIGN).margins_db)
    assert names[2:8] == [
        "radar",
        "correlation",
        "quiet_neighbour",
        "quiet_neighbour_2",
        "radar_3",
        "each_antenna 1",
    ]
    assert names[-1] == "Unhashable"


def test_an_objective_is_reported_and_needs_a_cap():
    metrics = evaluate(LOOSE.replace(objective=sum_rate, max_power_dbm=40), CHANNELS, DESIGN)
    assert metrics.objective == pytest.approx(np.log2(1 + metrics.user_sinr).sum())
    with pytest.raises(ValueError, match="set max_power_dbm"):
        Scenario(objective=sum_rate)


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (lambda s: db(-s.power_w), "returned NaN"),
        (lambda s: db(abs(s.beams)), "returned shape"),
        (lambda s: s.power_w < 1, "must return margins in dB"),
        (lambda s: s.reflection, "complex128"),
        (lambda s: None, "returned NoneType"),
        (lambda s: s.sinr, "AttributeError"),
        (lambda s: s.beams.fill(0), "read-only|NoneType"),
    ],
)
def test_a_faulty_function_is_named(body, cause):
    def faulty(signals):
        return body(signals)

    scenario = SMALL.replace(constraints=[faulty])
    for use in (
        partial(evaluate, scenario, CHANNELS, DESIGN),
        partial(gym.make, "IRSRadcom-v0", scenario=scenario),
    ):
        with pytest.raises(ValueError, match=f"the constraint faulty .*({cause})"):
            use()


@pytest.mark.parametrize(
    "function",
    [
        lambda s: db(s.user_sinr[0]),
        lambda s: db(s.user_sinr.max()),
        lambda s: db(s.user_sinr / s.user_sinr.mean()),
        lambda s: db(s.user_sinr / s.user_sinr.max()),
    ],
)
@pytest.mark.parametrize("users", [2, 3])
def test_a_function_that_forgets_the_batch_is_refused(function, users):
    with pytest.raises(ValueError, match="constraint_1"):
        gym.make("IRSRadcom-v0", scenario=SMALL, num_users=users, constraints=[function])


@pytest.mark.parametrize("name", ["power_w", "user_sinr", "user_rates", "echo", "response", "reflection"])
def test_a_function_cannot_change_what_others_read(name):
    def greedy(signals):
        figure = getattr(signals, name)
        figure += 5
        return db(signals.power_w)

    with pytest.raises(ValueError, match=r"greedy .*read-only.*x = x \+ y"):
        gym.make("IRSRadcom-v0", scenario=SMALL, constraints=[greedy])
    assert evaluate(SMALL, CHANNELS, DESIGN).user_sinr.flags.writeable


def test_scenarios_whose_functions_hold_arrays_can_be_compared():
    first, second = (SMALL.replace(constraints=[Unhashable(np.arange(2) + i)]) for i in range(2))
    assert first != second and first == first.replace() and len({first, second, SMALL}) == 3


def test_margins_of_another_scenario_s_metrics_drop_no_constraint():
    with pytest.raises(ValueError, match="lack the constraint quiet_neighbour"):
        margins_db(SMALL.replace(constraints=[quiet_neighbour]), evaluate(SMALL, CHANNELS, DESIGN))


@pytest.mark.parametrize("value", ["limits.py:quiet", 3, Unhashable])
def test_only_functions_are_constraints(value):
    with pytest.raises(ValueError, match="takes functions"):
        Scenario(constraints=[value])


def test_the_exact_beam_solver_refuses_what_it_would_ignore():
    with pytest.raises(ValueError, match=r"quiet_neighbour.*lagrangian"):
        least_power_beams(SMALL.replace(constraints=[quiet_neighbour]), CHANNELS, DESIGN.phases)


def test_the_picture_shows_each_constraint_under_its_name():
    def many(signals):
        return db(1 / signals.beampattern(np.linspace(-90, 90, 40)))

    many.__name__ = r"$\oops{$"
    figure = design_figure(SMALL.replace(constraints=[quiet_neighbour, many]), CHANNELS, DESIGN)
    pixels(figure)
    assert [one.get_text() for one in figure.axes[-1].get_yticklabels()][-2:] == [
        "quiet_neighbour",
        r"worst $\oops{$",
    ]
