"""What a file holds beside the users' links: the radar's links, path losses and a noise power."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from radcom_env import checks
from radcom_env.files.candidates import Candidates
from radcom_env.files.matching import Reading, distinct, draws_on_one_side, size
from radcom_env.files.refusals import refusal
from radcom_env.files.roles import hint_of, is_no_link, looks_like, may_be_the_return_link, role_of
from radcom_env.files.variable import Variable
from radcom_env.files.views import DRAWS, PARTS, View, views_of
from radcom_env.scenario import Scenario
from radcom_env.units import Array, to_dbm

_UNITS = ("power", "amplitude", "dB")
_FADING_RANGE = (0.1, 10.0)  # of the mean power of a link that has no path loss in it
_MOST_MENTIONED = 12
_MOST_USERS_OF_SEVERAL_ANTENNAS = 8
_MOST_VALUES = 1_000_000  # of an array that is read only to be mentioned


def _fitting(found: Candidates, reading: Reading, link: str, pool: Sequence[Variable]) -> list[Reading]:
    """It has its parts on an axis only if the users' links have."""
    parts = any(PARTS in view.axes for view in reading.values())
    fitting = [
        {**reading, link: view}
        for one in pool
        for view in views_of(link, one, found.axes)
        if view.size("M") == size(reading, "M")
        and view.size("Nr") <= checks.MAX_ANTENNAS
        and view.size(DRAWS) in (1, size(reading, DRAWS))
        and (link in found.axes or one.kind == "c" or (PARTS in view.axes) == parts)
    ]
    return distinct([one for one in fitting if draws_on_one_side(one)] or fitting)


def _unused(found: Candidates, reading: Reading, link: str) -> list[Variable]:
    used = [view.variable for view in reading.values()]
    pool = [one for one in found.named.get(link, ()) if one not in used]
    if found.are_settled_by_the_user and link not in (*found.names, *found.axes):
        return [one for one in pool if _is_sound(one)]
    return pool


def _is_sound(variable: Variable) -> bool:
    try:
        return bool((abs(variable.read()) <= checks.MAX_MAGNITUDE).all())
    except ValueError:
        return False


def with_return_link(found: Candidates, reading: Reading) -> Reading:
    pool = _unused(found, reading, "irs_bs")
    fitting, asked = _fitting(found, reading, "irs_bs", pool), "irs_bs" in (*found.names, *found.axes)
    if len(fitting) == 1 or not pool or (found.are_settled_by_the_user and not asked):
        return fitting[0] if len(fitting) == 1 else reading
    if fitting:
        raise found.refuse_several(fitting)
    raise found.refuse(
        f"{pool[0]} does not fit as the return link; --names irs_bs=none ignores it", [reading]
    )


def with_target_link(found: Candidates, reading: Reading, scenario: Scenario) -> Reading:
    """It needs a row for each target. Where nothing uses it, a doubt is only a warning."""
    if not (pool := _unused(found, reading, "irs_target")):
        return reading
    asked = "irs_target" in (*found.names, *found.axes)
    fitting = _fitting(found, reading, "irs_target", pool)
    if not asked and "irs_bs" not in (*reading, *found.names):
        returns = _fitting(
            found, reading, "irs_bs", [one for one in pool if may_be_the_return_link(one.name)]
        )
        if returns := [one for one in returns if 1 < one["irs_bs"].size("Nr") == size(reading, "Nt")]:
            if found.are_settled_by_the_user:
                return reading
            cause = f"{pool[0]} may lead to the targets or back to the base station: say so with names"
            raise found.refuse(cause, [*returns, *fitting])
    matching = [one for one in fitting if one["irs_target"].size("L") == scenario.num_targets]
    if len(matching) == 1:
        return matching[0]
    needed = asked or (scenario.sensing != "direct" and not found.are_settled_by_the_user)
    if matching and needed:
        raise found.refuse_several(matching)
    if not matching:
        cause = (
            f"{pool[0]} looks like the link to the targets, but does not fit the scenario's "
            f"{scenario.num_targets} targets: give target_angles_deg an angle for each of its targets"
        )
        if needed:
            raise found.refuse(cause)
        found.doubts.append(f"{cause}. It is not read")
        found.warned_of.update(pool)
    return reading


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
    if variable.kind == "c" or variable.size > _MOST_VALUES or is_no_link(variable.name):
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
                f"{', '.join(faded)} have about unit power, and {_some(small)} are not applied. "
                "If one is a path loss that the links lack, pass path_loss (--path-loss)"
            )
        return
    faded *= strict and not found.are_settled_by_the_user
    pairs = [(link, loss) for link in faded for loss in losses[:100] if _would_scale(loss, reading[link])]
    said = f"{_some(losses)} may be path losses"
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


