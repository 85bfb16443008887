"""The methods by name, and `solve`."""

import copy
import inspect
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial, wraps
from typing import Any

from radcom_baselines.descent import descent
from radcom_baselines.fast.descent import LARGE_SURFACE
from radcom_baselines.lagrangian.method import draws_at_once, lagrangian, lagrangian_many, require_solvable
from radcom_baselines.loop import controls
from radcom_baselines.loop.sounder import (
    BatchSounder,
    Sounder,
    draws_together,
    require_soundings,
    run_soundings,
    run_together,
)
from radcom_baselines.penalty import penalty, penalty_case_i, require_case_i
from radcom_baselines.result import (
    IDEAL_HARDWARE,
    Result,
    method_generator,
    method_scenario,
    method_seed,
    run_judged,
)
from radcom_baselines.sdr.algorithm import require_small, sdr_ao
from radcom_baselines.simple import no_irs, random_phases, separate, zero_phases
from radcom_baselines.wmmse import WMMSE_COVERS, require_plain_sum_rate, wmmse, wmmse_many
from radcom_env import Channels, Scenario, checks
from radcom_env.channels import digest_of
from radcom_env.propagation.own_model import ChannelFunction, ChannelModel
from radcom_env.scenario import check_fit
from radcom_env.scope import features_of, require_covered

# Plans one slot of an episode from the channels that it is shown; it may remember earlier slots.
Controller = Callable[[Channels], Result]


class Solver:
    """A method or a policy. Subclasses define `plan`, and may refine the rest.

    Attributes:
        name: its label in tables.
        ignores: the hardware fields that it cannot model. It is still judged under them.
        reference_fields: the fields that a `reference` is judged with; None for any other solver.
    """

    name: str
    ignores: tuple[str, ...] = ()
    reference_fields: Mapping[str, Any] | None = None
    _closed_loop = False  # whether it may be run where nobody is told the channels

    def plan(self, scenario: Scenario, channels: Channels, seed: int) -> Result:
        """Find a design, taking the channels as exact. `evaluate` sets its metrics and status."""
        raise NotImplementedError

    def batch_size(self, scenario: Scenario) -> int:
        """Return how many draws a benchmark hands to `plan_many` at once."""
        return 1

    def plan_many(self, scenario: Scenario, draws: Sequence[Channels], seeds: Sequence[int]) -> list[Result]:
        """Find a design for each draw. A solver that is faster on many defines this and `batch_size`."""
        return [self.plan(scenario, draw, seed) for draw, seed in zip(draws, seeds, strict=True)]

    def check(self, scenario: Scenario) -> None:
        """Raise a ValueError that says why, if this solver cannot serve the scenario."""

    def controller(self, scenario: Scenario, seed: int) -> Controller:
        """A fresh controller for one episode of a moving scenario."""
        return partial(self.plan, scenario, seed=seed)

    @property
    def fingerprint(self) -> str:
        """Text that changes when the solver's settings or weights do. Saved studies compare it."""
        return self.name

    def ingredients(self) -> object:
        """Return the functions, numbers, arrays and networks that decide the answers, in any lists and dicts.

        Saved studies run the solver again when they change.
        """
        return self

    def seen_draws(self, draws: Sequence[Channels]) -> set[int]:
        """Return the indices of draws that the solver was trained or tuned on. Benchmarks warn of them."""
        return set()

    @property
    def lacks_statistics(self) -> bool:
        """Whether the solver needs the channels' statistics, and has only those of a scenario's own."""
        return False

    def knowing(self, model: ChannelModel) -> "Solver":
        """Return the solver for draws from a channel function, with its statistics if it needs any."""
        return self

    def own_seed(self, draw_seed: int) -> int:
        """Return the seed that `plan` and `controller` get in place of the one that drew the channels."""
        return method_seed(draw_seed)

    def planned_scenario(self, scenario: Scenario) -> Scenario:
        """The problem that `plan` is handed: raised demands, and none of the hardware that it `ignores`."""
        if scenario.soundings and not self._closed_loop:
            raise ValueError(
                f"{self.name} must be told the channels, and with soundings nobody is: use a Sounder, "
                f"{', '.join(map(repr, CONTROLS))} or an EnvPolicy, or set soundings=None"
            )
        return method_scenario(scenario, self.ignores)

    def judged_scenario(self, scenario: Scenario) -> Scenario:
        """The problem that the solver's designs are judged on. Only a `reference` changes it."""
        return scenario.replace(**self.reference_fields) if self.reference_fields else scenario

    def __call__(self, scenario: Scenario, channels: Channels, seed: int = 0) -> Result:
        """Plan on the estimate of `channels`, and be judged on `channels` themselves."""
        check_fit(scenario, channels)
        planned = self.planned_scenario(scenario := scenario.with_listeners_of(channels))
        self.check(scenario)
        plan = partial(self.plan, seed=self.own_seed(seed))
        return run_judged(plan, self.judged_scenario(scenario), channels, seed, planned)


