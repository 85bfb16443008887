"""The listeners' links in other people's files. They are read only by name, after the other links."""

from collections.abc import Mapping, Sequence

import numpy as np

from radcom_env.channels import LIKE_A_USER, LISTENER_LINKS
from radcom_env.files.formats.variable import Variable
from radcom_env.files.layouts.candidates import Candidates
from radcom_env.files.layouts.joining import whole_arrays
from radcom_env.files.layouts.links import read_foreign
from radcom_env.files.layouts.views import DRAWS, View, views_of
from radcom_env.files.loaded import Loaded, Options
from radcom_env.scenario import Scenario


def _named(variables: Sequence[Variable], names: Mapping[str, str | None]) -> dict[str, Variable]:
    """The variables of the listeners' links: those that the user named, or else those with our own names."""
    own = {one.name.split(".")[-1]: one for one in whole_arrays(variables) if one.is_numeric}
    found = {link: own[link] for link in LISTENER_LINKS if link in own and link not in names}
    for link in filter(names.get, LISTENER_LINKS):
        found[link], *others = Candidates(variables, {}, {}).find(str(names[link]), link)
        if others:
            raise ValueError(
                f"several arrays are called {names[link]!r}: put the file first, as in a.mat:{names[link]}"
            )
    return found


def _axes(view: View) -> str:
    return ",".join(view.axes).replace("K", "E")


def _view(link: str, variable: Variable, loaded: Loaded, stated: str | None, listeners: int) -> View:
    """The view of a listeners' link that fits the links read. `listeners` is their number, or 0 if open."""
    kind, (_, elements, antennas) = LIKE_A_USER[link], loaded.arrays["bs_irs"].shape
    axis, length = ("M", elements) if kind == "irs_user" else ("Nt", antennas)
    draws = len(loaded.arrays["irs_user"])
    views = views_of(kind, variable, {kind: stated.replace("E", "K")} if stated else {})
    views = [one for one in views if one.size(axis) == length and one.size(DRAWS) in (1, draws)]
    views = [one for one in views if listeners in (0, one.size("K"))]
    if not views:
        count = f"{listeners} listeners, " * bool(listeners)
        raise ValueError(
            f"{variable} does not fit as {link}, with {count}{axis}={length} and {draws:,} draws"
        )
    # Where the shape leaves a choice, the file is taken to store them as it stores the users' link.
    users = str(loaded.options["axes"].get(kind))
    alike = [one for one in views if ",".join(one.axes) == users]
    varying = [one for one in views if one.size(DRAWS) == draws]
    first, *others = {one.meaning: one for one in alike or varying or views}.values()
    if others:
        offers = " or ".join(f"{link}={_axes(one)}" for one in (first, *others))
        raise ValueError(f"{variable} fits as {link} in several ways: pass axes (--axes {offers})")
    return first


def _is_conjugated(view: View, loaded: Loaded) -> bool:
    """Whether to conjugate a listeners' link: as the users' is, unless it is stored the other way round.

    A lone vector has no way round.
    """
    kind = view.link if view.link in loaded.options["axes"] else "irs_user"
    users = View(kind, view.variable, tuple(loaded.options["axes"][kind].split(",")))
    return bool(
        loaded.options["conjugate"][kind] != (not view.squeezed and view.transposed != users.transposed)
    )


def _doubts_about_gains(loaded: Loaded, links: Sequence[str], scaled: bool) -> list[str]:
    """Warn of listeners' links that may lack their path loss, which is applied to the users' links alone."""
    powers = {name: np.mean(abs(array) ** 2) for name, array in loaded.arrays.items() if array.size}
    strong = [
        link for link in links if scaled or powers[link] > 1e3 * (powers.get(LIKE_A_USER[link]) or np.inf)
    ]
    return [
        f"{link} is read as it is stored, and may lack its path loss: channels.replace can scale it"
        for link in strong
    ]


def read_with_listeners(
    variables: Sequence[Variable], scenario: Scenario, asked: Options, normalised: bool
) -> Loaded:
    """Read others' files as `read_foreign` does, with any listeners' links. An absent one is blocked."""
    named = _named(variables, asked["names"])
    for option, table in asked.items():
        for link in (link for link in LISTENER_LINKS if link in table and option != "names"):
            if link not in named or option == "path_loss":
                cause = (
                    "is not offered for listeners: scale it with channels.replace"
                    if link in named
                    else "needs names"
                )
                raise ValueError(f"{option} of {link} {cause}")
    others = {
        option: {key: table[key] for key in table if key not in LISTENER_LINKS}
        for option, table in asked.items()
    }
    if not named:
        return read_foreign(variables, scenario, others, normalised)
    taken = {(one.path, one.name) for one in named.values()}
    rest = [one for one in whole_arrays(variables) if (one.path, one.name) not in taken]
    loaded, listeners = read_foreign(rest, scenario, others, normalised), 0
    if "cascaded" in loaded.options["axes"]:
        raise ValueError("cascaded channels do not give G_t, which the listeners' links need: give both hops")
    options = {option: dict(table) for option, table in loaded.options.items()}
    for link in sorted(named, reverse=True):  # the surface's link first: its shape says more
        view = _view(link, named[link], loaded, asked["axes"].get(link), listeners)
        conjugated, listeners = asked["conjugate"].get(link, _is_conjugated(view, loaded)), view.size("K")
        loaded.arrays[link] = view.array(conjugated)
        loaded.notes.append(f"{link} = {view.variable} with axes {_axes(view)}" + ", conjugated" * conjugated)
        options["names"][link] = asked["names"].get(link, view.variable.name)
        options["axes"][link], options["conjugate"][link] = _axes(view), conjugated
    for link, width in zip(LISTENER_LINKS, loaded.arrays["bs_irs"].shape[:0:-1], strict=True):
        if link not in named:
            loaded.arrays[link] = np.zeros((1, listeners, width))
            loaded.notes.append(f"no {link}: that link is blocked")
    loaded.doubts += _doubts_about_gains(loaded, list(named), bool(asked["path_loss"]))
    loaded.options = options
    return loaded
