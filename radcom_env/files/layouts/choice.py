"""Take the best reading of the users' links, with a warning if it is only the most usual; or refuse."""

from collections.abc import Sequence
from contextlib import suppress

from radcom_env.files.formats.variable import check_size
from radcom_env.files.layouts.candidates import Candidates
from radcom_env.files.layouts.cascades import MOST_MISFIT, misfit
from radcom_env.files.layouts.evidence import UNLIKELY
from radcom_env.files.layouts.matching import LIMITS, Scored, readings
from radcom_env.files.layouts.refusals import NAMES_HINT, arguments, flags
from radcom_env.files.layouts.views import Reading, sizes_in_words

_NO_FIT = "no variables fit together as bs_irs (M, Nt), irs_user (K, M) and bs_user (K, Nt)"
_MOST_TRIED = 100  # offers, each of which reads its arrays


def _loads(file: Candidates, reading: Reading) -> bool:
    sound = all(file.values(view.variable).sound for view in reading.values())
    return sound and ("cascaded" not in reading or misfit(reading["cascaded"]) <= MOST_MISFIT)


def _refusal(file: Candidates, cause: str, found: Sequence[Scored]) -> ValueError:
    """The error that refuses a file. It first names any array too large to read, which may be the link."""
    try:
        for one in file.free:
            check_size(one.name, one.shape)
    except ValueError as error:
        cause = f"{error}. Without it, {cause}"
    with suppress(OverflowError):
        found = readings(file, offering=True)
    return file.refuse(cause, [one.reading for one in found[:_MOST_TRIED] if _loads(file, one.reading)])


def what_differs(tied: Sequence[Reading]) -> str:
    """The cause of a tie, with the option that ends it."""
    if len({tuple((link, view.variable) for link, view in one.items()) for one in tied}) > 1:
        return f"several variables could be the channels: say which with {NAMES_HINT}"
    link = next(link for link in tied[0] if len({one[link].meaning for one in tied}) > 1)
    choices = " or ".join(sorted({f"--axes {link}={','.join(one[link].axes)}" for one in tied}))
    return f"{tied[0][link].variable} has several readings: settle it with axes ({choices})"


def _warning(file: Candidates, best: Scored, runner_up: Scored, more: int) -> str:
    stored = " they are stored, as" * (not any(view.transposed for view in best.reading.values()))
    reasons = dict.fromkeys(one[1] for one in runner_up.score.reasons if one not in best.score.reasons)
    words, options = file.offer(runner_up.reading)
    return (
        f"the arrays are taken as{stored} {sizes_in_words(best.reading)}, which is only the most usual "
        f"reading of these users, elements and antennas. They also fit as {words}, where "
        f"{' and '.join(reasons)}. For that, pass {arguments(options)} ({flags(options)})"
    ) + f". radcom inspect lists {more} more" * bool(more)


def users_links(file: Candidates) -> tuple[Reading, list[Reading]]:
    """The best reading of the users' links, and those that it leads only by being more usual."""
    try:
        found = readings(file)
    except OverflowError:
        raise file.refuse(f"too many variables could be the channels: say which with {NAMES_HINT}") from None
    if not found:
        limits = ", ".join(f"{axis} ≤ {most:,}" for axis, most in LIMITS.items())
        raise _refusal(file, f"{_NO_FIT}, with {limits}: say which they are with {NAMES_HINT} and axes", [])
    best, *others = found
    is_stated = all(link in file.axes and link in file.names for link in best.reading)
    if best.score.firm >= UNLIKELY and not is_stated:
        cause = f"{_NO_FIT} beyond doubt, since {max(best.score.reasons)[1]}"
        raise _refusal(file, f"{cause}: say which with {NAMES_HINT} and axes", found)
    if tied := [one.reading for one in others if one.score.total == best.score.total]:
        raise _refusal(file, what_differs([best.reading, *tied]), found)
    rivals = [one for one in others if one.score.firm <= best.score.firm][:_MOST_TRIED]
    if rivals := [one for one in rivals if _loads(file, one.reading)]:
        file.doubts.append(_warning(file, best, rivals[0], len(rivals) - 1))
    return best.reading, [one.reading for one in rivals]
