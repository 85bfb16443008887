"""What a variable's name suggests."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from functools import lru_cache

from radcom_env.files.formats.variable import INDEX, Variable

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
TARGET_OR_RETURN = re.compile(rf"{_START}{_IRS}{_TO}t")  # the t of h_rt may be the transmitter
# Notations that give a name another meaning, as where R is the receiver. The first name gives each away.
_NOTATIONS = (
    {"hri": "irs_user", "hit": "bs_irs", "hrt": "bs_user"},
    {"hir": "irs_user", "hti": "bs_irs", "htr": "bs_user"},
)
# Patterns for a name's words, which are joined by spaces.
_OTHERS = {
    "beams": r"^w( (?!d$|direct$)\w+)?$|^w(c|r|k|opt|zf|\d)$|beam|precod",
    "perhaps beams": r"^w$|^[fv] ?(c|opt|zf|\d)?$",
    "phases": r"theta|\bphi\b|phase|\bang(le)?s?\b",
    "positions": r"\b(loc|pos|coord|dist)",
    "path loss": r"^(?!.*(exp|rician|factor|train))(.*(loss|gain|large ?scale|attenuat|\blsf|\bbeta|\bpath\b"
    r"|\bpl(?!ot|an|ac|us))|l (r|d|g|[a-z]{2})$)",
    "noise": r"noise(?!less| ?free)|sigma|awgn"
    r"|\b(si?gm? ?2( n)?|sig n|n ?0|no|p ?n|var ?n|n ?(var|power)|delta ?2)( ?(d ?b.*|m? ?w|lin\w*))?$",
    "number of users": r"\b(k|(n|num|no|number) ?(of ?)?(u|ues?|users?)|users? ?(num|count))$",
    "number of antennas": r"^(n ?tx?|(n|num) ?(of ?)?(bs ?)?ant\w*)$",
    "number of elements or antennas": r"^([mn]|(n|num) ?(of ?)?(irs|ris|elem\w*))$",
    "no link of ours": r"\beve|eaves|\btar|jam|clutter|interf|\berr|pilot|steer|\b[hg] ?[abd]?e$",
    # These may have the direct link's shape.
    "another channel": r"eff|\beq|\btot|overall|comb|compos|sum|casc|^[hg] ?si$",
}
# The sizes of a reading that a variable of each kind may state.
STATED_SIZES = {
    "number of users": ("K",),
    "number of antennas": ("Nt",),
    "number of elements or antennas": ("M", "Nt", "draws"),
}
_NO_LINKS = ("beams", "phases", "positions", "path loss", "noise", "no link of ours")


def words(name: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", INDEX.sub("", name[-300:]))
    return re.findall(r"[^\W_]+", spaced.lower())


@lru_cache(4096)
def plain(name: str) -> str:
    """The last part of a name in lower case, without marks and indices."""
    return re.sub(r"(all|mat|matrix)$", "", "".join(words(name.split(".")[-1])))


def role_of(name: str) -> str | None:
    """The link that a name stands for. Two letters alone, as in `tr` or `ar`, are too common to count."""
    letters = plain(name)
    if len(letters) == 2 and letters[0] not in "gh":
        return None
    return next((role for role, pattern in _LINKS.items() if re.fullmatch(pattern, letters)), None)


@lru_cache(4096)
def looks_like(name: str, *things: str) -> bool:
    """Whether a name is usual for one of the given keys of `_OTHERS`. A struct's name counts for gains."""
    own, whole = " ".join(words(name.split(".")[-1])), " ".join(words(name))
    return any(re.search(_OTHERS[one], whole if one in ("noise", "path loss") else own) for one in things)


def is_no_link(name: str) -> bool:
    return looks_like(name.split(".")[-1], *_NO_LINKS)


def bears_on_channels(name: str) -> bool:
    return looks_like(name, "noise", "path loss", *STATED_SIZES) or role_of(name) is not None


def hinted_role(name: str) -> str | None:
    """The link of the longest run of a name's words that names one, as "hr" does in `Hr_train`."""
    parts = words(name)[-8:]
    runs = ("".join(parts[i : i + n]) for n in range(len(parts), 0, -1) for i in range(len(parts) - n + 1))
    return next(filter(None, map(role_of, runs)), None)


def link_names(arrays: Sequence[Variable], given: Collection[str]) -> dict[Variable, str]:
    """The link of each array that is named like one. The user has named the links `given`.

    A part of the name, a group's name or a file's name counts only for a link that no whole name claims.
    """
    names = {one: plain(one.name) for one in arrays}
    known = set(names.values())
    notations = [one for one in _NOTATIONS if next(iter(one)) in known and len(one.keys() & known) > 1]
    notation = notations[0] if notations else {}
    found = {one: role for one, name in names.items() if (role := notation.get(name, role_of(name)))}
    claimed, per_file = set(found.values()), Counter(one.path for one in arrays)
    for one in [one for one in arrays if one not in found and one.size > 1 and not is_no_link(one.name)]:
        is_file = len(per_file) > 1 == per_file[one.path]
        role = hinted_role(one.name) or (hinted_role(one.path.stem) if is_file else None)
        if role and role not in claimed and not looks_like(one.name, "another channel"):
            found[one] = role
    claimed = {*found.values(), *given}
    if "irs_user" not in claimed and {"gr", "gd"} <= known:  # g_r and g_d are the users' links
        return found | {one: "irs_user" for one in found if names[one] == "gr"}
    is_uplink = "irs_user" in claimed and "bs_irs" not in claimed and "irs_bs" not in given
    return {one: "bs_irs" if is_uplink and role == "irs_bs" else role for one, role in found.items()}
