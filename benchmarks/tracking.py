"""The power at 5% outage on IRSRadcomTracking-v0. It resumes in results/tracking."""

import numpy as np
import pandas as pd
from scipy import stats

from radcom_agents import load
from radcom_baselines import benchmark
from radcom_env import scenario_of

EPISODES, OUTAGE = np.arange(50), 0.05
BACKOFFS_DB = {
    "descent": (1, 1.5, 1.75, 2, 2.5),
    "predictor": (1, 1.25, 1.5, 2),
    "tracking": (-0.15, 0, 0.15),
}


def power(rows: pd.DataFrame, episodes: np.ndarray) -> float:
    """The power at 5% outage over these episodes, interpolated in the log of the outage."""
    means = rows.set_index("draw").loc[episodes].groupby("backoff_db")[["power_dbm", "feasible"]].mean()
    return np.interp(
        -np.log(OUTAGE), -np.log(1 + 1e-9 - means["feasible"]), means["power_dbm"], np.nan, np.nan
    )


if __name__ == "__main__":
    scenario, before = scenario_of("IRSRadcomTracking-v0"), None
    for name, backoffs in BACKOFFS_DB.items():
        method, out = name if name == "descent" else load(name), f"results/tracking/{name}"
        rows = benchmark(scenario, [method], len(EPISODES), sweep={"backoff_db": backoffs}, out=out).rows
        print(f"{name}: {power(rows, EPISODES):.2f} dBm, {1e3 * rows['seconds'].median():.1f} ms a slot")
        if before is not None:
            saving = lambda some, pair=(before, rows): power(pair[0], some) - power(pair[1], some)  # noqa: E731
            found = stats.bootstrap([EPISODES], saving, n_resamples=999, vectorized=False, random_state=0)
            print(f"It saves {saving(EPISODES):.2f} dB {np.round(found.confidence_interval, 2)} on the last")
        before = rows
