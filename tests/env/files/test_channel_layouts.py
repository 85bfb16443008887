"""Known channels in random layouts load exactly or are refused, and a refusal offers the true reading."""

import warnings

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse
from channel_writers import FIRST, HD, HR, ONE, RNG, G, adjoint, assert_links, cell, last, links_of, write
from support import complex_normal

from radcom_env import Scenario, load_channels, save_channels
from radcom_env.files.channel_files import load_with_fields

pytestmark = pytest.mark.filterwarnings("ignore:these gains need")
TELLING = [
    ("G", "Hr", "Hd"),
    ("H_BI", "H_IU", "H_BU"),
    ("Gt", "h_ris_ue", "h_direct"),
    ("G_train", "Hr_train", "Hd_train"),
    ("H_ris_bs", "H_ue_ris", "H_ue_bs"),
    ("H_IT", "H_RI", "H_RT"),
]
VAGUE = [("H1", "H2", "H0"), ("H", "G", "D"), ("G", "H", "D"), ("m2", "m1", "m3")]


def random_file(rng, folder):
    """It keeps to two documented rules: unnamed arrays fit as they are stored, and cells of vectors beside
    one G_t are users."""
    K, Nt, draws = rng.choice([1, 2, 3, 4], 3)
    M = rng.choice([2, 3, 4, 9])
    truth = [1e-3 * complex_normal(rng, draws, *shape) for shape in ((M, Nt), (K, M), (K, Nt))]
    vague = rng.random() < 0.4
    names = rng.choice(VAGUE if vague else TELLING).tolist()
    turned = [False] * 3 if vague else rng.random(3) < 0.5
    kind = rng.choice(["npz", "v5", "v7", "v7.3", "hdf5"], p=[0.35, 0.25, 0.25, 0.05, 0.1])
    form = rng.choice(["first", "last", "cells", "unit axis"][: 2 + 2 * (kind[0] == "v")])
    parts, variables = rng.choice(["complex", "complex", "first", "last", "apart"]), {}
    shared, direct = rng.random() < 0.25 and (form, K) != ("cells", 1), rng.random() < 0.7
    for i, (name, array) in enumerate(list(zip(names, truth, strict=True))[: 2 + direct]):
        stored = adjoint(array) if turned[i] else array
        if draws == 1 or (shared and i == 0):
            truth[i], stored = array[[0] * draws], stored[0]
        elif form == "cells":
            variables[name] = cell(*stored)
            continue
        elif form != "first":
            stored = last(stored)[:, :, None] if form == "unit axis" else last(stored)
        if parts == "apart":
            variables |= {f"{name}_re": stored.real, f"{name}_im": stored.imag}
        elif parts != "complex" and form != "cells":
            variables[name] = np.stack([stored.real, stored.imag], 0 if parts == "first" else -1)
        else:
            variables[name] = stored
    truth[2] = truth[2] * direct
    others = {
        "theta": np.exp(1j * rng.random((M, 1))),
        "W_opt": complex_normal(rng, Nt, K),
        "ue_pos": rng.random((K, 3)),
    }
    variables |= {name: array for name, array in others.items() if rng.random() < 0.15}
    return write(folder / "c", variables, kind), truth


def is_exact(loaded, truth):
    return all(a.shape == b.shape and (a == b).all() for a, b in zip(links_of(loaded), truth, strict=True))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.filterwarnings("ignore")
def test_random_layouts_are_exact_or_the_true_reading_is_offered(tmp_path, seed):
    """These sizes are so small that the most usual reading is at times not the true one."""
    rng, exact, misread = np.random.default_rng(seed), 0, 0
    for _ in range(150):
        path, truth = random_file(rng, tmp_path)
        try:
            loaded = load_channels(path, verbose=False)
        except ValueError as refusal:
            offered = (load_channels(path, verbose=False, **options) for options in refusal.readings)
            assert "more readings" in str(refusal) or any(is_exact(one, truth) for one in offered), refusal
        else:
            right = is_exact(loaded, truth)
            offers = [loaded.options] if right else [options for _, options in loaded.rivals]
            assert any(is_exact(load_channels(path, verbose=False, **one), truth) for one in offers)
            exact, misread = exact + right, misread + (not right)
        path.unlink()
    assert exact > 55 and misread < 10


