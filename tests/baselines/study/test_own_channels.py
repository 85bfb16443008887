"""A channel model as a function, and sweeps of parameters of one's own."""

from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from support import HERE, SMALL

from radcom_agents import RadcomVecEnv, train
from radcom_baselines import Results, benchmark, calibrate_backoff, solve
from radcom_baselines.study.sweeps import points_of
from radcom_cli.main import main
from radcom_env import Channels, db, draw_channels, rician_fading
from radcom_env.propagation.own_model import ChannelModel

SETTINGS = {"gain": 1e-8, "blocked_seed": None}
SOURCE = """
from radcom_env import draw_channels
def farther(scenario, rng, loss_db=0):
    return draw_channels(scenario.replace(reference_gain_db=-30 - loss_db, irs_distance_m=50), rng)
"""


def rayleigh(scenario, rng, loss_db=0.0):
    K, M, Nt, Nr = scenario.num_users, scenario.num_elements, scenario.num_tx, scenario.num_rx
    gain = SETTINGS["gain"] * 10 ** (-loss_db / 10)
    if rng.bit_generator.seed_seq.entropy == SETTINGS["blocked_seed"]:
        gain /= 2
    shapes = {"bs_user": (K, Nt), "irs_user": (K, M), "bs_irs": (M, Nt), "irs_bs": (Nr, M)}
    links = {name: rician_fading(rng, np.ones(shape), -np.inf, gain) for name, shape in shapes.items()}
    return Channels(**links, target_gains=np.full(scenario.num_targets, 1e-5))


def draw(seed, scenario=SMALL):
    return rayleigh(scenario, np.random.default_rng(seed))


def test_draw_i_is_the_same_in_solve_benchmark_and_every_environment():
    sweep = {"num_elements": [4, 8]}
    rows = benchmark(SMALL, ["descent"], 2, first_draw=5, sweep=sweep, channels=rayleigh, **HERE).rows
    powers = [solve(SMALL, source, seed=6).metrics.power_dbm for source in (rayleigh, draw(6))]
    assert powers == [rows["power_dbm"].iloc[-1]] * 2
    single = gym.make("IRSRadcom-v0", scenario=SMALL, channels=rayleigh).unwrapped
    vector = gym.make_vec("IRSRadcom-v0", 2, scenario=SMALL, channels=rayleigh)
    stable = RadcomVecEnv(num_envs=2, scenario=SMALL, channels=rayleigh)
    single.reset(seed=6), vector.reset(seed=5), stable.seed(5), stable.reset()
    assert single.channels == vector.get_attr("channels")[1] == stable.get_attr("channels")[1] == draw(6)
    single.reset()
    assert single.channels != draw(6)


def test_workers_give_the_same_rows():
    study = partial(
        benchmark, SMALL, ["no-irs"], 2, sweep={"loss_db": [0, 10]}, channels=rayleigh, progress=False
    )
    here, there = (study(workers=count).rows["power_dbm"].to_numpy() for count in (1, 2))
    assert (here == there).all()
    assert here[3] == solve(SMALL, partial(rayleigh, loss_db=10), "no-irs", seed=1).metrics.power_dbm


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (lambda scenario, rng: draw(rng.integers(9), SMALL.replace(num_elements=5)), "num_elements=5"),
        (lambda scenario, rng: rayleigh(scenario, np.random.default_rng()), "all randomness"),
        (lambda scenario, rng: [rayleigh(scenario, rng)], "must return one Channels"),
        (lambda scenario: None, "raised TypeError"),
    ],
)
def test_a_faulty_function_is_named_before_any_work(tmp_path, function, words):
    for call in (
        partial(benchmark, SMALL, out=tmp_path / "study"),
        partial(gym.make, "IRSRadcom-v0", scenario=SMALL),
        partial(solve, SMALL),
        partial(calibrate_backoff, SMALL),
        partial(train, tmp_path / "run", "ppo", SMALL),
    ):
        with pytest.raises(ValueError, match=f"channel function .*test_own_channels.py.*{words}"):
            call(channels=function)
    assert not any(tmp_path.iterdir())


