"""The closed loop, `Sounder`, and the controls."""

import numpy as np
import pytest
import torch
from support import HERE, LOOSE, NEAR_LOOP, PILOTS, SEARCH, quiet_neighbour, random_design, started

from radcom_baselines import Heard, Method, Sounder, Sounding, assuming, benchmark, reference, solve
from radcom_baselines.loop.lmmse import LinearEstimator, cascades_of
from radcom_baselines.loop.sounder import run_soundings
from radcom_env import Design, draw_channels, evaluate, scenario_of, signals_of
from radcom_env.loop.innovations import Innovations
from radcom_env.metrics import stacked_arrays
from radcom_env.model.loop import LoopState, sound
from radcom_env.model.signals import ChannelArrays

LOOP = LOOSE.replace(soundings=4, objective="sum-rate", max_power_dbm=20, phase_bits=2, amplitude_min=0.5)
PROBE = np.full(4, 0.1 + 0j)


class Repeating(Sounder):
    """Sounds one setting, and serves the users by zero-forcing on the mean of the pilots."""

    def __init__(self, probe=None):
        self.probe = probe

    def start(self, scenario, seed):
        self.heard, self.seed = [], seed

    def sound(self, heard):
        self.heard.append(heard)
        return Sounding(np.arange(8.0), self.probe)

    def design(self, heard):
        self.heard.append(heard)
        beams = np.linalg.pinv(np.mean([one.pilots for one in self.heard[1:]], axis=0))
        return Design(np.arange(8.0), beams * 0.1**0.5 / np.linalg.norm(beams))


def test_a_sounder_hears_the_true_rows_and_echo_in_noise_of_the_stated_power():
    scenario, sounder = LOOP.replace(soundings=1000), Repeating(PROBE)
    result = solve(scenario, channels := draw_channels(scenario, 0), sounder, seed=0)
    assert (
        result.feasible and sounder.heard[0] is None and len(sounder.heard) == 1001 and sounder.seed >= 2**31
    )
    signals, (pilots, echoes) = (
        signals_of(scenario, channels, result.design),
        zip(*sounder.heard[1:], strict=True),
    )
    errors = np.array(pilots) - signals.user_channels * scenario.noise_w**0.5
    assert np.mean(abs(errors) ** 2) / 10**-11.5 == pytest.approx(1 / 2, rel=0.04)
    errors = np.array(echoes) - 4 * (signals.response + signals.echo) @ PROBE
    assert np.mean(abs(errors) ** 2) == pytest.approx(1, rel=0.05)


def test_the_loop_takes_batches_of_tensors_and_has_gradients():
    scenario = LOOP.replace(phase_bits=None)
    arrays = stacked_arrays(scenario, [draw_channels(scenario, seed) for seed in range(3)])
    phases, probes = np.random.default_rng(0).uniform(-3, 3, (3, 8)), np.tile(PROBE, (3, 1))
    state, plain = sound(LoopState(scenario, arrays), Sounding(phases, probes), Heard(0, 0))
    tensors, tracked = (
        LoopState(scenario, ChannelArrays(*map(torch.tensor, arrays))),
        torch.tensor(phases, requires_grad=True),
    )

    def heard(angles):
        found = sound(tensors, Sounding(angles, torch.tensor(probes)), Heard(0, 0))[1]
        return 1e5 * found.pilots, found.echo

    assert state.soundings == 1 and heard(tracked)[0].detach().numpy() == pytest.approx(1e5 * plain.pilots)
    assert torch.autograd.gradcheck(heard, tracked, fast_mode=True)


def test_pilots_take_their_share_of_the_rates():
    given = draw_channels(LOOP, 0), random_design(LOOP)
    assert evaluate(LOOP.replace(coherence_symbols=32), *given).objective == pytest.approx(
        0.75 * evaluate(LOOP, *given).objective
    )


def test_the_linear_estimate_improves_until_the_soundings_determine_the_channels():
    def error(soundings, pilot_power_dbm):
        scenario, estimator = (
            LOOP.replace(soundings=soundings, pilot_power_dbm=pilot_power_dbm),
            LinearEstimator(),
        )
        heard = run_soundings(
            estimator, scenario, channels := draw_channels(scenario, 0), np.random.default_rng(0)
        )
        truth = cascades_of(scenario, channels)
        return np.linalg.norm(cascades_of(scenario, estimator.channels(heard)) - truth) / np.linalg.norm(
            truth
        )

    assert error(4, -100) > error(4, 15) > 0.05 and error(20, 80) < 1e-3