SETTLED = {
    "sparse": (ONE | {"Hd": scipy.sparse.csc_array(HD[0])}, FIRST),
    "parts apart": (
        {f"{part}_{n}": getattr(x, part) for n, x in ONE.items() for part in ("real", "imag")},
        FIRST,
    ),
    "parts in structs": ({n: {"re": x.real, "im": x.imag} for n, x in ONE.items()}, FIRST),
    "more users than antennas": (
        {"H1": HR[0].T, "H2": G[0].T, "H0": HD[0].T},
        [x.mT for x in (HR[:1], G[:1], HD[:1])],
    ),
    "pages": ({"G": G[0], "hr": adjoint(HR[0])[:, None], "hd": adjoint(HD[0])[:, None], "K": 3}, FIRST),
    "a column for each user": (
        {"G": G[0], "hr": cell(*adjoint(HR[0, :, None])), "hd": cell(*adjoint(HD[0, :, None]))},
        FIRST,
    ),
    "a row for each user": ({"G": G[0], "hr": cell(*HR[0, :, None]), "hd": cell(*HD[0, :, None])}, FIRST),
    "cells of users and draws": (
        {"G": cell(*G), "hr": cell(*(cell(*one[:, None]) for one in HR))},
        (G, HR, 0 * HD),
    ),
    "a grid of draws and users": (
        {"G": last(G), "hr": cell(*HR.reshape(15, 1, 12)).reshape(5, 3)},
        (G, HR, 0 * HD),
    ),
    "numbered users": (
        {"G": G[0]} | {f"hr{k + 1}": HR[0, k : k + 1] for k in range(3)},
        (G[:1], HR[:1], 0 * HD[:1]),
    ),
    "numbered groups": ({f"s{i + 8}": {"G": G[i], "Hr": HR[i], "Hd": HD[i]} for i in range(5)}, (G, HR, HD)),
    "a bare real part": (
        {"G": G[0].real, "G_imag": G[0].imag, "Hr_I": HR[0].real, "Hr_Q": HR[0].imag, "Hd": HD[0]},
        FIRST,
    ),
    "one G for rows of draws": ({"G": G[0], "Hr": last(HR), "Hd": last(HD)}, (G[[0] * 5], HR, HD)),
    "Gr as the second hop": ({"H": G[0], "Gr": HR[0], "Gd": HD[0]}, FIRST),
    "noiseless links": ({f"{name}_noiseless": array for name, array in ONE.items()}, FIRST),
    "a cell of draws for each user": (
        {"G": last(G), "hr": cell(*HR.transpose(1, 2, 0).conj()), "hd": cell(*HD.transpose(1, 2, 0).conj())},
        (G, HR, HD),
    ),
    "a grid of cells": ({"G": last(G), "hr": cell(*HR.reshape(15, 1, 12)).reshape(5, 3).T}, (G, HR, 0 * HD)),
}


@pytest.mark.parametrize("layout", SETTLED)
def test_layouts_that_are_settled_load_without_a_warning(tmp_path, layout):
    variables, expected = SETTLED[layout]
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "(?!these gains|the arrays are taken as they are stored)")
        for kind in ("v7", "v7.3")[: 1 + (layout != "sparse")]:
            assert_links(load_channels(write(tmp_path / kind[-1], variables, kind)), *expected)


@pytest.mark.parametrize(
    "variables",
    [
        {"H": G[0], "G": HR[0]},
        {"G": G[0], "Hr": HR[0], "H_eff": HD[0] + HR[0] @ G[0]},
        {"index": RNG.integers(0, 8, (3, 1)) * 1.0, "bits": RNG.integers(0, 2, (40, 3)) * 1.0},
        {"H": G[0]},
        {"H_1": G[0], "H_2": adjoint(HR[0]), "G": adjoint(HD[0])},
        {"Hr": G[0], "H": HR[0]},
        {"G": G[0], "Hr": HR[0], "Hd_abs": abs(HD[0]), "Hd_angle": np.angle(HD[0])},
        {"G": G[0], "theta": np.exp(1j * G[0, :, :1].real)},
        {"G": abs(G[0]), "G_phase": np.angle(G[0]), "Hr": abs(HR[0]), "Hr_phase": np.angle(HR[0])},
        {"H_AR": G[0], "H_RU": HR[0], "H_AI": HD[0]},
        {"H_cascaded": (HR[..., None] * G[:, None]).T, "Hd": HD.T},
    ],
)
def test_a_refusal_lists_every_array(tmp_path, variables):
    with pytest.raises(ValueError) as refusal:
        load_channels(write(tmp_path / "c", variables))
    assert all(f"{name} {array.shape}" in str(refusal.value) for name, array in variables.items())


