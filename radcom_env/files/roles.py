"""What a variable's name suggests."""

import re

from radcom_env.files.joining import INDEX

_BS, _IRS, _USER = "(?:bs|ap|tx|b|a|t)", "(?:irs|ris|i|r)", "(?:users?|ues?|uk?|k)"
_START, _TO = "(?:channels?|ch|h|g)?", "(?:2|to)?"
_LINKS = {
    "bs_irs": rf"g|gt|hsr|{_START}{_BS}{_TO}{_IRS}",
    "irs_user": rf"hrk?|hrd|{_START}(?:{_IRS}{_TO}{_USER}|reflect(?:ed)?)",
    "bs_user": rf"hdk?|hsd|{_START}(?:{_BS}{_TO}{_USER}|direct)",
    "irs_target": rf"{_START}{_IRS}{_TO}(?:t|tar|tgt|targets?)",
    "irs_bs": rf"gr|{_START}{_IRS}{_TO}{_BS}",
    "cascaded": r".*casc.*|[hg]?cas",
}
_OTHERS = {
    "beams": r"[wfv](c|opt|zf|\d)?|.*(beam|precod).*",
    "phases": r".*(theta|phi|phase).*",
    "path loss": r".*(pathgain|loss|largescale|attenuat|lsf).*|pl(?!ot|an|ac|us).{0,8}|path.{0,2}|beta.{0,6}",
    "noise": r".*noise.*|sigma.{0,8}|sig2|n0(db.?)?|pn(db.?)?|varn",
    "number of users": r"k|(n|num|no|number)(of)?(u|ues?|users?)|users?(num|count)",
    # Arrays with the direct link's shape that are something else.
    "another channel": r".*(eff|equ|total|overall|comb|compos|sum|casc|eve|tar|jam|clutter|interf|err).*"
    r"|[hg]?(eq|tot|si|[abd]?[et])|[xyz]|.*pilot.*",
}


def plain(name: str) -> str:
    """The last part of a name in lower case, without marks and indices."""
    letters = re.sub(r"[\W_]", "", INDEX.sub("", name[:300]).split(".")[-1].lower())
    return re.sub(r"(all|mat|matrix)$", "", letters) if "overall" not in letters else letters


def role_of(name: str) -> str | None:
    """The link. Two letters alone, as in `tr` or `ar`, are too common in a workspace to count."""
    letters = plain(name)
    if len(letters) == 2 and letters[0] not in "gh":
        return None
    return next((role for role, pattern in _LINKS.items() if re.fullmatch(pattern, letters)), None)


def looks_like(name: str, *things: str) -> bool:
    """Whether the name is usual for one of those keys of `_OTHERS`."""
    return any(re.fullmatch(_OTHERS[thing], plain(name)) for thing in things)


def may_be_the_return_link(name: str) -> bool:
    """The t of `h_rt` may be a target or the transmitter."""
    return bool(re.fullmatch(rf"{_START}{_IRS}{_TO}t", plain(name)))
