"""A summary as plain text, Markdown or LaTeX, and rows as CSV. Users' names stay text in each."""

import csv
import json
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from radcom_baselines.study.columns import Report, row_name
from radcom_baselines.words import label
from radcom_env.files.storage import VERSIONS, PathLike, replacing
from radcom_env.units import Array

Cells = list[list[str]]

_MARKDOWN = re.compile(r"[\\`*|<>&$~]|(?<![^\W_])_|_(?![^\W_])|\](?=[(\[])")
# pandas' own escapes leave out the last five, and a row that starts with [ or * would join the \\ before it.
_LATEX = {char: "\\" + char for char in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "*": "{*}",
}


def with_interval(mean: float, low: float, high: float, form: str = ".2f") -> str:
    if np.isnan(mean):
        return "n/a"
    return f"{mean:{form}}" + ("" if np.isnan(low) or low == high else f" [{low:{form}}, {high:{form}}]")


def _duration(seconds: float) -> str:
    return "n/a" if np.isnan(seconds) else f"{seconds:.1f} s" if seconds >= 1 else f"{1000 * seconds:.1f} ms"


def _missed(row: Mapping[str, Any]) -> str:
    """Why a row has no mean, and what its designs did achieve."""
    if row["feasible"] == 1:
        return "no finite mean"
    seeds = f" in {row['failed_seeds']} of {row['seeds']} seeds" * (0 < row["failed_seeds"] < row["seeds"])
    some = f" in the {row['designs']} that gave a design" * (row["designs"] < row["draws"] * row["seeds"])
    used = [f"used {row['used_power_dbm']:.2f} dBm{some}"] * bool(np.isfinite(row["used_power_dbm"]))
    used += [f"missed by {row['shortfall_db']:.2f} dB"] * bool(np.isfinite(row["shortfall_db"]))
    return f"too few feasible draws for a mean{seeds}" + f" ({', '.join(used)})" * bool(used)


def _note(mixed: bool, row: Mapping[str, Any]) -> str:
    notes = [f"{row['seeds']} seeds"] * (row["seeds"] > 1)
    notes += [f"judged with {row['judged_with']}"] * bool(
        row["judged_with"] and row["judged_with"] not in row["method"]
    )
    notes += [f"cannot model {row['unmodelled']}"] * bool(row["unmodelled"])
    notes += [f"{row['failures']} failed"] * bool(row["failures"])
    notes += [f"{row['not_run']} not run"] * bool(row["not_run"])
    notes += [f"{row['stopped_early']} stopped before converging"] * bool(row["stopped_early"])
    # A design that takes the surface away is also rid of its echo, so it solves an easier problem.
    notes += [f"{row['without_surface']} without the surface"] * bool(
        row["without_surface"] and row["method"] != "no-irs"
    )
    notes += [f"made by release {row['versions']}"] * bool(mixed and row["versions"])
    notes += ["trained on these draws"] * bool(row["seen_in_training"])
    notes += [f"no finite value of {row['unmeasured']} of the draws"] * bool(row["unmeasured"])
    if np.isnan(row["power_dbm"]):
        notes.append(_missed(row))
    elif row["common_draws"] < row["draws"]:
        notes.append(f"mean of {row['common_draws']} common draws")
    return "; ".join(notes)


def _column(report: Report, key: str) -> list[str]:
    """Return a table column's heading and cells."""
    rows = report.frame.to_dict("records")
    if key in ("method", "note"):
        mixed = len({one for row in rows for one in row["versions"].split(" and ") if one}) > 1
        return [key, *map(row_name if key == "method" else partial(_note, mixed), rows)]
    if key in report.swept:
        return [key, *(label(row[key]) for row in rows)]
    heading, _, (mean, low, high), form = report.columns[key]
    if key == "time":
        return [heading, *(_duration(row["seconds"]) for row in rows)]
    return [heading, *(with_interval(row[mean], row[low], row[high], form) for row in rows)]


def cells(report: Report, columns: Sequence[str] | None = None) -> tuple[Cells, str]:
    """The table's header and rows, and its caption. The rows' names come first, unless placed."""
    naming = [*report.swept, "method"]
    if columns is None:
        keys = [*report.usual(), *["note"] * any(_column(report, "note")[1:])]
    else:
        listed = [columns] if isinstance(columns, str) else columns
        keys = list(dict.fromkeys(report.key(name, "note", *naming) for name in listed))
        if not keys:
            raise ValueError("columns is empty: name at least one")
    shown = [_column(report, key) for key in [*(name for name in naming if name not in keys), *keys]]
    draws, seeds = report.frame["draws"].max(), report.frame["seeds"].max() > 1
    fewer = report.frame["common_draws"].between(1, report.frame["draws"] - 1).any()
    caption = (
        f"{draws:,} draw{'s' * int(draws != 1)}. Brackets are 95% intervals"
        + ", over the seeds where a row has several" * int(seeds)
        + "; time is the median" * ("time" in keys)
        + "; means are over the draws that all ranked methods solved" * int(fewer and "note" not in keys)
    )
    return [list(row) for row in zip(*shown, strict=True)], f"{caption}."


def _frame(table: Cells, escape: Callable[[str], str] = str) -> pd.DataFrame:
    header, *rows = ([escape(cell) for cell in row] for row in table)
    return pd.DataFrame(rows, columns=header)


def plain(table: Cells, caption: str) -> str:
    return f"{_frame(table).to_markdown(index=False, tablefmt='simple', disable_numparse=True)}\n{caption}"


def markdown(table: Cells, caption: str = "") -> str:
    frame = _frame(table, lambda cell: _MARKDOWN.sub(lambda match: "\\" + match[0], cell))
    return f"{frame.to_markdown(index=False, disable_numparse=True)}\n" + f"\n{caption}\n" * bool(caption)


def latex(table: Cells, caption: str) -> str:
    frame = _frame(table, lambda cell: cell.translate(str.maketrans(_LATEX)))
    return f"% {caption}\n{frame.to_latex(index=False, escape=False)}"


def _csv_cell(value: Any) -> Any:
    """Return a value as a CSV cell. Text that a spreadsheet would run as a formula gets an apostrophe."""
    if isinstance(value, str):
        return (
            "'" + value
            if value.lstrip().startswith(("=", "+", "-", "@")) or value[:1] in ("\t", "\r")
            else value
        )
    return json.dumps(value) if isinstance(value, tuple) else None if value != value else value


def write_csv(
    path: PathLike, columns: Sequence[str], rows: Iterable[Mapping[str, Any]], overwrite: bool
) -> None:
    with replacing(path, overwrite) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow([*map(_csv_cell, columns), "format_version"])
        writer.writerows(
            [*(_csv_cell(row.get(name)) for name in columns), VERSIONS["results"]] for row in rows
        )


def as_array(column: pd.Series) -> Array:
    """Return a column as an array of numbers, or else of text, so that no pickle is needed."""
    if pd.api.types.is_numeric_dtype(column):
        return np.asarray(column)
    return np.array([value if isinstance(value, str) else json.dumps(value) for value in column], str)


def matlab_names(columns: Sequence[str]) -> list[str]:
    """Each name as a variable that MATLAB takes. One that would be there twice gets a number."""
    names: list[str] = []
    for column in columns:
        name = re.sub(r"^(?![A-Za-z])", "x", re.sub(r"[^A-Za-z0-9_]", "_", column))[:56]
        while name in names or (name != column and name in columns):
            name += f"_{len(names)}"
        names.append(name)
    return names
