"""`load_channels` and `save_channels`."""

import os
import sys
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from radcom_env import checks
from radcom_env.channels import LAYOUT, LINK_NAMES, REQUIRED, Channels
from radcom_env.files.arrays import list_variables, own_format, save_arrays
from radcom_env.files.channel_set import ChannelSet, stacked
from radcom_env.files.ray_files import read_ray_folder
from radcom_env.files.reading import infer
from radcom_env.files.roles import with_stacked_cells
from radcom_env.files.storage import PathLike, reading
from radcom_env.files.variable import Variable
from radcom_env.scenario import Scenario
from radcom_env.units import Array, to_dbm

Paths = PathLike | Sequence[PathLike]
Loaded = tuple[dict[str, Array], list[str]]

_OPTIONS = ("names", "axes", "conjugate", "normalised", "seed", "verbose")
_WATTS = {"mW": 1e-3, "W": 1.0}
_SENSIBLE_DBM = (-40, 80)


def save_channels(path: PathLike, channels: Channels | Sequence[Channels], overwrite: bool = False) -> None:
    """Write one draw or several to a .npz or .mat file, with the draws on the first axis."""
    save_arrays(
        path, "channels", stacked([channels] if isinstance(channels, Channels) else list(channels)), overwrite
    )


def _own(named: Mapping[str, Variable]) -> Loaded:
    arrays = {}
    with reading(named["format"].path):
        for name, (_, axes) in LAYOUT.items():
            if name in named or name in REQUIRED:
                array = named[name].read()
                if array.dtype.kind not in "iufc" or array.ndim > len(axes) + 1 or array.size == 0:
                    raise ValueError(f"{name} must be numbers with the axes draws, {', '.join(axes)}")
                arrays[name] = array.reshape(
                    array.shape + (1,) * (len(axes) + 1 - array.ndim)
                )  # MATLAB drops these
    return arrays, ["an irs-radcom file, read as it was saved"]


def _foreign(variables: list[Variable], names: Any, axes: Any, conjugate: Mapping[str, bool]) -> Loaded:
    arrays, notes = {}, []
    for link, view in infer(with_stacked_cells(variables), names, axes).items():
        conjugated = conjugate.get(link, view.transposed)
        if not isinstance(conjugated, bool):
            raise ValueError(f"conjugate must say true or false for {link}, got {conjugated!r}")
        arrays[link] = view.array(conjugated)
        how = ("as it is", "conjugated", "transposed, not conjugated", "conjugate-transposed")[
            2 * view.transposed + conjugated
        ]
        meaning = (", each user's h" if conjugated else ", each user's h^H") * ("K" in view.axes)
        notes.append(f"{link} = {view.variable} with axes {','.join(view.axes)}{meaning}: {how}")
    for variable in variables:
        if (
            variable.name.split(".")[-1] == "target_gains"
            and variable.kind in "iufc"
            and min(variable.shape, default=0)
        ):
            gains, draws = np.atleast_2d(variable.read()), len(arrays["irs_user"])
            arrays["target_gains"] = (
                gains.reshape(1, -1) if draws == 1 else gains if len(gains) in (1, draws) else gains.T
            )
            notes.append(f"target_gains = {variable}")
    return arrays, notes


def _read(paths: list[Path], seed: int, scenario: Scenario, *options: Any) -> list[Loaded]:
    """One entry where the files make up the draws together, or one for each where each is complete."""
    if len(paths) == 1 and paths[0].is_dir():
        return [read_ray_folder(paths[0], scenario, seed)]
    files = [list_variables(path) for path in paths]
    owns = [own_format(variables, "channels") for variables in files]
    if any(owns) and options[2]:
        raise ValueError("conjugate does not apply to a file that irs-radcom saved")

    def each() -> list[Loaded]:
        return [
            _own(own) if own else _foreign(variables, *options)
            for own, variables in zip(owns, files, strict=True)
        ]

    if any(owns) or len(files) == 1:
        return each()
    try:
        return [_foreign([variable for variables in files for variable in variables], *options)]
    except ValueError as together:
        try:
            return each()
        except ValueError:
            raise together from None


def _join(parts: list[Loaded]) -> Loaded:
    if len(parts) == 1:
        return parts[0]
    layouts = [
        {name: array.shape[1:] for name, array in arrays.items() if name != "user_positions_m"}
        for arrays, _ in parts
    ]
    if any(layout != layouts[0] for layout in layouts):
        raise ValueError(f"the files hold different links or sizes: {layouts}")
    joined = {
        name: np.concatenate(
            [np.broadcast_to(arrays[name], (len(arrays["irs_user"]), *shape)) for arrays, _ in parts]
        )
        for name, shape in layouts[0].items()
    }
    return joined, [f"file {i}: {note}" for i, (_, notes) in enumerate(parts, 1) for note in notes]


