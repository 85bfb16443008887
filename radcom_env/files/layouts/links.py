"""Reading links from the variables of other people's files, with an account of how they were read."""

from collections.abc import Mapping, Sequence

import numpy as np

from radcom_env.files.formats.variable import Variable
from radcom_env.files.layouts import leftovers
from radcom_env.files.layouts.candidates import Candidates
from radcom_env.files.layouts.cascades import factors
from radcom_env.files.layouts.choice import users_links
from radcom_env.files.layouts.path_losses import apply_path_losses, check_path_losses
from radcom_env.files.layouts.radar_links import with_return_link, with_target_link
from radcom_env.files.layouts.views import DRAWS, WITH_DIRECT, Reading, View
from radcom_env.files.loaded import Loaded, Options
from radcom_env.propagation.fading import BS_IRS_FIELDS, bs_irs_amplitude
from radcom_env.scenario import Scenario
from radcom_env.units import Array

_HOW = ("as it is", "conjugated", "transposed, not conjugated", "conjugate-transposed")
UNKNOWN = "cascaded channels give the users' side, but not each element's gain and phase in G_t"


def _in_words(view: View, conjugated: bool) -> str:
    of_users = view.link in ("irs_user", "bs_user")
    meaning = (", each user's h" if conjugated else ", each user's h^H") * of_users
    how = _HOW[2 * view.transposed + conjugated]
    return f"{view.link} = {view.variable} with axes {','.join(view.axes)}{meaning}: {how}"


def _formula(reading: Reading, conjugated: Mapping[str, bool]) -> list[str]:
    """The formula of what a user receives, to be checked: no file says which arrays its authors conjugate."""
    names = {link: view.variable.name for link, view in reading.items()}
    terms = {link: f"conj({name})" if conjugated[link] else name for link, name in names.items()}
    link = "cascaded" if "cascaded" in terms else "irs_user"
    via = f"v^T {terms[link]}[k]" if link == "cascaded" else f"{terms[link]}[k] diag(v) {terms['bs_irs']}"
    direct = f"{terms['bs_user']}[k] + " if "bs_user" in terms else ""
    others = (f"{one}={str(not conjugated[one]).lower()}" for one in (link, "bs_user") if one in terms)
    return [
        f"so user k receives ({direct}{via}) x. No file shows whether that is right:",
        f"if its authors conjugate the other way, pass conjugate (--conjugate {' '.join(others)})",
    ]


def _factorise(found: Candidates, view: View, arrays: dict[str, Array], scenario: Scenario) -> None:
    cascades = arrays.pop("cascaded")
    if WITH_DIRECT in view.axes:
        cascades, arrays["bs_user"] = cascades[:, :, :-1], cascades[:, :, -1]
    arrays["bs_irs"], arrays["irs_user"] = factors(cascades, bs_irs_amplitude(scenario))
    found.notes.append(f"{UNKNOWN}: those get the scenario's path loss, and phase 0 at the first antenna")


def read_foreign(
    variables: Sequence[Variable], scenario: Scenario, asked: Options, normalised: bool
) -> Loaded:
    """Read others' links, ignoring the scenario's sizes. `asked` has names, axes, conjugate and path_loss."""
    found = Candidates(variables, asked["names"], asked["axes"])
    reading, rivals = users_links(found)
    leftovers.check_reading(found, reading)
    reading = with_target_link(found, with_return_link(found, reading), scenario)
    conjugated = {link: asked["conjugate"].get(link, view.transposed) for link, view in reading.items()}
    arrays = {link: view.array(conjugated[link]) for link, view in reading.items()}
    used = [view.variable for view in reading.values()]
    used += apply_path_losses(found, reading, arrays, asked["path_loss"])
    left = [one for one in found.arrays if one.is_numeric and one not in used]
    check_path_losses(found, reading, arrays, left, strict=not (normalised or asked["path_loss"]))
    if "cascaded" in reading:
        _factorise(found, reading["cascaded"], arrays, scenario)
    draws, view = len(arrays["irs_user"]), reading.get("irs_user")
    for one in [one for one in left if one.name.split(".")[-1] == "target_gains" and one.shape]:
        gains = one.read().reshape(1, -1) if draws == 1 else np.atleast_2d(one.read())
        arrays["target_gains"] = gains if len(gains) in (1, draws) else gains.T
        found.notes.append(f"target_gains = {one}")
        left.remove(one)
    leftovers.check_noise(found, left, scenario)
    leftovers.check_other_links(found, reading, left)
    if view and view.variable.cell_axes == 1 and view.axes[-1] == DRAWS and "irs_user" not in found.axes:
        each = np.broadcast_to(arrays["bs_irs"], (draws, *arrays["bs_irs"].shape[1:]))
        found.doubts += leftovers.doubts_about_draws(view.size("K"), each, "cells")
    for name in ("axes", "conjugate"):
        found.doubts += [f"{name} has {one}, which is not read" for one in asked[name] if one not in reading]
    notes = [_in_words(view, conjugated[link]) for link, view in reading.items()]
    notes += _formula(reading, conjugated) + found.notes
    options = {**found.offer(reading)[1], "conjugate": conjugated, "path_loss": asked["path_loss"]}
    options["names"] = {link: None for link, name in found.names.items() if not name} | {**options["names"]}
    offers, fields = [found.offer(one) for one in rivals], BS_IRS_FIELDS * ("cascaded" in reading)
    return Loaded(arrays, notes, found.doubts, options, offers, fields)
