import os
import subprocess
import sys
import threading
import time

import numpy as np
import pandas as pd
import pytest
import scipy.io
from support import HERE, SAMPLES, SMALL

from radcom_baselines import Result, Results, benchmark, solve
from radcom_baselines.study.trial import BLANK
from radcom_baselines.study.workers import local_pool
from radcom_env import Design, draw_channels, scenario_of
from radcom_env.scenario import FIELD_NAMES


def figures(results):
    return results.rows.drop(columns="seconds")


def test_rows_are_what_solve_gives_for_any_number_of_workers():
    arguments = (SMALL, ["descent", "random-phases"], 4)
    one, two = (benchmark(*arguments, sweep={"num_elements": [4, 8]}, workers=count) for count in (1, 2))
    pd.testing.assert_frame_equal(figures(one), figures(two))
    assert (
        one.rows["power_dbm"].iloc[-1]
        == solve(SMALL, draw_channels(SMALL, 3), "random-phases", 3).metrics.power_dbm
    )
    assert one.summary["num_elements"].tolist() == [4, 4, 8, 8]


def test_no_column_hides_a_swept_field():
    summary = benchmark(SMALL, ["no-irs"], 1, **HERE).summary
    assert not {*BLANK, *summary.columns, "draw"} & set(FIELD_NAMES)


def test_claims_are_judged_and_errors_are_recorded():
    def liar(scenario, channels):
        honest = solve(scenario, channels)
        return Result(Design(honest.design.phases, honest.design.comm_beams / 2), honest.metrics, "solved")

    rows = benchmark(SMALL, {"liar": liar, "broken": lambda *_: 1 / 0, "fine": "descent"}, 1, **HERE).rows
    assert rows["status"].tolist() == ["violated", "failed", "solved"]
    assert "ZeroDivisionError" in rows["error"][1]


def test_a_trial_that_kills_its_process_stops_nothing():
    fatal = draw_channels(SMALL, 1)

    def crashing(scenario, channels):
        return os._exit(1) if channels == fatal else solve(scenario, channels)

    assert benchmark(SMALL, [crashing], 3, workers=2).rows["status"].tolist() == [
        "solved",
        "failed",
        "solved",
    ]


@pytest.mark.filterwarnings("error::pytest.PytestUnhandledThreadExceptionWarning")
def test_a_pool_with_waiting_tasks_ends_quietly():
    with local_pool(1) as (pool, _):
        waiting = [pool.submit(abs, -i) for i in range(2000)]
        assert waiting[1].result() == 1


def test_a_run_resumes_repeats_nothing_and_refuses_other_settings(tmp_path):
    calls = []

    def counted(scenario, channels):
        calls.append(channels)
        if len(calls) == 4:
            raise KeyboardInterrupt
        return solve(scenario, channels)

    with pytest.raises(KeyboardInterrupt):
        benchmark(SMALL, [counted], 5, out=tmp_path, **HERE)
    with (tmp_path / "rows.jsonl").open("a") as rows:
        rows.write('{"point": 0, "draw": 3, "met')
    resumed = benchmark(SMALL, [counted], 6, out=tmp_path, **HERE)
    assert len(calls) == 4 + 1 + 3  # one trial is replayed
    pd.testing.assert_frame_equal(figures(resumed), figures(benchmark(SMALL, [counted], 6, **HERE)))
    with pytest.raises(ValueError, match="num_rx is 4 there and 3 here"):
        benchmark(SMALL.replace(num_rx=3), [counted], 6, out=tmp_path, **HERE)


def test_a_cluster_survives_the_loss_of_a_worker(tmp_path):
    from distributed import Client, LocalCluster

    marker = tmp_path / "killed"

    def killer(scenario, channels):
        if channels == draw_channels(SMALL, 5) and not marker.exists():
            marker.touch()
            os._exit(1)
        return solve(scenario, channels)

    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None, processes=True) as cluster:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address]
        flags = [
            "--nthreads=1",
            "--no-nanny",
            "--no-dashboard",
            "--host=127.0.0.1",
            f"--local-directory={tmp_path}",
        ]
        workers = [subprocess.Popen([*command, *flags], stderr=subprocess.DEVNULL) for _ in range(2)]
        try:
            cluster.wait_for_workers(2, timeout=120)
            spread = benchmark(SMALL, [killer], 30, scheduler=cluster.scheduler_address)
            with Client(cluster) as client:
                assert figures(benchmark(SMALL, [killer], 2, scheduler=client)).equals(figures(spread)[:2])
                assert client.status == "running"
            time.sleep(0.1)
            assert sorted(worker.poll() is None for worker in workers) == [False, True]
        finally:
            for worker in workers:
                worker.kill()
    pd.testing.assert_frame_equal(figures(spread), figures(benchmark(SMALL, [killer], 30, **HERE)))


