"""The back-off that keeps a method's outage at a chosen level."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from radcom_baselines.methods import MethodLike, reference_method
from radcom_baselines.study.failures import NOT_RUN
from radcom_baselines.study.run import benchmark
from radcom_env import Channels, Scenario, checks
from radcom_env.envs.registry import TRACKING_STEPS
from radcom_env.propagation.own_model import ChannelFunction, as_source
from radcom_env.scenario import SINR_DEMANDS
from radcom_env.seeds import TUNING_SEED

_COARSE_DB = (-4.0, -2.0, 0.0, 1.0, 2.0, 4.0, 7.0, 11.0, 16.0)
_BISECTIONS = 5


def calibrate_backoff(
    scenario: Scenario,
    method: MethodLike | None = None,
    outage: float = 0.05,
    draws: int | None = None,
    *,
    channels: Sequence[Channels] | ChannelFunction | None = None,
    slots: int = TRACKING_STEPS,
    workers: int | None = 1,
) -> float:
    """Find the least `backoff_db` at which a method's outage is at most `outage`, on tuning draws.

    By default 200 draws, or 20 episodes of a moving scenario. Given draws are used as they are, so
    report on others; a channel function makes tuning draws.
    Raises a ValueError where the errors leave a floor above `outage`.
    """
    method = reference_method(scenario) if method is None else method
    if not any(map(scenario.uses, SINR_DEMANDS)):
        raise ValueError(f"a back-off raises {', '.join(SINR_DEMANDS)}, and this scenario has none of them")
    outage = checks.number("outage", outage, 0, 1)
    source = as_source(channels) or None
    given = isinstance(source, Sequence)
    count = draws or (len(source or ()) if given else 20 if scenario.is_moving else 200)
    options: dict[str, Any] = {"channels": source, "first_draw": 0 if given else TUNING_SEED}
    measured: dict[float, float] = {}

    def suffices(backoff_db: float) -> bool:
        tried = scenario.replace(backoff_db=backoff_db)
        results = benchmark(tried, [method], count, slots=slots, workers=workers, progress=False, **options)
        rows = list(results.records())
        if undone := [row["error"] for row in rows if row["status"] == NOT_RUN]:
            raise OSError(f"the calibration's trials could not be run: {undone[0]}")
        measured[backoff_db] = 1 - float(np.mean([row["feasible"] for row in rows]))
        return measured[backoff_db] <= outage + 1e-12

    high = next(filter(suffices, _COARSE_DB), None)
    if high is None:
        raise ValueError(
            f"no back-off up to {_COARSE_DB[-1]:g} dB reaches an outage of {outage:.1%}; "
            f"the lowest was {min(measured.values()):.1%}"
        )
    low = max((tried for tried in measured if tried < high), default=high)
    for _ in range(_BISECTIONS if low < high else 0):
        middle = (low + high) / 2
        low, high = (low, middle) if suffices(middle) else (middle, high)
    return high
