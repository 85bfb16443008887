"""What a study is: methods, sweep points and draws, and the tasks that they make."""

import itertools
import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from radcom_baselines.methods import Solver, reference_method
from radcom_baselines.result import unmodelled_fields
from radcom_baselines.study.tasks import Task, packed, warm_up
from radcom_baselines.study.trial import MethodLike, as_solver, batch_size
from radcom_env import Channels, Scenario, checks
from radcom_env.channels import digest_of
from radcom_env.dry_run import check_functions
from radcom_env.envs.options import Options
from radcom_env.files.storage import package_version
from radcom_env.fingerprints.digest import code_digest
from radcom_env.scenario import DRAWING_FIELDS

MAX_TRIALS = 100_000_000
MAX_POINTS = 10_000

Methods = Sequence[MethodLike] | Mapping[str, MethodLike]
Sweep = Mapping[str, Iterable[Any]] | Sequence[Mapping[str, Any]]


def _named(methods: Methods) -> dict[str, Solver]:
    if isinstance(methods, Mapping):
        pairs = [(str(name), as_solver(method)) for name, method in methods.items()]
    else:
        listed = [methods] if isinstance(methods, str) or callable(methods) else methods
        pairs = [(solver.name, solver) for solver in map(as_solver, listed)]
    names = [name for name, _ in pairs]
    if not names:
        raise ValueError("methods is empty: name at least one")
    if twice := [name for name in names if names.count(name) > 1]:
        raise ValueError(f"two methods are called {twice[0]!r}; a dict of methods gives each its own name")
    return dict(pairs)


def _grid(sweep: Mapping[str, Iterable[Any]]) -> list[dict[str, Any]]:
    axes = []
    for name, values in sweep.items():
        if isinstance(values, str) or not isinstance(values, Iterable) or not (listed := list(values)):
            raise ValueError(f"the sweep of {name} needs a list of values, got {values!r}")
        axes.append(listed)
    return [
        dict(zip(sweep, values, strict=True))
        for values in itertools.islice(itertools.product(*axes), MAX_POINTS + 1)
    ]


def _points(scenario: Scenario, sweep: Sweep) -> tuple[list[Scenario], list[dict[str, Any]]]:
    changes = _grid(sweep) if isinstance(sweep, Mapping) else list(sweep)
    if not all(isinstance(one, Mapping) for one in changes):
        raise ValueError("sweep must be a dict of lists of values, or a list of dicts of fields")
    if len(changes) > MAX_POINTS:
        raise ValueError(f"the sweep has more than {MAX_POINTS:,} points")
    scenarios = [scenario.replace(**one) for one in changes]
    if len(set(scenarios)) < len(scenarios):
        raise ValueError("the sweep names a value twice")
    names = dict.fromkeys(name for one in changes for name in one)
    return scenarios, [{name: fields[name] for name in names} for fields in map(Scenario.to_dict, scenarios)]


class Plan:
    """A checked study. Draw i is seed i, or entry i of the given channels."""

    def __init__(
        self,
        scenario: Scenario,
        methods: Methods | None,
        draws: int | None,
        first_draw: int,
        sweep: Sweep,
        channels: Sequence[Channels] | None,
        slots: int,
    ) -> None:
        self.scenario, self.channels = scenario, channels
        self.scenarios, self.points = _points(scenario, sweep)
        if methods is None:
            everywhere = all(reference_method(one) == "descent" for one in self.scenarios)
            methods = ("descent" if everywhere else "lagrangian", "random-phases", "no-irs")
        self.solvers = _named(methods)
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
        for one in self.scenarios:
            Options(one, channels)
            check_functions(one)
            for solver in self.solvers.values():
                solver.check(one)

    def identity(self) -> dict[str, Any]:
        """What two runs must share for their rows to be one study. The number of draws may grow."""
        settings = {
            "package": package_version(),
            "scenario": self.scenario.to_dict(),
            "points": self.points,
            "methods": [[name, solver.fingerprint] for name, solver in self.solvers.items()],
            "channels": digest_of(self.channels),
            "first_draw": self.draws.start,
            "slots": self.slots,
        }
        return dict(json.loads(json.dumps(settings)))

    def code(self) -> dict[str, str]:
        """A digest of each method's code and data. Rows made under another digest are stale."""
        return {name: code_digest(solver) for name, solver in self.solvers.items()}

    def seen_draws(self) -> dict[str, list[int]]:
        """For each method that was trained or tuned on the given channels, those draws from the first on."""
        seen = {
            name: solver.seen_draws(self.channels) for name, solver in self.solvers.items() if self.channels
        }
        later = {name: sorted(i for i in draws if i >= self.draws.start) for name, draws in seen.items()}
        return {name: draws for name, draws in later.items() if draws}

    def unmodelled(self) -> list[list[str]]:
        """For each point and method, the hardware that it is judged under but cannot model."""
        solvers = self.solvers.values()
        return [
            [", ".join(unmodelled_fields(one, solver.ignores)) for solver in solvers]
            for one in self.scenarios
        ]

    def tasks(self, done: Any, travelling: bool) -> Iterator[Task]:
        """The trials that `done[point, draw, method]` does not mark, draw after draw.

        A batch holds neighbouring draws, so that it is the same for any number of workers.
        """
        sizes = [[batch_size(solver, one) for solver in self.solvers.values()] for one in self.scenarios]
        if not travelling:
            warm_up()
        solvers: list[Solver | bytes] = [packed(one) if travelling else one for one in self.solvers.values()]
        scenarios: list[Scenario | bytes] = [packed(one) if travelling else one for one in self.scenarios]
        for offset, point, method in np.ndindex(len(self.draws), len(scenarios), len(solvers)):
            if offset % (size := sizes[point][method]) == 0:
                batch = zip(self.draws[offset : offset + size], done[point, offset:, method], strict=False)
                if draws := [draw for draw, finished in batch if not finished]:
                    given = [None if self.channels is None else self.channels[draw] for draw in draws]
                    yield Task(point, draws, method, scenarios[point], given, self.slots, solvers[method])
