"""Channel draws in and out of files: `load_channels` and `save_channels`."""

import os
import sys
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from radcom_env import checks
from radcom_env.channels import LAYOUT, LISTENER_LINKS, POSITIONS, REQUIRED, Channels
from radcom_env.files.channel_set import ChannelSet, stacked
from radcom_env.files.formats.arrays import list_variables, own_format, save_arrays
from radcom_env.files.formats.variable import Variable
from radcom_env.files.layouts.leftovers import doubts_about_draws
from radcom_env.files.layouts.links import UNKNOWN
from radcom_env.files.layouts.names import bears_on_channels
from radcom_env.files.layouts.views import AXES
from radcom_env.files.listener_links import read_with_listeners
from radcom_env.files.loaded import Loaded
from radcom_env.files.ray_files import ARRAY_FIELDS, read_ray_folder
from radcom_env.files.storage import PathLike, reading
from radcom_env.model.objectives import objective_of
from radcom_env.propagation.fading import BS_IRS_FIELDS
from radcom_env.scenario import EACH_TARGET_DEMANDS, Scenario
from radcom_env.units import Array, to_dbm

Paths = PathLike | Sequence[PathLike]

_TABLES = ("names", "axes", "conjugate", "path_loss")  # the options that have an entry for each link
_OPTIONS = (*_TABLES, "normalised", "seed", "verbose")
# The fields that a reading depends on. The others may hold only for the sizes that it finds.
_READING_FIELDS = ("noise_dbm", "target_angles_deg", "sensing", "num_rx", *BS_IRS_FIELDS)
_WATTS = {"mW": 1e-3, "W": 1.0}
_SENSIBLE_DBM = (-40, 80)


def save_channels(path: PathLike, channels: Channels | Sequence[Channels], overwrite: bool = False) -> None:
    """Write one draw or several to a .npz or .mat file, with the draws on the first axis."""
    save_arrays(
        path, "channels", stacked([channels] if isinstance(channels, Channels) else list(channels)), overwrite
    )


def _own(named: Mapping[str, Variable]) -> Loaded:
    arrays: dict[str, Array] = {}
    with reading(next(iter(named.values())).path):
        for name, (_, axes) in LAYOUT.items():
            if name in named or name in REQUIRED:
                array = named[name].read()
                if array.size == 0 and axes[0] == "L":  # there is no radar
                    array = np.zeros((1, 0, *arrays["bs_irs"].shape[1 : len(axes)]))
                elif array.dtype.kind not in "iufc" or array.ndim > len(axes) + 1 or array.size == 0:
                    raise ValueError(f"{name} must be numbers with the axes draws, {', '.join(axes)}")
                arrays[name] = array.reshape(
                    array.shape + (1,) * (len(axes) + 1 - array.ndim)
                )  # MATLAB drops these
    return Loaded(arrays, ["an irs-radcom file, read as it was saved"])


def _read(
    paths: list[Path],
    seed: int,
    scenario: Scenario,
    tables: Mapping[str, Mapping[str, Any]],
    normalised: bool,
) -> list[Loaded]:
    """Read channel files: as one part if they make up the draws together, or one each if each is complete."""
    idle = [f"{name} is not used: the layout of these files is known" for name in _TABLES if tables[name]]
    if len(paths) == 1 and paths[0].is_dir():
        return [Loaded(*read_ray_folder(paths[0], scenario, seed), idle, built_with=ARRAY_FIELDS)]
    files = [list_variables(path, bears_on_channels) for path in paths]
    owns = [own_format(variables, "channels") for variables in files]
    if any(owns) and tables["conjugate"]:
        raise ValueError("conjugate does not apply to a file that irs-radcom saved")

    def foreign(variables: list[Variable]) -> Loaded:
        return read_with_listeners(variables, scenario, tables, normalised)

    def each() -> list[Loaded]:
        return [_own(own) if own else foreign(variables) for own, variables in zip(owns, files, strict=True)]

    if any(owns) or len(files) == 1:
        parts = each()
        parts[0].doubts += idle * all(owns)
        return parts

    def together() -> list[Loaded]:
        return [foreign([variable for variables in files for variable in variables])]

    alike = len({frozenset(one.name for one in variables) for variables in files}) == 1
    first, second = (each, together) if alike and len(files[0]) > 1 else (together, each)
    try:
        return first()
    except ValueError as error:
        try:
            return second()
        except ValueError:
            raise error from None


