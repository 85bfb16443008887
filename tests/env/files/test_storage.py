"""Own formats, limits, and damaged files."""

import io
import os
import pickle
import struct
import zipfile

import h5py
import hdf5storage
import numpy as np
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st
from support import SAMPLES, SMALL, random_design

from radcom_env import (
    Scenario,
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
from radcom_env.files.ray_files import read_paths


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
@pytest.mark.parametrize("sizes", [(2, 8, 4, 4), (1, 1, 1, 1), (3, 3, 3, 3)])
def test_round_trips(tmp_path, suffix, sizes):
    scenario = Scenario(**dict(zip(("num_users", "num_elements", "num_tx", "num_rx"), sizes, strict=True)))
    draws = [next(trajectory(scenario.replace(target_speed_dps=5), seed))[0] for seed in range(3)]
    save_channels(tmp_path / f"c{suffix}", draws)
    save_design(tmp_path / f"d{suffix}", random_design(scenario))
    assert list(load_channels(tmp_path / f"c{suffix}")) == draws
    assert load_design(tmp_path / f"d{suffix}") == random_design(scenario)


@pytest.mark.parametrize("suffix", [".toml", ".json"])
def test_scenario_round_trip(tmp_path, suffix):
    scenario = SMALL.replace(radar_sinr_db=None, user_sinr_db=(1, 2), user_positions_m=[(1, 2, 3), (4, 5, 6)])
    save_scenario(tmp_path / f"s{suffix}", scenario)
    assert load_scenario(tmp_path / f"s{suffix}") == scenario


@pytest.mark.parametrize(("suffix", "text"), [("npz", "toml"), ("mat", "json")])
def test_stored_samples_of_version_1_open(suffix, text):
    scenario = load_scenario(SAMPLES / f"scenario-v1.{text}")
    draws, design = (
        load_channels(SAMPLES / f"channels-v1.{suffix}"),
        load_design(SAMPLES / f"design-v1.{suffix}"),
    )
    metrics = evaluate(scenario, draws[0], design)
    assert (scenario, len(draws), metrics.feasible) == (SMALL, 2, True)
    assert metrics.power_dbm == pytest.approx(27.5444, abs=1e-3)


@pytest.mark.parametrize("suffix", ["npz", "mat"])
def test_stored_samples_of_version_2_open(suffix):
    scenario = SMALL.replace(surface="star", users_behind=1, sensing="both")
    draws, design = (
        load_channels(SAMPLES / f"channels-v2.{suffix}"),
        load_design(SAMPLES / f"design-v2.{suffix}"),
    )
    assert draws[0].irs_target == pytest.approx(draw_channels(scenario, 0).irs_target)
    assert design == random_design(scenario)


def test_a_matlab_design_of_ones_own(tmp_path):
    design = random_design(SMALL)
    scipy.io.savemat(tmp_path / "d.mat", {"phases": design.phases, "comm_beams": design.comm_beams})
    assert (load_design(tmp_path / "d.mat").comm_beams == design.comm_beams).all()
    scipy.io.savemat(
        tmp_path / "d.mat", {"phases": np.exp(1j * design.phases), "comm_beams": design.comm_beams}
    )
    with pytest.raises(ValueError, match="real angles"):
        load_design(tmp_path / "d.mat")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_scenario_files_survive_editors(tmp_path, encoding, ending):
    for name, text in (("s.toml", "# 40°\nnum_users = 3 \n\n"), ("s.JSON", '{\n\t"num_users": 3\n}')):
        (tmp_path / name).write_bytes(text.replace("\n", ending).encode(encoding))
        assert load_scenario(tmp_path / name) == Scenario(num_users=3)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("num_elemnts = 3", "did you mean 'num_elements'"),
        ('{"num_tx": 1, "num_tx": 2}', "twice"),
        ("version = 99", "upgrade"),
        ('version = "1"', "must be a number"),
        ("", "no table"),
        ("a = " + "[" * 5000, "cannot read"),
    ],
    ids=lambda text: text[:20],
)
def test_bad_scenario_files(tmp_path, text, cause):
    (tmp_path / "s.toml").write_text(text)
    with pytest.raises(ValueError, match=cause):
        load_scenario(tmp_path / "s.toml")


def test_a_failed_or_unasked_save_leaves_the_earlier_file(tmp_path, monkeypatch):
    path = tmp_path / "c.npz"
    save_channels(path, draw_channels(SMALL, 0))
    before = path.read_bytes()
    with pytest.raises(ValueError, match="exists"):
        save_channels(path, draw_channels(SMALL, 1))

    def full_disk(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError):
        save_channels(path, draw_channels(SMALL, 1), overwrite=True)
    assert path.read_bytes() == before and list(tmp_path.iterdir()) == [path]