def _sizes(arrays: Mapping[str, Array], fields: Mapping[str, Any]) -> dict[str, int]:
    sizes = dict(zip(("num_elements", "num_tx"), arrays["bs_irs"].shape[1:], strict=True))
    sizes["num_users"] = arrays["irs_user"].shape[1]
    if "irs_bs" in arrays:
        sizes["num_rx"] = arrays["irs_bs"].shape[1]
    for name, size in sizes.items():
        if fields.get(name, size) != size:
            raise ValueError(f"{name} is {fields[name]}, but the channel files have {size}")
    return sizes


def _warn_if_absurd(scenario: Scenario, draw: Channels) -> None:
    gains = (np.abs(draw.bs_user) ** 2 + np.abs(draw.irs_user) ** 2 @ np.abs(draw.bs_irs) ** 2).sum(axis=1)
    needed = to_dbm(
        (
            np.where(scenario.user_thresholds, scenario.user_thresholds, 1)
            * scenario.noise_w
            / np.maximum(gains, 1e-200)
        ).sum()
    )
    if not _SENSIBLE_DBM[0] < needed < _SENSIBLE_DBM[1]:
        warnings.warn(
            f"these gains need about {needed:.0f} dBm at noise_dbm={scenario.noise_dbm:g}, which is absurd. "
            "Check noise_dbm; for gains already divided by the noise, pass normalised='mW' or 'W'",
            stacklevel=4,
        )


def load_with_fields(paths: Paths, base: Scenario, fields: Mapping[str, Any], **options: Any) -> ChannelSet:
    """`load_channels` for the scenario `base.replace(**fields)`, whose other sizes come from the files."""
    for name in options:
        checks.one_of("channel option", name, _OPTIONS)
    listed = [paths] if isinstance(paths, str | os.PathLike) else paths
    if (
        not isinstance(listed, Sequence)
        or not listed
        or not all(isinstance(one, str | os.PathLike) for one in listed)
    ):
        raise ValueError(f"paths must be one path or several, got {paths!r:.80}")
    tables = [options.get(name) or {} for name in _OPTIONS[:3]]
    if not all(isinstance(table, Mapping) for table in tables):
        raise ValueError("names, axes and conjugate must be dicts with links as keys")
    for link in tables[2]:
        checks.one_of("link", link, LINK_NAMES)
    seed, is_folder = options.get("seed", 0), Path(listed[0]).is_dir()
    arrays, notes = _join(
        _read([Path(one) for one in listed], seed, base.replace(**fields) if is_folder else base, *tables)
    )
    scenario = base.replace(**{**fields, **_sizes(arrays, fields)})
    if (unit := options.get("normalised")) is not None:
        amplitude = (scenario.noise_w / _WATTS[checks.one_of("unit of normalised", unit, _WATTS)]) ** 0.5
        arrays |= {name: arrays[name].astype(complex) * amplitude for name in arrays if name.endswith("user")}
        notes.append(f"the users' links are taken as divided by the noise, with power in {unit}")
    notes += ["no direct link"] * ("bs_user" not in arrays)
    lacking = {"irs_bs": "the return link", "target_gains": "the targets"}
    if scenario.sensing != "direct":
        lacking["irs_target"] = "the link from the surface to the targets"
    if drawn := [text for name, text in lacking.items() if name not in arrays]:
        notes.append(f"drawn from the scenario with seed {seed}, not read: {' and '.join(drawn)}")
    sizes = f"K={scenario.num_users}, M={scenario.num_elements}, Nt={scenario.num_tx}, "
    sizes += f"noise {scenario.noise_dbm:g} dBm"
    count = len(arrays["irs_user"])
    draws = ChannelSet(
        arrays, scenario, seed, "\n  ".join([f"Read {count:,} draw{'s' * (count > 1)} ({sizes}):", *notes])
    )
    if options.get("verbose", True):
        print(draws.reading, file=sys.stderr)
    _warn_if_absurd(scenario, draws[0])
    return draws


def load_channels(
    paths: Paths,
    names: Mapping[str, str | None] | None = None,
    *,
    scenario: Scenario | None = None,
    seed: int = 0,
    axes: Mapping[str, str] | None = None,
    conjugate: Mapping[str, bool] | None = None,
    normalised: str | None = None,
    verbose: bool = True,
) -> ChannelSet:
    """Read draws from .npz, .npy and .mat files, or from a folder of ray-traced paths.

    An array that is stored the other way round from `Channels` is conjugate-transposed. The reading
    is printed on standard error; where several are possible, a ValueError names the option to use.

    Args:
        names: a link's variable, as in {"bs_irs": "G"}. None declares the link absent.
        scenario, seed: what the files lack (targets, return link) is drawn from these.
        axes: a link's axes in the file, as in {"bs_user": "Nt,K,draws"}.
        conjugate: whether to conjugate a link, where the rule above is wrong for it.
        normalised: "mW" or "W" where the gains are already divided by the noise, with power in that unit.
    """
    options = dict(zip(_OPTIONS, (names, axes, conjugate, normalised, seed, verbose), strict=True))
    return load_with_fields(paths, scenario or Scenario(), {}, **options)
