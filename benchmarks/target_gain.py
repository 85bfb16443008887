"""Fits the second reading of the paper: the target gain at which Algorithm 2 crosses no-IRS at 45 m.

It uses tuning draws, which the reproduction never sees. Keeps its work in results/target-gain.
"""

import numpy as np

from radcom_baselines import benchmark
from radcom_baselines.study.statistics import mean_with_interval
from radcom_baselines.study.tables import markdown, with_interval
from radcom_env import Scenario
from radcom_env.seeds import TUNING_SEED

DRAWS = 32
GAINS_DB = (-109, -111, -113)
AT_THE_CROSSING = Scenario(irs_distance_m=45, correlation_limit=None)

if __name__ == "__main__":
    rows = benchmark(
        AT_THE_CROSSING,
        ["sdr-ao", "no-irs"],
        DRAWS,
        first_draw=TUNING_SEED,
        sweep={"target_gain_db": GAINS_DB},
        out="results/target-gain",
    ).rows
    power = rows[rows["feasible"] == 1].pivot(
        index=["target_gain_db", "draw"], columns="method", values="power_dbm"
    )
    excess = (power["sdr-ao"] - power["no-irs"]).dropna()
    curve = np.array([mean_with_interval(excess[gain].to_numpy()) for gain in GAINS_DB])
    table = [["target gain (dB)", "draws solved", "Algorithm 2 above no-IRS (dB)"]]
    for gain, figures in zip(GAINS_DB, curve, strict=True):
        table.append([str(gain), str(len(excess[gain])), with_interval(*figures, "+.2f")])
    print(markdown(table))
    print("They cross at", with_interval(*(np.interp(0, one, GAINS_DB, np.nan, np.nan) for one in curve.T)))
