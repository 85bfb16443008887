"""Damage a file of each kind at random. It must load or give a ValueError, under caps on memory and time.

Usage: fuzz.py FOLDER ROUNDS [SEED]. A file that breaks a parser stays in the folder.
"""

import resource
import signal
import sys
import warnings
from pathlib import Path

import numpy as np
import scipy.io
import scipy.sparse
from channel_writers import cell, write
from support import complex_normal

from radcom_env import Scenario, load_channels

MOST_BYTES, MOST_CPU_SECONDS = 3 * 2**30, 10  # of the process, and for one file
WORDS = [
    b"\xff\xff\xff\x7f",
    b"\xff" * 4,
    b"\0" * 4,
    b"\0\0\0\x10",
    b"\0\0\1\0",
    b"1e999",
    b'"',
    b",",
    b"\n",
    b"nan",
]


def samples(folder, rng):
    """Each file that is damaged, with what is then loaded."""
    links = {
        name: 1e-3 * complex_normal(rng, *shape)
        for name, shape in (("G", (3, 2)), ("Hr", (1, 3)), ("Hd", (1, 2)))
    }
    sparse = links | {"Hd": scipy.sparse.csc_array(links["Hd"]), "text": "a"}
    nested = sparse | {"G": {"re": links["G"].real, "im": links["G"].imag}, "more": cell(cell(1.0, "b"), 2.0)}
    scipy.io.savemat(folder / "v4.mat", sparse, format="4")
    files = [write(folder / kind, nested, kind) for kind in ("v5", "v7")]
    files += [folder / "v4.mat", write(folder / "zip", links, "npz")]
    np.save(folder / "Hr.npy", links["Hr"])
    np.savetxt(folder / "G.csv", links["G"], delimiter=",")
    pair = [folder / "G.csv", folder / "Hr.npy"]
    for name in ("BR", "RM", "BM"):
        (folder / f"Info_{name}.txt").write_text("90 1e-8 -30 180 0 0 0\n<ue>\n0 1e-8 -40 10 5 20 0\n")
    return [*((one, one) for one in files), *((one, pair) for one in pair), (folder / "Info_RM.txt", folder)]


def damaged(content, rng):
    content = bytearray(content)
    for _ in range(rng.integers(1, 4)):
        place, way = int(rng.integers(len(content) + 1)), rng.random()
        if way < 0.5:
            content[place : place + 1] = rng.bytes(1) if way < 0.3 else bytes([rng.integers(20)])
        elif way < 0.9:
            place -= place % 4
            content[place : place + 4] = WORDS[rng.integers(len(WORDS))]
        else:
            content[place:] = content[rng.integers(len(content) + 1) :]
    return bytes(content)


def run(folder, rounds, seed):
    resource.setrlimit(resource.RLIMIT_DATA, (MOST_BYTES, MOST_BYTES))
    warnings.simplefilter("ignore")
    rng, scenario = np.random.default_rng(seed), Scenario(num_users=1, num_elements=2)
    for path, given in samples(folder, rng):
        whole = path.read_bytes()
        load_channels(given, scenario=scenario, verbose=False)
        for _ in range(rounds):
            path.write_bytes(damaged(whole, rng))
            signal.setitimer(signal.ITIMER_VIRTUAL, MOST_CPU_SECONDS)  # its signal ends the process
            try:
                list(load_channels(given, scenario=scenario, verbose=False))
            except ValueError as refusal:
                if isinstance(refusal.__cause__, MemoryError):
                    raise
        path.write_bytes(whole)


if __name__ == "__main__":
    run(Path(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3]) if sys.argv[3:] else 0)
