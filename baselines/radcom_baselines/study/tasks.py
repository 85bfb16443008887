"""A task of a study: how it travels to a worker, and how it is run there."""

import hashlib
import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace
from types import ModuleType
from typing import Any

import cloudpickle
from threadpoolctl import threadpool_limits

from radcom_baselines.methods import Solver, as_solver
from radcom_baselines.study.failures import failure
from radcom_baselines.study.measures import Measure
from radcom_baselines.study.origins import is_library, is_ours
from radcom_baselines.study.trial import Draw, Row, run_trials
from radcom_env import Channels, Scenario, draw_channels
from radcom_env.propagation.own_model import ChannelModel


@dataclass(frozen=True)
class Task:
    """The trials of one method at one point that run together, in a form that travels to a worker."""

    point: int
    draws: Sequence[int]
    method: int
    scenario: Scenario | bytes  # what may hold a user's code is pickled once, where it has to travel
    channels: Sequence[Channels] | Draw | bytes
    slots: int
    solver: Solver | bytes
    measures: Sequence[Measure] | bytes
    histories: bool


# This process's solvers and scenarios, so that a policy is rebuilt and kernels are loaded only once.
_unpickled: dict[bytes, Any] = {}


def packed(thing: Solver | Scenario | ChannelModel | Sequence[Measure]) -> bytes:
    """Pickle something for a worker.

    Users' functions and their helpers travel as code, since workers may lack the user's modules.
    """
    if isinstance(thing, Scenario):
        what, functions = "a function of the scenario", bool(thing.constraints) or callable(thing.objective)
    elif isinstance(thing, ChannelModel):
        what, functions = thing.title, True
    else:
        what, functions = ("a method", False) if isinstance(thing, Solver) else ("a measure", bool(thing))
    registered = cloudpickle.list_registry_pickle_by_value()
    own = [
        module
        for name, module in (list(sys.modules.items()) if functions else ())
        if type(module) is ModuleType and module.__name__ == name and name not in registered
        if hasattr(module, "__file__") and not is_library(module) and not is_ours(module)
    ]
    try:
        for module in own:
            cloudpickle.register_pickle_by_value(module)
        return bytes(cloudpickle.dumps(thing))
    except Exception as error:
        raise ValueError(f"{what} cannot be sent to other processes ({error}); use workers=1") from error
    finally:
        for module in own:
            cloudpickle.unregister_pickle_by_value(module)


def _unpacked(thing: Any) -> Any:
    if not isinstance(thing, bytes):
        return thing
    key = hashlib.sha256(thing).digest()
    if key not in _unpickled:
        if len(_unpickled) > 256:
            _unpickled.clear()
        _unpickled[key] = cloudpickle.loads(thing)
        if isinstance(_unpickled[key], Solver):
            threadpool_limits(1)
            warm_up()
    return _unpickled[key]


def warm_up() -> None:
    """Load the compiled kernels, so that no trial's time includes that."""
    scenario = Scenario(num_elements=2, num_users=1).case_i()
    for method in ("descent", "penalty"):
        as_solver(method)(scenario, draw_channels(scenario, 0))


def run_task(task: Task) -> list[Row]:
    """Run a task, and return its rows. A failure becomes a row; a failed batch is retried draw by draw."""
    try:
        solver, scenario, channels, measures = map(
            _unpacked, (task.solver, task.scenario, task.channels, task.measures)
        )
        return run_trials(solver, scenario, task.draws, channels, task.slots, measures, task.histories)
    except Exception as error:
        if len(task.draws) == 1:
            return [failure(error)]
    own = [
        task.channels[i : i + 1] if isinstance(task.channels, list) else task.channels
        for i in range(len(task.draws))
    ]
    return [run_task(replace(task, draws=[draw], channels=own[i]))[0] for i, draw in enumerate(task.draws)]