def test_with_noise_for_pilots_nothing_of_the_draw_reaches_the_design():
    deaf, draws = LOOP.replace(pilot_power_dbm=-300), [draw_channels(LOOP, seed) for seed in (0, 1)]
    first, second = (solve(deaf, draw, Repeating(), seed=5).design.beams for draw in draws)
    assert first == pytest.approx(second, rel=1e-6)
    estimator = LinearEstimator()
    first, second = (
        estimator.channels(run_soundings(estimator, deaf, draw, np.random.default_rng(5))) for draw in draws
    )
    assert (
        first.irs_user == pytest.approx(second.irs_user, rel=1e-4)
        and (first.target_gains == second.target_gains).all()
    )


def test_a_study_ranks_sounders_below_the_oracle_which_is_a_reference():
    results = benchmark(LOOP.replace(phase_bits=None), ["oracle", "lmmse", Repeating()], 4, **HERE)
    summary = results.summary.set_index("method")
    assert summary["is_reference"].tolist() == [True, False, False] and (summary["feasible"] == 1).all()
    assert summary["objective_value"].idxmax() == "oracle" and "oracle (reference)" in results.markdown()
    alone = solve(results.scenario, draw_channels(LOOP, 2), Repeating(), seed=2)
    assert results.design("Repeating", 2) == alone.design


@pytest.mark.parametrize(
    ("method", "cause"),
    [
        ("lagrangian", "use a Sounder, 'oracle'"),
        ("descent", "use a Sounder, 'oracle'"),
        (lambda scenario, channels: None, "use a Sounder, 'oracle'"),
        (reference("random-phases", user_sinr_db=0), "use a Sounder, 'oracle'"),
        (assuming("lagrangian", soundings=None), "use reference"),
        (assuming("lmmse", pilot_power_dbm=40), "use reference"),
        (assuming("lmmse", phase_bits=None), "use reference"),
    ],
)
def test_no_method_is_told_the_channels(method, cause):
    with pytest.raises(ValueError, match=cause):
        solve(LOOP, draw_channels(LOOP, 0), method)
    with pytest.raises(ValueError, match=cause):
        benchmark(LOOP, [method], 1, **HERE)


def test_what_the_loop_does_not_cover_is_refused():
    channels = draw_channels(LOOP, 0)
    for call, cause in (
        (lambda: LOOSE.replace(soundings=3), "need a power cap"),
        (lambda: LOOP.replace(surface="star", amplitude_min=1), "surface='star'"),
        (lambda: LOOP.replace(user_speed_mps=1), "move"),
        (lambda: LOOP.replace(csi_error_bs_irs=0.1), "csi_error"),
        (lambda: LOOP.replace(clutter_angles_deg=10), "clutter"),
        (lambda: LOOP.replace(coherence_symbols=8), "leave nothing"),
        (lambda: started(scenario=LOOP), "cannot have soundings"),
        (lambda: solve(LOOP, channels, "bayes", tuning={"places": 0}), "places"),
        (lambda: solve(LOOP, channels, "lmmse", statistics="a.npz"), "statistics must be"),
        (lambda: solve(LOOP, channels, "bayes", tuning=[1]), "tuning must be a dict"),
        (lambda: Method("bayes").check(scenario_of(SEARCH, target_angles_deg=(0, 0))), "one target"),
        (lambda: solve(LOOP, channels, Repeating(10 * PROBE)), "the probe has"),
        (lambda: solve(LOOP.replace(soundings=None), channels, "lmmse"), "needs a scenario with soundings"),
    ):
        with pytest.raises(ValueError, match=cause):
            call()


