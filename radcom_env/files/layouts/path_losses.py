"""Path losses that a file stores beside the fading."""

import re
from collections.abc import Mapping

import numpy as np

from radcom_env import checks
from radcom_env.files.formats.variable import Variable
from radcom_env.files.layouts.candidates import Candidates
from radcom_env.files.layouts.leftovers import MOST_VALUES
from radcom_env.files.layouts.names import hinted_role, is_no_link, looks_like, role_of
from radcom_env.files.layouts.refusals import refusal, some_of
from radcom_env.files.layouts.views import AXES, DRAWS, PARTS, Reading, View
from radcom_env.units import Array

Links = dict[str, Array]
Losses = list[Variable]
_UNITS = ("power", "amplitude", "dB")
_FADING_RANGE = (0.1, 10.0)  # of the mean power of a link that has no path loss in it


def _amplitudes(loss: Variable, unit: str, view: View) -> Array:
    """A path loss as amplitude factors, shaped to multiply its link's array."""
    values = loss.read()
    if values.dtype.kind == "c" or not np.isfinite(values).all() or (unit != "dB" and (values < 0).any()):
        raise ValueError(f"{loss} is no path loss in {unit}: it must be real, finite, and ≥ 0 unless in dB")
    values = values.astype(float)
    if unit == "dB" and values.min() < 0 < values.max():
        raise ValueError(f"{loss} has both signs, so it is unclear whether it holds losses or gains")
    if unit != "dB" and values.min() > 1:
        values = 1 / values
    amplitudes = {"dB": 10 ** (-abs(values) / 20), "power": np.sqrt(abs(values))}.get(unit, values)
    if values.shape == view.variable.shape and PARTS not in view.axes:
        return view.arranged(amplitudes)
    lengths, own = tuple(length for length in values.shape if length > 1), (DRAWS, *AXES[view.link])
    varying = [axis for axis in view.order if view.size(axis) > 1]
    rows = tuple(axis for axis in varying if axis in ("K", "L", DRAWS))
    usual = [rows, *((axis,) for axis in rows), ()]
    choices: list[Array] = []
    for orders in (usual, [rows[::-1], tuple(axis for axis in varying if axis != DRAWS)]):
        for axes in (axes for axes in orders if tuple(map(view.size, axes)) == lengths):
            arranged = amplitudes.reshape(lengths).transpose([axes.index(one) for one in own if one in axes])
            choices.append(arranged.reshape([view.size(axis) if axis in axes else 1 for axis in own]))
        if choices and all((one == choices[0]).all() for one in choices):
            return choices[0]
    forms = "one number, one for each user or draw or both, or one for each entry of a draw or of the array"
    raise ValueError(f"{loss} does not fit {view.variable} in just one way: a path loss is {forms}")


def apply_path_losses(
    found: Candidates, reading: Reading, arrays: Links, losses: Mapping[str, str]
) -> Losses:
    """Scale the links in place by the path losses that the user named. Returns the variables used."""
    used = []
    for link, text in losses.items():
        view = reading[checks.one_of("link with a path loss", link, reading)]
        name, _, unit = str(text).rpartition(":")
        name, unit = (name, unit) if unit in _UNITS else (str(text), "power")
        loss, *others = found.find(name, f"the path loss of {link}")
        if others:
            raise ValueError(f"several arrays are called {name!r}: write it as FILE:{name}")
        arrays[link] = arrays[link] * _amplitudes(loss, unit, view)
        found.notes.append(f"{link} is scaled by the path loss {loss}, taken in {unit}")
        used.append(loss)
    return used


def _guessed_unit(loss: Variable) -> tuple[str, ...]:
    values = loss.read()
    in_db = "db" in loss.name.lower() or (values < 0).any() or 1 < values.min() <= values.max() < 300
    return ("dB",) if in_db else ("power", "amplitude")


def _link_of(loss: Variable) -> str | None:
    """The link that a path loss is named after, as in `pl_r`, `Hr_pl`, `betaG` and `pathloss1`."""
    rest = re.sub(r"path_?(loss|gain)?|loss|gain|beta|pl|db|^l_", "_", loss.name.lower()).strip("_.")
    numbered = {"1": "bs_irs", "2": "irs_user", "0": "bs_user", "3": "bs_user", "t": "bs_irs"}
    return numbered.get(rest) or hinted_role(rest) or role_of(f"h{rest}")


def _would_scale(loss: Variable, view: View) -> bool:
    """Whether a variable could be a link's path loss. A β above 1 is a Rician factor or the like."""
    try:
        _amplitudes(loss, _guessed_unit(loss)[0], view)
    except ValueError:
        return False
    return "beta" not in loss.name.lower() or loss.read().min() < 1


def _is_small_or_in_db(variable: Variable) -> bool:
    if variable.kind == "c" or variable.size > MOST_VALUES or is_no_link(variable.name):
        return False
    return "db" in variable.name.lower() or 0 < (values := variable.read()).min() <= values.max() < 0.1


def check_path_losses(found: Candidates, reading: Reading, arrays: Links, left: Losses, strict: bool) -> None:
    """Warn of unused path losses, or refuse if one fits a link of about unit power: likely fading alone."""
    losses = [one for one in left if one.kind != "c" and looks_like(one.name, "path loss")]
    low, high = _FADING_RANGE
    faded = [link for link in reading if low < np.mean(abs(arrays[link][:100].astype(complex)) ** 2) < high]
    if not losses:
        small = [one for one in left[:1000] if faded and _is_small_or_in_db(one)]
        if small := [one for one in small if any(_would_scale(one, reading[link]) for link in faded)]:
            said = f"{', '.join(faded)} have about unit power, and {some_of(small)} are not applied"
            found.doubts.append(f"{said}. If one is a path loss that they lack, pass path_loss (--path-loss)")
        return
    faded *= strict and not found.are_settled_by_the_user
    pairs = [(link, loss) for link in faded for loss in losses[:100] if _would_scale(loss, reading[link])]
    said = f"{some_of(losses)} may be path losses"
    option = f"path_loss (--path-loss irs_user={losses[0].name}, with an entry for each link)"
    if not pairs:
        found.doubts.append(f"{said}, and are not applied. If the links lack them, pass {option}")
        return
    matched = {link: loss for link, loss in pairs if _link_of(loss) == link}
    offers = []
    for unit in _guessed_unit(next(iter(matched.values()))) if matched else ():
        table = {link: f"{found.called[loss]}:{unit}" for link, loss in matched.items()}
        offers.append((f"with the path losses, taken in {unit}", found.offer(reading, path_loss=table)[1]))
    offers.append(("the links as they are", found.offer(reading)[1]))
    cause = f"{said}, and {', '.join(faded)} have about unit power: say with {option} whether they apply"
    raise refusal(cause, found.arrays, offers)
