"""A reading as the options that repeat it, and the error that offers several."""

import shlex
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from radcom_env.files.matching import Reading
from radcom_env.files.roles import role_of
from radcom_env.files.variable import Variable

Options = Mapping[str, Mapping[str, Any]]

NAMES_HINT = "names (--names bs_irs=G irs_user=Hr bs_user=Hd; bs_user=none for no direct link)"
_MOST_LISTED, _MOST_OFFERED = 500, 24


def spellings(variable: Variable) -> tuple[str, ...]:
    name, path = variable.name, variable.path
    return name, f"{path.name}:{name}", f"{path.parent.name}/{path.name}:{name}", f"{path.as_posix()}:{name}"


def labels(variables: Sequence[Variable]) -> dict[Variable, str]:
    """What `names` calls each. As much of the file's path is added as is needed."""
    called = {one: spellings(one) for one in variables}
    counts = Counter(name for names in called.values() for name in set(names))
    return {
        one: next((name for name in names if counts[name] == 1), names[-1]) for one, names in called.items()
    }


def options_of(reading: Reading, called: Mapping[Variable, str]) -> Options:
    names: dict[str, str | None] = {
        link: called.get(view.variable, view.variable.name) for link, view in reading.items()
    }
    return {
        "names": names | {"bs_user": names.get("bs_user")},
        "axes": {link: ",".join(view.axes) for link, view in reading.items()},
    }


def flags(options: Options) -> str:
    """As the command line takes them, quoted for a shell."""
    words = []
    for name, table in options.items():
        texts = [
            f"{key}={value if isinstance(value, str) else str(value).lower()}" for key, value in table.items()
        ]
        words += [f"--{name.replace('_', '-')}", *texts] * bool(texts)
    return shlex.join(words)


def arguments(options: Options) -> str:
    """As `load_channels` takes them."""
    return ", ".join(f"{name}={dict(table)!r}" for name, table in options.items() if table)


def listing(variables: Sequence[Variable]) -> str:
    ranked = sorted(variables, key=lambda one: (role_of(one.name) is None, one.kind != "c"))
    rest = f", and {len(ranked) - _MOST_LISTED:,} more that radcom inspect lists" * (
        len(ranked) > _MOST_LISTED
    )
    return "Variables: " + (", ".join(map(str, ranked[:_MOST_LISTED])) or "none") + rest


def refusal(
    cause: str, variables: Sequence[Variable], offers: Sequence[tuple[str, Options]] = ()
) -> ValueError:
    """One line. `offers` has, for each possible reading, a few words on it and its options.

    The error keeps its parts as attributes: `cause`; `offers`, with each reading's title and flags; and
    `readings`, the options as arguments of `load_channels`, which a traceback also shows.
    """
    shown, more = list(enumerate(offers[:_MOST_OFFERED], 1)), len(offers) - _MOST_OFFERED
    cause = f"{cause}. {listing(variables)}".replace("\n", " ")
    if more > 0:
        cause += f". There are {more:,} more readings than are shown: give the names, to see only theirs"
    described = [(f"Reading {number} ({words})", flags(options)) for number, (words, options) in shown]
    error = ValueError(" || ".join([cause, *map(": ".join, described)]).replace("\n", " "))
    vars(error).update(cause=cause, offers=described, readings=[options for _, (_, options) in shown])
    for number, (_, options) in shown:
        error.add_note(f"Reading {number} in Python: {arguments(options)}")
    return error