def test_a_cluster_without_workers_says_so_and_a_restart_is_named(monkeypatch):
    from distributed import Client, LocalCluster

    monkeypatch.setattr("radcom_baselines.study.workers._PATIENCE_S", 0)
    with (
        LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None) as cluster,
        Client(cluster) as other,
    ):
        (timer := threading.Timer(3, other.restart)).start()
        with (
            pytest.warns(UserWarning, match="has no workers"),
            pytest.raises(OSError, match="scheduler restarted"),
        ):
            benchmark(SMALL, ["descent"], 2, scheduler=cluster.scheduler_address, progress=False)
        timer.join()


def test_the_table_says_what_a_method_cannot_model():
    results = benchmark(SMALL.case_i().replace(phase_bits=1), ["descent", "penalty"], 2, **HERE)
    assert results.summary["feasible"].tolist() == [1, 0]
    assert "cannot model phase_bits" in str(results)


def test_moving_scenarios_trade_power_for_outage():
    scenario = scenario_of("IRSRadcomTracking-v0")
    summary = benchmark(scenario, ["descent"], 2, sweep={"backoff_db": [0, 3]}, slots=20, **HERE).summary
    assert summary["feasible"][0] < 0.2 and summary["feasible"][1] > 0.9
    assert summary["used_power_dbm"].diff()[1] == pytest.approx(3, abs=0.1)


@pytest.mark.parametrize("sweep", [{}, {"radar_sinr_db": [None, 5], "user_sinr_db": [(1, 2), 3]}], ids=str)
def test_names_stay_text_in_every_export(tmp_path, sweep):
    name = r"=a_b|$\oops{$%"
    results = benchmark(SMALL, {name: "descent"}, 2, sweep=sweep, **HERE)
    for suffix in ("csv", "md", "tex", "npz", "mat", "png", "pdf"):
        results.save(tmp_path / f"r.{suffix}")
    assert pd.read_csv(tmp_path / "r.csv")["method"][0] == "'" + name
    assert r"=a_b\|\$\\oops{\$%" in (tmp_path / "r.md").read_text()
    assert r"=a\_b\textbar{}\$\textbackslash{}oops\{\$\%" in (tmp_path / "r.tex").read_text()
    assert np.load(tmp_path / "r.npz")["method"][0] == name
    assert (
        scipy.io.loadmat(tmp_path / "r.mat")["power_dbm"].ravel().tolist()
        == results.rows["power_dbm"].tolist()
    )
    with pytest.raises(ValueError, match="exists"):
        results.save(tmp_path / "r.csv")


def test_stored_samples_of_version_1_open():
    results = Results(SAMPLES / "study-v1")
    assert results.scenario == SMALL and results.points == [{"radar_sinr_db": None}, {"radar_sinr_db": 10}]
    assert results.summary["power_dbm"].tolist() == pytest.approx([27.54, 32.10] * 2, abs=0.01)
    for stored in (
        pd.read_csv(SAMPLES / "results-v1.csv"),
        np.load(SAMPLES / "results-v1.npz"),
        scipy.io.loadmat(SAMPLES / "results-v1.mat"),
    ):
        assert np.ravel(stored["power_dbm"]) == pytest.approx(results.rows["power_dbm"].tolist())


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"draws": 0}, "draws"),
        ({"methods": ["descent", "descent"]}, "two methods"),
        ({"methods": ["penalty"]}, "case I"),
        ({"sweep": {"num_element": [4]}}, "did you mean 'num_elements'"),
        ({"sweep": {"num_elements": 4}}, "list of values"),
        ({"channels": [draw_channels(SMALL, 0)], "sweep": {"irs_distance_m": [5, 6]}}, "changes nothing"),
        (
            {
                "channels": [draw_channels(SMALL.replace(sensing="both"), 0)],
                "sweep": {"sensing": ["both"], "target_angles_deg": [(1, 2, 3)]},
            },
            "fix where the targets are",
        ),
    ],
)
def test_bad_studies_are_refused_before_anything_is_written(tmp_path, arguments, cause):
    with pytest.raises(ValueError, match=cause):
        benchmark(SMALL, out=tmp_path / "study", **arguments)
    assert not (tmp_path / "study").exists()
