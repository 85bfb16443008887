"""Path losses that a file stores beside the fading."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from radcom_env import checks
from radcom_env.files.candidates import Candidates
from radcom_env.files.leftovers import MOST_VALUES, some_of
from radcom_env.files.matching import Reading
from radcom_env.files.refusals import refusal
from radcom_env.files.roles import hint_of, is_no_link, looks_like, role_of
from radcom_env.files.variable import Variable
from radcom_env.files.views import DRAWS, PARTS, View
from radcom_env.units import Array

_UNITS = ("power", "amplitude", "dB")
_FADING_RANGE = (0.1, 10.0)  # of the mean power of a link that has no path loss in it


def _amplitudes(loss: Variable, unit: str, view: View) -> Array:
    """Shaped to multiply the link's array."""
    values = loss.read()
    if values.dtype.kind == "c" or not np.isfinite(values).all() or (unit != "dB" and (values < 0).any()):
        raise ValueError(
            f"{loss} is no path loss in {unit}: it must be real, finite and, unless in dB, not negative"
        )
    values = values.astype(float)
    if unit == "dB" and values.min() < 0 < values.max():
        raise ValueError(f"{loss} has both signs, so it is unclear whether it holds losses or gains")
    if unit != "dB" and values.min() > 1:
        values = 1 / values
    amplitudes = {"dB": 10 ** (-abs(values) / 20), "power": np.sqrt(abs(values))}.get(unit, values)
    if values.shape == view.variable.shape and PARTS not in view.axes:
        return view.arranged(amplitudes)
    lengths = tuple(length for length in values.shape if length > 1)
    varying = [axis for axis in view.axes if axis in ("K", "L", DRAWS) and view.size(axis) > 1]
    choices = {
        axes
        for axes in (tuple(varying), *((axis,) for axis in varying), ())
        if tuple(map(view.size, axes)) == lengths
    }
    if len(choices) != 1:
        raise ValueError(
            f"{loss} does not fit {view.variable} in just one way: a path loss is one number, one for each "
            "user or for each draw, one for each of both in the link's order, or one for each entry"
        )
    (axes,) = choices
    amplitudes = amplitudes.reshape(lengths).T if axes[1:] == (DRAWS,) else amplitudes
    rows = next((view.size(axis) for axis in axes if axis != DRAWS), 1)
    return amplitudes.reshape(-1, rows, *[1] * (1 + (view.link == "cascaded")))


def apply_path_losses(
    found: Candidates, reading: Reading, arrays: dict[str, Array], losses: Mapping[str, str]
) -> list[Variable]:
    """Scale `arrays` in place, as the user asked. Returns the variables that were used."""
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
    """From the rest of its name, as in `pl_r`, `Hr_pl`, `betaG` and `pathloss1`."""
    rest = re.sub(r"path_?(loss|gain)?|loss|gain|beta|pl|db|^l_", "_", loss.name.lower()).strip("_.")
    numbered = {"1": "bs_irs", "2": "irs_user", "0": "bs_user", "3": "bs_user", "t": "bs_irs"}
    return numbered.get(rest) or role_of(hint_of(rest) or f"h{rest}")


def _would_scale(loss: Variable, view: View) -> bool:
    """A β above 1 is a Rician factor or the like."""
    try:
        _amplitudes(loss, _guessed_unit(loss)[0], view)
    except ValueError:
        return False
    return "beta" not in loss.name.lower() or loss.read().min() < 1


def _is_small_or_in_db(variable: Variable) -> bool:
    if variable.kind == "c" or variable.size > MOST_VALUES or is_no_link(variable.name):
        return False
    return "db" in variable.name.lower() or bool(
        ((values := variable.read()) > 0).all() and values.max() < 0.1
    )


def check_path_losses(
    found: Candidates, reading: Reading, arrays: Mapping[str, Array], left: Sequence[Variable], strict: bool
) -> None:
    """A link of about unit power, beside a path loss that fits it, is most likely fading alone."""
    losses = [one for one in left if one.kind != "c" and looks_like(one.name, "path loss")]
    low, high = _FADING_RANGE
    faded = [link for link in reading if low < np.mean(abs(arrays[link][:100].astype(complex)) ** 2) < high]
    if not losses:
        small = [one for one in left[:1000] if faded and _is_small_or_in_db(one)]
        if small := [one for one in small if any(_would_scale(one, reading[link]) for link in faded)]:
            found.doubts.append(
                f"{', '.join(faded)} have about unit power, and {some_of(small)} are not applied. "
                "If one is a path loss that the links lack, pass path_loss (--path-loss)"
            )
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