def test_a_draw_that_fails_later_is_no_outage():
    def fragile(scenario, rng):
        return rayleigh(scenario, rng, 1 / (rng.bit_generator.seed_seq.entropy - 3))

    with pytest.warns(UserWarning, match="fragile.*ZeroDivisionError"):
        summary = benchmark(SMALL, ["no-irs"], 4, channels=fragile, **HERE).summary
    assert summary[["feasible", "not_run"]].to_numpy().tolist() == [[1, 1]]


@pytest.mark.parametrize("edit", [{"gain": 1.01e-8}, {"blocked_seed": 5}], ids=["every draw", "one draw"])
def test_a_stored_study_names_the_function_and_notices_an_edit(tmp_path, monkeypatch, edit):
    study = partial(benchmark, SMALL, ["no-irs"], channels=rayleigh, out=tmp_path, **HERE)
    first = study(6).rows
    assert study(7).rows[:6].equals(first)
    measure = partial(Results(tmp_path).measure, watts=lambda signals: signals.power_w)
    assert db(measure(channels=rayleigh).rows["watts"][5]) + 30 == pytest.approx(first["power_dbm"][5])
    with pytest.raises(ValueError, match="channel function rayleigh, and a file holds no code"):
        measure()
    for name, value in edit.items():
        monkeypatch.setitem(SETTINGS, name, value)
    for call in (partial(study, 7), partial(measure, channels=rayleigh)):
        with pytest.raises(ValueError, match="rayleigh has other code or data"):
            call()


@pytest.mark.parametrize(
    "sweep",
    [
        {"irs_distance_m": [10, 20]},
        {"num_elements": [4, 8], "rician_factor_db": [0, 10]},
        [{"num_elements": 4, "irs_distance_m": 10}, {"num_elements": 8, "irs_distance_m": 20}],
    ],
)
def test_a_field_that_the_function_ignores_cannot_be_swept(sweep):
    with pytest.raises(ValueError, match="changes nothing, since the channel function rayleigh"):
        benchmark(SMALL, ["no-irs"], 1, sweep=sweep, channels=rayleigh, **HERE)
    own, built_in = (
        benchmark(SMALL, ["no-irs"], 1, sweep=sweep, channels=one, **HERE) for one in (draw_channels, None)
    )
    assert own.rows["power_dbm"].equals(built_in.rows["power_dbm"])


def test_swept_values_reach_the_function_in_every_use(tmp_path):
    def custom(scenario, rng, loss=np.zeros(1), irs_distance_m=8):  # noqa: B008
        return rayleigh(scenario, rng, float(loss() if callable(loss) else loss.sum()) + irs_distance_m)

    study = partial(benchmark, SMALL, ["no-irs"], 1, channels=custom, **HERE)
    sweep = [{"irs_distance_m": 3}, {"loss": np.ones(2)}, {"loss": lambda: 1}, {"loss": lambda: 4}]
    rows = study(sweep=sweep, out=tmp_path).measure(channels=custom, watts=lambda one: one.power_w).rows
    expected = [
        solve(SMALL, partial(rayleigh, loss_db=loss), "no-irs").metrics.power_w for loss in (3, 10, 9, 12)
    ]
    assert rows["watts"].tolist() == pytest.approx(expected)
    assert rows["loss"].tolist()[2:] == ["<lambda> (1)", "<lambda> (2)"]
    with pytest.raises(ValueError, match="call benchmark again"):
        Results(tmp_path).measure(channels=custom, watts=lambda one: one.power_w)
    with pytest.warns(UserWarning, match="bs_irs_exponent changes along the sweep"):
        benchmark(
            lambda x: SMALL.replace(user_sinr_db=x, bs_irs_exponent=x),
            ["no-irs"],
            1,
            sweep={"x": [2, 3]},
            channels=rayleigh,
            **HERE,
        )


