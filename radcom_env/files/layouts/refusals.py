"""A reading as the options that repeat it, and the error that offers several."""

import shlex
from collections import Counter
from collections.abc import Mapping, Sequence

from radcom_env.files.formats.variable import Variable
from radcom_env.files.layouts.names import role_of
from radcom_env.files.layouts.views import Reading
from radcom_env.files.loaded import Options

NAMES_HINT = "names (--names bs_irs=G irs_user=Hr bs_user=Hd; bs_user=none for no direct link)"
_MOST_LISTED, _MOST_OFFERED = 500, 24


def spellings(variable: Variable) -> tuple[str, ...]:
    name, path = variable.name, variable.path
    return name, f"{path.name}:{name}", f"{path.parent.name}/{path.name}:{name}", f"{path.as_posix()}:{name}"


def labels(variables: Sequence[Variable]) -> dict[Variable, str]:
    """What the option `names` calls each variable. As much of the file's path is added as is needed."""
    called = {one: spellings(one) for one in variables}
    counts = Counter(name for names in called.values() for name in set(names))
    return {one: next((name for name in own if counts[name] == 1), own[-1]) for one, own in called.items()}


def options_of(reading: Reading, called: Mapping[Variable, str]) -> Options:
    names = {link: called.get(view.variable, view.variable.name) for link, view in reading.items()}
    axes = {link: ",".join(view.axes) for link, view in reading.items()}
    return {"names": {**names, "bs_user": names.get("bs_user")}, "axes": axes}


def flags(options: Options) -> str:
    """A reading's options as command-line flags, quoted for a shell."""
    words = []
    for name, table in options.items():
        texts = [f"{key}={one if isinstance(one, str) else str(one).lower()}" for key, one in table.items()]
        words += [f"--{name.replace('_', '-')}", *texts] * bool(texts)
    return shlex.join(words)


def arguments(options: Options) -> str:
    """A reading's options as the text of arguments to `load_channels`."""
    return ", ".join(f"{name}={dict(table)!r}" for name, table in options.items() if table)


def some_of(variables: Sequence[Variable], most: int = 12) -> str:
    rest = len(variables) - most
    return ", ".join(map(str, variables[:most])) + f" and {rest:,} more" * (rest > 0)


def refusal(cause: str, arrays: Sequence[Variable], offers: Sequence[tuple[str, Options]] = ()) -> ValueError:
    """The one-line error that refuses a file. `offers` has a few words and the options for each reading.

    The error keeps its parts as attributes: `cause`; `offers`, with each reading's title and flags; and
    `readings`, the options as arguments of `load_channels`, which a traceback also shows.
    """
    shown, more = list(enumerate(offers[:_MOST_OFFERED], 1)), len(offers) - _MOST_OFFERED
    ranked = sorted(arrays, key=lambda one: (role_of(one.name) is None, one.kind != "c"))
    listed = some_of(ranked, _MOST_LISTED) + " that radcom inspect lists" * (len(ranked) > _MOST_LISTED)
    cause = f"{cause}. Variables: {listed or 'none'}".replace("\n", " ")
    if more > 0:
        cause += f". There are {more:,} more readings than are shown: give the names, to see only theirs"
    described = [(f"Reading {number} ({words})", flags(options)) for number, (words, options) in shown]
    error = ValueError(" || ".join([cause, *map(": ".join, described)]).replace("\n", " "))
    vars(error).update(cause=cause, offers=described, readings=[options for _, (_, options) in shown])
    for number, (_, options) in shown:
        error.add_note(f"Reading {number} in Python: {arguments(options)}")
    return error