def _noise_dbm(name: str, value: float) -> list[float]:
    """What the value may mean."""
    if "db" in name:
        return [value] * ("dbw" not in name) + [value + 30] * ("dbm" not in name)
    return (
        [value, value + 30] if value <= 0 else [float(to_dbm(w)) for w in (value, value / 1e3, value * value)]
    )


def check_noise(found: Candidates, left: Sequence[Variable], scenario: Scenario) -> None:
    """A file seldom says its noise's unit, so the scenario's noise stays."""
    powers = [one for one in left if one.kind != "c" and one.size <= _MOST_VALUES]
    for one in [one for one in powers if looks_like(one.name, "noise")][:_MOST_MENTIONED]:
        value = float(one.read().flat[0])
        if any(abs(dbm - scenario.noise_dbm) < 0.05 for dbm in _noise_dbm(one.name.lower(), value)):
            found.notes.append(
                f"{one.name} = {value:g} may be the noise, and fits noise_dbm={scenario.noise_dbm:g}"
            )
        else:
            found.doubts.append(
                f"{one.name} = {value:g} may be the noise, and is not used: the scenario has "
                f"noise_dbm={scenario.noise_dbm:g}. Set noise_dbm (--noise-dbm) if that is wrong"
            )


def check_other_links(found: Candidates, reading: Reading, left: Sequence[Variable]) -> None:
    """Name what looks like a link and is not read, and a number of users that the reading contradicts."""
    declared = [link for link, name in found.names.items() if name is None]
    unread = [one for one in found.arrays if one.remark and one.kind == "O"]
    roles = {
        one: found.roles[one][0] if one in found.roles else role_of(hint_of(one.name) or "") for one in left
    }
    others = [
        one
        for one, role in roles.items()
        if (one in found.roles or (one.size > 1 and (one.kind == "c" or (role and not is_no_link(one.name)))))
        and role not in declared
        and one not in found.warned_of
        and not looks_like(one.name, "beams", "phases", "noise")
    ]
    if others := others + [one for one in unread if role_of(one.name) or one.size > 1]:
        found.doubts.append(
            f"not read, though they may be links: {_some(others)}. Choose links with names (--names)"
        )
    if unread := [one for one in unread if one not in others]:
        found.notes.append(f"passed over: {_some(unread)}")
    if (counts := found.user_counts()) and size(reading, "K") not in counts:
        stated = " or ".join(f"{count:g}" for count in sorted(counts))
        found.doubts.append(
            f"the file may say that there are {stated} users, and it is read with K={size(reading, 'K')}"
        )


def doubts_about_draws(users: int, bs_irs: Sequence[Array] | Array, pieces: str) -> list[str]:
    """Files or cells of draws could as well be those of users. `bs_irs` has an entry for each."""
    most = checks.MAX_USERS if users == 1 else _MOST_USERS_OF_SEVERAL_ANTENNAS
    if 1 < len(bs_irs) <= most and all(np.array_equal(bs_irs[0], one) for one in bs_irs):
        return [
            f"the {len(bs_irs)} {pieces} are taken as draws, but they share G_t and so may be users; "
            "if they are, stack their rows in one array"
        ]
    return []


def _some(variables: Sequence[Variable]) -> str:
    rest = len(variables) - _MOST_MENTIONED
    return ", ".join(map(str, variables[:_MOST_MENTIONED])) + f" and {rest:,} more" * (rest > 0)
