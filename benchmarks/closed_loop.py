"""The figures of docs/loop-results.md. It resumes in runs/loop and results/loop: clear those after an edit.

Usage: closed_loop.py train RUN [SEED...] | report TASK... | swap TASK... | second_setting
       closed_loop.py tune TASK [SETTING...]
"""

import sys
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from loop_settings import ONE_USER, STREET, street_for_reports, street_for_training, two_random_hops

from radcom_agents import load, train
from radcom_agents.suites.bootstrap import estimate, mean
from radcom_baselines import Method, benchmark, solve
from radcom_baselines.loop.bayes import Bayes, Tuning
from radcom_baselines.loop.climbing import tensor
from radcom_env import Scenario, db, draw_channels, scenario_of
from radcom_env.loop.draws import Statistics
from radcom_env.seeds import TUNING_SEED

PILOTS, SEARCH = scenario_of("IRSRadcomPilots-v0"), scenario_of("IRSRadcomSearch-v0")


class Task(NamedTuple):
    """A scenario, the runs and controls that are compared on it, and the tuning of `bayes` there."""

    scenario: Scenario
    runs: tuple[str, ...]
    controls: tuple[str, ...] = ("bayes", "beam-sweep", "lmmse")
    tuning: dict[str, float] | None = None
    channels: Any = None  # for training and tuning


_BOTH, _OWN = ("recurrent-pilots", "fixed-pilots"), ("bayes", "beam-sweep", "oracle")
_VARIANTS = {
    f"{name}-{T}": Task(scenario.replace(soundings=T), (f"{name}-{T}",), _OWN, tuning, channels)
    for T, on_the_street in {3: {"boost": 2.5}, 5: {"temperature": 3.5}}.items()
    for name, scenario, tuning, channels in [
        ("random-phase", PILOTS.replace(random_sight_phase=True), None, None),
        ("weak-sight", PILOTS.replace(rician_factor_db=0), None, None),
        ("2-bit", PILOTS.replace(phase_bits=2), None, None),
        ("street", STREET, {"gain_variance": 0.0375, "choosiness": 0.8} | on_the_street, street_for_training),
    ]
}
TASKS = {
    "T=5": Task(PILOTS, _BOTH, ("bayes", "beam-sweep", "lmmse", "oracle")),
    **{f"T={count}": Task(PILOTS.replace(soundings=count), _BOTH) for count in (2, 3)},
    **{f"T={count}": Task(PILOTS.replace(soundings=count), _BOTH[:1]) for count in (10, 20)},
    **{f"K={count}": Task(PILOTS.replace(num_users=count), _BOTH[:1]) for count in (2, 6)},
    **{f"cap={dbm}": Task(PILOTS.replace(max_power_dbm=dbm), _BOTH[:1]) for dbm in (15, 25)},
    **{run: Task(PILOTS, (run,), ()) for run in ("ten-minutes", "ppo-pilots")},
    "told": Task(PILOTS.replace(soundings=None), (), ("random-phases",)),
    "search": Task(SEARCH, ("recurrent-search",), _OWN),
    **_VARIANTS,
    **{f"one-user-{T}": Task(ONE_USER.replace(soundings=T), (), (), None, two_random_hops) for T in (3, 5)},
}
_SHIPPED = {"polish": 30, "variety": 0.8, "steps": 450_000, "fixed_share": 1 / 3}
_SEARCHING = _SHIPPED | {"variety": 0.3, "steps": 300_000, "fixed_share": 1 / 6}
_IN_PACKAGE = (*_BOTH, "recurrent-search", "ppo-pilots")  # their seed 0 is the shipped policy
# The task that each run trains on, and its arguments for `train`.
RUNS: dict[str, tuple[str, dict[str, Any]]] = {
    "recurrent-pilots": ("T=5", {"settings": _SHIPPED}),
    "fixed-pilots": ("T=5", {"settings": _SHIPPED | {"adapts": False}}),
    "recurrent-search": ("search", {"settings": _SEARCHING}),
    "ten-minutes": ("T=5", {"minutes": 10}),
    "ppo-pilots": ("T=5", {"algorithm": "ppo", "settings": {"steps": 12_000_000, "ent_coef": 0.04}}),
    **{one: (one, {"settings": {"polish": 30}}) for one in _VARIANTS},
    **{one: (one, {}) for one in ("one-user-3", "one-user-5")},
}


def trained(name: str, *seeds: str) -> list[Any]:
    """A run's policies, by default for three seeds. They have the last weights: no validation picks them."""
    task, options = TASKS[RUNS[name][0]], {"algorithm": "recurrent", **RUNS[name][1]}
    options |= {"scenario": task.scenario, "channels": task.channels, "evaluations": 1, "evaluation_draws": 4}

    def policy(seed: str) -> Any:
        if seed == "0" and name in _IN_PACKAGE:
            return load(name)
        return load(train(f"runs/loop/{name}/seed-{seed}", seeds=[int(seed)], **options)[0])

    return [policy(seed) for seed in seeds or "012"]


