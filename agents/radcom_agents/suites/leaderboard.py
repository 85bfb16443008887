"""Results of the suite side by side: one table, and one picture of performance profiles."""

import os
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from radcom_agents.suites import bootstrap
from radcom_agents.suites.bootstrap import Estimate, estimate
from radcom_agents.suites.result import SuiteResult, ratio_text, with_interval
from radcom_agents.suites.tasks import DRAWS, TRACKS
from radcom_baselines.drawing import WIDTHS, band, legend_beside, styles
from radcom_baselines.study import tables
from radcom_baselines.study.results import DPI
from radcom_baselines.words import label
from radcom_env import checks
from radcom_env.figures import PaperFigure
from radcom_env.files.storage import PathLike, replacing, write_bytes

SHIPPED_RESULTS = Path(__file__).with_name("results")
SUFFIXES = (".md", ".tex", ".png", ".pdf", ".svg")
_THRESHOLDS = np.linspace(0, 1.05, 85)


def _opened(given: SuiteResult | PathLike) -> SuiteResult:
    if not isinstance(given, SuiteResult | str | os.PathLike):
        raise ValueError(f"a leaderboard takes results of the suite or their files, got {given!r:.80}")
    return given if isinstance(given, SuiteResult) else SuiteResult.load(given)


def _aligned(results: list[SuiteResult]) -> list[SuiteResult]:
    """The results with their tasks in the first one's order. A JSON tool may have sorted a file's keys."""
    first = results[0]
    if other := next((one for one in results if one.tasks.keys() != first.tasks.keys()), None):
        raise ValueError(f"{first.name} and {other.name} ran on different tasks")
    return [replace(one, tasks={name: one.tasks[name] for name in first.tasks}) for one in results]


def _told_apart(results: list[SuiteResult], sources: list[str]) -> list[SuiteResult]:
    """The results, where those that share a name also bear where they came from."""
    keys = [(one.track, one.name) for one in results]
    named = [
        replace(one, name=f"{one.name} from {source}") if keys.count(key) > 1 and source else one
        for one, key, source in zip(results, keys, sources, strict=True)
    ]
    keys = [(one.track, one.name) for one in named]
    if twice := [name for track, name in keys if keys.count((track, name)) > 1]:
        raise ValueError(f"two results are called {twice[0]!r}: give each once, under a name of its own")
    return named


def _title(result: SuiteResult) -> str:
    notes = "; ".join(result.notes())
    return label(result.name) + f" ({notes})" * bool(notes)


def _improvement(first: SuiteResult, second: SuiteResult) -> Estimate:
    draws = min(first.draws, second.draws)
    return estimate(bootstrap.improvement, first.scores[..., :draws], second.scores[..., :draws], most=1)


def _row(result: SuiteResult, below: SuiteResult | None) -> list[str]:
    means = zip(result.tasks.values(), result.scores.mean((1, 2)), strict=True)
    return [
        _title(result),
        with_interval(estimate(bootstrap.mean, result.scores)),
        with_interval(estimate(bootstrap.interquartile_mean, result.scores)),
        "" if below is None else with_interval(_improvement(result, below), ".2f"),
        tables.with_interval(result.feasible, np.nan, np.nan, ".1%"),
        ratio_text(result.relative_time),
        *("refused" if task.refusal else f"{score:.2f}" for task, score in means),
    ]


