"""One matrix as text, in the ways that MATLAB, NumPy, pandas and spreadsheets write it."""

import csv
import re
from itertools import takewhile
from pathlib import Path

import numpy as np

from radcom_env.files.formats.variable import Variable
from radcom_env.files.storage import read_text
from radcom_env.units import Array

_MAX_BYTES = 20_000_000
_UNSIGNED = r"(?:(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?|nan|inf)"
_NUMBER = re.compile(rf"[+-]?{_UNSIGNED}(?: ?[+-] ?[+-]?{_UNSIGNED}?[ij])?|[+-]?{_UNSIGNED}?[ij]", re.ASCII)
_PART = re.compile(r"real|imag|(?<![a-z])(re|im|q\d*|abs|mag\w*|amp\w*|phase|angle)(?![a-z])")
_PAIR = re.compile(rf"\( ?([+-]?{_UNSIGNED}) ?, ?([+-]?{_UNSIGNED}) ?\)", re.ASCII)  # as C++ writes it
_PARTS_ADVICE = "its columns hold parts of complex numbers: save each part as a file, such as G_real.csv"
# Each separator with a decimal mark. None stands for any run of spaces.
_DIALECTS = [(",", "."), *((one, mark) for one in (";", "\t", "|", None) for mark in ".,")]
_LONGEST_CELL, _MOST_TITLES = 120, 5
_LOST = r"(n/?a|null|none|nan|inf\w*|err\w*)\W*$"  # marks of a lost number
_WORDS = re.compile(rf"(?!{_LOST})(\d+ )?[^\W\d]{{2}}")
_LABEL = re.compile(r"([^\W\d][^\d,;|\t]*)\d+")  # as "user 1"

Cells = list[list[str]]


def _number(cell: str, mark: str) -> complex | None:
    text = cell.strip()
    if text.startswith("(") and text.endswith(("i)", "j)")):  # a real number in brackets may be a negative
        text = text[1:-1]
    if len(text) > _LONGEST_CELL or (mark == "," and "." in text):
        return None
    text = text.replace(mark, ".")
    if not _NUMBER.fullmatch(text):
        return None
    text = text.replace(" ", "").replace("+-", "-").replace("-+", "-").replace("++", "+").replace("--", "+")
    return complex(text[:-1] + "j" if text.endswith("i") else text)


def _are_one_number(real: str, imaginary: str) -> bool:
    return real[-1] not in "ij)" and imaginary[0] in "+-" and imaginary[-1] in "ij"


def _cells(lines: list[str], separator: str | None) -> Cells:
    if separator is None:
        rows = [re.sub(r" ([+-]) ", r"\1", line).split() for line in lines]
        if all(len(row) % 2 == 0 and all(map(_are_one_number, row[::2], row[1::2])) for row in rows):
            return [list(map(str.__add__, row[::2], row[1::2])) for row in rows]
        return rows
    return [row for row in csv.reader(lines, delimiter=separator, skipinitialspace=True) if any(row)]


def _counts(cells: list[str]) -> bool:
    return any(cells == [str(i + first) for i in range(len(cells))] for first in (0, 1))


def _stem(row: list[str]) -> str | None:
    return match[1] if (match := _LABEL.fullmatch(row[0])) else None


def _without_titles(rows: Cells, mark: str) -> Cells:
    """Drop the rows above the table that begin with words and are not as wide as it is."""
    for _ in range(min(_MOST_TITLES, len(rows) - 1)):
        first, last = ([cell for cell in rows[i] if cell] for i in (0, -1))
        numbers = [sum(_number(cell, mark) is not None for cell in row) for row in (first, last)]
        is_header = len(first) >= numbers[1] > 1 and not numbers[0]
        is_labelled_row = _stem(rows[0]) and _stem(rows[0]) == _stem(rows[-1])
        if not _WORDS.match(rows[0][0]) or 2 * numbers[0] >= numbers[1] or is_header or is_labelled_row:
            break
        rows = rows[1:]
    width = max((i + 1 for row in rows for i, cell in enumerate(row) if cell), default=0)
    return [row[:width] for row in rows]  # spreadsheets pad with empty cells


