"""A summary as plain text, Markdown or LaTeX, and rows as CSV. Users' names stay text in each."""

import csv
import json
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from radcom_baselines.study.statistics import FEASIBLE, OBJECTIVE, OBJECTIVE_GAP, POWER, POWER_GAP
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


def label(value: Any) -> str:
    """A swept value or a name, on one line."""
    if value is None or value != value:
        return "none"
    return f"{value:g}" if isinstance(value, float) else re.sub(r"[\x00-\x1f\x7f]+", " ", str(value))


def with_interval(mean: float, low: float, high: float, form: str = ".2f") -> str:
    if np.isnan(mean):
        return "n/a"
    return f"{mean:{form}}" + ("" if np.isnan(low) or low == high else f" [{low:{form}}, {high:{form}}]")


def _duration(seconds: float) -> str:
    return "n/a" if np.isnan(seconds) else f"{seconds:.1f} s" if seconds >= 1 else f"{1000 * seconds:.1f} ms"


def _note(row: Any) -> str:
    notes = [f"cannot model {row.unmodelled}"] * bool(row.unmodelled)
    notes += [f"{row.failures} failed"] * bool(row.failures)
    notes += [f"{row.not_run} not run"] * bool(row.not_run)
    notes += [f"{row.stopped_early} stopped before converging"] * bool(row.stopped_early)
    # A design that takes the surface away is also rid of its echo, so it solves an easier problem.
    notes += [f"{row.without_surface} without the surface"] * bool(
        row.without_surface and row.method != "no-irs"
    )
    notes += ["trained on these draws"] * bool(row.seen_in_training)
    if np.isnan(row.power_dbm):
        notes.append("too few feasible draws for a mean" if row.feasible < 1 else "no finite mean")
    elif row.common_draws < row.draws:
        notes.append(f"mean of {row.common_draws} common draws")
    return "; ".join(notes)


def objective_heading(summary: pd.DataFrame) -> tuple[str, str] | None:
    """The name of the maximised objective, and its unit in brackets. None where there is only the power."""
    if "objective_name" not in summary:
        return None
    (name, unit), *others = (
        summary[["objective_name", "objective_unit"]].dropna().drop_duplicates().to_numpy()
    )
    return ("objective", "") if others else (label(name), f" ({unit})" * bool(unit))


def _digits(values: pd.Series) -> str:
    """A format with about four significant digits, since a user's objective may have any size."""
    size = values.abs().max()
    return ".2f" if not size > 0 or 10 <= size < 1e6 else ".3f" if 0.1 <= size < 10 else ".3e"


def cells(summary: pd.DataFrame, swept: Sequence[str]) -> tuple[Cells, str]:
    """The table's header and rows, and its caption."""
    references = set(summary["reference"])
    reference = label(references.pop()) if len(references) == 1 else "the best"
    figures = [("power (dBm)", POWER, ".2f"), (f"gap to {reference} (dB)", POWER_GAP, "+.2f")]
    if heading := objective_heading(summary):
        (name, unit), form = heading, _digits(summary["objective_value"])
        kept = figures if summary["objective_name"].isna().any() else figures[:1]
        figures = [
            (name + unit, OBJECTIVE, form),
            (f"gap to {reference}{unit}", OBJECTIVE_GAP, "+" + form),
            *kept,
        ]
    figures.append(("feasible", FEASIBLE, ".1%"))
    table = [[*swept, "method", *(title for title, _, _ in figures), "time", "note"]]
    for row in summary.itertuples():
        table.append(
            [
                *(label(getattr(row, name)) for name in swept),
                label(row.method),
                *(
                    with_interval(getattr(row, mean), getattr(row, low), getattr(row, high), form)
                    for _, (mean, low, high), form in figures
                ),
                _duration(row.seconds),
                _note(row),
            ]
        )
    if not any(row[-1] for row in table[1:]):
        table = [row[:-1] for row in table]
    draws = summary["draws"].max()
    return (
        table,
        f"{draws:,} draw{'s' * int(draws != 1)}. Brackets are 95% intervals; time is the median.",
    )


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
    """A spreadsheet would run text that starts like a formula, so that gets an apostrophe."""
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
        writer.writerow([*columns, "format_version"])
        writer.writerows(
            [*(_csv_cell(row.get(name)) for name in columns), VERSIONS["results"]] for row in rows
        )


def as_array(column: pd.Series) -> Array:
    """Numbers, or else text, so that no pickle is needed."""
    if pd.api.types.is_numeric_dtype(column):
        return np.asarray(column)
    return np.array([value if isinstance(value, str) else json.dumps(value) for value in column], str)
