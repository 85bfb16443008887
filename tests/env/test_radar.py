"""The simulated receiver against the formulas of the model."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import binomtest
from support import OTHER_PHYSICS, SMALL, each_physics, random_design

from radcom_env import Design, Scenario, draw_channels, radar, signals_of
from radcom_env.radar.matching import log_likelihood_ratios
from radcom_env.radar_pictures import radar_figure

ECHO = SMALL.replace(irs_distance_m=15)
CASES = {"echo": ECHO, "one antenna": ECHO.replace(num_rx=1)} | OTHER_PHYSICS


def scaled_to(scenario, integrated_sinr, seed=0, design=None):
    """A problem and a design under which each target has that N SINR."""
    channels, design = draw_channels(scenario, seed), design or random_design(scenario, seed)
    sinr = scenario.radar_snapshots * signals_of(scenario, channels, design).target_sinr
    return (
        scenario,
        channels.replace(target_gains=channels.target_gains * np.sqrt(integrated_sinr / sinr)),
        design,
    )


def agrees(hits, probability):
    """At 99.9%, since this file makes some thirty such tests."""
    return binomtest(int(hits.sum()), hits.size, probability).pvalue > 1e-3


@pytest.mark.parametrize("name", ["echo", "one antenna", "clutter", "active", "star", "surface", "all"])
def test_targets_are_detected_as_often_as_the_formula_says(name):
    given = scaled_to(CASES[name].replace(false_alarm=1e-3), np.array([4, 8, 17]))
    expected = signals_of(*given).detection
    assert expected[0] < 0.25 and expected[2] > 0.98
    hits = np.array([radar.detect(radar.listen(*given, seed), [-40, 0, 40]) for seed in range(600)])
    assert all(map(agrees, hits.T, expected))


@pytest.mark.parametrize("name", ["echo", "clutter"])
def test_an_empty_angle_beside_strong_targets_gives_the_stated_false_alarms(name):
    given, angles = scaled_to(CASES[name].replace(target_angles_deg=40), 1e4), [-60, -30, -10, 15, 65, 40]
    ratios = np.array([log_likelihood_ratios(radar.listen(*given, seed), angles)[:5] for seed in range(1500)])
    assert all(agrees(ratios > -np.log(rate), rate) for rate in (1e-2, 1e-3))


@each_physics
def test_the_recording_s_covariance_and_responses_give_the_model_s_sinr(scenario):
    given = scenario, draw_channels(scenario, 0), random_design(scenario)
    recording, gains = radar.listen(*given, 0), given[1].target_gains / scenario.noise_w**0.5
    receive, transmit = recording.responses(scenario.target_angles_deg)
    echo = (receive.T * gains) @ transmit @ recording.beams
    assert np.trace(echo.conj().T @ np.linalg.solve(recording.covariance, echo)) == pytest.approx(
        signals_of(*given).radar_sinr
    )
    assert recording.symbols @ recording.symbols.conj().T == pytest.approx(16 * np.eye(6))


@pytest.mark.parametrize("angles", [[62], [-40, 10], [-35, -20, 40], [-50, -15, 5, 35]])
def test_maximum_likelihood_reaches_the_bound(angles):
    given = scaled_to(Scenario(target_angles_deg=angles), 10 ** np.linspace(2.5, 5, len(angles)))
    errors = [
        radar.estimate_angles(radar.listen(*given, seed), len(angles)) - angles
        for seed in range(400 // len(angles))
    ]
    assert 0.9 < np.sqrt(np.mean((errors / signals_of(*given).angle_bound_deg) ** 2)) < 1.15


@pytest.mark.parametrize("method", ["ml", "capon"])
@pytest.mark.parametrize("spacing", [0.5, 0.35])
def test_both_methods_find_strong_targets_and_not_the_interference(method, spacing):
    scenario = Scenario(
        target_angles_deg=(70, -25), clutter_angles_deg=20, clutter_gain_db=-70, radar_snapshots=200
    )
    recording = radar.listen(*scaled_to(scenario.replace(spacing_wavelengths=spacing), 1e5), 0)
    assert radar.estimate_angles(recording, 2, method) == pytest.approx([-25, 70], abs=0.5)
    first, clutter, second = radar.spectrum(recording, [-25, 20, 70], method)
    assert min(first, second) > 10 * clutter


@pytest.mark.parametrize("method", ["ml", "capon"])
def test_a_wide_spacing_warns_of_aliases_and_gives_the_one_nearest_broadside(method):
    given = scaled_to(Scenario(target_angles_deg=(20, 70), spacing_wavelengths=1, radar_snapshots=100), 1e5)
    with pytest.warns(UserWarning, match="within ±30.0°"):
        found = radar.estimate_angles(radar.listen(*given, 0), 2, method)
    assert found == pytest.approx([np.degrees(np.arcsin(np.sin(np.radians(70)) - 1)), 20], abs=0.1)


def test_both_spectra_have_the_mean_1_without_targets():
    given = ECHO, draw_channels(ECHO, 0).replace(target_gains=np.zeros(3)), random_design(ECHO)
    recordings = [radar.listen(*given, seed) for seed in range(400)]
    for method in ("ml", "capon"):
        assert np.mean([radar.spectrum(one, [-50, 0, 40], method) for one in recordings]) == pytest.approx(
            1, abs=0.1
        )


@pytest.mark.parametrize("sensing", ["direct", "both"])
def test_a_recording_knows_nothing_of_the_targets_but_its_snapshots(sensing):
    def known(angles, gain):
        scenario = SMALL.replace(target_angles_deg=angles, sensing=sensing)
        channels = draw_channels(scenario, 0).replace(target_gains=np.full(len(angles), gain))
        recording = radar.listen(scenario, channels, random_design(scenario), 1)
        return pickle.dumps(replace(recording, snapshots=None))

    assert known([10.0], 1e-5) == known([-33.0, 51.0], 2e-5)


def test_own_links_to_the_targets_need_their_function():
    scenario = OTHER_PHYSICS["surface"]

    def links(angles):
        return 1e-3 * np.exp(0.05j * np.outer(angles, np.arange(8)))

    given = (
        scenario,
        draw_channels(scenario, 0).replace(irs_target=links([-40, 0, 40])),
        random_design(scenario),
    )
    with pytest.raises(ValueError, match="pass irs_target="):
        radar.listen(*given)
    recording = radar.listen(*given, irs_target=links)
    assert recording.responses([-40, 0, 40])[1] == pytest.approx(signals_of(*given).target_steering)
    with pytest.raises(ValueError, match="sensing='direct'"):
        radar.estimate_angles(recording, 3)


def test_bad_requests_name_their_cause():
    _, channels, design = given = scaled_to(SMALL, 100)
    recording, silence = radar.listen(*given, 0), Design(design.phases, 0 * design.comm_beams)
    assert not radar.detect(recording, [0, 0]).any()
    for call, cause in (
        (lambda: radar.listen(SMALL.replace(radar_snapshots=5), channels, design), "at least"),
        (
            lambda: radar.listen(SMALL.replace(radar_snapshots=10**8), channels, design),
            "a recording here has",
        ),
        (lambda: radar.detect(recording, [100]), "from -90 to 90"),
        (lambda: radar.detect(recording, np.linspace(-90, 90, 181)), "scan with spectrum"),
        (lambda: radar.detect(design, [0]), "what `listen` returns"),
        (lambda: radar.estimate_angles(recording, 4, "capon"), "fewer targets than"),
        (lambda: radar.estimate_angles(recording, 1, "music"), "method"),
        (lambda: radar.estimate_angles(radar.listen(SMALL, channels, silence), 1), "sends nothing"),
    ):
        with pytest.raises(ValueError, match=cause):
            call()


def test_the_picture_shows_the_formulas_at_the_design_s_point():
    given = scaled_to(SMALL, 30)
    _, detections, errors = radar_figure(*given, trials=1).axes
    signals, curve = signals_of(*given), detections.lines[0]
    assert np.interp(-6, np.log10(curve.get_xdata()), curve.get_ydata()) == pytest.approx(
        signals.detection[0], abs=1e-3
    )
    assert errors.lines[0].get_ydata()[4] == pytest.approx(signals.angle_bound_deg[0])
    assert len(radar_figure(*scaled_to(OTHER_PHYSICS["both"], 30), trials=1).axes) == 2
