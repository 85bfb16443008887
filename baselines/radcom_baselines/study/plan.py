"""What a study is: methods, sweep points and draws, and the tasks that they make."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from radcom_baselines.loop.sounder import Sounder
from radcom_baselines.methods import MethodLike, Seeds, Solver, as_solver, reference_method
from radcom_baselines.result import unmodelled_fields
from radcom_baselines.study.columns import RESERVED
from radcom_baselines.study.measures import Given, checked_measures
from radcom_baselines.study.sweeps import Problem, Sweep, changes_from, points_of, stored_arguments
from radcom_baselines.study.tasks import Task, packed, warm_up
from radcom_baselines.study.trial import Draw, batch_size
from radcom_env import Channels, Scenario, checks, draw_channels
from radcom_env.dry_run import check_functions, own_functions
from radcom_env.envs.options import Options
from radcom_env.files.channel_set import fitted, mark_of
from radcom_env.probes import changed_fields, stored_fields
from radcom_env.propagation.own_model import ChannelModel, Source
from radcom_env.scenario import DRAWING_FIELDS, FUNCTION_FIELDS, check_fit

MAX_TRIALS = 100_000_000

Methods = Sequence[MethodLike] | Mapping[str, MethodLike | Sequence[MethodLike]]


def _seed_names(name: str, seeds: Seeds) -> list[str]:
    """Name a method's seeds. The folders of a run keep their names, and other seeds are numbered."""
    own = [one.name for one in seeds.members]
    if len(set(own)) == len(own) and all(one.startswith(f"{seeds.name}/") for one in own):
        return [name + one.removeprefix(seeds.name) for one in own]
    return [f"{name}/{place}" for place in range(1, len(own) + 1)]


def _named(methods: Methods) -> tuple[dict[str, Solver], dict[str, list[str]]]:
    """Each solver by its name, and the names of the seeds that share each row."""
    if isinstance(methods, Mapping):
        listed = [
            (
                str(name),
                Seeds(str(name), one)
                if isinstance(one, Sequence) and not isinstance(one, str)
                else as_solver(one),
            )
            for name, one in methods.items()
        ]
    else:
        given = [methods] if isinstance(methods, str | Sounder) or callable(methods) else methods
        listed = [(solver.name, solver) for solver in map(as_solver, given)]
    pairs, seeds = list[tuple[str, Solver]](), {}
    for name, solver in listed:
        if isinstance(solver, Seeds):
            seeds[name] = _seed_names(name, solver)
            pairs += zip(seeds[name], solver.members, strict=True)
            if any(one.reference_fields != solver.members[0].reference_fields for one in solver.members):
                raise ValueError(f"the seeds of {name} must all be judged on one problem")
        else:
            pairs.append((name, solver))
    names = [name for name, _ in pairs] + list(seeds)
    if not names:
        raise ValueError("methods is empty: name at least one")
    if twice := [name for name in names if names.count(name) > 1]:
        raise ValueError(f"two methods are called {twice[0]!r}; a dict of methods gives each its own name")
    return dict(pairs), seeds


def completing(scenarios: Iterable[Scenario]) -> Scenario:
    """The sweep point from which loaded draws take what they lack: the first of those that need the most."""
    return max(scenarios, key=lambda one: (one.sensing != "direct", one.num_listeners))


@dataclass
class _Drawn(Sequence[Channels]):
    """A point's draws, each made only if somebody looks at it."""

    draw: Draw
    scenario: Scenario
    seeds: range

    def __len__(self) -> int:
        return len(self.seeds)

    def __getitem__(self, index: Any) -> Any:
        return self.draw(self.scenario, self.seeds[index])