def _without_remarks(rows: Cells, mark: str) -> Cells:
    """Drop a last column that holds only words, and a first that numbers the rows as "user 1" does.

    A row with another label, such as "mean", keeps that column in, and so is refused.
    """
    width = max(map(len, rows), default=0)
    if width > 1 and all(_WORDS.match(row[-1]) for row in rows if len(row) == width and row[-1]):
        rows = [row[: width - 1] for row in rows]
    if not rows or min(map(len, rows)) < 2 or not (stem := _stem(rows[-1])):
        return rows
    has_header = _counts(rows[0][1:]) or all(_number(cell, mark) is None for cell in rows[0])
    return [row[1:] for row in rows] if all(_stem(row) == stem for row in rows[has_header:]) else rows


def _without_labels(rows: Cells, mark: str) -> Cells:
    """Drop a first row that names or numbers the columns, and then a column that labels the rows."""
    if len(rows) < 2:
        return rows
    head = rows[0][1:] if rows[0][0] == "" else rows[0]
    numbered = _counts(head) and (len(head) > 1 or rows[0][0] == "" or head == ["0"])
    named = all(re.fullmatch(r"[^\W\d][^,;|\t]*", cell) and _number(cell, mark) is None for cell in head)
    if not (numbered or named) or all(re.match(_LOST, cell) for cell in head):
        return rows
    if named and any(_PART.search(cell) for cell in head):
        raise ValueError(_PARTS_ADVICE)
    indexed = rows[0][0] == "" or (named and len(rows) > 2 and _counts([row[0] for row in rows[1:]]))
    return [row[indexed:] for row in rows[1:]]


def _matrix(rows: Cells, mark: str) -> Array | tuple[int, str]:
    """Parse a table's cells as a matrix; or else return how many were read, and why the next was not."""
    values: list[complex] = []
    for place, row in enumerate(rows, 1):
        if len(row) != len(rows[0]):
            return len(values), f"row {place} has {len(row)} entries, and the first has {len(rows[0])}"
        for cell in row:
            if (number := _number(cell, mark)) is None:
                return len(values), f"row {place} has {cell[:40]!r}, which is not a number"
            values.append(number)
    return np.reshape(values, (len(rows), -1)) if values else (0, "it holds no numbers")


def table_variable(path: Path) -> Variable:
    """Read a text table as one variable, named after its file. All dialects that give a matrix must agree."""
    text = read_text(path, _MAX_BYTES).lower().replace("\N{MINUS SIGN}", "-").replace("\xa0", " ")
    lines = [line for line in _PAIR.sub(r"\1+\2j", text).split("\n") if line.strip()]
    comments = list(takewhile(re.compile(r"#(?![a-z/0]+[!?]|#{3}|n/a)|%|sep=").match, lines))
    lines = lines[len(comments) :]
    matrices, failures = list[Array](), [(-1, "it holds no numbers")]
    # A spreadsheet that separates by commas quotes the cells that have a decimal comma.
    for separator, mark in [*_DIALECTS, *[(",", ",")] * ('"' in text)]:
        if separator not in (",", None) and separator not in text:
            continue
        try:
            rows = _without_titles(_cells(lines, separator), mark)
            found = _matrix(_without_labels(_without_remarks(rows, mark) if separator else rows, mark), mark)
        except csv.Error as error:
            found = 0, str(error)
        if isinstance(found, tuple):
            failures.append(found)
        elif not any(np.array_equal(found, one, equal_nan=True) for one in matrices):
            matrices.append(found)
    if not matrices:
        cause = max(failures, key=lambda failure: failure[0])[1]
        raise ValueError(f"it is not a NumPy, MATLAB or HDF5 file, nor a table of numbers: {cause}")
    if len(matrices) > 1:
        raise ValueError("its commas may be separators or decimal marks: save it with decimal points")
    values = matrices[0] if matrices[0].imag.any() else matrices[0].real
    if values.dtype.kind == "f" and any("real" in line and "imag" in line for line in comments):
        raise ValueError(_PARTS_ADVICE)
    if (
        min(values.shape) > 1
        and len(values) > 2
        and any((values[:, 0] == np.arange(len(values)) + first).all() for first in (0, 1))
    ):
        raise ValueError("its first column counts the rows: save it without that")
    return Variable(path.stem, values.shape, values.dtype.kind, path, values.copy)
