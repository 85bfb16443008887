"""The quantities of a summary, as its tables and plots show them."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import pandas as pd

from radcom_baselines.study.statistics import (
    FEASIBLE,
    OBJECTIVE,
    OBJECTIVE_GAP,
    POWER,
    POWER_GAP,
    interval_names,
)
from radcom_baselines.study.trial import BLANK
from radcom_baselines.words import label, title_of
from radcom_env import checks
from radcom_env.scenario import FIELD_NAMES

OUTAGE = interval_names("outage")
# The summary's own names also choose a column.
_ALIASES = {"power_dbm": "power", "objective_value": "objective", "seconds": "time"}
# No measure may take the name of a column of the rows or the summary, or of an entry in a saved file.
RESERVED = frozenset({
    *BLANK, *FIELD_NAMES, *POWER, *POWER_GAP, *FEASIBLE, *OBJECTIVE, *OBJECTIVE_GAP, *OUTAGE,
    *_ALIASES.values(), "gap", "note", "draw", "method", "draws", "common_draws", "reference", "seeds",
    "failed_seeds", "objective_name", "objective_unit", "failures", "unmodelled", "not_run", "stopped_early",
    "without_surface", "seen_in_training", "is_reference", "judged_with", "designs", "unmeasured", "versions",
    "settings", "format", "version", "format_version", "radcom_format", "radcom_version",
    "file", "allow_pickle",
})  # fmt: skip


class Column(NamedTuple):
    """One quantity of a summary, as a table or a plot shows it.

    Attributes:
        heading, title: in a table, and on an axis.
        figures: the summary's columns for the value and for the ends of its interval.
    """

    heading: str
    title: str
    figures: tuple[str, str, str]
    form: str


def _digits(values: pd.Series) -> str:
    """A format with about four significant digits, since a user's function may have any size."""
    size = values.abs().max()
    return ".2f" if not size > 0 or 10 <= size < 1e6 else ".3f" if 0.1 <= size < 10 else ".3e"


class Report:
    """A study's summary, with what it takes to show it as a table or a plot.

    Attributes:
        frame: the summary, with the outage.
        swept: the swept fields.
    """

    def __init__(self, summary: pd.DataFrame, swept: Sequence[str], measures: Sequence[str] = ()) -> None:
        outages = (1 - summary[FEASIBLE[i]] for i in (0, 2, 1))
        self.frame = summary.assign(**dict(zip(OUTAGE, outages, strict=True)))
        self.swept, self._measures = swept, measures
        rivals = summary[~summary["is_reference"]]
        self._rivals = rivals if len(rivals) else summary  # a reference must not change the others' digits

    def _objective(self) -> tuple[str, str] | None:
        """The name of an objective other than the power, and its unit in brackets."""
        if "objective_name" not in self.frame:
            return None
        named = self.frame[["objective_name", "objective_unit"]].dropna().drop_duplicates()
        (name, unit), *others = named.to_numpy()
        return ("objective", "") if others else (label(name), f" ({unit})" * bool(unit))

    @cached_property
    def columns(self) -> Mapping[str, Column]:
        """Every quantity that can be shown. The first is the one that methods are ranked by."""
        bases = set(self.frame["reference"])
        gap = f"gap to {label(bases.pop()) if len(bases) == 1 else 'the best'}"
        columns = {}
        if objective := self._objective():
            (name, unit), form = objective, _digits(self._rivals["objective_value"])
            columns["objective"] = Column(name + unit, name + unit, OBJECTIVE, form)
            difference = gap + (" (dB)" if unit.startswith(" (dB") else unit)  # also between levels in dBm
            columns["objective_gap"] = Column(difference, difference, OBJECTIVE_GAP, "+" + form)
        columns["power"] = Column("power (dBm)", "transmit power (dBm)", POWER, ".2f")
        columns["gap_db"] = Column(f"{gap} (dB)", f"{gap} (dB)", POWER_GAP, "+.2f")
        for name in self._measures:
            columns[name] = Column(
                label(name), title_of(name), interval_names(name), _digits(self._rivals[name])
            )
        columns["feasible"] = Column("feasible", "feasible share", FEASIBLE, ".1%")
        columns["outage"] = Column("outage", "outage probability", OUTAGE, ".1%")
        columns["time"] = Column("time", "time for a draw (s)", ("seconds",) * 3, "")
        return columns

    def usual(self) -> list[str]:
        """The columns of the table, unless others are asked for."""
        no_power = "objective" in self.columns and self.frame["objective_name"].notna().all()
        return [name for name in self.columns if name not in ("outage", "gap_db")[: 1 + no_power]]

    def key(self, name: Any, *others: str) -> str:
        """Return a column's key, from any of its names. `others` are allowed too."""
        return _key(name, [*self.columns, *others])


def _key(name: Any, keys: Sequence[str]) -> str:
    aliases = {alias: key for alias, key in _ALIASES.items() if key in keys}
    aliases["gap"] = "objective_gap" if "objective" in keys else "gap_db"
    if isinstance(name, str) and name in aliases:
        return aliases[name]
    return checks.one_of("column", name, [*keys, "gap"])


def require_columns(
    columns: Sequence[str],
    plotted: str | None,
    swept: Sequence[str],
    measures: Sequence[str],
    has_objective: bool,
) -> None:
    """Refuse, before a study runs, the names that its table or its plot would refuse."""
    keys = ["objective", "objective_gap"] * has_objective + [
        "power",
        "gap_db",
        *measures,
        "feasible",
        "outage",
        "time",
    ]
    for name in columns:
        _key(name, [*keys, "note", "method", *swept])
    if plotted is not None:
        _key(plotted, keys)


def row_name(row: Mapping[str, Any]) -> str:
    """A method's name in a table or a legend."""
    return label(row["method"]) + " (reference)" * bool(row["is_reference"])
