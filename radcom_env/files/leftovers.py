"""Warnings about what a reading leaves unused or in doubt."""

from collections.abc import Sequence

import numpy as np

from radcom_env import checks
from radcom_env.files.candidates import Candidates
from radcom_env.files.matching import Reading, size
from radcom_env.files.roles import hint_of, is_no_link, looks_like, role_of
from radcom_env.files.variable import Variable
from radcom_env.scenario import Scenario
from radcom_env.units import Array, to_dbm

_MOST_MENTIONED = 12
_MOST_USERS_OF_SEVERAL_ANTENNAS = 8
MOST_VALUES = 1_000_000  # of an array that is read only to be mentioned


def _noise_dbm(name: str, value: float) -> list[float]:
    """What the value may mean."""
    if "db" in name:
        return [value] * ("dbw" not in name) + [value + 30] * ("dbm" not in name)
    return (
        [value, value + 30] if value <= 0 else [float(to_dbm(w)) for w in (value, value / 1e3, value * value)]
    )


def check_noise(found: Candidates, left: Sequence[Variable], scenario: Scenario) -> None:
    """A file seldom says its noise's unit, so the scenario's noise stays."""
    powers = [one for one in left if one.kind != "c" and one.size <= MOST_VALUES]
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
            f"not read, though they may be links: {some_of(others)}. Choose links with names (--names)"
        )
    if unread := [one for one in unread if one not in others]:
        found.notes.append(f"passed over: {some_of(unread)}")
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


def some_of(variables: Sequence[Variable]) -> str:
    rest = len(variables) - _MOST_MENTIONED
    return ", ".join(map(str, variables[:_MOST_MENTIONED])) + f" and {rest:,} more" * (rest > 0)
