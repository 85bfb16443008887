"""The radar's links in other people's files: back from the surface, and on to the targets."""

from collections.abc import Sequence

from radcom_env import checks
from radcom_env.files.formats.variable import Variable
from radcom_env.files.layouts.candidates import Candidates
from radcom_env.files.layouts.choice import what_differs
from radcom_env.files.layouts.names import TARGET_OR_RETURN, plain
from radcom_env.files.layouts.views import DRAWS, PARTS, Reading, draws_on_one_side, size, views_of
from radcom_env.scenario import Scenario


def _fitting(found: Candidates, reading: Reading, link: str, pool: Sequence[Variable]) -> list[Reading]:
    """The reading with each view of `pool` that fits as this link, and stores its parts as the others do."""
    parts = any(PARTS in view.axes for view in reading.values())
    fitting = {
        view.meaning: {**reading, link: view}
        for one in pool
        for view in reversed(views_of(link, one, found.axes))
        if view.size("M") == size(reading, "M") and view.size(DRAWS) in (1, size(reading, DRAWS))
        if view.size("Nr") <= checks.MAX_ANTENNAS
        and (link in found.axes or one.kind == "c" or (PARTS in view.axes) == parts)
    }
    return [one for one in reversed(fitting.values()) if draws_on_one_side(one)] or list(fitting.values())


def _unused(found: Candidates, reading: Reading, link: str) -> list[Variable]:
    used, asked = [view.variable for view in reading.values()], link in (*found.names, *found.axes)
    pool = [one for one in found.named.get(link, ()) if one not in used]
    return [one for one in pool if asked or not found.are_settled_by_the_user or found.values(one).sound]


def with_return_link(found: Candidates, reading: Reading) -> Reading:
    pool = _unused(found, reading, "irs_bs")
    fitting, asked = _fitting(found, reading, "irs_bs", pool), "irs_bs" in (*found.names, *found.axes)
    if len(fitting) == 1 or not pool or (found.are_settled_by_the_user and not asked):
        return fitting[0] if len(fitting) == 1 else reading
    if fitting:
        raise found.refuse(what_differs(fitting), fitting)
    cause = f"{pool[0]} does not fit as the return link; --names irs_bs=none ignores it"
    raise found.refuse(cause, [reading])


def with_target_link(found: Candidates, reading: Reading, scenario: Scenario) -> Reading:
    """Add the link to the targets, with a row for each. Where nothing uses it, a doubt is only a warning."""
    if not (pool := _unused(found, reading, "irs_target")):
        return reading
    asked, fitting = "irs_target" in (*found.names, *found.axes), _fitting(found, reading, "irs_target", pool)
    matching = [one for one in fitting if one["irs_target"].size("L") == scenario.num_targets]
    needed = asked or (scenario.sensing != "direct" and not found.are_settled_by_the_user)
    if not (asked or "irs_bs" in (*reading, *found.names)):
        doubtful = [one for one in pool if TARGET_OR_RETURN.fullmatch(plain(one.name))]
        returns = _fitting(found, reading, "irs_bs", doubtful)
        rows = {size(reading, "Nt"), *[scenario.num_rx] * (not matching)} - {1}
        if len(returns := [one for one in returns if one["irs_bs"].size("Nr") in rows]) == 1:
            cause = f"{returns[0]['irs_bs'].variable} may lead back to the base station or to the targets"
            if needed:
                raise found.refuse(f"{cause}: say so with names", [*returns, *matching])
            found.doubts.append(f"{cause}. It is taken as the return link, unless names has it as irs_target")
            return returns[0]
    if len(matching) == 1:
        return matching[0]
    if matching and needed:
        raise found.refuse(what_differs(matching), matching)
    if not matching:
        cause = f"{pool[0]} looks like the link to the targets, but does not fit the scenario's "
        cause += f"{scenario.num_targets} targets: give target_angles_deg an angle for each of its targets"
        if needed:
            raise found.refuse(cause)
        found.doubts.append(f"{cause}. It is not read")
        found.warned_of.update(pool)
    return reading
