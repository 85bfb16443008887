"""Learned policies where nobody is told the channels."""

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO
from support import HERE, NEAR_LOOP, NEAR_SEARCH, PILOTS, SEARCH, SMALL, quiet_neighbour

from radcom_agents import EnvPolicy, load, train, validation
from radcom_baselines import Sounder, benchmark, solve
from radcom_env import draw_channels, scenario_of

BRIEF = {"evaluations": 1, "evaluation_draws": 2, "progress": False}
TINY = {"places": 32, "directions": 16, "width": 8, "beams": 8, "batch_size": 32, "fixed_share": 0}


class Watching(Sounder):
    """Passes everything on to a policy, one draw at a time, and keeps its phases."""

    def __init__(self, policy):
        self.policy, self.design = policy, policy.design

    def start(self, scenario, seed):
        self.phases = []
        self.policy.start(scenario, seed)

    def sound(self, heard):
        self.phases.append((sounding := self.policy.sound(heard)).phases)
        return sounding


def rates(scenario, methods, draws=64, **options):
    summary = benchmark(scenario, methods, draws, **HERE, **options).summary
    return (summary["objective_value"] * summary["feasible"]).tolist()


@pytest.fixture(scope="module", autouse=True)
def quick_validation():
    """The oracle would take most of the time of these brief runs."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(validation, "reference_method", lambda _: "beam-sweep")
        yield


@pytest.fixture(scope="module", params=[{"polish": 3}, {"adapts": False}], ids=["adapts", "fixed"])
def network(request, tmp_path_factory):
    settings = TINY | request.param
    scenario = scenario_of(SEARCH, **NEAR_SEARCH)
    return load(
        train(tmp_path_factory.mktemp("run"), "recurrent", scenario, steps=64, settings=settings, **BRIEF)[0]
    )


@pytest.mark.parametrize(
    ("name", "env_id", "least"),
    [
        ("recurrent-pilots", PILOTS, 5.0),
        ("fixed-pilots", PILOTS, 4.5),
        ("ppo-pilots", PILOTS, 3.9),
        ("recurrent-search", SEARCH, 3.8),
    ],
)
def test_a_shipped_policy_keeps_its_rate(name, env_id, least):
    assert rates(scenario_of(env_id), [load(name)], 256)[0] > least


@pytest.mark.filterwarnings("ignore:.*statistics")
def test_with_noise_for_pilots_and_echoes_a_network_s_design_does_not_depend_on_the_draw(network):
    deaf = network.run.scenario.replace(pilot_power_dbm=-250, target_reflection_db=-200)
    first, second = (solve(deaf, draw_channels(deaf, draw), network, seed=3).design for draw in (0, 1))
    assert first.beams == pytest.approx(second.beams, abs=1e-3)
    assert first.phases == pytest.approx(second.phases, abs=1e-3)


def test_a_network_is_a_sounder_for_any_users_and_soundings(network):
    scenario = network.run.scenario.replace(num_users=8, soundings=20, max_power_dbm=15)
    watching, tried = Watching(network), []
    for seed in range(2):
        alone = solve(scenario, channels := draw_channels(scenario, seed), watching, seed)
        assert alone.design == network(scenario, channels, seed).design
        tried.append(np.array(watching.phases))
    assert (tried[0][0] == tried[1][0]).all()
    assert (tried[0] != tried[1]).any() == network.run.settings["adapts"]


def test_a_draw_s_design_does_not_depend_on_its_batch(network):
    scenario = network.run.scenario
    draws = [draw_channels(scenario, seed) for seed in range(3)]
    together, alone = network.plan_many(scenario, draws, [0, 1, 2])[2], network.plan(scenario, draws[2], 2)
    assert np.exp(1j * together.design.phases) == pytest.approx(np.exp(1j * alone.design.phases), abs=1e-2)
    assert together.design.beams == pytest.approx(alone.design.beams, abs=1e-2)


def test_polish_raises_the_rate_and_leaves_the_soundings_as_they_were():
    policy, scenario = load("recurrent-search"), scenario_of(SEARCH)
    polished, plain = rates(scenario, [policy, policy.polished(0)], 128)
    assert polished > plain + 0.05
    watched = [Watching(one) for one in (policy, policy.polished(0))]
    for watching in watched:
        solve(scenario, draw_channels(scenario, 0), watching)
    np.testing.assert_equal(watched[0].phases, watched[1].phases)


def test_polish_raises_the_rate_with_few_phase_bits_and_bayes_keeps_up():
    policy = load("recurrent-pilots")
    polished, plain, bayes = rates(scenario_of(PILOTS, phase_bits=1), [policy, policy.polished(0), "bayes"])
    assert polished > plain and bayes > plain - 0.1


def test_polish_meets_the_detection_demand_more_often_with_few_phase_bits():
    policy = load("recurrent-search")
    summary = benchmark(scenario_of(SEARCH, phase_bits=1), [policy, policy.polished(0)], 64, **HERE).summary
    assert summary["feasible"][0] > summary["feasible"][1] + 0.1


def test_polish_is_refused_where_the_beliefs_lack_a_link(tmp_path):
    two, policy = scenario_of(SEARCH, target_angles_deg=(0, 0)), load("recurrent-search")
    with pytest.raises(ValueError, match="do not cover more than one target"):
        train(tmp_path, "recurrent", two, steps=1, settings=TINY | {"polish": 1}, **BRIEF)
    with pytest.raises(ValueError, match="do not cover target_fading"), pytest.warns(UserWarning):
        policy.check(scenario_of(SEARCH, target_fading=True))
    with pytest.raises(ValueError, match="steps must be"):
        policy.polished(-1)


def test_the_soundings_stay_fixed_until_the_network_starts_to_adapt(tmp_path):
    scenario = scenario_of(PILOTS, **NEAR_LOOP)
    for share in (0.6, 0.8):  # the last of three updates comes at two thirds of the run
        settings = TINY | {"fixed_share": share}
        folder = train(tmp_path / str(share), "recurrent", scenario, steps=96, settings=settings, **BRIEF)[0]
        policy = load(folder)
        watched = [Watching(policy), Watching(policy)]
        for draw, watching in enumerate(watched):
            solve(scenario, draw_channels(scenario, draw), watching)
        assert np.array_equal(watched[0].phases, watched[1].phases) == (share == 0.8)


def test_a_policy_refuses_other_arrays_and_warns_of_other_statistics(network):
    for policy in (network, load("ppo-pilots")):
        with pytest.raises(ValueError, match="cannot serve num_elements=60"):
            policy.check(policy.run.scenario.replace(num_elements=60))
        with pytest.raises(ValueError, match="needs a scenario with soundings"):
            policy.check(SMALL)
        for field, value in {"random_sight_phase": True, "pilot_noise_dbm": -70}.items():
            with pytest.warns(UserWarning, match=field):
                policy.check(policy.run.scenario.replace(**{field: value}))


def test_a_policy_warns_of_channels_that_it_was_not_trained_on(network):
    def elsewhere(scenario, rng):
        return draw_channels(scenario.replace(bs_axis_deg=40), rng)

    for channels in (elsewhere, [elsewhere(network.run.scenario, 0)]):
        with pytest.warns(UserWarning, match="expects the scenario's own channels"):
            rates(network.run.scenario, [network], 1, channels=channels)


@pytest.mark.parametrize(
    ("algorithm", "options", "cause"),
    [
        ("recurrent", {"episode_steps": 3}, "episode_steps does not apply"),
        ("recurrent", {"obs_mode": "pilots"}, "has its own network"),
        ("ppo", {"settings": {"constraint_weight": 3}}, "this scenario has none"),
    ],
)
def test_an_option_that_would_do_nothing_is_refused(tmp_path, algorithm, options, cause):
    with pytest.raises(ValueError, match=cause):
        train(tmp_path, algorithm, scenario_of(PILOTS), **options)


@pytest.mark.parametrize("name", ["ppo", "zero-action", "unrolled"])
def test_a_policy_for_known_channels_is_refused(name):
    with pytest.raises(ValueError, match="use a Sounder"):
        benchmark(scenario_of(PILOTS), [load(name)], 1, **HERE)


def test_training_through_the_loop_raises_the_least_rate_on_a_channel_function(tmp_path):
    scenario = scenario_of(PILOTS, **NEAR_LOOP, objective="min-rate")

    def elsewhere(scenario, rng):
        return draw_channels(scenario.replace(bs_axis_deg=40), rng)

    policies = [
        load(
            train(
                tmp_path / str(steps),
                "recurrent",
                scenario,
                channels=elsewhere,
                steps=steps,
                settings=TINY,
                **BRIEF,
            )[0]
        )
        for steps in (1, 1600)
    ]
    before, after = rates(scenario, policies, 256, channels=elsewhere)
    assert after > 1.1 * before


@pytest.mark.parametrize(
    "fields",
    [
        {
            "target_angles_deg": (0, 0),
            "phase_bits": 2,
            "amplitude_min": 0.5,
            "constraints": [quiet_neighbour],
        },
        {
            "sensing": "direct",
            "target_sector_deg": None,
            "target_range_m": 30,
            "target_reflection_db": 0,
            "objective": "power",
            "user_sinr_db": -10,
        },
    ],
    ids=["two sought", "least power"],
)
def test_the_trainer_serves_other_problems(tmp_path, fields):
    scenario = scenario_of(SEARCH, **NEAR_SEARCH | fields)
    first, later = (
        load(
            train(
                tmp_path / str(steps),
                "recurrent",
                scenario,
                steps=steps,
                settings=TINY | {"variety": 0.5},
                **BRIEF,
            )[0]
        )
        for steps in (1, 100)
    )
    assert first.fingerprint != later.fingerprint
    assert later(scenario, draw_channels(scenario, 0)).metrics.power_dbm < 20.01


@pytest.mark.parametrize("action_mode", ["codebook", "elements", "design"])
def test_an_env_policy_observes_what_the_environment_shows(action_mode):
    quiet = {"pilot_noise_dbm": -250, "action_mode": action_mode}
    env, seen = gym.make(PILOTS, **NEAR_LOOP, **quiet), []
    action, shown = env.action_space.sample(), [env.reset(seed=4)[0]]
    shown += [env.step(action)[0] for _ in range(3 + (action_mode == "design"))]
    policy = EnvPolicy(lambda observation: seen.append(observation) or action, action_mode=action_mode)
    result = solve(env.unwrapped.scenario, env.unwrapped.channels, policy)
    assert np.array(seen) == pytest.approx(np.array(shown[:-1]), abs=1e-4)
    assert result.design.beams == pytest.approx(env.unwrapped.design.beams, abs=1e-5)


def test_an_agent_keeps_the_codebook_of_the_draws_that_it_trained_on(tmp_path):
    scenario = scenario_of(SEARCH, **NEAR_SEARCH)
    draws = [draw_channels(scenario.replace(bs_axis_deg=40), seed) for seed in range(50)]
    env = gym.make(SEARCH, scenario=scenario, channels=draws[:30])
    trained = load(
        train(
            tmp_path,
            "ppo",
            scenario,
            channels=draws,
            steps=1,
            settings={"num_envs": 4, "batch_size": 40},
            **BRIEF,
        )[0]
    )
    for policy in (trained, EnvPolicy.from_sb3(PPO("MlpPolicy", env))):
        np.testing.assert_equal(policy.codebook, env.unwrapped.codebook)
        assert policy(scenario, draws[-1]).metrics.power_dbm == pytest.approx(20)
