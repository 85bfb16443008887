"""What a release read rightly is still read, on a seeded grid of layouts.

`samples/layouts.json` has a mark for each layout and release: + right, r refused, x misread. To add a
release, run this file with that release installed, and give its commit.
"""

import json
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pytest
import scipy.io

from radcom_env import load_channels

RECORD = Path(__file__).parents[2] / "samples" / "layouts.json"
SIZES = [
    (2, 18, 5),
    (3, 40, 8),
    (1, 12, 3),
    (5, 28, 2),
    (2, 7, 3),
    (3, 6, 5),
    (2, 4, 7),
    (5, 3, 7),
]  # K, M, Nt
NAMES = [
    "G Hr Hd",
    "H_br h_ru h_bu",
    "Gt H_ris_ue H_direct",
    "G h d",
    "G H D",
    "H1 H2 H3",
    "P Q R",
    "F h_r h_d",
]
COUNT = 600


def layout(seed, folder):
    """A file, and its true links with the draws first."""
    rng = np.random.default_rng([77, seed])
    (K, M, Nt), names = rng.choice(SIZES), rng.choice(NAMES).split()
    axis, direct, parts = rng.choice([None, 0, -1]), rng.random() < 0.6, rng.random() < 0.2
    draws, arrays = 1 if axis is None else rng.choice([11, 50]), {}
    shapes = {0.01: (M, Nt), 0.002: (K, M), 2e-5 * direct: (K, Nt)}
    truth = [gain * (rng.standard_normal((draws, *shape, 2)) @ [1, 1j]) for gain, shape in shapes.items()]
    for name, link in list(zip(names, truth, strict=True))[: 2 + direct]:
        link = link.conj().swapaxes(1, 2) if rng.random() < 0.4 else link
        arrays[name] = link = link[0] if axis is None else np.moveaxis(link, 0, axis)
        arrays |= {f"{name}_real": link.real, f"{name}_imag": link.imag} if parts else {}
    if seed % 2:
        np.savez(path := Path(folder, "c.npz"), **arrays)
    else:
        scipy.io.savemat(path := Path(folder, "c.mat"), arrays)
    return path, truth


def is_right(draws, truth):
    links = ([getattr(draw, name) for draw in draws] for name in ("bs_irs", "irs_user", "bs_user"))
    return all(np.array_equal(link, true) for link, true in zip(links, truth, strict=True))


def outcome(path, truth):
    """The mark, and the options of the other readings that the user is told of."""
    try:
        draws = load_channels(path, verbose=False)
    except ValueError as error:
        return "r", getattr(error, "readings", [])
    return "+" if is_right(draws, truth) else "x", [options for _, options in getattr(draws, "rivals", [])]


@pytest.mark.filterwarnings("ignore")
def test_no_layout_is_lost_and_none_is_misread_without_an_offer_of_the_truth(tmp_path):
    """Where releases disagree, the first that read the file counts."""
    history = [
        "".join(marks).replace("r", "")
        for marks in zip(*json.loads(RECORD.read_text()).values(), strict=True)
    ]
    assert len(history) == COUNT
    for seed, marks in enumerate(history):
        path, truth = layout(seed, tmp_path)
        mark, offers = outcome(path, truth)
        if mark != "+":
            assert not marks.startswith("+"), f"layout {seed} is lost"
            assert any(is_right(load_channels(path, verbose=False, **one), truth) for one in offers), seed


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder:
        marks = "".join(outcome(*layout(seed, folder))[0] for seed in range(COUNT))
    record = json.loads(RECORD.read_text()) if RECORD.exists() else {}
    RECORD.write_text(json.dumps(record | {sys.argv[1]: marks}, indent=1) + "\n")
