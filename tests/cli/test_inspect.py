"""`radcom inspect`, and the flags that it prints."""

import shlex

import numpy as np
import pytest
from channel_writers import HD, HR, ONE, G, cell, write

from radcom_cli.main import main

pytestmark = pytest.mark.filterwarnings("ignore:these gains need")


def test_inspect_shows_the_reading_and_its_flags_repeat_it(tmp_path, capsys):
    path = write(tmp_path / "my channels", {"A": cell(HD[0], G[0], HR[0]), "title": "run"})
    assert main(["inspect", str(path), "--noise-dbm", "-90"]) == 0
    shown = capsys.readouterr().out
    gain_db = 10 * np.log10(np.mean(abs(G[0]) ** 2))
    assert all(text in shown for text in ("A{2}", "(12, 4)", "text", f"{gain_db:.1f}", "would need about"))
    assert "user k receives (A{1}[k] + A{3}[k] diag(v) A{2}) x" in shown
    assert main(["inspect", *shlex.split(shown.splitlines()[-1])[1:]]) == 0
    assert capsys.readouterr().out == shown


def test_the_flags_of_a_refusal_can_be_pasted(tmp_path, capsys):
    path = str(write(tmp_path / "c", {n: np.stack([x.real, x.imag], -1) for n, x in ONE.items()}))
    assert main(["inspect", path]) == 2
    printed = capsys.readouterr()
    offers = [line for line in printed.out.splitlines() if line.startswith("  --")]
    assert "(12, 4, 2)" in printed.out and len(offers) == 2
    for offer, count in zip(offers, ("2 draws", "1 draw "), strict=True):
        assert main(["inspect", path, *shlex.split(offer)]) == 0 and count in capsys.readouterr().out
