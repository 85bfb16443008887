"""Every layout that researchers save gives the same channels, and a doubtful one is refused."""

import gymnasium as gym
import numpy as np
import pytest
from channel_writers import adjoint, assert_links, cell, last, write
from support import PUBLISHED, needs_published

from radcom_baselines import benchmark, solve
from radcom_env import Scenario, draw_channels, load_channels

SCENARIO = Scenario(num_users=2, num_tx=4, num_elements=9)
DRAWS = [draw_channels(SCENARIO, seed) for seed in range(5)]
G, HR, HD = (np.stack([getattr(draw, name) for draw in DRAWS]) for name in ("bs_irs", "irs_user", "bs_user"))


LAYOUTS = {
    "rows": ({"G": G, "Hr": HR, "Hd": HD}, (G, HR, HD)),
    "columns": ({"G": G, "h_r": adjoint(HR), "h_d": adjoint(HD)}, (G, HR, HD)),
    "all adjoint": ({"Gt": adjoint(G), "Hr": adjoint(HR), "Hd": adjoint(HD)}, (G, HR, HD)),
    "draws last": ({"H_BI": last(G), "H_IU": last(adjoint(HR)), "H_BU": last(adjoint(HD))}, (G, HR, HD)),
    "shared G": ({"G": G[0], "Hr": HR, "Hd": HD}, (G[[0] * 5], HR, HD)),
    "no telling names": ({"x1": HD, "x2": G, "x3": HR}, (G, HR, HD)),
    "single precision": ({"G": G.astype("c8"), "Hr": HR.astype("c8"), "Hd": HD.astype("c8")}, (G, HR, HD)),
    "real": ({"G": G.real, "Hr": HR.real, "Hd": HD.real}, (G.real, HR.real, HD.real)),
    "no direct link": ({"G": G, "Hr": HR}, (G, HR, 0 * HD)),
    "two unnamed": ({"p": G[0], "q": HR[0]}, (G[:1], HR[:1], 0 * HD[:1])),
    "one user's row": ({"G": G[0], "hr": HR[0, 0], "hd": HD[0, 0]}, (G[:1], HR[:1, :1], HD[:1, :1])),
    "one user's column": (
        {"G": G[0], "hr": adjoint(HR[0, :1]), "hd": adjoint(HD[0, :1])},
        (G[:1], HR[:1, :1], HD[:1, :1]),
    ),
    "one user's draws": ({"G": G, "hr": HR[:, 0], "hd": HD[:, 0]}, (G, HR[:, :1], HD[:, :1])),
}