MethodLike = str | Solver | Sounder | Callable[[Scenario, Channels], Result]


class Seeds(Solver):
    """The policies that one training run gives for several seeds. A benchmark shows them as one row.

    The row's intervals are over the seeds' means, and that of the feasible share is never narrower than one
    seed's. If one seed is too rarely feasible, the row has no mean.

    Attributes:
        members: each seed's solver.
    """

    def __init__(self, name: str, members: Sequence[MethodLike]) -> None:
        self.name, self.members = name, [as_solver(one) for one in members]
        if not self.members or any(isinstance(one, Seeds) for one in self.members):
            raise ValueError(f"{name} must be a list with one method for each seed")

    def check(self, scenario: Scenario) -> None:
        raise ValueError(f"{self.name} holds several runs: choose one, such as {self.members[0].name}")


def each_seed(solver: Solver) -> list[Solver]:
    """The members of `Seeds`, or any other solver alone."""
    return solver.members if isinstance(solver, Seeds) else [solver]


@dataclass(frozen=True)
class _Entry:
    """A built-in method in the table of methods.

    Attributes:
        many: `function` for several draws.
        covers: the features beyond the paper's problem that it serves; None for all that the model has.
    """

    function: Callable[..., Result]
    options: Mapping[str, Any] = field(default_factory=dict)
    ignores: tuple[str, ...] = ()
    check: Callable[[Scenario], None] | None = None
    many: Callable[..., list[Result]] | None = None
    covers: Collection[str] | None = ()
    revision: Callable[[Scenario], int] = lambda _: 1


def _require_loop(scenario: Scenario) -> None:
    require_soundings(scenario)
    require_solvable(scenario)


def _control(many: Callable[..., list[Result]], check: Callable[[Scenario], None]) -> _Entry:
    @wraps(many)
    def one(scenario: Scenario, channels: Channels, rng: Any, **options: Any) -> Result:
        return many(scenario, [channels], [rng], **options)[0]

    return _Entry(one, check=check, many=many, covers=None)


_IDEAL = tuple(IDEAL_HARDWARE)
METHODS: Mapping[str, _Entry] = {
    "descent": _Entry(
        descent, revision=lambda one: 1 + (bool(one.phase_bits) and one.num_elements > LARGE_SURFACE)
    ),
    "descent-rounded": _Entry(descent, {"search_discrete": False}),
    "penalty": _Entry(penalty, {}, _IDEAL, require_case_i),
    "penalty-radar": _Entry(penalty, {"radar_beams": True}, _IDEAL, require_case_i),
    "penalty-case-i": _Entry(penalty_case_i, {}, _IDEAL),
    "sdr-ao": _Entry(sdr_ao, {}, _IDEAL, require_small, revision=lambda _: 2),
    "sdr-ao-comm": _Entry(sdr_ao, {"radar_beams": False}, _IDEAL, require_small, revision=lambda _: 2),
    "lagrangian": _Entry(
        lagrangian, check=require_solvable, many=lagrangian_many, covers=None, revision=lambda _: 2
    ),
    "wmmse": _Entry(wmmse, {}, _IDEAL, require_plain_sum_rate, wmmse_many, WMMSE_COVERS),
    **{
        name: _Entry(
            baseline,
            check=baseline.check,
            many=baseline.many,
            covers=None,
            revision=lambda one: 1 + bool(features_of(one)),
        )
        for name, baseline in (
            ("no-irs", no_irs),
            ("random-phases", random_phases),
            ("zero-phases", zero_phases),
            ("separate", separate),
        )
    },
}
# The methods for a scenario with soundings.
CONTROLS: Mapping[str, _Entry] = {
    "oracle": METHODS["lagrangian"],
    "lmmse": _control(controls.lmmse, _require_loop),
    "beam-sweep": _control(controls.beam_sweep, controls.require_climbable),
    "bayes": _control(controls.bayes, controls.require_one_sought),
}


