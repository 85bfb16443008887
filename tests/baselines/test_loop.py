"""The closed loop, `Sounder`, and the controls."""

import numpy as np
import pytest
import torch
from support import HERE, LOOSE, random_design, started

from radcom_baselines import Heard, Sounder, Sounding, assuming, benchmark, reference, solve
from radcom_baselines.loop.lmmse import LinearEstimator, cascades_of
from radcom_baselines.loop.sounder import run_soundings
from radcom_env import Design, draw_channels, evaluate, signals_of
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
        (lambda: solve(LOOP, channels, Repeating(10 * PROBE)), "the probe has"),
        (lambda: solve(LOOP.replace(soundings=None), channels, "lmmse"), "needs a scenario with soundings"),
    ):
        with pytest.raises(ValueError, match=cause):
            call()