@pytest.mark.parametrize("kind", ["npz", "v5", "v7", "v7.3"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(tmp_path, layout, kind):
    variables, expected = LAYOUTS[layout]
    assert_links(load_channels(write(tmp_path / "c", variables, kind)), *expected)


@pytest.mark.parametrize("kind", ["v5", "v7", "v7.3"])
def test_cells_structs_and_workspaces(tmp_path, kind):
    rng = np.random.default_rng(0)
    links = {"G": G[0], "Hr": HR[0], "Hd": HD[0]}
    clutter = {f"var{i}": rng.random(rng.integers(1, 10, 2)) for i in range(87)}
    clutter |= {
        "W": adjoint(HD[1]),
        "title": "run 3",
        "options": {"M": 9.0, "list": cell("a", np.zeros((0, 0)))},
    }
    for i, variables in enumerate(({"A": cell(HD[0], G[0], HR[0])}, {"channel": links}, clutter | links)):
        assert_links(load_channels(write(tmp_path / f"c{i}", variables, kind)), G[:1], HR[:1], HD[:1])
    cells = {"G": cell(*G), "Hr": cell(*HR), "Hd": cell(*HD)}
    assert_links(load_channels(write(tmp_path / "cells", cells, kind)), G, HR, HD)


def test_several_files(tmp_path):
    for name, array in (("G", G), ("Hr", HR), ("Hd", HD)):
        np.save(tmp_path / name, array)
    assert_links(load_channels(sorted(tmp_path.glob("*.npy"))), G, HR, HD)
    parts = [write(tmp_path / f"c{i}", {"G": G[i], "Hr": HR[i], "Hd": HD[i]}) for i in range(5)]
    assert_links(load_channels(parts), G, HR, HD)


def test_the_reading_is_printed_and_the_rest_is_seeded(tmp_path, capsys):
    path = write(tmp_path / "c", LAYOUTS["columns"][0])
    first = load_channels(path, seed=1)
    printed = capsys.readouterr()
    assert "each user's h: conjugate-transposed" in printed.err and not printed.out
    assert "not read: the return link and the targets" in printed.err
    assert first[3] == load_channels(path, seed=1)[3] != load_channels(path, seed=2)[3]
    assert gym.make("IRSRadcom-v0", channels=str(path)).unwrapped.scenario == SCENARIO


def test_a_square_matrix_is_refused_until_its_axes_are_given(tmp_path):
    path = write(tmp_path / "c", {"G": G[:, :, :2], "Hr": adjoint(HR), "Hd": adjoint(HD[:, :, :2])})
    with pytest.raises(ValueError, match=r"--axes bs_user=draws,K,Nt or .* Hr \(5, 9, 2\)"):
        load_channels(path)
    assert_links(load_channels(path, axes={"bs_user": "draws,Nt,K"}), G[:, :, :2], HR, HD[:, :, :2])


@pytest.mark.parametrize(
    ("variables", "option"),
    [
        ({"G": G[0], "Gt": G[1], "Hr": HR[0], "Hd": HD[0]}, "--names"),
        ({"G": G[0], "Hr": HR[0], "W": adjoint(HD[0])}, "bs_user=none"),
        ({"a1": G[0], "a2": G[1], "a3": HR[0], "a4": HD[0]}, "--names"),
        ({"G": HR[0], "H": G[0], "Hd": HD[0]}, "--names"),
        ({"G": G, "Hr": HR, "Hd": HD[:3]}, "no variables fit"),
        ({"G": last(G), "hr": HR[:, 0].T, "hd": HD[:, 0].T}, "--axes"),
        ({"G": G * np.nan, "Hr": HR, "Hd": HD}, "NaN"),
    ],
)
def test_doubtful_files_are_refused(tmp_path, variables, option):
    with pytest.raises(ValueError, match=option):
        load_channels(write(tmp_path / "c", variables))


def test_names_and_conjugate_overrule(tmp_path):
    path = write(tmp_path / "c", {"G": HR[0].T, "H": G[0], "W": HD[0]})
    loaded = load_channels(
        path, {"bs_irs": "H", "irs_user": "G", "bs_user": None}, conjugate={"irs_user": False}
    )
    assert_links(loaded, G[:1], HR[:1], 0 * HD[:1])


def test_gains_divided_by_the_noise(tmp_path):
    path = write(tmp_path / "c", {"G": G, "Hr": HR * 1e4, "Hd": HD * 1e4})  # the noise is 1e-8 mW
    with pytest.warns(UserWarning, match="absurd"):
        load_channels(path)
    assert_links(load_channels(path, normalised="mW"), G, HR, HD)


def test_a_ray_traced_folder(tmp_path):
    (tmp_path / "Info_BR.txt").write_text("90 1e-8 -30 180 0 0 0\n")
    (tmp_path / "Info_RM.txt").write_text("0 1e-8 -10 0 0 30 0\n<ue>\n0 1e-8 -10 0 0 30 0\n")
    (tmp_path / "Info_BM.txt").write_text("180 1e-8 -70 0 0 0 0\n<ue>\n180 1e-8 -70 0 0 0 0")
    draws = load_channels(tmp_path, scenario=Scenario(num_users=1, num_elements=2, num_tx=1))
    assert_links(draws, np.full((2, 2, 1), -1e-3j), [[[1e-2, -1e-2j]]] * 2, np.full((2, 1, 1), -1e-5))
    (tmp_path / "Info_BR.txt").write_text("90 1e-8 -30 180 0\n")
    with pytest.raises(ValueError, match="line 1"):
        load_channels(tmp_path)


@needs_published
def test_published_sets_give_their_known_answers():
    users_only = Scenario(radar_sinr_db=None).case_i()
    zhou = load_channels(
        sorted(PUBLISHED.glob("zhou-wcl2020/*.mat")), scenario=users_only.replace(noise_dbm=-100)
    )
    results = benchmark(zhou.scenario, ["zero-phases", "descent"], 10, channels=zhou, workers=1)
    assert results.rows["power_dbm"][:2].tolist() == pytest.approx([36.146, 28.95], abs=0.015)
    assert results.summary["power_dbm"].tolist() == pytest.approx([31.5, 27.88], abs=0.01)
    ye = load_channels(PUBLISHED / "ye-irs-mimo" / "data.mat", scenario=users_only)
    powers = [solve(ye.scenario, ye[0], method).metrics.power_dbm for method in ("zero-phases", "descent")]
    assert powers == pytest.approx([10.473, 6.38], abs=0.01)
    assert len(load_channels(PUBLISHED / "factory-60ghz", scenario=users_only.replace(noise_dbm=-92.9))) == 56
