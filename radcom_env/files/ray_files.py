"""Ray-traced paths in the text layout of the WiSeCom Lab's 60 GHz factory set."""

import re
from pathlib import Path

import numpy as np

from radcom_env.files.channel_set import stacked
from radcom_env.files.formats.variable import check_size
from radcom_env.files.storage import PathLike, read_text
from radcom_env.propagation.fading import generator
from radcom_env.propagation.rays import RayPaths, channels_from_paths
from radcom_env.scenario import Scenario
from radcom_env.units import Array, from_db

ARRAY_FIELDS = ("spacing_wavelengths", "bs_axis_deg", "irs_axis_deg", "irs_rows")  # turn paths into links
_FILES = ("Info_BR.txt", "Info_RM.txt", "Info_BM.txt")
_GROUPING_STREAM = 4
_MAX_BYTES = 20_000_000
_MAX_PATHS = 1000
_MAX_RECEIVERS = 20_000


def read_paths(path: PathLike) -> list[RayPaths]:
    """The paths of each receiver in one file, where `<ue>` lines separate receivers.

    A line has the phase (°), delay (s), power (dBm for 1 W sent), arrival azimuth and elevation,
    and departure azimuth and elevation (°).
    """
    blocks: list[list[list[float]]] = [[]]
    for number, line in enumerate(read_text(path, _MAX_BYTES).split("\n"), 1):
        if line.strip() == "<ue>":
            blocks.append([])
        elif line.strip():
            try:
                values = [float(word) for word in re.split(r"[\s,]+", line.strip(), maxsplit=7)]
            except ValueError:
                values = []
            if len(values) != 7 or not all(abs(value) < 1e6 for value in values) or values[2] > 300:
                raise ValueError(
                    f"{path}, line {number}: expected seven finite numbers or <ue>, got {line[:60]!r}"
                )
            blocks[-1].append(values)
        if len(blocks) > _MAX_RECEIVERS or len(blocks[-1]) > _MAX_PATHS:
            raise ValueError(f"{path} exceeds {_MAX_RECEIVERS:,} receivers, or {_MAX_PATHS:,} paths for one")
    if not any(blocks):
        raise ValueError(f"{path} holds no paths")
    tables = (np.array(block).reshape(-1, 7) for block in blocks)
    return [
        RayPaths(np.sqrt(from_db(t[:, 2] - 30)) * np.exp(1j * np.deg2rad(t[:, 0])), t[:, 5:], t[:, 3:5])
        for t in tables
    ]


def read_ray_folder(folder: Path, scenario: Scenario, seed: int) -> tuple[dict[str, Array], list[str]]:
    """Deal the receivers at random into draws of `num_users`. Returns the arrays and notes on the reading."""
    if not (folder / _FILES[0]).exists():
        raise ValueError(f"{folder} is a folder without {_FILES[0]}: name the channel files themselves")
    surface, reflected, direct = (read_paths(folder / name) for name in _FILES)
    if len(reflected) != len(direct):
        raise ValueError(
            f"{folder}: {_FILES[1]} has {len(reflected)} receivers and {_FILES[2]} has {len(direct)}"
        )
    order = generator(seed, _GROUPING_STREAM).permutation(
        [i for i, one in enumerate(reflected) if len(one.gains) + len(direct[i].gains)]
    )
    count, users = len(order) // scenario.num_users, scenario.num_users
    if count == 0:
        raise ValueError(f"{folder} has {len(order)} receivers, but num_users is {users}")
    check_size(
        "the ray-traced set", (count, scenario.num_elements, max(users, scenario.num_tx, scenario.num_rx))
    )
    groups = order[: count * users].reshape(count, users)
    arrays = stacked(
        [
            channels_from_paths(scenario, surface[0], [reflected[i] for i in row], [direct[i] for i in row])
            for row in groups
        ]
    )
    arrays = {name: array for name, array in arrays.items() if "target" not in name}
    return arrays, [f"ray-traced paths of {len(order)} positions, dealt into groups with seed {seed}"]