def test_the_innovations_give_the_estimate_of_a_linear_gaussian_model():
    rng, prior = np.random.default_rng(0), np.array([2.0, 0.1, 0.1, 0.1])
    v, heard = np.exp(1j * rng.uniform(-3, 3, (3, 3))), rng.standard_normal((2, 1)) + 1j
    filtered = Innovations(prior, 0.3, np.zeros((1, 0, 4)), np.zeros((1, 0, 1)))
    for setting, value in zip(v, heard, strict=False):
        filtered = filtered.after(setting[None], value[None])
    U = np.insert(v, 0, 1, axis=1)
    estimate = (
        prior[:, None]
        * U[:2].conj().T
        @ np.linalg.solve(U[:2] * prior @ U[:2].conj().T + 0.3 * np.eye(2), heard)
    )
    assert filtered.corrections(filtered.values.mT)[0, 0] == pytest.approx(estimate[:, 0], rel=1e-3)
    assert filtered.predict(v[2:])[0][0, 0] == pytest.approx(U[2] @ estimate, rel=1e-3)


def test_bayes_beats_a_sweep_and_both_beat_their_own_designs_from_the_statistics_alone():
    def rates(**fields):
        found = benchmark(
            scenario_of(PILOTS, **NEAR_LOOP, **fields), ["bayes", "beam-sweep"], 64, **HERE
        ).summary
        assert (found["feasible"] == 1).all()
        return found["objective_value"].to_numpy()

    hearing = rates()
    assert hearing[0] > hearing[1] > rates(pilot_power_dbm=-100).max() + 1


def test_bayes_finds_the_target_by_its_echoes():
    summary = benchmark(scenario_of(SEARCH), ["bayes"], 16, **HERE).summary
    assert summary["feasible"][0] > 0.9 and summary["objective_value"][0] > 4


@pytest.mark.parametrize("method", ["bayes", "beam-sweep"])
def test_with_noise_for_pilots_and_echoes_a_control_s_design_does_not_depend_on_the_draw(method):
    deaf = scenario_of(SEARCH, **NEAR_LOOP, pilot_power_dbm=-250, target_reflection_db=-200)
    first, second = (solve(deaf, draw_channels(deaf, draw), method, seed=5).design for draw in (0, 1))
    assert first.beams == pytest.approx(second.beams, abs=1e-4) and first.phases == pytest.approx(
        second.phases, abs=1e-3
    )


@pytest.mark.parametrize("method", ["bayes", "beam-sweep"])
def test_a_control_serves_other_hardware_objectives_and_constraints(method):
    scenario = scenario_of(
        PILOTS,
        **NEAR_LOOP,
        phase_bits=2,
        direct_link=False,
        objective="min-rate",
        constraints=[quiet_neighbour],
    )
    result = solve(scenario, draw_channels(scenario, 0), method)
    assert result.feasible and result.metrics.objective > 0.01


def test_a_control_takes_its_statistics_from_a_channel_function_or_from_given_draws():
    scenario = scenario_of(PILOTS, **NEAR_LOOP, direct_link=False)

    def elsewhere(scenario, rng):
        return draw_channels(scenario.replace(user_box_m=[(5, -9, 20), (9, 9, 20)]), rng)

    def rate(method, channels):
        return benchmark(scenario, [method], 32, channels=channels, **HERE).summary["objective_value"][0]

    draws = [elsewhere(scenario, seed) for seed in range(200)]
    with pytest.warns(UserWarning, match="beam-sweep expects the scenario's own channels"):
        misled = rate("beam-sweep", draws)
    with pytest.warns(UserWarning, match="expects the scenario's own channels"):
        rate(assuming("beam-sweep", objective="min-rate"), draws)
    assert (
        min(rate("beam-sweep", elsewhere), rate(Method("beam-sweep", statistics=draws[32:]), draws))
        > misled + 1
    )
    assert Method("lmmse", statistics=draws[198:]).seen_draws(draws) == {198, 199}


def test_bayes_takes_the_link_to_the_surface_from_the_channels_that_it_is_given():
    scenario = scenario_of(PILOTS, **NEAR_LOOP, direct_link=False)
    twist = np.exp(1j * np.arange(16) ** 2)[:, None]  # as another convention for the elements' phases gives

    def twisted(scenario, rng):
        return (draw := draw_channels(scenario, rng)).replace(bs_irs=twist * draw.bs_irs)

    def rate(method, channels):
        return benchmark(scenario, [method], 32, channels=channels, **HERE).summary["objective_value"][0]

    assert rate("bayes", twisted) == pytest.approx(rate("bayes", None), abs=0.1)
    assert rate("bayes", twisted) > rate(Method("bayes", statistics=draw_channels), twisted) + 1
