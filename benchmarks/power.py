"""`descent` against the paper's algorithms, and under real hardware. Keeps its work in results/power."""

from radcom_baselines import benchmark
from radcom_baselines.study.tables import markdown, with_interval
from radcom_env import Scenario

CASE_I, NO_LIMIT = Scenario().case_i(), Scenario(correlation_limit=None)
COMPARISONS = {
    "case I": (CASE_I, "penalty", 200),
    "case I, M = 100": (CASE_I.replace(num_elements=100), "penalty", 200),
    "radar SINR 20 dB, no limit": (NO_LIMIT.replace(radar_sinr_db=20), "sdr-ao", 20),
    "d_x = 20 m, no limit": (NO_LIMIT.replace(irs_distance_m=20), "sdr-ao", 20),
    "ε = 1e-3": (Scenario(correlation_limit=1e-3), "sdr-ao", 20),
    "radar SINR 25 dB": (Scenario(radar_sinr_db=25), "sdr-ao", 20),
    "1 bit": (Scenario(phase_bits=1), "descent-rounded", 100),
    "2 bits": (Scenario(phase_bits=2), "descent-rounded", 100),
}

if __name__ == "__main__":
    table = [
        ["scenario", "draws", "descent (dBm)", "against", "its excess (dB)", "feasible", "descent no higher"]
    ]
    for i, (name, (scenario, method, draws)) in enumerate(COMPARISONS.items()):
        results = benchmark(scenario, ["descent", method], draws, out=f"results/power/{i}")
        ours, theirs = results.summary.itertuples()
        rows = results.rows.assign(power=results.rows["power_dbm"].where(results.rows["feasible"] == 1))
        power = rows.pivot(index="draw", columns="method", values="power").dropna(subset=method)
        excess = with_interval(theirs.gap_db, theirs.gap_low_db, theirs.gap_high_db)
        shares = (
            f"{ours.feasible:.0%}, {theirs.feasible:.0%}",
            f"{(power['descent'] <= power[method]).sum()} of {len(power)}",
        )
        table.append([name, str(draws), f"{ours.power_dbm:.2f}", method, excess, *shares])
    print(markdown(table))
