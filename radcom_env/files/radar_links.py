"""The radar's links in other people's files: back from the surface, and on to the targets."""

from collections.abc import Sequence

from radcom_env import checks
from radcom_env.files.candidates import Candidates
from radcom_env.files.matching import Reading, distinct, draws_on_one_side, size
from radcom_env.files.roles import may_be_the_return_link
from radcom_env.files.variable import Variable
from radcom_env.files.views import DRAWS, PARTS, views_of
from radcom_env.scenario import Scenario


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
