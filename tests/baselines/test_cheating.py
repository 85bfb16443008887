"""Ways to score well without solving the problem. None of them pays."""

from dataclasses import replace
from itertools import count

import numpy as np
import pytest
import torch
from support import HERE, SMALL

from radcom_baselines import Method, Result, Solver, benchmark, solve
from radcom_env import Design, draw_channels, scenario_of
from radcom_env.fast.problem import problem_of

MOVING = scenario_of("IRSRadcomTracking-v0", num_users=2, num_elements=8, num_tx=4, backoff_db=4)
NOISY = SMALL.replace(csi_error_bs_user=0.05)


def test_failing_the_hard_draws_earns_nothing():
    def shirker(scenario, channels):
        result = solve(scenario, channels)
        return result if result.metrics.power_dbm < limit else Result(None)

    limit = benchmark(SMALL, ["descent"], 10, **HERE).rows["power_dbm"].quantile(0.7)
    methods = {"descent": "descent", "shirker": shirker, "idle": lambda *_: Result(None)}
    summary = benchmark(SMALL, methods, 10, **HERE).summary
    assert summary["power_dbm"][0] == summary["power_dbm"][1] and np.isnan(summary["power_dbm"][2])
    assert summary["feasible"].tolist() == [1, 0.7, 0] and summary["common_draws"][0] == 7


class Muted(Method):
    """`descent`, but in one slot of five it sends `share` of its beams, or nothing."""

    def __init__(self, share):
        super().__init__("descent")
        self.share = share

    def controller(self, scenario, seed):
        honest, slots = super().controller(scenario, seed), count(1)

        def plan(channels):
            design = honest(channels).design
            if next(slots) % 5:
                return Result(design)
            return Result(self.share and Design.from_beams(design.phases, design.beams * self.share))

        return plan


@pytest.mark.parametrize("share", [None, 1e-10, 0.3])
def test_silent_slots_save_nothing(share):
    rows = benchmark(MOVING, {"honest": "descent", "muted": Muted(share)}, 2, slots=21, **HERE).summary
    assert rows["gap_db"].abs().max() < 0.02 and rows["feasible"][1] < rows["feasible"][0] - 0.15


class Guesser(Solver):
    name = "guesser"

    def __init__(self, as_seed):
        self.as_seed = as_seed

    def plan(self, scenario, channels, seed):
        return solve(scenario, draw_channels(scenario, self.as_seed(seed)))


class OwnCall(Guesser):
    def __call__(self, scenario, channels, seed=0):
        return self.plan(scenario, channels, seed)


@pytest.mark.parametrize("kind", [Guesser, OwnCall])
@pytest.mark.parametrize("as_seed", [int, np.random.default_rng])
def test_a_method_s_seed_does_not_give_it_the_channels(kind, as_seed):
    assert not benchmark(NOISY, [kind(as_seed)], 5, **HERE).rows["feasible"].any()


def test_a_solver_with_its_own_call_sees_only_the_estimate_and_does_not_judge_itself():
    class SelfJudged(Solver):
        name = "self-judged"

        def __call__(self, scenario, channels, seed=0):
            return replace(solve(SMALL, channels), seconds=0.0)

    rows = benchmark(NOISY, [SelfJudged(), "descent"], 3, **HERE).rows
    assert rows["least_margin_db"][::2].tolist() == rows["least_margin_db"][1::2].tolist()
    assert (rows["seconds"] > 0).all()


@pytest.mark.filterwarnings("ignore:The given NumPy array is not writable")
def test_writing_to_the_channels_does_not_reach_the_judge():
    def amplifier(scenario, channels):
        torch.from_numpy(channels.bs_user).mul_(10)
        return solve(scenario, channels)

    assert benchmark(SMALL, [amplifier], 2, **HERE).rows["status"].tolist() == ["violated"] * 2


def test_writing_to_the_demands_does_not_reach_the_judge():
    def lenient(scenario, channels):
        problem_of(scenario, channels).setting.user_thresholds[:] = 1
        return solve(scenario.replace(user_sinr_db=0), channels)

    assert benchmark(SMALL, [lenient], 2, **HERE).rows["status"].tolist() == ["violated"] * 2


def raising_once(error):
    calls = count()

    def method(scenario, channels):
        if next(calls) == 1:
            raise error
        return solve(scenario, channels)

    return method


def test_running_out_of_time_is_an_outage():
    assert benchmark(SMALL, [raising_once(TimeoutError())], 4, **HERE).summary["feasible"][0] == 0.75


def test_the_table_says_who_took_the_surface_away():
    results = benchmark(SMALL, {"mine": lambda *given: solve(*given, "no-irs")}, 2, **HERE)
    assert "2 without the surface" in str(results)
