"""The compiled code equals the model."""

from itertools import islice

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import OTHER_PHYSICS, SMALL, random_design

from radcom_env import Scenario, draw_channels, evaluate, scenario_of, signals_of, trajectory
from radcom_env.envs import model_meter
from radcom_env.envs.batch import Batch
from radcom_env.envs.options import Options
from radcom_env.fast import physics
from radcom_env.fast.problem import empty_links, fill_links, problem_of
from radcom_env.model.objectives import OBJECTIVES
from radcom_env.scenario import CSI_ERROR_FIELDS


@st.composite
def scenarios(draw):
    def maybe(low, high):
        return draw(st.none() | st.floats(low, high))

    antennas, rows, reciprocal = draw(st.integers(1, 6)), draw(st.integers(1, 3)), draw(st.booleans())
    return Scenario(
        num_users=draw(st.integers(1, 5)),
        num_elements=rows * draw(st.integers(1, 7)),
        irs_rows=rows,
        num_tx=antennas,
        num_rx=antennas if reciprocal else draw(st.integers(1, 6)),
        reciprocal_return=reciprocal,
        irs_distance_m=draw(st.floats(5, 100)),
        user_sinr_db=draw(st.floats(-40, 20)),
        radar_sinr_db=maybe(-20, 25),
        correlation_limit=maybe(1e-3, 100),
        max_power_dbm=maybe(10, 40),
        target_angles_deg=draw(st.lists(st.floats(-90, 90), min_size=1, max_size=4)),
        spacing_wavelengths=draw(st.floats(0.2, 2)),
        bs_axis_deg=draw(st.floats(0, 180)),
        irs_axis_deg=draw(st.floats(0, 180)),
        phase_bits=draw(st.none() | st.integers(1, 4)),
        amplitude_min=draw(st.just(1.0) | st.floats(0, 1)),
        phase_change_cost_db=draw(st.floats(0, 3)),
        **{name: draw(st.booleans()) for name in ("irs_interference", "direct_link", "target_fading")},
    )


@given(scenarios(), st.integers(0, 1000))
def test_the_physics(scenario, seed):
    channels, design = draw_channels(scenario, seed), random_design(scenario, seed)
    problem, signals = problem_of(scenario, channels), signals_of(scenario, channels, design)
    v = problem.reflection(design.phases)
    H, B = problem.matrices(v)
    A, W = problem.links.response, design.beams
    figures = (
        physics.user_sinr(H, W),
        physics.radar_sinr(A, B, W),
        physics.correlation(problem.links.steering, W),
    )
    compiled = (v, H, B if len(B) else 0, A, *figures)
    names = "reflection user_channels echo response user_sinr radar_sinr correlation"
    for name, value in zip(names.split(), compiled, strict=True):
        np.testing.assert_allclose(value, getattr(signals, name), rtol=1e-8, atol=1e-12, err_msg=name)


@given(scenarios(), st.integers(0, 1000))
def test_the_draws(scenario, seed):
    batch, channels = Batch(Options(scenario), 1), draw_channels(scenario, seed)
    batch.reset(batch.everyone, [np.random.default_rng(seed)])
    for compiled, plain in zip(batch.stacks.seen_links(0), problem_of(scenario, channels).links, strict=True):
        np.testing.assert_allclose(compiled, plain, rtol=0, atol=1e-12 * np.abs(plain).max(initial=0))
    assert batch.channels(0) == channels


def measured_by_the_model(options, size):
    """A batch whose kernel only decodes: its readings stay zero unless `model/` fills them."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(model_meter, "features_of", lambda *_: {"any physics": None})
        batch = Batch(options, size)
    assert not batch.rules.measures
    return batch


def play_both(options, reach):
    """Yields a compiled batch and a plain one, after each of the same three steps."""
    batches = Batch(options, 2), measured_by_the_model(options, 2)
    assert not batches[0]._model.everything
    for batch in batches:
        batch.reset(batch.everyone, [np.random.default_rng(seed) for seed in (0, 1)])
    for actions in np.random.default_rng(0).uniform(-reach, reach, (3, 2, *batch.action_space.shape)):
        for batch in batches:
            batch.step(batch.everyone, actions.astype(np.float32))
        yield batches


@given(
    scenarios(),
    st.sampled_from([{}, {"csi_error_bs_irs": 0.1}, {"user_speed_mps": 3, "target_speed_dps": 900}]),
)
def test_the_step(scenario, fields):
    for compiled, plain in play_both(Options(scenario.replace(**fields)), 0.8):
        np.testing.assert_allclose(compiled.observations(), plain.observations(), atol=1e-5)
        assert compiled.rewards == pytest.approx(plain.rewards)
        for key, value in compiled.info(1).items():
            np.testing.assert_allclose(value, plain.info(1)[key], rtol=1e-6, atol=1e-9, err_msg=key)
        judged = evaluate(compiled.scenario, compiled.channels(1), compiled.design(1))
        assert compiled.info(1)["is_success"] == judged.feasible


CAPPED = {"max_power_dbm": 40, "user_sinr_db": None}
PROBLEMS = {"power": SMALL.replace(radar_sinr_db=25)} | OTHER_PHYSICS
PROBLEMS |= {name: SMALL.replace(objective=name, **CAPPED) for name in list(OBJECTIVES)[1:]}
PROBLEMS["secrecy-rate"] = PROBLEMS["secrecy-rate"].replace(num_listeners=2)
PROBLEMS |= {
    f"rate, {name}": one.replace(objective="sum-rate", **CAPPED) for name, one in OTHER_PHYSICS.items()
}


@pytest.mark.parametrize("scenario", PROBLEMS.values(), ids=PROBLEMS)
@pytest.mark.parametrize(
    "modes", [("refine", "slopes"), ("mix", "summary"), ("joint", "slopes")], ids="-".join
)
def test_the_slopes(scenario, modes):
    """The plain ones come from PyTorch."""
    for compiled, plain in play_both(Options(scenario, None, *modes, reward_mode="cost"), 0.3):
        assert compiled.observations() == pytest.approx(plain.observations(), rel=2e-3, abs=2e-3)
        assert compiled.rewards == pytest.approx(plain.rewards, abs=1e-4)


@pytest.mark.parametrize(
    "fields",
    [
        {},
        {"csi_delay_slots": 0},
        {"csi_delay_slots": 3, "direct_link": False, "reciprocal_return": True},
        dict.fromkeys(CSI_ERROR_FIELDS, 0.0),
        {"sensing": "both", "target_speed_dps": 900.0},
    ],
    ids=str,
)
def test_a_moving_environment_plays_the_slots_of_trajectory(fields):
    scenario = scenario_of("IRSRadcomTracking-v0", num_elements=7, user_speed_mps=9.0, **fields)
    env, slots = gym.make("IRSRadcom-v0", scenario=scenario).unwrapped, trajectory(scenario, 5)
    env.reset(seed=5)
    for truth, seen in islice(slots, 7):
        assert env.seen_channels == seen
        for stack, channels in ((env._batch.stacks.truth, truth), (env._batch.stacks.seen, seen)):
            fill_links(expected := empty_links(scenario), scenario, channels)
            for found, wanted in zip(stack, expected, strict=True):
                np.testing.assert_allclose(
                    found[0], wanted, rtol=1e-9, atol=1e-12 * abs(wanted).max(initial=0)
                )
        info = env.step(np.full(env.action_space.shape, 0.1))[-1]
        assert env.channels == truth
        assert info["radar_sinr"] == pytest.approx(evaluate(scenario, truth, env.design).radar_sinr)
