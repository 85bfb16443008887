"""Each target's SINR, detection and angle bound, and the demands and objectives that they give."""

import numpy as np
import pytest
import torch
from scipy import integrate, special
from support import LOOSE, OTHER_PHYSICS, SMALL, each_physics, random_design, started

from radcom_env import (
    Design,
    Scenario,
    db,
    draw_channels,
    evaluate,
    load_scenario,
    save_scenario,
    signals_of,
    steering_vector,
)
from radcom_env.dry_run import sample_signals
from radcom_env.model.targets import detection_probability, required_sinr_db

LONE = Scenario(target_angles_deg=25, irs_interference=False, target_fading=False, radar_snapshots=64)
DEMANDS = {"target_sinr_db": 10, "detection_probability": 0.9, "angle_error_deg": 0.5}


def shown(scenario, design=None, **changes):
    channels = draw_channels(scenario, 0).replace(**changes)
    return signals_of(scenario, channels, design or random_design(scenario))


def test_detection_has_its_published_values():
    assert required_sinr_db(0.9, 1e-6) == pytest.approx(13.18349, abs=5e-6)
    mean = 10**2.11436  # of a Rayleigh gain
    faded = integrate.quad(
        lambda x: detection_probability(x, 1e-6) * np.exp(-x / mean) / mean, 0, 4000, points=[20, 60]
    )
    assert faded[0] == pytest.approx(0.9, abs=1e-6)
    assert detection_probability(np.array([0, 1e-300, 1e300]), 1e-3) == pytest.approx(
        [1e-3, 1e-3, 1], rel=1e-12
    )


@pytest.mark.parametrize(("sinr", "false_alarm"), [(0.5, 0.1), (8, 1e-4), (40, 1e-12)])
def test_detection_is_marcum_s_integral_and_has_its_gradient(sinr, false_alarm):
    a, b = np.sqrt(2 * sinr), np.sqrt(-2 * np.log(false_alarm))
    marcum = integrate.quad(lambda x: x * np.exp(-((x - a) ** 2) / 2) * special.i0e(a * x), b, b + 30)[0]
    assert detection_probability(sinr, false_alarm) == pytest.approx(marcum, rel=1e-9)
    point = torch.tensor([float(sinr)], dtype=torch.float64, requires_grad=True)
    assert torch.autograd.gradcheck(lambda x: detection_probability(x, false_alarm), point)


def test_one_target_has_its_closed_forms():
    n, power, snr = 8, 2.0, 1e-10 / LONE.noise_w
    unit = 1 / (snr * 64 * power * np.pi**2 * np.cos(np.radians(25)) ** 2 * (n**2 - 1))
    beam = np.outer(steering_vector(n, 25), np.eye(n)[0])
    for beams, variance, gain in ((beam, 6 / n**2, n**2), (np.eye(n), 3 / n, n)):
        signals = shown(LONE, Design(np.zeros(50), np.zeros((n, 5)), beams * (power / n) ** 0.5))
        assert np.radians(signals.angle_bound_deg) ** 2 == pytest.approx([variance * unit], rel=1e-9)
        assert signals.target_sinr == pytest.approx([snr * power * gain], rel=1e-9)


@each_physics
def test_a_lone_target_s_sinr_is_the_paper_s(scenario):
    signals = shown(scenario.replace(target_angles_deg=20))
    assert signals.target_sinr == pytest.approx([signals.radar_sinr], rel=1e-9)


@pytest.mark.parametrize("spacing", [0.5, 0.3])
def test_the_bound_is_that_of_a_numerical_fisher_matrix(spacing):
    scenario = SMALL.replace(
        num_rx=5, target_angles_deg=(-30, 10, 22), irs_distance_m=15, spacing_wavelengths=spacing
    )
    signals = shown(scenario)
    unwanted, gains = signals.echo @ signals.beams, signals.channels.target_gains
    white = np.linalg.inv(np.linalg.cholesky(unwanted @ unwanted.conj().T + np.eye(5)))

    def mean(x):
        moved = shown(scenario, target_angles_deg=x[:3], target_gains=1e-5 * (x[3:6] + 1j * x[6:]))
        return (white @ moved.response @ signals.beams).ravel()

    truth = np.r_[scenario.target_angles_deg, 1e5 * gains.real, 1e5 * gains.imag]
    D = np.array([(mean(truth + step) - mean(truth - step)) / 2e-4 for step in 1e-4 * np.eye(9)])
    bounds = np.linalg.inv(2 * 16 * (D.conj() @ D.T).real).diagonal()[:3]
    assert signals.angle_bound_deg**2 == pytest.approx(bounds, rel=1e-6)
    variances = np.linalg.inv(D[3:6].conj() @ D[3:6].T).diagonal().real
    assert signals.target_sinr == pytest.approx(abs(1e5 * gains) ** 2 / variances, rel=1e-6)


