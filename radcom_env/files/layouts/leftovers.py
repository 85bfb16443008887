"""Warnings about what a reading leaves unused or in doubt."""

import re
from collections.abc import Sequence

import numpy as np

from radcom_env import checks
from radcom_env.files.formats.variable import Variable
from radcom_env.files.layouts.candidates import Candidates
from radcom_env.files.layouts.names import hinted_role, is_no_link, looks_like, role_of
from radcom_env.files.layouts.refusals import some_of
from radcom_env.files.layouts.views import DRAWS, UNIT, Reading, size
from radcom_env.scenario import Scenario
from radcom_env.units import Array, to_dbm

_MOST_USERS_OF_SEVERAL_ANTENNAS = _MANY_USERS = 8
_GROUP_OF_DRAWS = re.compile(r"(sample|draw|reali[sz]ation|trial|snapshot|iter|slot|\bmc).*\.", re.IGNORECASE)
_UNSAID = ("beams", "phases", "noise")
MOST_VALUES = 1_000_000  # of an array that is read only to be mentioned


def _noise_dbm(name: str, value: float) -> list[float]:
    """The noise powers in dBm that a variable's value may mean."""
    if "db" in name:
        return [value] * ("dbw" not in name) + [value + 30] * ("dbm" not in name)
    return [value, value + 30] if value <= 0 else list(to_dbm(value * np.array([1, 1e-3, value])))


def check_noise(found: Candidates, left: Sequence[Variable], scenario: Scenario) -> None:
    """Note or warn of a file's noise power. Its unit is seldom stated, so the scenario's noise stays."""
    powers = [one for one in left if one.kind != "c" and one.size <= MOST_VALUES]
    for one in [one for one in powers if looks_like(one.name, "noise")][:12]:
        value = float(one.read().flat[0])
        said, ours = f"{one.name} = {value:g} may be the noise", f"noise_dbm={scenario.noise_dbm:g}"
        if any(abs(dbm - scenario.noise_dbm) < 0.05 for dbm in _noise_dbm(one.name.lower(), value)):
            found.notes.append(f"{said}, and fits {ours}")
        else:
            advice = "Set noise_dbm (--noise-dbm) if that is wrong"
            found.doubts.append(f"{said}, and is not used: the scenario has {ours}. {advice}")


def check_other_links(found: Candidates, reading: Reading, left: Sequence[Variable]) -> None:
    """Name what looks like a link and is not read, and a number of users that the reading contradicts."""
    declared = [link for link, name in found.names.items() if name is None]
    unread = [one for one in found.arrays if one.remark and one.kind == "O"]
    others = []
    for one in [one for one in left if not (one in found.warned_of or looks_like(one.name, *_UNSAID))]:
        role = found.roles.get(one) or hinted_role(one.name)
        likely = one.size > 1 and (one.kind == "c" or (role and not is_no_link(one.name)))
        others += [one] * bool((likely or one in found.roles) and role not in declared)
    if others := others + [one for one in unread if role_of(one.name) or one.size > 1]:
        advice = "Choose links with names (--names)"
        found.doubts.append(f"not read, though they may be links: {some_of(others)}. {advice}")
    if unread := [one for one in unread if one not in others]:
        found.notes.append(f"passed over: {some_of(unread)}")
    if (counts := found.stated.get("number of users")) and (K := size(reading, "K")) not in counts:
        stated = " or ".join(f"{count:g}" for count in sorted(counts))
        found.doubts.append(f"the file may say that there are {stated} users, and it is read with K={K}")


def check_reading(found: Candidates, reading: Reading) -> None:
    """Name the links that do not look like channels, and users that may be draws of one user."""
    for link, view in reading.items():
        if link not in found.names and is_no_link(view.variable.name):
            found.doubts.append(f"{view.variable} is read as {link}, though it is named like something else")
        if view.is_real and link not in found.names and found.values(view.variable).power:
            found.doubts.append(f"{view.variable} is real, and may be a part of a channel or none at all")
    Hr, K = reading.get("irs_user"), size(reading, "K")
    if Hr is None or DRAWS in Hr.axes or "irs_user" in found.axes:
        return
    axes = "M,K,draws" if Hr.transposed else "K,M,draws" if Hr.axes[0] == UNIT else "draws,K,M"
    note = f"{Hr.variable.name} is taken as {K:,} users, since there is one G_t; "
    note += f"for draws of one user, pass axes (--axes irs_user={axes})"
    if max(_MANY_USERS, size(reading, "Nt") - 1) < K or (K > 1 and _GROUP_OF_DRAWS.search(Hr.variable.name)):
        found.doubts.append(note)
    elif Hr.variable.cell_axes:
        found.notes.append(note)


def doubts_about_draws(users: int, bs_irs: Sequence[Array] | Array, pieces: str) -> list[str]:
    """Warn that files or cells taken as draws may be users. `bs_irs` has an entry for each of them."""
    most = checks.MAX_USERS if users == 1 else _MOST_USERS_OF_SEVERAL_ANTENNAS
    if 1 < len(bs_irs) <= most and all(np.array_equal(bs_irs[0], one) for one in bs_irs):
        doubt = f"the {len(bs_irs)} {pieces} are taken as draws, but they share G_t and so may be users"
        return [f"{doubt}; if they are, stack their rows in one array"]
    return []
