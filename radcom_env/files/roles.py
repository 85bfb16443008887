"""Which link a variable's name suggests."""

import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from radcom_env.files.variable import Variable, check_size
from radcom_env.units import Array

_BS, _IRS, _USER = "(?:bs|ap|tx|b|a|t)", "(?:irs|ris|i|r)", "(?:users?|ues?|uk?|k)"
_START, _TO = "(?:channels?|ch|h|g)?", "(?:2|to)?"
_PATTERNS = {
    "bs_irs": rf"g|gt|{_START}{_BS}{_TO}{_IRS}",
    "irs_user": rf"hrk?|{_START}(?:{_IRS}{_TO}{_USER}|reflect(?:ed)?)",
    "bs_user": rf"hdk?|{_START}(?:{_BS}{_TO}{_USER}|direct)",
    "irs_bs": rf"gr|{_START}{_IRS}{_TO}{_BS}",
}
_INDEX = re.compile(r"[{(]\d+[})]")


def _plain(name: str) -> str:
    return re.sub(r"(all|mat|matrix)$", "", re.sub(r"[\W_]", "", _INDEX.sub("", name).split(".")[-1].lower()))


def role_of(name: str) -> str | None:
    """Two letters alone, as in `tr` or `ar`, are too common in a workspace to count."""
    plain = _plain(name)
    if len(plain) == 2 and plain[0] not in "gh":
        return None
    return next((role for role, pattern in _PATTERNS.items() if re.fullmatch(pattern, plain)), None)


def is_beams(name: str) -> bool:
    """Beams have the direct link's shape, transposed."""
    return bool(re.fullmatch(r"[wfv](c|opt|zf|\d)?|.*(beam|precod).*", _plain(name)))


def with_stacked_cells(variables: Sequence[Variable]) -> list[Variable]:
    """Replace a named link's cell array of equal matrices by one array, with a draw for each cell."""
    groups: dict[tuple[object, str], list[Variable]] = defaultdict(list)
    for variable in variables:
        groups[variable.path, _INDEX.sub("", variable.name)].append(variable)
    merged = []
    for (_, name), group in groups.items():
        first, shapes = group[0], {one.shape for one in group}
        if (
            len(group) > 1
            and len(shapes) == 1
            and len(first.shape) == 2
            and min(first.shape) > 1
            and role_of(name)
        ):

            def load(name: str = name, group: list[Variable] = group) -> Array:
                check_size(name, (*group[0].shape, len(group)))
                return np.stack([one.read() for one in group], axis=-1)

            group = [Variable(name, (*first.shape, len(group)), first.kind, first.path, load)]
        merged += group
    return merged