def reference_method(scenario: Scenario) -> str:
    """The optimiser that others are compared with: `descent` where it applies, and else `lagrangian`.

    Where nobody is told the channels it is `oracle`, the one method that is told them.
    """
    return "oracle" if scenario.soundings else "lagrangian" if features_of(scenario) else "descent"


class Method(Solver):
    """A named method with options, such as `Method("descent", restarts=7)`."""

    def __init__(self, method: str, **options: Any) -> None:
        entries = {**METHODS, **CONTROLS}
        self._entry, self._closed_loop = entries[checks.one_of("method", method, entries)], method in CONTROLS
        if method == "oracle":
            self.reference_fields = {}
        for option in options:
            known = list(inspect.signature(self._entry.function).parameters)[3:]
            if not known:
                raise ValueError(f"{method} takes no options, got {option!r}")
            checks.one_of(f"{method} option", option, known)
        self.options = {**self._entry.options, **options}
        self.ignores = self._entry.ignores
        labels = ", ".join(
            f"{key}={value}" for key, value in sorted(options.items()) if key not in ("start", "statistics")
        )
        self.name = f"{method}({labels})" if labels else method

    @property
    def fingerprint(self) -> str:
        start = self.options.get("start")
        return self.name if start is None else f"{self.name} from {list(getattr(start, 'phases', start))}"

    def ingredients(self) -> object:
        return self.options

    @property
    def lacks_statistics(self) -> bool:
        return "statistics" in inspect.signature(self._entry.function).parameters.keys() - self.options.keys()

    def knowing(self, model: ChannelModel) -> Solver:
        if not self.lacks_statistics:
            return self
        informed = copy.copy(self)
        informed.options = {"statistics": model, **self.options}
        return informed

    def seen_draws(self, draws: Sequence[Channels]) -> set[int]:
        if not isinstance(known := self.options.get("statistics"), Sequence):
            return set()
        marks = {digest_of([draw]) for draw in known}
        return {index for index, draw in enumerate(draws) if digest_of([draw]) in marks}

    def revision(self, scenario: Scenario) -> int:
        """A number that rises whenever a release changes the method's answers in this scenario."""
        return self._entry.revision(scenario)

    def own_seed(self, draw_seed: int) -> int:
        """Return the seed for `plan`. A built-in method gets the draw's own.

        It draws only from `method_generator`, a stream apart from the channels'.
        """
        return draw_seed if type(self) is Method else method_seed(draw_seed)

    def check(self, scenario: Scenario) -> None:
        if self._entry.covers is not None:
            require_covered(self.name, scenario, self._entry.covers)
        if self._entry.check is not None:
            self._entry.check(scenario)

    def plan(self, scenario: Scenario, channels: Channels, seed: int, **options: Any) -> Result:
        return self._entry.function(scenario, channels, method_generator(seed), **self.options | options)

    def batch_size(self, scenario: Scenario) -> int:
        in_pytorch = self._entry.function is lagrangian or features_of(scenario)
        return draws_at_once(scenario) if in_pytorch and type(self) is Method else 1

    def plan_many(self, scenario: Scenario, draws: Sequence[Channels], seeds: Sequence[int]) -> list[Result]:
        if self._entry.many is None or type(self) is not Method:
            return super().plan_many(scenario, draws, seeds)
        return self._entry.many(scenario, draws, [method_generator(seed) for seed in seeds], **self.options)

    def controller(self, scenario: Scenario, seed: int) -> Controller:
        """Return a controller for one episode. Any `start` of the method is the last slot's design."""
        takes_start = "start" in inspect.signature(self._entry.function).parameters
        warm: dict[str, Any] = {}

        def plan_slot(channels: Channels) -> Result:
            result = self.plan(scenario, channels, seed, **warm)
            if takes_start and result.design is not None:
                warm["start"] = result.design
            return result

        return plan_slot