class Leaderboard:
    """Results of one version of the suite, ranked by their mean score. `print` shows the table.

    Args:
        results: what `suite` returned, or the files that it wrote.
        shipped: add the results of the methods and policies that come with the package.

    Attributes:
        tracks: each track's results, best first, after any references. Those on fewer draws come last,
            or a lucky number of draws would buy a rank.
    """

    def __init__(self, results: Iterable[SuiteResult | PathLike] = (), shipped: bool = False) -> None:
        given = [results] if isinstance(results, SuiteResult | str | os.PathLike) else list(results)
        ours = sorted(SHIPPED_RESULTS.glob("*.json")) * shipped
        sources = ["" if isinstance(one, SuiteResult) else str(one) for one in given]
        found = _told_apart(list(map(_opened, given + ours)), sources + ["the package"] * len(ours))
        if not found:
            raise ValueError(
                "there is nothing to compare: name the files of results, or take the shipped ones"
            )
        self.suite = found[0].suite
        if other := next((one for one in found if one.suite != self.suite), None):
            raise ValueError(
                f"{found[0].name} ran on version {self.suite} of the suite and {other.name} on version "
                f"{other.suite}, whose tasks differ: run the older one again"
            )
        found.sort(key=lambda one: (not one.is_reference, one.draws < DRAWS, -one.score, one.name))
        tracks = {track: [one for one in found if one.track == track] for track in TRACKS}
        self.tracks = {track: _aligned(ranked) for track, ranked in tracks.items() if ranked}

    def improvement(self, first: str, second: str) -> Estimate:
        """The probability that the first method beats the second on a draw, with its 95% interval."""
        names = [one.name for ranked in self.tracks.values() for one in ranked]
        pair = [checks.one_of("result", name, names) for name in (first, second)]
        for ranked in self.tracks.values():
            if (named := {one.name: one for one in ranked}).keys() >= set(pair):
                return _improvement(named[first], named[second])
        raise ValueError(f"{first} and {second} ran on different tracks")

    def _cells(self) -> tuple[tables.Cells, str]:
        """The table's cells and caption. Each track has its own headings, after an empty row."""
        rows: tables.Cells = []
        for track, ranked in self.tracks.items():
            headings = "mean score", "interquartile mean", "beats the next", "feasible", "time"
            rows += [[]] * bool(rows) + [[f"channels {track}", *headings, *ranked[0].tasks]]
            rows += map(_row, ranked, [*ranked[1:], None])
        width = max(map(len, rows))
        caption = (
            f"Suite version {self.suite}. Brackets are 95% intervals over draws and training seeds. "
            "Results on fewer draws come last. Feasible and time cover the tasks that a method serves. "
            "Time is relative to descent on Scenario(). Each task shows its mean score."
        )
        return [row + [""] * (width - len(row)) for row in rows], caption

    def __str__(self) -> str:
        return tables.plain(*self._cells())

    def markdown(self) -> str:
        """The table in Markdown."""
        return tables.markdown(*self._cells())

    def latex(self) -> str:
        """The table as a `tabular` that needs the booktabs package."""
        return tables.latex(*self._cells())

    def plot(self) -> Figure:
        """The performance profiles: for each track, the share of draws above each score."""
        heights = [max(2.8, 0.18 * len(ranked) + 0.6) for ranked in self.tracks.values()]
        figure = PaperFigure((WIDTHS["page"], sum(heights)), layout="constrained")
        panels = figure.subplots(len(heights), height_ratios=heights, squeeze=False)[:, 0]
        for axes, (track, ranked) in zip(panels, self.tracks.items(), strict=True):
            for result, style in zip(ranked, styles(), strict=False):
                shares = estimate(partial(bootstrap.profile, _THRESHOLDS), result.scores, most=1)
                band(axes, _THRESHOLDS, *shares, _title(result), style | {"markevery": 0.15})
            axes.set(xlim=_THRESHOLDS[[0, -1]], ylim=(-0.02, 1.02), title=f"Channels {track}")
            axes.set(xlabel="score", ylabel="share of draws above that score")
            legend_beside(axes)
        return figure

    def save(self, path: PathLike, overwrite: bool = False) -> None:
        """Write the table (.md, .tex) or the profiles (.png, .pdf, .svg), by the suffix."""
        suffix = checks.one_of("file type", Path(path).suffix.lower(), SUFFIXES)
        if suffix in (".md", ".tex"):
            write_bytes(path, (self.markdown() if suffix == ".md" else self.latex()).encode(), overwrite)
        else:
            with replacing(path, overwrite) as scratch:
                self.plot().savefig(scratch, dpi=DPI)
