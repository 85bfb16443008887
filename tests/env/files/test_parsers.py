"""Tables of text in each dialect, and every parser of ours on damaged files."""

import subprocess
import sys
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from support import ROOT

from radcom_env.files.formats.arrays import list_variables

MATRIX = np.array([[1.5e-3 - 2.25e-4j, -0.5 + 1j], [3j, 4.0]])
TABLES = {
    "MATLAB": "0.0015-0.000225i,-0.5+1i\n0+3i,4+0i\n",
    "MATLAB's display": "  1.5e-03 - 2.25e-04i  -0.5 + 1.0i\n  0.0 + 3.0i   4.0 + 0.0i\n",
    "writetable": "G1,G2\n0.0015-0.000225i,-0.5+1i\n0+3i,4\n",
    "spreadsheet": "1.5E-03-2.25E-04i,-0.5+i,,\n3i,4,,\n,,,\n",
    "decimal commas": "sep=;\n0,0015-0,000225i;-0,5+i\n3i;4\n",
    "quoted decimal commas": '"0,0015-0,000225i","-0,5+i"\n3i,4\n',
    "tabs": "0.0015 − 0.000225j\t−0.5+1j\n3j\t4",
    "savetxt": "# a comment\n (1.5e-03+-2.25e-04j)  (-5.0e-01+1.0e+00j)\n (0.0+3.0j)  (4.0+0.0j)\n",
    "C++": "(0.0015,-0.000225) (-0.5,1)\n(0,3) (4,0)\n",
    "spaced parts": "0.0015 -0.000225i  -0.5 +1i\n0 +3i  4 +0i\n",
    "a named index": "element,a1,a2\n0,0.0015-0.000225i,-0.5+1i\n1,3i,4\n",
    "pandas": pd.DataFrame(MATRIX).to_csv(),
    "a title": "Channel G, measured in 2024\n" + pd.DataFrame(MATRIX).to_csv(),
    "remarks": pd.DataFrame(MATRIX).assign(note=["checked, twice"] + [""] * (len(MATRIX) - 1)).to_csv(),
    "pandas without an index": pd.DataFrame(MATRIX).to_csv(index=False),
}


@pytest.mark.parametrize("dialect", TABLES)
def test_tables_in_any_encoding(tmp_path, dialect):
    for encoding, ending in (("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("utf-16-be", "\r")):
        (tmp_path / "G.csv").write_bytes(TABLES[dialect].replace("\n", ending).encode(encoding))
        (variable,) = list_variables(tmp_path / "G.csv")
        assert variable.name == "G" and (variable.read() == MATRIX).all()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0,5\n0,7\n", "decimal"),
        ("real,imag\n0.1,0.2\n", "parts of complex numbers"),
        ("0.1,0.2\n0.3\n", "row 2 has 1 entries"),
        ("0.1,,0.2\n0.3,0.4,0.5\n", "not a number"),
        ("0.1;0.2\n0.3;#VALUE!\n", "#value!"),
        ("0.1,0.2\n#NUM!,0.4\n", "#num!"),
        ("hReal,hImag\n0.1,0.2\n", "parts of complex numbers"),
        ("1,0.1\n2,0.2\n3,0.3\n", "counts the rows"),
        ("0.1,(0.2)\n", "not a number"),
        ("1_0,0.2\n", "not a number"),
        ("\n\n", "no numbers"),
    ],
)
def test_a_doubtful_table_is_refused(tmp_path, text, cause):
    (tmp_path / "G.csv").write_text(text)
    with pytest.raises(ValueError, match=cause):
        list_variables(tmp_path / "G.csv")


def test_a_header_s_claimed_length_is_not_allocated(tmp_path):
    (tmp_path / "G.npy").write_bytes(b"\x93NUMPY\x02\x00\xff\xff\xff\xff{}")
    tracemalloc.start()
    with pytest.raises(ValueError, match="header"):
        list_variables(tmp_path / "G.npy")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e8


def test_damaged_files_load_or_are_refused_within_limits(tmp_path):
    done = subprocess.run(
        [sys.executable, ROOT / "tests" / "fuzz.py", tmp_path, "300"], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.parametrize("odd", ["user1,,,", "user1,NA,NA,NA", "user1,0.5", "angle,0,5,10"])
def test_an_odd_row_of_a_labelled_table_is_neither_dropped_nor_read(tmp_path, odd):
    rows = "user2,1.5,2.5,3.5\nuser3,4.5,5.5,6.5\n"
    (tmp_path / "Hr.csv").write_text(rows)
    assert list_variables(tmp_path / "Hr.csv")[0].read().tolist() == [[1.5, 2.5, 3.5], [4.5, 5.5, 6.5]]
    (tmp_path / "Hr.csv").write_text(f"{odd}\n{rows}")
    with pytest.raises(ValueError, match=r"row [12] has"):
        list_variables(tmp_path / "Hr.csv")
