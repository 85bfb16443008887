"""From the variables of other people's files to links, with an account of how they were read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from radcom_env.files import leftovers
from radcom_env.files.candidates import Candidates
from radcom_env.files.cascades import factors
from radcom_env.files.matching import Reading
from radcom_env.files.path_losses import apply_path_losses, check_path_losses
from radcom_env.files.radar_links import with_return_link, with_target_link
from radcom_env.files.reading import users_links
from radcom_env.files.refusals import options_of
from radcom_env.files.variable import Variable
from radcom_env.files.views import DRAWS, WITH_DIRECT, View
from radcom_env.propagation.fading import bs_irs_amplitude
from radcom_env.scenario import Scenario
from radcom_env.units import Array

# The options of `load_channels` that have an entry for each link.
TABLES = ("names", "axes", "conjugate", "path_loss")
_HOW = ("as it is", "conjugated", "transposed, not conjugated", "conjugate-transposed")
_UNKNOWN = "cascaded channels give the users' side, but not each element's gain and phase in G_t"


@dataclass
class Loaded:
    """Arrays with the draws on their first axis.

    Attributes:
        notes: the lines of the printed reading.
        doubts: warnings.
        options: the arguments of `load_channels` that repeat the reading.
        cascaded: whether the two hops are factors of cascaded channels.
    """

    arrays: dict[str, Array]
    notes: list[str]
    doubts: list[str] = field(default_factory=list)
    options: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    cascaded: bool = False


def _in_words(view: View, conjugated: bool) -> str:
    of_users = view.link in ("irs_user", "bs_user")
    meaning = (", each user's h" if conjugated else ", each user's h^H") * of_users
    how = _HOW[2 * view.transposed + conjugated]
    return f"{view.link} = {view.variable} with axes {','.join(view.axes)}{meaning}: {how}"


def _formula(reading: Reading, conjugated: Mapping[str, bool]) -> list[str]:
    """No file says which arrays its authors conjugate, so this is for the user to check."""
    terms = {
        link: f"conj({view.variable.name})" if conjugated[link] else view.variable.name
        for link, view in reading.items()
    }
    link = "cascaded" if "cascaded" in terms else "irs_user"
    reflected = (
        f"v^T {terms[link]}[k]" if link == "cascaded" else f"{terms[link]}[k] diag(v) {terms['bs_irs']}"
    )
    direct = f"{terms['bs_user']}[k] + " if "bs_user" in terms else ""
    others = " ".join(
        f"{one}={str(not conjugated[one]).lower()}" for one in (link, "bs_user") if one in terms
    )
    return [
        f"so user k receives ({direct}{reflected}) x. No file shows whether that is right:",
        f"if its authors conjugate the other way, pass conjugate (--conjugate {others})",
    ]


def _factorise(found: Candidates, view: View, arrays: dict[str, Array], scenario: Scenario) -> None:
    cascades = arrays.pop("cascaded")
    if WITH_DIRECT in view.axes:
        cascades, arrays["bs_user"] = cascades[:, :, :-1], cascades[:, :, -1]
    arrays["bs_irs"], arrays["irs_user"] = factors(cascades, bs_irs_amplitude(scenario))
    found.notes.append(f"{_UNKNOWN}: those get the scenario's path loss, and phase 0 at the first antenna")


def doubts_about_cascades(scenario: Scenario) -> list[str]:
    """A warning if the scenario depends on how the cascaded channels divide between the two hops."""
    has_radar = scenario.radar_sinr_db is not None or scenario.objective == "radar-sinr"
    affected = {
        "the surface's echo": scenario.irs_interference and has_radar,
        "sensing through the surface": scenario.sensing != "direct",
        "an active surface's noise and power": scenario.surface == "active",
    }
    listed = " and ".join(words for words, present in affected.items() if present)
    return [f"{_UNKNOWN}, so the file does not determine {listed}"] if listed else []


def _target_gains(variables: Sequence[Variable], draws: int) -> dict[Variable, Array]:
    found = {}
    for one in variables:
        if one.name.split(".")[-1] == "target_gains" and one.shape:
            gains = np.atleast_2d(one.read())
            found[one] = (
                gains.reshape(1, -1) if draws == 1 else gains if len(gains) in (1, draws) else gains.T
            )
    return found


def read_foreign(
    variables: Sequence[Variable],
    scenario: Scenario,
    tables: Mapping[str, Mapping[str, Any]],
    normalised: bool,
) -> Loaded:
    """`tables` has an entry for each of `TABLES`. The scenario's sizes play no part."""
    for link, value in tables["conjugate"].items():
        if not isinstance(value, bool):
            raise ValueError(f"conjugate must say true or false for {link}, got {value!r}")
    found = Candidates(variables, tables["names"], tables["axes"])
    reading = with_target_link(found, with_return_link(found, users_links(found)), scenario)
    conjugated = {link: tables["conjugate"].get(link, view.transposed) for link, view in reading.items()}
    arrays = {link: view.array(conjugated[link]) for link, view in reading.items()}
    used = [view.variable for view in reading.values()]
    used += apply_path_losses(found, reading, arrays, tables["path_loss"])
    left = [one for one in found.arrays if one.is_numeric and one not in used]
    check_path_losses(found, reading, arrays, left, strict=not (normalised or tables["path_loss"]))
    if "cascaded" in reading:
        _factorise(found, reading["cascaded"], arrays, scenario)
    for one, gains in _target_gains(left, len(arrays["irs_user"])).items():
        arrays["target_gains"] = gains
        found.notes.append(f"target_gains = {one}")
        left.remove(one)
    leftovers.check_noise(found, left, scenario)
    leftovers.check_other_links(found, reading, left)
    if (view := reading.get("irs_user")) and view.variable.cell_axes == 1 and view.axes[-1] == DRAWS:
        each = np.broadcast_to(arrays["bs_irs"], (view.size(DRAWS), *arrays["bs_irs"].shape[1:]))
        found.doubts += leftovers.doubts_about_draws(view.size("K"), each, "cells") * (
            "irs_user" not in tables["axes"]
        )
    for name in ("axes", "conjugate"):
        found.doubts += [
            f"{name} has {link}, which is not read" for link in tables[name] if link not in reading
        ]
    notes = [
        *(_in_words(view, conjugated[link]) for link, view in reading.items()),
        *_formula(reading, conjugated),
    ]
    repeated = dict(options_of(reading, found.called))
    repeated["names"] = {
        **{link: None for link, name in tables["names"].items() if name is None},
        **repeated["names"],
    }
    return Loaded(
        arrays,
        notes + found.notes,
        found.doubts,
        repeated | {"conjugate": conjugated, "path_loss": tables["path_loss"]},
        "cascaded" in reading,
    )