def _run(scenario: Scenario, seeds: list[Any], out: str | None, **options: Any) -> tuple[np.ndarray, str]:
    """Each seed's objective on each draw, or 0 where a demand is missed; and its feasible share and time."""
    folder = out and Path("results/loop", out)
    rows = benchmark(scenario, {"seed": seeds}, out=folder, workers=1, progress=False, **options).rows
    assert not rows["error"].any(), rows["error"].max()
    values = (rows["objective_value"].fillna(0) * rows["feasible"]).to_numpy().reshape(-1, len(seeds)).T
    return (
        values,
        f"{rows['feasible'].mean():.1%} feasible, {1e3 * rows['seconds'].median():.1f} ms in a batch",
    )


def _mean(values: np.ndarray) -> str:
    """The mean as text, with a 95% interval over draws and training seeds."""
    found = estimate(mean, values[None])
    return f"{found.value:.3f} ± {found.high - found.value:.3f}"


def report(*names: str) -> None:
    """Each method's mean and time, and each policy's paired lead over the best control."""
    for name in names:
        task, found = TASKS[name], {}
        assert task.runs or task.controls, f"{name} is for second_setting"
        draws = street_for_reports() if task.channels else None
        known = {"statistics": task.channels} if draws else {}
        own = {"bayes": known | {"tuning": task.tuning}, "beam-sweep": known, "lmmse": known}
        methods = {one: [Method(one, **own.get(one, {}))] for one in task.controls}
        for run in task.runs:
            methods[run] = trained(run)
            if run != "fixed-pilots" and getattr(methods[run][0], "polish", 0):
                methods[f"{run}, unpolished"] = [one.polished(0) for one in methods[run]]
        for label, seeds in methods.items():
            options = {"channels": draws} if draws else {"draws": 2000}
            found[label], facts = _run(task.scenario, seeds, f"{name}/{label}", **options)
            some = (draws or [draw_channels(task.scenario, i) for i in range(9)])[:9]
            alone = np.median([solve(task.scenario, draw, seeds[0]).seconds for draw in some])
            line = f"{name}, {label}: {_mean(found[label])}, seeds {found[label].mean(1).round(3)}, {facts}"
            rivals = [found[one] for one in task.controls if one != "oracle" and label not in task.controls]
            lead = f", lead {_mean(found[label] - max(rivals, key=np.mean))}" if rivals else ""
            print(f"{line}, {1e3 * alone:.0f} ms alone{lead}", flush=True)
        if found.keys() >= set(_BOTH):
            print(f"{name}, adapting adds {_mean(found[_BOTH[0]] - found[_BOTH[1]])}", flush=True)


class Borrowing(Bayes):
    """`bayes`, with the soundings of a policy in place of its own."""

    def __init__(self, policy: Any, task: Task) -> None:
        super().__init__(Tuning().changed(task.tuning or {}), Statistics(task.channels))
        self.policy = policy

    def start_many(self, scenario: Scenario, seeds: Any) -> None:
        super().start_many(scenario, seeds)
        self.policy.start_many(scenario, seeds)

    def sound_many(self, heard: Any) -> Any:
        if heard is not None:
            self._update(heard)
        sounding = self.policy.sound_many(heard)
        self._phases = tensor(sounding.phases)
        return sounding


def swap(*names: str) -> None:
    """How much of the lead of a task's first network `bayes` gains from that network's soundings alone."""
    for name in names:
        task = TASKS[name]
        (policy,) = trained(task.runs[0], "0")
        bayes = Method("bayes", tuning=task.tuning, statistics=task.channels)
        options = {"channels": street_for_reports()} if task.channels else {"draws": 2000}
        methods = bayes, Borrowing(policy, task), policy
        own, borrowed, network = (_run(task.scenario, [one], None, **options)[0] for one in methods)
        print(f"{name}: the soundings add {_mean(borrowed - own)}, the design {_mean(network - borrowed)}")


def second_setting() -> None:
    """The mean beamforming gain in dB, and the gain (Σ |h₁ h₂|)² with the channels known."""
    draws = 20_000
    channels = [two_random_hops(ONE_USER, np.random.default_rng(i)) for i in range(draws)]
    ceiling = np.mean([abs(one.irs_user @ np.diagflat(one.bs_irs)).sum() ** 2 for one in channels])
    for name in ("one-user-3", "one-user-5"):
        gains, facts = _run(TASKS[name].scenario, trained(name), name, channels=two_random_hops, draws=draws)
        levels = db(np.array(estimate(mean, gains[None]))).round(2), db(gains.mean(1)).round(2)
        print(
            f"{name}: mean and interval {levels[0]}, seeds {levels[1]}, known {db(ceiling):.2f} dB, {facts}"
        )


def tune(name: str, *settings: str) -> None:
    """What each setting of `bayes` gains on tuning draws when it is 2.5 times as small or as large."""
    task, usual = TASKS[name], Tuning().changed(TASKS[name].tuning or {})._asdict()

    def rates(**changes: Any) -> np.ndarray:
        options = {"draws": 512, "first_draw": TUNING_SEED, "channels": task.channels}
        return _run(task.scenario, [Method("bayes", tuning=usual | changes)], None, **options)[0]

    before = rates()
    for setting in settings or usual:
        for value in (type(usual[setting])(usual[setting] * factor) for factor in (0.4, 2.5)):
            print(f"{name}, {setting}={value:g}: {_mean(rates(**{setting: value}) - before)}", flush=True)


if __name__ == "__main__":
    commands = {one.__name__: one for one in (report, swap, second_setting, tune)} | {"train": trained}
    commands[sys.argv[1]](*sys.argv[2:])
