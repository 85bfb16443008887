"""What a variable's name suggests."""

import re
from collections import Counter
from collections.abc import Sequence

from radcom_env.files.variable import INDEX, Variable

_BS, _IRS, _USER = "(?:bs|ap|tx|b|a|t)", "(?:irs|ris|i|r)", "(?:users?|ues?|uk?|k)"
_START, _TO = "(?:channels?|ch|h|g)?", "(?:2|to)?"
_LINKS = {
    "bs_irs": rf"g|gt|hsr|{_START}{_BS}{_TO}{_IRS}",
    "irs_user": rf"hrk?|hrd|{_START}(?:{_IRS}{_TO}{_USER}|(?:user|ue|u){_TO}{_IRS}|reflect(?:ed)?)",
    "bs_user": rf"[hg]dk?|hsd|{_START}(?:{_BS}{_TO}{_USER}|(?:user|ue|u){_TO}(?:bs|ap|b|a)|direct)",
    "irs_target": rf"{_START}{_IRS}{_TO}(?:t|tar|tgt|targets?)",
    "irs_bs": rf"gr|{_START}{_IRS}{_TO}{_BS}",
    "cascaded": r".*casc.*|[hg]?cas",
}
# In these notations R is the receiver and I the surface. The first name gives each away.
_NOTATIONS = (
    {"hri": "irs_user", "hit": "bs_irs", "hrt": "bs_user"},
    {"hir": "irs_user", "hti": "bs_irs", "htr": "bs_user"},
)
# Patterns for a name's words, which are joined by spaces.
_OTHERS = {
    "beams": r"^w( \w+)?$|^w(c|r|k|opt|zf|\d)$|beam|precod",
    "perhaps beams": r"^[fvp] ?(c|opt|zf|\d)?$",
    "phases": r"theta|\bphi\b|phase|\bang(le)?s?\b",
    "positions": r"\b(loc|pos|coord|dist)",
    "path loss": r"^(?!.*(exp|rician|factor|train))(.*(loss|gain|large ?scale|attenuat|\blsf|\bbeta|\bpath\b"
    r"|\bpl(?!ot|an|ac|us))|l (r|d|g|[a-z]{2})$)",
    "noise": r"noise(?!less| ?free)|sigma|awgn"
    r"|\b(si?gm? ?2( n)?|sig n|n ?0|no|p ?n|var ?n|n ?(var|power)|delta ?2)( ?(d ?b.*|m? ?w|lin\w*))?$",
    "number of users": r"\b(k|(n|num|no|number) ?(of ?)?(u|ues?|users?)|users? ?(num|count))$",
    "no link of ours": r"\beve|eaves|\btar|jam|clutter|interf|\berr|pilot|steer|\b[hg] ?[abd]?e$",
    # These may have the direct link's shape.
    "another channel": r"eff|\beq|\btot|overall|comb|compos|sum|casc|^[hg]? ?([abd]?t|si)$|^[xyz]$",
}
_NO_LINKS = ("beams", "phases", "positions", "path loss", "noise", "no link of ours")


def words(name: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", INDEX.sub("", name[-300:]))
    return re.findall(r"[^\W_]+", spaced.lower())


def plain(name: str) -> str:
    """The last part of a name in lower case, without marks and indices."""
    return re.sub(r"(all|mat|matrix)$", "", "".join(words(name.split(".")[-1])))


def role_of(name: str) -> str | None:
    """The link. Two letters alone, as in `tr` or `ar`, are too common in a workspace to count."""
    letters = plain(name)
    if len(letters) == 2 and letters[0] not in "gh":
        return None
    return next((role for role, pattern in _LINKS.items() if re.fullmatch(pattern, letters)), None)


def looks_like(name: str, *things: str) -> bool:
    """Whether the name is usual for one of those keys of `_OTHERS`. A struct's name counts for gains."""
    own, whole = " ".join(words(name.split(".")[-1])), " ".join(words(name))
    return any(re.search(_OTHERS[one], whole if one in ("noise", "path loss") else own) for one in things)


def is_no_link(name: str) -> bool:
    return looks_like(name.split(".")[-1], *_NO_LINKS)


def is_group_of_draws(name: str) -> bool:
    """As in `sample.hr`, which `sample_0/hr` and its like become."""
    return bool(
        re.search(
            r"sample|draw|reali[sz]ation|trial|snapshot|iter|slot|\bmc", name.lower().rpartition(".")[0]
        )
    )


def hint_of(name: str) -> str | None:
    """The longest run of a name's words that is a link's name, as "hr" is in `Hr_train`."""
    parts = words(name)[-8:]
    runs = ("".join(parts[i : i + n]) for n in range(len(parts), 0, -1) for i in range(len(parts) - n + 1))
    return next((run for run in runs if role_of(run)), None)


def link_names(arrays: Sequence[Variable]) -> dict[Variable, tuple[str, str]]:
    """For each array that is named like a link: the link, and the name or the part of it that says so.

    A part of the name, a group's name or a file's name counts only for a link that no whole name claims.
    """
    names = {one: plain(one.name) for one in arrays}
    used = [
        one
        for one in _NOTATIONS
        if next(iter(one)) in names.values() and len(one.keys() & names.values()) > 1
    ]
    notation = used[0] if used else {}
    found = {one: (role, name) for one, name in names.items() if (role := notation.get(name, role_of(name)))}
    claimed, per_file = {role for role, _ in found.values()}, Counter(one.path for one in arrays)
    for one in [one for one in arrays if one not in found and one.size > 1 and not is_no_link(one.name)]:
        hint = hint_of(one.name) or (
            hint_of(one.path.stem) if len(per_file) > 1 == per_file[one.path] else None
        )
        if (
            hint
            and (role := role_of(hint))
            and role not in claimed
            and not looks_like(one.name, "another channel")
        ):
            found[one] = role, hint
    return found


def may_be_the_return_link(name: str) -> bool:
    """The t of `h_rt` may be a target or the transmitter."""
    return bool(re.fullmatch(rf"{_START}{_IRS}{_TO}t", plain(name)))
