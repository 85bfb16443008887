"""What a file holds beside the users' links is read or named, never passed over."""

import h5py
import numpy as np
import pytest
from channel_writers import FIRST, HD, HR, ONE, G, adjoint, assert_links, cell, last, write

from radcom_env import Scenario, load_channels

pytestmark = pytest.mark.filterwarnings("ignore:these gains need")


@pytest.mark.parametrize(
    ("variables", "said"),
    [
        ({"h_rt": HR[0, :1].T}, "h_rt .* link to the targets"),
        ({"noise_dBm": -100.0}, "noise_dBm = -100 may be the noise"),
        ({"sigma2": 1e-13}, "sigma2 = 1e-13 may be the noise"),
        ({"pl_r": np.full((3, 1), 1e-5)}, "pl_r .* not applied"),
        ({"H_eve": HD[1]}, "may be links: H_eve"),
        ({"noise_dBW": -80.0}, "noise_dBW = -80 may be the noise"),
        ({"PL_RIS_user_dB": 50.0}, "not applied"),
        ({"N_0": 1e-13}, "N_0 = 1e-13 may be the noise"),
        ({"noise_power": np.full(200, 1e-13)}, "may be the noise"),
        ({"K": 7}, "7 users"),
    ],
)
def test_nothing_is_passed_over_without_a_word(tmp_path, variables, said):
    with pytest.warns(UserWarning, match=said):
        loaded = load_channels(write(tmp_path / "c", ONE | variables))
    assert_links(loaded, *FIRST)
    assert (loaded.scenario.num_rx, loaded.scenario.noise_dbm) == (8, -80)


def test_once_names_settle_the_links_other_arrays_only_warn(tmp_path):
    others = {"Gr": HD[1], "H_rt": G[1].T, "Gt": G[1], "pl": 1e-3, "H_casc": G[2]}
    path = write(tmp_path / "c", ONE | others | {"Hr": HR[0] / 3e-3})
    with pytest.warns(UserWarning) as caught:
        loaded = load_channels(path, {"bs_irs": "G", "irs_user": "Hr", "bs_user": "Hd"})
    assert_links(loaded, G[:1], HR[:1] / 3e-3, HD[:1])
    assert all(any(f"{name} (" in str(one.message) for one in caught) for name in others)


def test_the_attributes_and_links_of_an_hdf5_file_are_named(tmp_path):
    with h5py.File(path := tmp_path / "c.h5", "w") as file:
        file["G"], file["Hr"], file["Hd"] = G[0], 2 * HR[0], h5py.ExternalLink("other.h5", "/Hd")
        file.attrs["noise_power"], file["Hr"].attrs["path_loss"] = 1e-14, 0.25
    with pytest.warns(UserWarning) as caught:
        load_channels(path)
    said = " ".join(str(one.message) for one in caught)
    assert all(words in said for words in ("noise_power = 1e-14", "Hr.path_loss", "Hd (0, 0) [a link"))
    with pytest.warns(UserWarning):
        assert_links(load_channels(path, path_loss={"irs_user": "Hr.path_loss"}), G[:1], HR[:1], 0 * HD[:1])


def test_a_small_number_beside_a_link_of_unit_power_is_named(tmp_path):
    with pytest.warns(UserWarning, match=r"irs_user have about unit power, and alpha_r"):
        load_channels(write(tmp_path / "c", ONE | {"Hr": HR[0] / 3e-3, "alpha_r": 9e-6}))


def test_files_and_cells_that_may_be_users_are_warned_of(tmp_path):
    files = [write(tmp_path / f"user{k}", {"G": G[0], "hr": HR[0, k : k + 1]}) for k in range(3)]
    for given in (files, write(tmp_path / "c", {"G": G[0], "Hr": cell(*HR[:4, :2])})):
        with pytest.warns(UserWarning, match="taken as draws, but they share G_t"):
            load_channels(given)


def test_an_effective_channel_is_no_direct_link(tmp_path):
    with pytest.warns(UserWarning, match="may be links: H "):
        loaded = load_channels(write(tmp_path / "c", {"G": G[0], "Hr": HR[0], "H": HR[0] @ G[0]}))
    assert not loaded[0].bs_user.any()


def test_the_link_to_the_targets_is_read(tmp_path):
    path = write(tmp_path / "c", ONE | {"h_rt": adjoint(HR[1, :2])})
    loaded = load_channels(path, scenario=Scenario(sensing="both", target_angles_deg=(0, 9)))
    assert (loaded[0].irs_target == HR[1, :2]).all()
    with pytest.raises(ValueError, match="target_angles_deg"):
        load_channels(path, scenario=Scenario(sensing="both"))


@pytest.mark.parametrize("shape", [(1, 1, 1), (1, 3, 1), (5, 1, 1), (5, 3, 1), (5, 3, 12)])
@pytest.mark.parametrize("unit", ["power", "amplitude", "dB"])
def test_a_path_loss_beside_the_fading(tmp_path, shape, unit):
    gain = 3e-3 * np.random.default_rng(0).uniform(0.7, 1.4, shape)
    stored = {"power": gain**2, "amplitude": gain, "dB": -20 * np.log10(gain)}[unit]
    path = write(tmp_path / "c", {"G": last(G), "Hr": last(HR / gain), "pl_r": last(stored).squeeze()})
    with pytest.raises(ValueError, match=f"--path-loss irs_user=pl_r:{unit}"):
        load_channels(path)
    assert_links(load_channels(path, path_loss={"irs_user": f"pl_r:{unit}"}), G, HR, 0 * HD)