def _join(parts: list[Loaded]) -> Loaded:
    if len(parts) == 1:
        return parts[0]
    partial = [name for name in POSITIONS if any(name not in part.arrays for part in parts)]
    layouts = [
        {name: array.shape[1:] for name, array in part.arrays.items() if name not in partial}
        for part in parts
    ]
    if any(layout != layouts[0] for layout in layouts):
        raise ValueError(f"the files hold different links or sizes: {layouts}")
    joined = {
        name: np.concatenate(
            [np.broadcast_to(part.arrays[name], (len(part.arrays["irs_user"]), *shape)) for part in parts]
        )
        for name, shape in layouts[0].items()
    }
    notes = [f"file {i}: {note}" for i, part in enumerate(parts, 1) for note in part.notes]
    if all(part.notes == parts[0].notes for part in parts):
        notes = [f"in each of {len(parts):,} files:", *parts[0].notes]
    doubts = list(dict.fromkeys(doubt for part in parts for doubt in part.doubts))
    if all(part.options for part in parts):  # our own files hold draws
        doubts += doubts_about_draws(
            joined["irs_user"].shape[1], [part.arrays["bs_irs"] for part in parts], "files"
        )
    alike = all(part.options == parts[0].options for part in parts)
    options, rivals = (parts[0].options, parts[0].rivals) if alike else ({}, ())
    return Loaded(joined, notes, doubts, options, rivals, max(part.built_with for part in parts))


def _sizes(arrays: Mapping[str, Array], fields: Mapping[str, Any]) -> dict[str, Any]:
    sizes: dict[str, Any] = dict(zip(("num_elements", "num_tx"), arrays["bs_irs"].shape[1:], strict=True))
    sizes["num_users"] = arrays["irs_user"].shape[1]
    if "irs_bs" in arrays:
        sizes["num_rx"] = arrays["irs_bs"].shape[1]
    if "irs_listener" in arrays:
        sizes["num_listeners"] = arrays["irs_listener"].shape[1]
    for name, size in sizes.items():
        if fields.get(name, size) != size:
            raise ValueError(f"{name} is {fields[name]}, but the channel files have {size}")
    no_radar = (
        "target_gains" in arrays and not arrays["target_gains"].size and "target_angles_deg" not in fields
    )
    return sizes | ({"target_angles_deg": ()} if no_radar else {})


def implied_power_dbm(scenario: Scenario, draw: Channels) -> float:
    """The power that the users' demands, or else 0 dB each, need with random phases and no interference."""
    gains = (np.abs(draw.bs_user) ** 2 + np.abs(draw.irs_user) ** 2 @ np.abs(draw.bs_irs) ** 2).sum(axis=1)
    demands = np.where(scenario.user_thresholds, scenario.user_thresholds, 1)
    counted = (gains > 0) | ~gains.any()  # a blocked user says nothing of the others' gains
    return float(to_dbm((demands * scenario.noise_w / np.maximum(gains, 1e-200))[counted].sum()))


def _doubts_about_gains(draws: ChannelSet) -> list[str]:
    unreached, doubts = draws.unreached(), []
    if users := [f"user {k} in {count:,}" for k, count in enumerate(unreached.sum(axis=0)) if count]:
        doubts.append(
            f"no path reaches {', '.join(users[:8])} of the {len(draws):,} draws (users count from 0): "
            "a demand on that user's SINR cannot be met there"
        )
    first = int(unreached.all(axis=1).argmin())
    needed = implied_power_dbm(draws.scenario, draws[first])
    if not (unreached[first].all() or _SENSIBLE_DBM[0] < needed < _SENSIBLE_DBM[1]):
        doubts.append(
            f"these gains need about {needed:.0f} dBm at noise_dbm={draws.scenario.noise_dbm:g}, which is "
            "absurd. Check noise_dbm; for gains already divided by the noise, pass normalised='mW' or 'W'"
        )
    return doubts


def _doubts_about_cascades(scenario: Scenario) -> list[str]:
    """A warning if the scenario depends on how the cascaded channels divide between the two hops."""
    has_radar = any(map(scenario.uses, ("radar_sinr_db", *EACH_TARGET_DEMANDS)))
    has_radar |= objective_of(scenario).needs == "targets"
    affected = {
        "the surface's echo": scenario.irs_interference and has_radar,
        "sensing through the surface": scenario.sensing != "direct",
        "an active surface's noise and power": scenario.surface == "active",
    }
    listed = " and ".join(words for words, present in affected.items() if present)
    return [f"{UNKNOWN}, so the file does not determine {listed}"] if listed else []