def test_a_dark_or_doubled_target_gets_nothing_and_takes_nothing_from_the_others():
    two = Scenario(target_angles_deg=(-40, 20), target_fading=False)
    doubled, plain = shown(two.replace(target_angles_deg=(-40, 20, 20))), shown(two)
    assert doubled.target_sinr.tolist() == [pytest.approx(plain.target_sinr[0]), 0, 0]
    assert np.isinf(doubled.angle_bound_deg).tolist() == [False, True, True]
    assert doubled.detection[1] == pytest.approx(1e-6)
    away, design = steering_vector(8, 0), random_design(two)
    dark = Design.from_beams(design.phases, design.beams - np.outer(away, away.conj()) @ design.beams / 8)
    three = shown(two.replace(target_angles_deg=(-40, 20, 0)), dark)
    assert three.target_sinr.tolist() == [*map(pytest.approx, shown(two, dark).target_sinr), 0]
    assert np.isinf(three.angle_bound_deg).tolist() == [False, False, True]


@pytest.mark.parametrize("objective", ["power", "min-target-sinr", "angle-accuracy"])
@pytest.mark.parametrize("fault", ["doubled", "no gain"])
def test_their_rewards_and_gradients_are_finite(objective, fault):
    scenario = SMALL.replace(**DEMANDS, objective=objective, max_power_dbm=40)
    changes = {"target_angles_deg": [0, 0, 30]} if fault == "doubled" else {"target_gains": [0, 1e-5, 1e-5]}
    channels = [draw_channels(scenario, 0).replace(**changes)]
    env = started(
        scenario=scenario, channels=channels, action_mode="mix", obs_mode="slopes", reward_mode="progress"
    )
    for _ in range(3):
        seen, reward, *_, info = env.step(env.action_space.sample())
        assert np.isfinite(seen).all() and np.isfinite(reward) and not info["is_success"]
    tracked = sample_signals(
        scenario.replace(target_angles_deg=(0, 0, 30)), lambda x: torch.tensor(x, requires_grad=True)
    )
    for signals in (tracked, tracked.with_beams(0 * tracked.beams)):
        total = (
            db(signals.target_sinr).sum() + db(1 / signals.angle_bound_deg).sum() + signals.detection.sum()
        )
        assert torch.autograd.grad(total, tracked.beams, retain_graph=True)[0].isfinite().all()


def test_margins_and_objectives_are_the_measures_in_decibels(tmp_path):
    demands = {
        "target_sinr_db": (1, 2, 3),
        "detection_probability": (0.5, 0.9, 0.99),
        "angle_error_deg": (1, 2, 3),
    }
    save_scenario(tmp_path / "s.toml", LOOSE.replace(**demands, max_power_dbm=40, false_alarm=1e-3))
    scenario = load_scenario(tmp_path / "s.toml")
    signals, given = shown(scenario), (draw_channels(scenario, 0), random_design(scenario))
    margins = evaluate(scenario, *given).margins_db
    sinr, detection, angle = (
        [margins[f"{name} {i}"] for i in (1, 2, 3)] for name in ("target SINR", "detection", "angle error")
    )
    assert sinr == pytest.approx(db(signals.target_sinr) - [1, 2, 3])
    assert angle == pytest.approx(20 * np.log10([1, 2, 3] / signals.angle_bound_deg))
    just_met = shown(scenario, target_gains=given[0].target_gains * 10 ** (-np.array(detection) / 20))
    assert just_met.detection == pytest.approx([0.5, 0.9, 0.99])
    values = [
        evaluate(scenario.replace(objective=one), *given).objective
        for one in ("min-target-sinr", "angle-accuracy")
    ]
    assert values == pytest.approx(
        [db(signals.target_sinr.min()), -20 * np.log10(signals.angle_bound_deg.max())]
    )


def test_a_user_s_constraint_keeps_its_name_unless_the_demand_is_on():
    def detection(signals):
        return db(signals.power_w)

    scenario = LOOSE.replace(constraints=[detection])
    given = draw_channels(scenario, 0), random_design(scenario)
    assert list(evaluate(scenario, *given).margins_db) == ["detection"]
    assert list(evaluate(scenario.replace(detection_probability=0.9), *given).margins_db)[-1] == "detection_1"


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"detection_probability": 1}, "below 1"),
        ({"detection_probability": 1e-7}, "above false_alarm"),
        ({"target_sinr_db": (1, 2)}, "has 2 entries, but target_angles_deg has 3"),
        ({"angle_error_deg": 1, "sensing": "both"}, "need sensing='direct'"),
        ({"objective": "angle-accuracy", "max_power_dbm": 30, "sensing": "surface"}, "need sensing='direct'"),
        ({"objective": "min-target-sinr", "max_power_dbm": 30, "target_angles_deg": None}, "needs a target"),
        ({"detection_probability": 0.9, "num_tx": 12}, r"at least num_users \+ num_tx = 17"),
    ],
)
def test_what_cannot_be_computed_is_refused(fields, cause):
    with pytest.raises(ValueError, match=cause):
        Scenario(**fields)


def test_figures_that_a_scenario_cannot_give_say_so():
    with pytest.raises(ValueError, match="no derivative"):
        _ = shown(OTHER_PHYSICS["both"]).angle_bound_deg
    with pytest.warns(UserWarning, match="optimistic"):
        _ = shown(SMALL.replace(radar_snapshots=5)).detection
    none = shown(SMALL.replace(target_angles_deg=None))
    assert none.target_sinr.shape == none.detection.shape == none.angle_bound_deg.shape == (0,)
