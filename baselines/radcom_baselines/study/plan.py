"""What a study is: methods, sweep points and draws, and the tasks that they make."""

import hashlib
import itertools
import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import cloudpickle
from threadpoolctl import threadpool_limits

from radcom_baselines.methods import Solver
from radcom_baselines.result import unmodelled_fields
from radcom_baselines.study.digest import code_digest
from radcom_baselines.study.failures import failure
from radcom_baselines.study.trial import MethodLike, Row, as_solver, run_trial
from radcom_env import Channels, Scenario, checks, draw_channels
from radcom_env.channels import digest_of
from radcom_env.envs.options import Options
from radcom_env.files.storage import package_version
from radcom_env.scenario import DRAWING_FIELDS

MAX_TRIALS = 100_000_000
MAX_POINTS = 10_000

Methods = Sequence[MethodLike] | Mapping[str, MethodLike]
Sweep = Mapping[str, Iterable[Any]] | Sequence[Mapping[str, Any]]


@dataclass(frozen=True)
class Task:
    """One trial, in a form that travels to a worker."""

    point: int
    draw: int
    method: int
    scenario: Scenario
    channels: Channels | None
    slots: int
    solver: Solver | bytes  # pickled once, where it has to travel


# This process's solvers, so that a policy is rebuilt and compiled kernels are loaded only once.
_unpickled: dict[bytes, Solver] = {}


def _solver_of(task: Task) -> Solver:
    if isinstance(task.solver, Solver):
        return task.solver
    key = hashlib.sha256(task.solver).digest()
    if key not in _unpickled:
        if len(_unpickled) > 64:
            _unpickled.clear()
        _unpickled[key] = cloudpickle.loads(task.solver)
        threadpool_limits(1)
        _warm_up()
    return _unpickled[key]


def _warm_up() -> None:
    """Load the compiled kernels, so that no trial's time includes that."""
    scenario = Scenario(num_elements=2, num_users=1).case_i()
    for method in ("descent", "penalty"):
        as_solver(method)(scenario, draw_channels(scenario, 0))


def run_task(task: Task) -> Row:
    """A failure becomes a row, and stops nothing."""
    try:
        return run_trial(_solver_of(task), task.scenario, task.draw, task.channels, task.slots)
    except Exception as error:
        return failure(error)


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
    return scenarios, [{name: getattr(one, name) for name in names} for one in scenarios]


class Plan:
    """A checked study. Draw i is seed i, or entry i of the given channels."""

    def __init__(
        self,
        scenario: Scenario,
        methods: Methods,
        draws: int | None,
        first_draw: int,
        sweep: Sweep,
        channels: Sequence[Channels] | None,
        slots: int,
    ) -> None:
        self.scenario, self.channels, self.solvers = scenario, channels, _named(methods)
        self.scenarios, self.points = _points(scenario, sweep)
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
        for one in self.scenarios:
            Options(one, channels)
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
        """The trials that `done[point, draw, method]` does not mark, draw after draw."""
        solvers: list[Solver | bytes] = list(self.solvers.values())
        if not travelling:
            _warm_up()
        else:
            try:
                solvers = [cloudpickle.dumps(solver) for solver in solvers]
            except Exception as error:
                raise ValueError(
                    f"a method cannot be sent to other processes ({error}); use workers=1"
                ) from error
        for offset, draw in enumerate(self.draws):
            channels = None if self.channels is None else self.channels[draw]
            for (point, scenario), (method, solver) in itertools.product(
                enumerate(self.scenarios), enumerate(solvers)
            ):
                if not done[point, offset, method]:
                    yield Task(point, draw, method, scenario, channels, self.slots, solver)