def load_with_fields(paths: Paths, base: Scenario, fields: Mapping[str, Any], **options: Any) -> ChannelSet:
    """Load channels for the scenario `base.replace(**fields)`, whose other sizes come from the files."""
    for name in options:
        checks.one_of("channel option", name, _OPTIONS)
    listed = [paths] if isinstance(paths, str | os.PathLike) else paths
    if (
        not isinstance(listed, Sequence)
        or not listed
        or not all(isinstance(one, str | os.PathLike) for one in listed)
    ):
        raise ValueError(f"paths must be one path or several, got {paths!r:.80}")
    tables = {name: options.get(name) or {} for name in _TABLES}
    if not all(isinstance(table, Mapping) for table in tables.values()):
        raise ValueError("names, axes, conjugate and path_loss must be dicts with links as keys")
    for link, value in tables["conjugate"].items():
        if checks.one_of("link", link, (*AXES, *LISTENER_LINKS)) and not isinstance(value, bool):
            raise ValueError(f"conjugate must say true or false for {link}, got {value!r}")
    seed, is_folder = options.get("seed", 0), Path(listed[0]).is_dir()
    known = base.replace(**{name: fields[name] for name in fields if is_folder or name in _READING_FIELDS})
    normalised = options.get("normalised") is not None
    loaded = _join(_read([Path(one) for one in listed], seed, known, tables, normalised))
    arrays, notes = loaded.arrays, loaded.notes
    scenario = base.replace(**{**fields, **_sizes(arrays, fields)})
    if (unit := options.get("normalised")) is not None:
        amplitude = (scenario.noise_w / _WATTS[checks.one_of("unit of normalised", unit, _WATTS)]) ** 0.5
        received = [name for name in arrays if name.endswith(("user", "listener"))]
        arrays |= {name: arrays[name].astype(complex) * amplitude for name in received}
        notes.append(f"the users' links are taken as divided by the noise, with power in {unit}")
    notes += ["no direct link"] * ("bs_user" not in arrays)
    lacking = {"irs_bs": "the return link", "target_gains": "the targets"} if scenario.num_targets else {}
    if lacking and scenario.sensing != "direct":
        lacking["irs_target"] = "the link from the surface to the targets"
    if scenario.num_listeners:
        lacking["irs_listener"] = "the listeners' links"
    if drawn := [text for name, text in lacking.items() if name not in arrays]:
        notes.append(f"drawn from the scenario with seed {seed}, not read: {' and '.join(drawn)}")
    sizes = f"K={scenario.num_users}, M={scenario.num_elements}, Nt={scenario.num_tx}, "
    sizes += f"noise {scenario.noise_dbm:g} dBm"
    count = len(arrays["irs_user"])
    draws = ChannelSet(
        arrays,
        scenario,
        seed,
        "\n  ".join([f"Read {count:,} draw{'s' * (count > 1)} ({sizes}):", *notes]),
        loaded.options,
        loaded.rivals,
        loaded.built_with + ("noise_dbm",) * normalised,
    )
    if options.get("verbose", True):
        print(draws.reading, file=sys.stderr)
    of_cascades = _doubts_about_cascades(scenario) * (loaded.built_with == BS_IRS_FIELDS)
    for doubt in loaded.doubts + of_cascades + _doubts_about_gains(draws):
        warnings.warn(doubt, stacklevel=3)
    return draws


def load_channels(
    paths: Paths,
    names: Mapping[str, str | None] | None = None,
    *,
    scenario: Scenario | None = None,
    seed: int = 0,
    axes: Mapping[str, str] | None = None,
    conjugate: Mapping[str, bool] | None = None,
    path_loss: Mapping[str, str] | None = None,
    normalised: str | None = None,
    verbose: bool = True,
) -> ChannelSet:
    """Read draws from NumPy, MATLAB, HDF5 and CSV files, or from a folder of ray-traced paths.

    An array that is stored the other way round from `Channels` is conjugate-transposed. The reading
    is printed on standard error; where several are possible, a ValueError gives the options for each.
    Once `names` gives all three of the users' links, no other array can cause a refusal.

    Axes of length 1 are dropped, and uplink names such as `H_ue_ris` are recognised. The listeners' links are
    taken as stored and conjugated like the users' where their shapes leave a choice, and if one is absent it
    is zero. In HDF5, attributes named like a noise power or a path loss count as variables, and links to
    other places are not followed.

    Args:
        names: a link's variable, as in {"bs_irs": "G"}. None declares the link absent. `bs_listener` and
            `irs_listener` are read only where they are named here, or the file calls them so.
        scenario, seed: what the files lack (targets, return link) is drawn from these.
        axes: a link's axes in the file, as in {"bs_user": "Nt,K,draws"}.
        conjugate: whether to conjugate a link, where the rule above is wrong for it.
        path_loss: a variable that scales a link, as in {"irs_user": "pl_r"}. It is a ratio of powers,
            unless its name is followed by ":amplitude" or ":dB".
        normalised: "mW" or "W" where the gains are already divided by the noise, with power in that unit.
    """
    options = dict(zip(_OPTIONS, (names, axes, conjugate, path_loss, normalised, seed, verbose), strict=True))
    return load_with_fields(paths, scenario or Scenario(), {}, **options)
