"""A sweep's points. A swept name is a scenario's field, or a parameter of a user's function."""

import itertools
import json
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from radcom_baselines.study.columns import RESERVED
from radcom_env import Scenario
from radcom_env.functions import describe, name_of
from radcom_env.probes import stored_fields
from radcom_env.propagation.own_model import ChannelModel, checksum, is_same_draw, parameters_of
from radcom_env.scenario import CSI_ERROR_FIELDS, DRAWING_FIELDS, FIELDS, RADAR_DEMANDS

MAX_POINTS = 10_000
_SEEDS_FOR_A_CHANGE = 20  # a value may act on some draws only

Sweep = Mapping[str, Iterable[Any]] | Sequence[Mapping[str, Any]]
Problem = Scenario | Callable[..., Scenario]  # a function takes swept values by their names


class Point(NamedTuple):
    """One point of a sweep.

    Attributes:
        model: a user's channel function, with the values that it takes here.
        labels: the swept values, as a file holds them.
    """

    scenario: Scenario
    model: ChannelModel | None
    labels: dict[str, Any]


def _listed(sweep: Sweep) -> list[Mapping[str, Any]]:
    """Expand a sweep into the values at each point."""
    if isinstance(sweep, Mapping):
        axes = []
        for name, values in sweep.items():
            if isinstance(values, str) or not isinstance(values, Iterable) or not (listed := list(values)):
                raise ValueError(f"the sweep of {name} needs a list of values, got {values!r}")
            axes.append(listed)
        grid = itertools.islice(itertools.product(*axes), MAX_POINTS + 1)
        sweep = [dict(zip(sweep, values, strict=True)) for values in grid]
    if not all(isinstance(one, Mapping) for one in sweep):
        raise ValueError("sweep must be a dict of lists of values, or a list of dicts of fields")
    if len(points := list(sweep)) > MAX_POINTS:
        raise ValueError(f"the sweep has more than {MAX_POINTS:,} points")
    return points


def _as_fields(values: Mapping[str, Any]) -> dict[str, Any]:
    """Return swept values as scenario fields. `csi_error` stands for the error of every link."""
    errors = dict.fromkeys(CSI_ERROR_FIELDS, values["csi_error"]) if "csi_error" in values else {}
    return errors | {name: value for name, value in values.items() if name != "csi_error"}


def _function_label(function: Any) -> str:
    """Return a function's name, with the values that a `partial` gives it."""
    given = [f"{_plain(one)}" for one in getattr(function, "args", ())]
    given += [f"{name}={_plain(one)}" for name, one in getattr(function, "keywords", {}).items()]
    return (name_of(function) or "<lambda>") + f"({', '.join(given)})" * isinstance(function, partial)


def _plain(value: Any) -> Any:
    """A swept value as JSON holds it."""
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    if value is None or isinstance(value, str | int | float):
        return value
    return _function_label(value) if callable(value) else str(value)


def _made_by(function: Callable[..., Scenario], values: Mapping[str, Any]) -> Scenario:
    title = f"the scenario function {describe(name_of(function), function).strip()}"
    try:
        scenario = function(**values)
    except Exception as error:
        raise ValueError(
            f"{title}, given {dict(values)!r:.80}, raised {type(error).__name__}: {error}"
        ) from error
    if not isinstance(scenario, Scenario):
        raise ValueError(f"{title} must return a Scenario, got {type(scenario).__name__}")
    return scenario


def _point(
    problem: Problem, model: ChannelModel | None, values: Mapping[str, Any], names: Sequence[str]
) -> Point:
    own = parameters_of(problem, list(values)) if callable(problem) else []
    scenario = _made_by(problem, {name: values[name] for name in own}) if callable(problem) else problem
    model = model and model.with_arguments(values)
    own += [name for name in model.arguments if name not in (*FIELDS, "csi_error")] if model else []
    if taken := [name for name in own if name in RESERVED and name not in FIELDS]:
        raise ValueError(f"the study has a column {taken[0]} already: give the parameter another name")
    scenario = scenario.replace(**_as_fields({name: values[name] for name in values if name not in own}))
    shown = {name: getattr(scenario, name, None) for name in names}
    for name in (values.keys() & RADAR_DEMANDS) - {*own}:  # a point with no targets has dropped them
        shown[name] = FIELDS[name].metadata["check"](name, values[name])
    shown |= {name: values[name] for name in values if name in own or name not in FIELDS}
    return Point(
        model.tried(scenario) if model else scenario, model, {name: _plain(shown[name]) for name in names}
    )


