"""The two readings of the paper. They differ in the targets' gain, whose unit the paper leaves open."""

from radcom_env import Scenario

CROSSING_M = 45  # where the paper's Algorithm 2 crosses no-IRS
# Fitted to that crossing alone, on tuning draws, by benchmarks/published.py.
FITTED_TARGET_GAIN_DB = -111.5
READINGS = ("stated", "fitted")


def read_as(reading: str, scenario: Scenario) -> Scenario:
    return scenario.replace(target_gain_db=FITTED_TARGET_GAIN_DB) if reading == "fitted" else scenario
