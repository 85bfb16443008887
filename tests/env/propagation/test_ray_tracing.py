"""Ray-traced links share the targets' directions, and Sionna's are its own array channels."""

import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from support import sionna_or_skip

from radcom_baselines import solve
from radcom_env import (
    RayPaths,
    Scenario,
    beampattern,
    channels_from_paths,
    channels_from_sionna,
    draw_channels,
)
from radcom_env.propagation import sionna_library

WAVELENGTH_M = 299_792_458 / 3.5e9
STREET = Scenario(
    num_users=2, num_tx=3, num_rx=4, num_elements=6, irs_rows=2, bs_axis_deg=70, irs_axis_deg=10,
    bs_position_m=(-30, 2, 9), irs_position_m=(5, 7, 6),
)  # fmt: skip
USERS = np.array([[10.0, -2, 1.5], [20, 3, 1.5]])


@pytest.fixture
def rt():
    return sionna_or_skip()


def ray(gain, azimuth):
    return RayPaths([gain], [[azimuth, 0]], [[180 + azimuth, 0]])


@pytest.mark.parametrize("axis", [90, 0, 135, -60])
@pytest.mark.parametrize("angle", [30, -50])
def test_users_and_the_return_link_have_the_directions_of_the_targets(axis, angle):
    scenario = Scenario(
        num_users=1, num_elements=4, radar_sinr_db=None, bs_axis_deg=axis, irs_axis_deg=20
    ).case_i()
    azimuth, angles = axis - 90 + angle, np.arange(-90.0, 91)
    channels = channels_from_paths(scenario, ray(1e-9j, azimuth), [ray(1e-9, 0)], [ray(1e-4, azimuth)])
    assert angles[beampattern(scenario, solve(scenario, channels).design, angles).argmax()] == angle
    steering = np.exp(1j * np.pi * np.arange(8) * np.sin(np.radians(angle)))
    assert channels.bs_irs[2] / channels.bs_irs[2, 0] == pytest.approx(steering.conj())
    assert channels.irs_bs[:, 2] / channels.irs_bs[0, 2] == pytest.approx(steering)
    assert channels.irs_bs[0] == pytest.approx(channels.bs_irs[:, 0], abs=1e-18)


def test_a_target_at_a_user_s_place_has_that_user_s_row():
    scenario = Scenario(num_users=1, sensing="both", target_angles_deg=[25], irs_axis_deg=40)
    offset = 30 * np.exp(1j * np.radians(25)) - 50
    channels = channels_from_paths(scenario, ray(1, 0), [ray(1, np.angle(offset, deg=True))])
    assert channels.irs_target[0] / channels.irs_target[0, 0] == pytest.approx(channels.irs_user[0])


def sionnas_own(rt, source, destination):
    """Each end is (centre, axis, rows, columns). Antennas are put in our order: row after row, from below."""
    scene, orders = rt.load_scene(rt.scene.simple_street_canyon), []
    for name, device, (centre, axis, rows, columns) in (
        ("tx", rt.Transmitter, source),
        ("rx", rt.Receiver, destination),
    ):
        array = rt.PlanarArray(num_rows=rows, num_cols=columns, pattern="iso", polarization="V")
        setattr(scene, f"{name}_array", array)
        scene.add(
            device(name, position=list(map(float, centre)), orientation=[float(np.radians(axis - 90)), 0, 0])
        )
        places = array.normalized_positions.numpy()
        orders.append(np.lexsort((places[1], places[2])))
    paths = rt.PathSolver()(scene, samples_per_src=20_000)
    assert paths.tau.shape[-1] > 3
    response = paths.cfr([0.0], normalize_delays=False, out_type="numpy")[0, :, 0, :, 0, 0]
    return response[orders[1]][:, orders[0]]


def test_the_links_are_the_conjugates_of_sionna_s_array_channels(rt):
    (ours,) = channels_from_sionna("simple_street_canyon", STREET, USERS, samples_per_src=20_000)
    bs, irs, user = (STREET.bs_position_m, 70, 1, 3), (STREET.irs_position_m, 10, 2, 3), (USERS[1], 90, 1, 1)
    radar = (STREET.bs_position_m, 70, 1, 4)
    for link, theirs in (
        (ours.bs_irs, sionnas_own(rt, bs, irs)),
        (ours.irs_user[1:], sionnas_own(rt, irs, user)),
        (ours.bs_user[1:], sionnas_own(rt, bs, user)),
        (ours.irs_bs, sionnas_own(rt, radar, irs).T[::-1]),  # turned round, a centred array is its conjugate
    ):
        assert np.linalg.norm(link - theirs.conj()) < 2e-3 * np.linalg.norm(theirs)


def test_free_space_gives_the_loss_of_friis_and_the_scene_keeps_its_devices(rt):
    scene = rt.load_scene()
    scene.add(rt.Transmitter("mine", position=[1, 2, 3]))
    scene.tx_array = array = rt.PlanarArray(num_rows=2, num_cols=2, pattern="dipole", polarization="V")
    positions = USERS + np.arange(60)[:, None, None] * [1.0, 0, 0]
    draws = channels_from_sionna(scene, STREET, positions, users_at_once=100, samples_per_src=1000)
    assert (len(draws), list(scene.transmitters), scene.receivers, scene.tx_array) == (
        60,
        ["mine"],
        {},
        array,
    )
    bs, irs, last = np.array(STREET.bs_position_m), np.array(STREET.irs_position_m), draws[-1]
    for link, offsets in (
        (last.bs_irs, [irs - bs]),
        (last.irs_bs, [irs - bs]),
        (last.irs_user, positions[-1] - irs),
        (last.bs_user, positions[-1] - bs),
    ):
        friis = WAVELENGTH_M / (4 * np.pi * np.linalg.norm(offsets, axis=1, keepdims=True))
        assert abs(link) / friis == pytest.approx(1, rel=1e-4)
    assert (last.user_positions_m == positions[-1]).all() and last.target_gains[0] != draws[0].target_gains[0]


