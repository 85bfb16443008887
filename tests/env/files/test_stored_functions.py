"""Files name a user's functions, and hold no code."""

import json
import sys
from functools import partial

import pytest
from support import LOOSE, SMALL, each_antenna, quiet_neighbour, random_design, sum_rate

from radcom_env import (
    Scenario,
    draw_channels,
    evaluate,
    load_scenario,
    save_scenario,
)
from radcom_env.functions import parsed
from radcom_env.probes import is_same, stored_fields

MARK = (
    'each_antenna@{"on": {"num_users": 2}, '
    '"values": "-39.804904 -30.725464 -4.3544625 -4.0973654 -26.921076 -40.829406 '
    '-40.856707 -33.962412 27.92399 19.612346 -35.09935 -44.738082"}'
)
CHANNELS, DESIGN = draw_channels(SMALL, 0), random_design(SMALL)


@pytest.mark.parametrize("suffix", ["toml", "json"])
def test_a_file_names_functions_and_takes_them_back_from_the_caller(tmp_path, suffix):
    functions = {"constraints": [quiet_neighbour, partial(each_antenna, watts=1)], "objective": sum_rate}
    scenario, path = LOOSE.replace(max_power_dbm=20, **functions), tmp_path / f"s.{suffix}"
    save_scenario(path, scenario)
    assert load_scenario(path, **functions) == scenario
    with pytest.raises(ValueError, match="names the constraint quiet_neighbour"):
        load_scenario(path)
    with pytest.raises(ValueError, match="names the objective sum_rate"):
        load_scenario(path, functions["constraints"])
    with pytest.raises(ValueError, match="each_antenna has other code or data"):
        load_scenario(path, [quiet_neighbour, partial(each_antenna, watts=2)], sum_rate)
    with pytest.raises(ValueError, match=r"quiet_neighbour .* only its name"):
        evaluate(Scenario(**json.loads(json.dumps(scenario.to_dict()))), CHANNELS, DESIGN)


def test_opening_a_file_runs_no_code(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "planted.py").write_text("def f(signals): return 0")
    for text in ("planted.py:f", "planted:f", "planted.f@py311-00"):
        (tmp_path / "s.toml").write_text(f'constraints = ["{text}"]')
        with pytest.raises(ValueError, match="planted"):
            load_scenario(tmp_path / "s.toml")
    assert "planted" not in sys.modules


def test_a_file_whose_other_fields_were_edited_still_knows_its_function(tmp_path):
    save_scenario(path := tmp_path / "s.toml", SMALL.replace(constraints=[each_antenna]))
    path.write_text(path.read_text().replace("num_tx = 4", "num_tx = 6"))
    assert load_scenario(path, [each_antenna]).num_tx == 6
    with pytest.raises(ValueError, match="other code or data"):
        load_scenario(path, [partial(each_antenna, watts=0.0501)])


def test_a_digest_of_an_earlier_release_gives_only_the_name(tmp_path):
    (path := tmp_path / "s.toml").write_text('constraints = ["each_antenna@py311-5f0c21aa"]')
    with pytest.warns(UserWarning, match="only its name can be compared"):
        assert load_scenario(path, [each_antenna]).constraints == (each_antenna,)


def test_the_probes_stay_as_they_are():
    stored = parsed(MARK)
    assert is_same(stored, each_antenna) and is_same(stored, partial(each_antenna, watts=1)) is False


def test_the_probes_reach_the_rates_of_real_designs():
    def capped(signals, most):
        return signals.user_rates.clip(max=most).sum(-1)

    stored = parsed(stored_fields(Scenario(objective=partial(capped, most=8), max_power_dbm=24))["objective"])
    assert is_same(stored, partial(capped, most=8)) and is_same(stored, partial(capped, most=4)) is False
