import pytest
from support import HERE, SMALL, quiet_neighbour, sum_rate

from radcom_agents import ZeroAction, load, train
from radcom_agents.loading import SHIPPED, SOUNDING, UNTRAINED
from radcom_baselines import benchmark
from radcom_env import db, draw_channels

QUIET = SMALL.replace(constraints=[quiet_neighbour])
BRIEF = {"steps": 1, "evaluations": 1, "evaluation_draws": 2, "progress": False}


@pytest.mark.parametrize(
    "name", [name for name in (*SHIPPED, *UNTRAINED) if name not in ("zero-action", *SOUNDING)]
)
def test_a_policy_for_the_paper_s_problem_refuses_another(name):
    with pytest.raises(ValueError, match=r"quiet_neighbour.*lagrangian"):
        benchmark(QUIET, [load(name)], 1, **HERE)


@pytest.mark.parametrize("options", [{"algorithm": "unrolled"}, {"network": "shared"}])
def test_a_network_that_cannot_see_a_constraint_is_not_trained_on_it(tmp_path, options):
    with pytest.raises(ValueError, match="quiet_neighbour"):
        train(tmp_path, scenario=QUIET, **options, **BRIEF)


@pytest.mark.parametrize("fields", [{}, {"objective": sum_rate, "max_power_dbm": 30}], ids=["power", "rate"])
def test_a_run_opens_without_its_functions_and_serves_only_their_problem(tmp_path, fields):
    scenario = QUIET.replace(**fields)
    train(tmp_path, scenario=scenario, settings={"num_envs": 4, "batch_size": 64}, **BRIEF)
    policy = load(tmp_path)
    assert benchmark(scenario, [policy], 2, **HERE).summary["failures"][0] == 0
    with pytest.raises(ValueError, match=r"was trained for .*the constraint quiet_neighbour"):
        benchmark(SMALL, [policy], 1, **HERE)

    def edited(signals):
        return db(2e-3 / signals.beampattern(60))

    edited.__name__ = "quiet_neighbour"
    with pytest.warns(UserWarning, match="quiet_neighbour has other code"):
        benchmark(scenario.replace(constraints=[edited]), [policy], 1, **HERE)


def test_a_policy_plays_draws_together_as_it_does_alone():
    scenario, policy = SMALL.replace(target_sinr_db=15, angle_error_deg=0.5), ZeroAction("mix", 4)
    draws = [draw_channels(scenario, seed) for seed in range(3)]
    assert policy.batch_size(scenario) > 1 == policy.batch_size(SMALL)
    for draw, together in zip(draws, policy.plan_many(scenario, draws, range(3)), strict=True):
        alone = policy.plan(scenario, draw, 0)
        assert (
            together.design.beams == pytest.approx(alone.design.beams, rel=1e-5)
            and len(together.history) == 4
        )