def test_pickles_and_other_kinds_are_refused(tmp_path):
    np.savez(tmp_path / "a.npz", G=np.array([{}]))
    (tmp_path / "b.npy").write_bytes(pickle.dumps({}))
    for name in ("a.npz", "b.npy"):
        with pytest.raises(ValueError, match="pickle"):
            load_channels(tmp_path / name)
    with pytest.raises(ValueError, match="not an irs-radcom channels file"):
        load_channels(SAMPLES / "design-v1.npz")


def test_huge_declared_arrays_are_refused_before_they_are_read(tmp_path):
    shapes = {"G": (100_000, 900, 8), "Hr": (100_000, 5, 900)}
    with (
        zipfile.ZipFile(tmp_path / "a.npz", "w") as archive,
        h5py.File(tmp_path / "b.mat", "w", userblock_size=512) as file,
    ):
        for name, shape in shapes.items():
            header = io.BytesIO()
            np.lib.format.write_array_header_1_0(
                header, {"descr": "<c16", "fortran_order": False, "shape": shape}
            )
            archive.writestr(f"{name}.npy", header.getvalue())
            file.create_dataset(name, shape[::-1], "f8", chunks=(1, 1, 1))
    with (tmp_path / "b.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3")
    scipy.io.savemat(tmp_path / "c.mat", {"G": np.ones((3, 900, 8)), "Hr": np.ones((3, 5, 900))})
    content = (
        (tmp_path / "c.mat").read_bytes().replace(struct.pack("<ii", 12, 3), struct.pack("<ii", 12, 100_000))
    )
    (tmp_path / "c.mat").write_bytes(content)
    for path in tmp_path.iterdir():
        with pytest.raises(ValueError, match="the limit is 12,500,000"):
            load_channels(path)


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    folder, draw = tmp_path_factory.mktemp("fuzz"), draw_channels(SMALL, 0)
    links = {"G": draw.bs_irs, "Hr": draw.irs_user, "Hd": draw.bs_user}
    scipy.io.savemat(folder / "plain.mat", {"s": links, "note": "text"})
    scipy.io.savemat(folder / "packed.mat", links, do_compression=True)
    hdf5storage.savemat(str(folder / "hdf.mat"), links)
    (folder / "paths.txt").write_text("90 1e-8 -30 180 0 0 0\n<ue>\n1 2 3 4 5 6 7\n")
    readers = [(load_channels, folder / f"{name}.mat") for name in ("plain", "packed", "hdf")]
    readers += [(read_paths, folder / "paths.txt")]
    for kind, reader in (("channels", load_channels), ("design", load_design), ("scenario", load_scenario)):
        readers += [(reader, path) for path in sorted(SAMPLES.glob(f"{kind}-v1.*"))]
    return folder, [(reader, path.suffix, path.read_bytes()) for reader, path in readers]


@pytest.mark.filterwarnings("ignore")
@settings(max_examples=600)
@given(st.integers(0, 2**32))
def test_damaged_files_load_or_get_a_one_line_refusal(originals, seed):
    folder, files = originals
    rng = np.random.default_rng(seed)
    reader, suffix, content = files[rng.integers(len(files))]
    damaged = np.frombuffer(content, np.uint8).copy()
    damaged[rng.integers(len(damaged), size=3)] = rng.choice([0, 1, 14, 127, 255, rng.integers(256)], 3)
    (path := folder / f"damaged{suffix}").write_bytes(damaged[: rng.integers(4 * len(damaged))].tobytes())
    try:
        assert reader(path) is not None
    except ValueError as error:
        assert "\n" not in str(error) and type(error) is ValueError


def test_a_truncated_file_is_refused(originals):
    folder, files = originals
    for reader, suffix, content in files:
        if suffix in (".mat", ".npz"):
            (path := folder / f"cut{suffix}").write_bytes(content[: len(content) * 2 // 3 + 1])
            with pytest.raises(ValueError, match="cannot read"):
                reader(path)


def test_joined_files_keep_the_users_positions(tmp_path):
    draws, paths = [draw_channels(SMALL, seed) for seed in range(2)], [tmp_path / "a.npz", tmp_path / "b.npz"]
    for path, draw in zip(paths, draws, strict=True):
        save_channels(path, draw)
    assert (load_channels(paths)[1].user_positions_m == draws[1].user_positions_m).all()
    save_channels(paths[0], draws[0].replace(user_positions_m=None), overwrite=True)
    assert load_channels(paths)[1].user_positions_m is None