def _differ(first: Point, second: Point) -> bool:
    """Whether the channel function draws otherwise at these two points."""
    return any(
        not is_same_draw(*(checksum(one.model(one.scenario, seed)) for one in (first, second) if one.model))
        for seed in range(_SEEDS_FOR_A_CHANGE)
    )


def _drawing_fields(point: Point, model: ChannelModel) -> list[str]:
    """The fields that can act only through the channel function."""
    scenario = point.scenario
    placed = scenario.sensing == "surface" or model(scenario, 0).target_angles_deg is not None
    return [
        *(name for name in DRAWING_FIELDS if name != "target_gain_db" or not scenario.targets_listen),
        *["target_angles_deg"] * placed,
        *["spacing_wavelengths"] * (not scenario.num_targets),
    ]


def _changes_anything(first: Point, second: Point) -> bool:
    if first.model is None:
        return first.scenario != second.scenario
    drawing = _drawing_fields(first, first.model)
    judged = (field for field in FIELDS if field not in drawing)
    return any(differs(field, first.scenario, second.scenario) for field in judged) or _differ(first, second)


def differs(field: str, first: Scenario, second: Scenario) -> bool:
    before, after = getattr(first, field), getattr(second, field)
    try:
        return bool(before != after)
    except (ValueError, RuntimeError):  # two callables that hold arrays cannot be compared
        return True


def _neighbours(name: str, points: Sequence[Point]) -> list[tuple[Point, Point]]:
    """Pairs of points whose labels differ in this name alone."""
    groups: dict[str, list[Point]] = {}
    for point in points:
        groups.setdefault(json.dumps(point.labels | {name: None}), []).append(point)
    pairs = ((first, other) for first, *others in groups.values() for other in others)
    return [(first, other) for first, other in pairs if first.labels[name] != other.labels[name]]


def _apart(field: str, points: Sequence[Point]) -> list[tuple[Point, Point]]:
    """Made-up pairs that differ in this field alone, for one that moves together with others."""
    pairs = []
    for first, other in itertools.pairwise(points):
        if (
            first.model
            and field not in first.model.arguments
            and differs(field, first.scenario, other.scenario)
        ):
            with suppress(ValueError):  # the value may not fit the first point
                changed = first.scenario.replace(**{field: getattr(other.scenario, field)})
                pairs.append((first, first._replace(scenario=changed)))
    return pairs


def _number_namesakes(name: str, points: Sequence[Point], values: Sequence[Any]) -> None:
    """Number the labels of different functions that have one name."""
    functions = list({id(one): one for one in values if callable(one)}.values())
    if len(set(map(_plain, functions))) < len(functions):
        for point, value in zip(points, values, strict=True):
            if callable(value):
                point.labels[name] += f" ({list(map(id, functions)).index(id(value)) + 1})"


def points_of(problem: Problem, sweep: Sweep, model: ChannelModel | None) -> list[Point]:
    """Build a sweep's points. A swept name that changes nothing, or a point that comes twice, is refused."""
    listed = _listed(sweep)
    names = list(dict.fromkeys(name for one in listed for name in one))
    points = [_point(problem, model, values, names) for values in listed]
    for name in names:
        if name not in FIELDS:
            _number_namesakes(name, points, [one.get(name) for one in listed])
    for name in dict.fromkeys([*names, *DRAWING_FIELDS]):
        pairs = _neighbours(name, points) if name in names else []
        pairs = pairs or (_apart(name, points) if name in DRAWING_FIELDS else [])
        if pairs and not any(_changes_anything(*pair) for pair in pairs):
            cause = f"{model.title} does not read it" if model else "the scenario stays the same"
            if name in names:
                raise ValueError(f"sweeping {name} changes nothing, since {cause}")
            warnings.warn(f"{name} changes along the sweep, but {cause}", stacklevel=4)
    if len({(one.scenario, json.dumps(one.labels)) for one in points}) < len(points):
        raise ValueError("the sweep names a value twice")
    return points


def stored_arguments(model: ChannelModel) -> dict[str, Any] | None:
    """The values that a channel function is passed; None if a file would not give them back as they are."""
    values = model.arguments.values()
    kept = all(isinstance(one, str | int | float | np.number | None) for one in values)
    return {name: _plain(value) for name, value in model.arguments.items()} if kept else None


def changes_from(base: Scenario, points: Sequence[Point]) -> list[dict[str, Any]]:
    """The fields that make each point's scenario of `base`, as a file holds them: the swept ones first."""
    changed = [name for name in FIELDS if any(differs(name, base, one.scenario) for one in points)]
    names = dict.fromkeys([*filter(FIELDS.__contains__, points[0].labels), *changed])
    return [
        {name: fields[name] for name in names} for fields in (stored_fields(one.scenario) for one in points)
    ]