@pytest.mark.parametrize(
    ("variables", "sizes", "other"),
    [
        ({"G": G[0], "hr": adjoint(HR[0])[:, None]}, (1, 12, 4), "K=3, M=12, Nt=4.*irs_user=M,1,K"),
        ({"a": G[0], "b": adjoint(HR[0]), "c": adjoint(HD[0])}, (3, 12, 4), "names.*axes"),
        ({"G": np.tile(G[0], 5), "hr": np.tile(G[1], 5)}, (12, 20, 12), "They also fit as"),
        (ONE | {"H_rt": G[1].T}, (3, 12, 4), "taken as the return link, unless names has it as irs_target"),
    ],
)
def test_a_doubtful_file_keeps_the_first_release_s_reading_and_warns(tmp_path, variables, sizes, other):
    with pytest.warns(UserWarning, match=other):
        scenario = load_channels(write(tmp_path / "c", variables)).scenario
    assert (scenario.num_users, scenario.num_elements, scenario.num_tx) == sizes


def test_a_name_is_evidence_and_hides_no_links(tmp_path):
    variables = {"A": G[0], "B": HR[0], "C": HD[0], "reflect": {"coefficients": G[1, :7, :1]}}
    try:
        options = load_channels(path := write(tmp_path / "c", variables)).options
    except ValueError as refusal:
        options = refusal.readings[0]
    assert_links(load_channels(path, **options), *FIRST)


def test_a_file_for_each_link_and_draw(tmp_path):
    for i in range(len(G)):
        for name, link in (("G", G), ("Hr", HR), ("Hd", HD)):
            np.save(tmp_path / f"{name}_{i + 8}.npy", link[i])
    assert_links(load_channels(sorted(tmp_path.iterdir())), G, HR, HD)


@pytest.mark.parametrize("draws", [1, 5])
def test_noisy_cascades_are_refused_as_such(tmp_path, draws):
    cascades = (HR[..., None] * G[:, None])[:draws]
    noisy = cascades + 0.05 * abs(cascades).mean() * complex_normal(RNG, *cascades.shape)
    with pytest.raises(ValueError, match="do not share one G_t"):
        load_channels(write(tmp_path / "c", {"H_casc": noisy, "Hd": HD[:draws]}, "npz"))


def test_a_blocked_user_is_named_and_the_noise_is_not_blamed(tmp_path):
    reached = np.arange(3)[:, None] != 1
    path = write(tmp_path / "c", {"G": G, "Hr": HR * reached, "Hd": HD * reached})
    with pytest.warns(UserWarning) as caught:
        load_channels(path)
    assert [str(one.message)[:42] for one in caught] == ["no path reaches user 1 in 5 of the 5 draws"]


@pytest.mark.parametrize(("parts", "block"), [(("re", "im"), 0), (("Real", "Imag"), 2048)])
def test_hdf5_with_other_part_names_a_user_block_and_odd_neighbours(tmp_path, parts, block):
    with h5py.File(tmp_path / "c.h5", "w", userblock_size=block) as file:
        file.update({name: link.view([(part, float) for part in parts]) for name, link in ONE.items()})
        file["durée".encode("latin-1")] = 3
        file.create_dataset("nowhere", (1,), h5py.ref_dtype)
    assert_links(load_channels(tmp_path / "c.h5"), *FIRST)


def test_an_array_over_the_limit_is_refused_for_its_size(tmp_path):
    with h5py.File(tmp_path / "c.h5", "w") as file:
        file.create_dataset("G", (300_000, 12, 4), complex)
        file.create_dataset("Hr", (300_000, 3, 12), complex)
    with pytest.raises(ValueError, match="the limit is 12,500,000"):
        load_channels(tmp_path / "c.h5")


def test_a_path_loss_for_each_entry_and_a_sparse_mask_beside_the_links(tmp_path):
    losses = RNG.uniform(0.1, 0.9, HR[0].shape)
    variables = ONE | {"Hr": HR[0] / losses**0.5, "PL": losses, "mask": scipy.sparse.eye_array(7, dtype=bool)}
    loaded = load_channels(write(tmp_path / "c", variables), path_loss={"irs_user": "PL"})
    np.testing.assert_allclose(loaded[0].irs_user, HR[0])