def test_a_user_s_channel_does_not_depend_on_the_other_users(rt):
    places = USERS + np.arange(3)[:, None, None] * [0.5, 0, 0]
    first, second = (
        channels_from_sionna("simple_street_canyon", STREET, one, samples_per_src=20_000)[-1]
        for one in (places, places[-1])
    )
    for link in ("bs_irs", "irs_user", "bs_user"):
        np.testing.assert_allclose(getattr(first, link), getattr(second, link), rtol=1e-3)


def test_a_blank_record_of_sionna_s_is_no_second_line_of_sight(rt, monkeypatch):
    """Which rays leave such a record depends on the processor, so one is added here."""
    solver = rt.PathSolver(deterministic=True)

    def with_a_blank_record(scene, **options):
        paths = solver(scene, **options | {"los": True})
        arrays = {
            name: np.repeat(getattr(paths, name).numpy(), 2, axis=-1)
            for name in ("theta_t", "phi_t", "theta_r", "phi_r", "interactions")
        }
        arrays["theta_t"][..., 1] = arrays["phi_t"][..., 1] = 0
        return SimpleNamespace(
            tau=paths.tau,
            cir=lambda **how: [np.repeat(paths.cir(**how)[0], 2, axis=-2)],
            **{name: SimpleNamespace(numpy=array.copy) for name, array in arrays.items()},
        )

    users = [USERS[0], (5, 7, 30)]  # the second one's true line of sight leaves the surface straight up
    (plain,) = channels_from_sionna(rt.load_scene(), STREET, users, samples_per_src=1000)
    assert abs(plain.irs_user[1]) == pytest.approx(WAVELENGTH_M / (4 * np.pi * 24), rel=1e-4)
    monkeypatch.setattr(rt, "PathSolver", lambda deterministic: with_a_blank_record)
    assert channels_from_sionna(rt.load_scene(), STREET, users, samples_per_src=1000) == [plain]
    with pytest.warns(UserWarning, match="no path"):
        (blocked,) = channels_from_sionna(rt.load_scene(), STREET, users, los=False, samples_per_src=1000)
    assert not blocked.irs_user.any()


def test_places_with_no_path_are_warned_of(rt):
    with pytest.warns(UserWarning) as caught:
        (draw,) = channels_from_sionna(rt.load_scene(), STREET, USERS, los=False, samples_per_src=1000)
    said = " ".join(str(one.message) for one in caught)
    assert "to the surface" in said and "2 of the 2 users" in said and not draw.bs_user.any()


def test_bad_arguments_are_refused(rt):
    for scene, scenario, users, cause in (
        ("munic", STREET, USERS, "did you mean 'munich'"),
        (rt.load_scene(), STREET.replace(carrier_ghz=28), USERS, "3.5 GHz and the scenario at 28"),
        ("munich", STREET, USERS[:1], "K = 2"),
        ("munich", STREET, None, "give user_positions_m"),
        ("munich", STREET, [USERS[0], STREET.irs_position_m], "surface's own position"),
        (None, STREET, USERS, "must be a Sionna scene"),
    ):
        with pytest.raises(ValueError, match=cause):
            channels_from_sionna(scene, scenario, users)


def test_the_newest_llvm_is_found_if_it_is_new_enough(tmp_path, monkeypatch):
    monkeypatch.setattr(sionna_library, "_FOLDERS", [tmp_path])
    monkeypatch.setattr(sys, "prefix", str(tmp_path))
    monkeypatch.delenv("LD_LIBRARY_PATH", raising=False)
    for name in ("libLLVM-9.so.1", "libLLVM-14.so.1", "libLLVM.so", "libLLVMSPIRVLib.so.30"):
        (tmp_path / name).touch()
    assert sionna_library.usable_llvm() is None
    for name in ("libLLVM.so.19.1", "libLLVM-18.so.1"):
        (tmp_path / name).touch()
    assert sionna_library.usable_llvm().name == "libLLVM.so.19.1"


def test_an_old_llvm_is_refused_in_words_and_does_not_abort():
    if not (old := sorted(Path("/usr/lib/x86_64-linux-gnu").glob("libLLVM-1[56].so.1"))):
        pytest.skip("this test needs an LLVM that is too old: on Debian, install libllvm15")
    code = "import radcom_env as r; r.channels_from_sionna('box', r.Scenario(num_users=1), [(1, 2, 1)])"
    variables = os.environ | {"DRJIT_LIBLLVM_PATH": str(old[0]), "CUDA_VISIBLE_DEVICES": ""}
    run = subprocess.run([sys.executable, "-c", code], env=variables, capture_output=True, text=True)
    assert run.returncode == 1 and "needs LLVM 17 or later, and it has loaded LLVM 1" in run.stderr


def test_a_target_that_is_drawn_in_a_sector_has_one_place_on_both_paths():
    scenario = Scenario(
        num_users=1, sensing="both", target_angles_deg=[0], target_sector_deg=[(-30, 30), (0, 9)]
    )
    traced, drawn = channels_from_paths(scenario, ray(1, 0), [ray(1, 0)], seed=3), draw_channels(scenario, 3)
    assert traced.target_angles_deg == drawn.target_angles_deg != 0
    assert (traced.irs_target == drawn.irs_target).all()