class _Function(Solver):
    """A user's callable as a solver. It sees what a method may know, and `evaluate` judges its design."""

    def __init__(self, function: Callable[[Scenario, Channels], Result]) -> None:
        self._function = function
        self.name = str(
            getattr(function, "name", None) or getattr(function, "__name__", type(function).__name__)
        )

    def ingredients(self) -> object:
        return self._function

    def plan(self, scenario: Scenario, channels: Channels, seed: int) -> Result:
        return self._function(scenario, channels)


class Sounded(Solver):
    """A `Sounder` as a solver. Only the loop gets the draw's channels and its seed."""

    _closed_loop = True

    def __init__(self, sounder: Sounder) -> None:
        self._sounder, self.name = sounder, sounder.name or type(sounder).__name__

    def ingredients(self) -> object:
        return self._sounder

    def own_seed(self, draw_seed: int) -> int:
        return draw_seed

    def check(self, scenario: Scenario) -> None:
        require_soundings(scenario)

    def plan(self, scenario: Scenario, channels: Channels, seed: int) -> Result:
        return self.plan_many(scenario, [channels], [seed])[0]

    def batch_size(self, scenario: Scenario) -> int:
        return draws_together(scenario) if isinstance(self._sounder, BatchSounder) else 1

    def plan_many(self, scenario: Scenario, draws: Sequence[Channels], seeds: Sequence[int]) -> list[Result]:
        sounder, rngs = self._sounder, list(map(method_generator, seeds))
        if isinstance(sounder, BatchSounder):
            return run_together(sounder, scenario, draws, rngs)
        return [
            Result(sounder.design(run_soundings(sounder, scenario, *pair)))
            for pair in zip(draws, rngs, strict=True)
        ]


def as_solver(method: MethodLike) -> Solver:
    if isinstance(method, Sounder) and not isinstance(method, Solver):
        return Sounded(method)
    if isinstance(method, str):
        try:
            return Method(method)
        except ValueError as error:
            raise ValueError(f"{error} (policies and run folders come from radcom_agents.load)") from None
    if not callable(method):
        raise ValueError(f"a method must be a name or a callable, got {method!r}")
    return method if isinstance(method, Solver) else _Function(method)


def has_own_call(solver: Solver) -> bool:
    """Whether a solver overrides `__call__`.

    Such a solver is called in place of its `plan`, on the estimate, and does not judge itself.
    """
    return type(solver).__call__ is not Solver.__call__


def judged(solver: Solver, scenario: Scenario, channels: Channels, seed: int) -> Result:
    """Call a solver and judge its design, with no way for it to see the truth or to judge itself."""
    if not has_own_call(solver):
        return solver(scenario, channels, seed)

    def call(planned: Scenario, known: Channels) -> Result:
        return solver(planned, known, method_seed(seed))

    return run_judged(call, scenario, channels, seed, solver.planned_scenario(scenario))


def solve(
    scenario: Scenario,
    channels: Channels | ChannelFunction,
    method: MethodLike | None = None,
    seed: int = 0,
    **options: Any,
) -> Result:
    """Solve one draw. `seed` fixes the method's random choices and any channel-estimation error.

    `docs/methods.md` lists the methods and their options. By default it is `descent` for the paper's
    problem, and `lagrangian` for any other. A problem with no solution is a status.
    `channels` may also be a function `(scenario, rng) -> Channels`, whose draw number `seed` is solved.
    """
    model = ChannelModel(channels) if callable(channels) else None
    draw: Any = model(model.tried(scenario), seed) if model else channels
    check_fit(scenario, draw)
    method = reference_method(scenario) if method is None else method
    if options and not isinstance(method, str):
        raise ValueError(
            f"options such as {next(iter(options))!r} go with a method's name, and not with a solver"
        )
    solver = Method(method, **options) if isinstance(method, str) else as_solver(method)
    return judged(solver.knowing(model) if model else solver, scenario, draw, seed)
