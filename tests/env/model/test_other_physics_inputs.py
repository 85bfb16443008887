"""What other physics asks of scenarios, designs and files."""

import numpy as np
import pytest
from support import SMALL, each_physics, random_design

from radcom_env import (
    Design,
    draw_channels,
    evaluate,
    load_channels,
    load_design,
    load_scenario,
    save_channels,
    save_design,
    save_scenario,
    trajectory,
)
from radcom_env.pictures import design_figure, pixels


@each_physics
def test_files_and_pictures_hold_the_physics(scenario, tmp_path):
    channels, design = draw_channels(scenario, 0), random_design(scenario)
    for suffix, text in ((".npz", ".toml"), (".mat", ".json")):
        save_design(tmp_path / f"d{suffix}", design)
        save_channels(tmp_path / f"c{suffix}", channels)
        save_scenario(tmp_path / f"s{text}", scenario)
        assert load_design(tmp_path / f"d{suffix}") == design
        assert load_channels(tmp_path / f"c{suffix}", scenario=scenario)[0] == channels
        assert load_scenario(tmp_path / f"s{text}") == scenario
    assert pixels(design_figure(scenario, channels, design)).std() > 0


def test_the_link_to_the_targets_follows_them_and_completes_files(tmp_path):
    scenario = SMALL.replace(sensing="both")
    save_channels(tmp_path / "c.npz", draw_channels(SMALL, 0))
    draws = load_channels(tmp_path / "c.npz", scenario=scenario)
    assert draws[0] == draw_channels(scenario, 0) and "to the targets" in draws.reading
    slots = trajectory(scenario.replace(target_speed_dps=1000), 0)
    moved = [next(slots)[0] for _ in range(3)][-1]
    there = draw_channels(scenario.replace(target_angles_deg=moved.target_angles_deg), 0)
    assert moved.irs_target == pytest.approx(there.irs_target)
    with pytest.raises(ValueError, match="no irs_target"):
        evaluate(scenario, draw_channels(SMALL, 0), random_design(SMALL))


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"surface": "activ"}, "did you mean 'active'"),
        ({"sensing": "irs"}, "unknown sensing"),
        ({"users_behind": 3}, "num_users is 2"),
        ({"surface": "star", "amplitude_min": 0.5}, "leave amplitude_min at 1"),
        ({"clutter_angles_deg": [10], "clutter_gain_db": [-90, -80]}, "clutter_angles_deg has 1"),
        ({"objective": "sum-rate"}, "needs a power cap"),
        ({"objective": "sum-rate", "max_power_dbm": 0, "user_weights": [1]}, "num_users is 2"),
        ({"objective": "sum-rate", "max_power_dbm": 0, "user_weights": [0, 0]}, "all zero"),
    ],
)
def test_a_bad_scenario_is_refused(fields, cause):
    with pytest.raises(ValueError, match=cause):
        SMALL.replace(**fields)


@pytest.mark.parametrize(
    "fields",
    [
        {"surface_gain_db": 3},
        {"surface_power_dbm": 0},
        {"user_weights": (1, 2)},
        {"static_power_dbm": 0},
        {"target_range_m": 5},
        {"clutter_gain_db": -80},
    ],
)
def test_a_field_of_a_feature_that_is_off_warns(fields):
    with pytest.warns(UserWarning, match=f"{next(iter(fields))} acts only"):
        SMALL.replace(**fields)


@pytest.mark.parametrize(
    ("surface", "fields", "cause"),
    [
        ("passive", {"amplitudes": np.full(8, 0.5)}, "need surface='active' or 'star'"),
        ("active", {"transmit_phases": np.zeros(8)}, "for surface='star'"),
        ("star", {"amplitudes": np.full(8, 1.1)}, "at most 1"),
        ("active", {"amplitudes": -np.ones(8)}, "negative"),
        ("active", {"amplitudes": np.ones(7)}, "shape of phases"),
    ],
)
def test_a_design_for_another_surface_is_refused(surface, fields, cause):
    with pytest.raises(ValueError, match=cause):
        evaluate(
            SMALL.replace(surface=surface),
            draw_channels(SMALL, 0),
            Design(np.zeros(8), np.ones((4, 2)), **fields),
        )