def test_a_calibration_keeps_the_swept_values_of_the_function():
    seen = set()

    def watched(scenario, rng, loss_db=0):
        seen.add(loss_db)
        return rayleigh(scenario, rng)

    [point] = points_of(SMALL, [{"loss_db": 7}], ChannelModel(watched))
    calibrate_backoff(SMALL, "no-irs", draws=2, channels=point.model)
    assert seen == {7}


def test_a_radar_demand_is_labelled_as_its_field_holds_it():
    with pytest.raises(ValueError, match="names a value twice"):
        benchmark(SMALL, ["no-irs"], 1, sweep={"radar_sinr_db": [10, 10.0]}, **HERE)


def lit(signals, watts):
    return db(signals.beampattern(20) / watts)


def test_a_parameter_of_one_s_own_labels_the_table_and_the_axis(tmp_path):
    def problem(level_db):
        return SMALL.replace(user_sinr_db=level_db, radar_sinr_db=level_db - 30)

    study = partial(benchmark, methods=["no-irs"], draws=1, **HERE)
    study(problem, sweep={"level_db": np.array([0, 10]), "num_tx": [4, 6]}, out=tmp_path)
    results = Results(tmp_path).measure(least=lambda signals: db(signals.user_sinr.min()))
    assert results.swept == ["level_db", "num_tx"] and str(results).startswith("level_db")
    assert results.rows["least"].tolist() == pytest.approx([0, 0, 10, 10], abs=0.01)
    assert results.plot().axes[0].get_xlabel() == "level (dB)"
    with pytest.raises(ValueError, match="sweeping level changes nothing"):
        study(lambda level: SMALL, sweep={"level": [1, 2]})
    with pytest.raises(ValueError, match="a column power already"):
        study(lambda power: problem(power), sweep={"power": [1, 2]})
    swept = study(SMALL, sweep={"constraints": [[partial(lit, watts=watts)] for watts in (0.25, 0.75)]})
    assert swept.rows["constraints"].tolist() == ["lit(watts=0.25)", "lit(watts=0.75)"]


@pytest.mark.parametrize("algorithm", ["ppo", "unrolled"])
def test_training_gets_fresh_draws_that_no_report_uses(tmp_path, algorithm):
    seeds, gains = set(), set()

    def watched(scenario, rng):
        seeds.add(rng.bit_generator.seed_seq.entropy)
        gains.add((channels := rayleigh(scenario, rng)).bs_user[0, 0])
        return channels

    run = partial(
        train, tmp_path, algorithm, SMALL, steps=64, evaluations=1, evaluation_draws=2, progress=False
    )
    run(channels=watched)
    assert min(seeds - {0, 1, 2}) >= 10**9 and len(gains) > 30
    assert '"watched@' in (tmp_path / "policy.json").read_text()
    with pytest.raises(ValueError, match="other settings"):
        run(channels=rayleigh)


def test_the_command_line_sweeps_a_function_and_calibrates_each_point(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "model.py").write_text(SOURCE)
    problem = "--channels model.py:farther --num-elements 4 --num-users 1 --num-tx 2 --target-angles-deg none"
    assert main(f"solve {problem}".split()) == 0
    study = f"benchmark {problem} --methods descent --draws 200 --workers 1 --outage 0.2 --out study"
    assert main(f"{study} --sweep csi_error=0.001,0.03".split()) == 0
    summary = Results("study").summary
    assert summary["csi_error"].tolist() == [0.001, 0.03] and summary["power_dbm"].is_monotonic_increasing
    assert summary["feasible"].tolist() == pytest.approx([0.8, 0.8], abs=0.1)
    for words in ("--sweep irs_distance_m=10,20", "--names bs_irs=G"):
        assert main(f"benchmark {problem} {words}".split()) == 2
    assert "farther does not read it" in capsys.readouterr().err