class Plan:
    """A checked study. Draw i is `draw(scenario, i)`, that of a channel function, or entry i of given draws.

    With `histories`, each row keeps its method's history.

    Attributes:
        points, labels: for each point, the fields that differ from `scenario`, and the swept values.
        models: for each point, the user's channel function; empty where there is none.
        channels: the given draws, if any.
    """

    def __init__(
        self,
        problem: Problem,
        methods: Methods | None,
        draws: int | None,
        first_draw: int,
        sweep: Sweep,
        source: Source | None,
        slots: int,
        measures: Given | None = None,
        draw: Draw = draw_channels,
        histories: bool = False,
    ) -> None:
        model, channels = (source, None) if isinstance(source, ChannelModel) else (None, source)
        points = points_of(problem, sweep, model)
        if channels is not None:
            points = [one._replace(scenario=one.scenario.with_listeners_of(channels[0])) for one in points]
        self.scenario = points[0].scenario if callable(problem) or not sweep else problem
        self.scenarios, self.labels = [one.scenario for one in points], [one.labels for one in points]
        self.points, self.models = (
            changes_from(self.scenario, points),
            [one.model for one in points if one.model],
        )
        self.draw, self.histories = draw, histories
        if methods is None:
            everywhere = all(reference_method(one) == "descent" for one in self.scenarios)
            methods = ("descent" if everywhere else "lagrangian", "random-phases", "no-irs")
            methods = (
                ("oracle", "lmmse", "beam-sweep") if any(one.soundings for one in self.scenarios) else methods
            )
        self.solvers, self.seeds = _named(methods)
        self.slots = checks.integer("slots", slots, 1, 1_000_000)
        first = checks.integer("first_draw", first_draw, 0, 2**62 if channels is None else len(channels) - 1)
        available = MAX_TRIALS if channels is None else len(channels) - first
        default = 20 if channels is None else available
        self.draws = range(
            first, first + checks.integer("draws", default if draws is None else draws, 1, available)
        )
        self.shape = (len(self.points), len(self.draws), len(self.solvers))
        if (trials := self.shape[0] * self.shape[1] * self.shape[2]) > MAX_TRIALS:
            raise ValueError(f"the study has {trials:,} trials; the limit is {MAX_TRIALS:,}")
        if channels is not None and (idle := [name for name in self.points[0] if name in DRAWING_FIELDS]):
            raise ValueError(f"sweeping {idle[0]} changes nothing when the channels are given")
        if channels is not None and "target_angles_deg" in self.points[0]:
            through_surface = any(one.sensing != "direct" for one in self.scenarios)
            if through_surface or channels[0].target_angles_deg is not None:
                raise ValueError(
                    "these channels fix where the targets are, so target_angles_deg cannot be swept"
                )
        self.channels = channels = channels and fitted(completing(self.scenarios), channels)
        for one in self.scenarios:
            Options(one, channels)
            if channels is not None:
                check_fit(one, channels[first])
            check_functions(one)
            for solver in self.solvers.values():
                solver.planned_scenario(one)  # which refuses to tell a method what nobody is told
                solver.check(one)
        self.measures = checked_measures(
            {} if measures is None else measures, self.scenarios, RESERVED | {*self.labels[0]}
        )

    def mark(self, stored: str | None = None) -> str | None:
        """Return the mark by which a study knows its source of channels. `stored` is as for `mark_of`."""
        if not self.models:
            return mark_of(self.channels, stored)
        pairs = zip(self.models, self.scenarios, strict=True)
        return self.models[0].mark([one for model, scenario in pairs for one in model.checksums(scenario)])

    def identity(self) -> dict[str, Any]:
        """Return the settings that two runs must share to be one study. The number of draws may grow."""
        settings: dict[str, Any] = {
            "scenario": changed_fields(stored_fields(self.scenario)),
            "points": self.points,
            "methods": [[name, solver.fingerprint] for name, solver in self.solvers.items()],
            "channels": self.mark(),
            "first_draw": self.draws.start,
            "slots": self.slots,
        }
        if any(model.arguments for model in self.models):
            settings["arguments"] = list(map(stored_arguments, self.models))
        if len(self.scenarios) > 1 and any(
            map(own_functions, self.scenarios)
        ):  # an edit may act at one point
            settings["functions"] = [
                [one[name] for name in FUNCTION_FIELDS] for one in map(stored_fields, self.scenarios)
            ]
        return dict(json.loads(json.dumps(settings)))

    def seen_draws(self) -> dict[str, list[int]]:
        """Return each method's draws, from the first on, that it was trained or tuned on, if any."""
        first = self.draws.start
        sources: Sequence[Draw] = self.models or [self.draw for _ in self.scenarios]
        points = [_Drawn(*point, self.draws) for point in zip(sources, self.scenarios, strict=True)]
        seen = {
            name: {i for i in solver.seen_draws(self.channels) if i >= first}
            if self.channels
            else {first + i for draws in points for i in solver.seen_draws(draws)}
            for name, solver in self.solvers.items()
        }
        return {name: sorted(draws) for name, draws in seen.items() if draws}

    def references(self) -> dict[str, dict[str, Any]]:
        """For each `reference`, the fields that it is judged with."""
        return {
            name: {field: solver.judged_scenario(self.scenarios[0]).to_dict()[field] for field in fields}
            for name, solver in self.solvers.items()
            if (fields := solver.reference_fields) is not None
        }

    def unmodelled(self) -> list[list[str]]:
        """For each point and method, the hardware that it is judged under but cannot model."""
        solvers = self.solvers.values()
        return [
            [", ".join(unmodelled_fields(solver.judged_scenario(one), solver.ignores)) for solver in solvers]
            for one in self.scenarios
        ]

    def tasks(self, done: Any, travelling: bool) -> Iterator[Task]:
        """The trials that `done[point, draw, method]` does not mark, draw after draw.

        A batch holds neighbouring draws, so that it is the same for any number of workers.
        """
        sizes = [[batch_size(solver, one) for solver in self.solvers.values()] for one in self.scenarios]
        if not travelling:
            warm_up()
        sent: Any = packed if travelling else lambda thing: thing
        solvers, scenarios = list(map(sent, self.solvers.values())), list(map(sent, self.scenarios))
        sources, measures = list(map(sent, self.models)) or [self.draw] * len(scenarios), sent(self.measures)
        for offset, point, method in np.ndindex(len(self.draws), len(scenarios), len(solvers)):
            if offset % (size := sizes[point][method]) == 0:
                batch = zip(self.draws[offset : offset + size], done[point, offset:, method], strict=False)
                if draws := [draw for draw, finished in batch if not finished]:
                    given = [self.channels[i].copy() for i in draws] if self.channels else sources[point]
                    work = scenarios[point], given, self.slots, solvers[method], measures, self.histories
                    yield Task(point, draws, method, *work)

    def task_with(self, point: int, draw: int, method: int, travelling: bool) -> Task:
        """Return the task that holds this trial, with all of its batch."""
        size = batch_size(list(self.solvers.values())[method], self.scenarios[point])
        done, first = np.ones(self.shape, bool), (draw - self.draws.start) // size * size
        done[point, first : first + size, method] = False
        return next(self.tasks(done, travelling))