def test_files_of_one_name_are_told_apart_by_their_folders(tmp_path):
    for i, folder in enumerate(("train", "test")):
        (tmp_path / folder).mkdir()
        np.save(tmp_path / folder / "G.npy", G[: 3 + 2 * i])
        np.save(tmp_path / folder / "Hr.npy", HR[: 3 + 2 * i])
    with pytest.raises(ValueError, match=r"bs_irs=test/G\.npy:G") as refusal:
        load_channels(files := sorted(tmp_path.glob("*/*.npy")))
    with pytest.warns(UserWarning, match="not read"):
        assert {len(load_channels(files, **options)) for options in refusal.value.readings} == {3, 5}


def test_draws_of_one_antenna_and_one_user(tmp_path):
    path = write(tmp_path / "c", {"h_sr": G[..., 0], "h_rd": HR[:, 0], "h_sd": HD[:, 0, 0]}, "npz")
    assert_links(load_channels(path), G[..., :1], HR[:, :1], HD[:, :1, :1])


def test_cascaded_channels_give_the_users_side(tmp_path):
    cascades, v = HR[..., None] * G[:, None], np.exp(1j * np.arange(12) ** 2)
    stack = np.concatenate([cascades, HD[:, :, None]], axis=2)
    for i, (variables, axes) in enumerate(
        (
            ({"H_casc": cascades.transpose(2, 3, 1, 0), "Hd": last(HD)}, None),
            ({"F": adjoint(stack).astype("c8")}, {"cascaded": "draws,K,Nt,M+1"}),
        )
    ):
        with pytest.warns(UserWarning, match="does not determine the surface's echo"):
            bs_irs, irs_user, bs_user = links_of(
                load_channels(write(tmp_path / f"c{i}", variables), axes=axes)
            )
        np.testing.assert_allclose(bs_user + irs_user * v @ bs_irs, HD + HR * v @ G, rtol=1e-4)
    sensing = {"objective": "radar-sinr", "max_power_dbm": 20, "radar_sinr_db": None}
    with pytest.warns(UserWarning, match="does not determine the surface's echo"):
        load_with_fields(write(tmp_path / "objective", variables), Scenario(), sensing, axes=axes)
    noisy = write(tmp_path / "noisy", {"F": cascades + 1e-7 * complex_normal(RNG, *cascades.shape)})
    with pytest.raises(ValueError, match="do not share one G_t"):
        load_channels(noisy, axes={"cascaded": "draws,K,M,Nt"})


def test_other_containers(tmp_path):
    scipy.io.savemat(
        tmp_path / "v4.mat", ONE | {"Hd": scipy.sparse.csc_array(HD[0]), "text": "a"}, format="4"
    )
    np.savez(tmp_path / "settings.npz", **ONE, settings={"K": 3})
    with h5py.File(tmp_path / "parts.h5", "w") as file:
        file.update({f"set/{n}": x.view([("real", float), ("imag", float)]) for n, x in ONE.items()})
    sparse, matlab = scipy.sparse.csc_array(HD[0]), write(tmp_path / "v73", {"G": G[0], "Hr": HR[0]}, "v7.3")
    with h5py.File(matlab, "a") as file:
        values = sparse.data.view([("real", float), ("imag", float)])
        file.update({"Hd/data": values, "Hd/ir": sparse.indices, "Hd/jc": sparse.indptr})
        file["Hd"].attrs["MATLAB_sparse"] = 3
    for path in tmp_path.iterdir():
        assert_links(load_channels(path), *FIRST)
    scipy.sparse.save_npz(tmp_path / "Hd.npz", sparse)
    assert_links(
        load_channels([tmp_path / "Hd.npz", write(tmp_path / "c", {"G": G[0], "Hr": HR[0]})]), *FIRST
    )
    (tmp_path / "octave.mat").write_text("# Created by Octave 9\n# name: G\n")
    with pytest.raises(ValueError, match="save -v7"):
        load_channels(tmp_path / "octave.mat")


def test_a_mat_file_of_ours_hides_no_command_of_matlab(tmp_path):
    draws = load_channels(write(tmp_path / "c", ONE))
    save_channels(tmp_path / "ours.mat", draws)
    assert not {"format", "version"} & {name for name, _, _ in scipy.io.whosmat(tmp_path / "ours.mat")}
    with pytest.warns(UserWarning, match="names is not used"):
        assert list(load_channels(tmp_path / "ours.mat", {"bs_user": None})) == list(draws)
