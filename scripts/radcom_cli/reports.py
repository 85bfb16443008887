"""The flags by which `radcom benchmark` and `radcom plot` save tables and figures."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from radcom_cli.values import parse_value
from radcom_env import checks
from radcom_env.files.storage import check_target

if TYPE_CHECKING:
    from radcom_baselines import Results

SEVERAL: dict[str, Any] = {"nargs": "+", "action": "extend", "default": []}
_FLAGS = {"columns": "--columns", "measure": "--show", "size": "--size"}  # for each option of `Results.save`


def add_report_flags(parser: argparse.ArgumentParser, *save_aliases: str) -> None:
    add = parser.add_argument
    add(
        "--save",
        *save_aliases,
        metavar="FILE",
        help="rows (.csv .npz .mat), table (.md .tex) or plot (.png .pdf .svg)",
        **SEVERAL,
    )
    add("--overwrite", action="store_true", help="let --save replace files")
    add(
        "--measure",
        metavar="FILE.py:NAME",
        help="a further column: a function of `signals`, or the worst target's target_sinr, detection "
        "or angle_bound_deg",
        **SEVERAL,
    )
    add("--show", metavar="COLUMN", help="what a saved plot shows (default: the objective)")
    add("--size", metavar="SIZE", help="of a saved plot: column, page, or WIDTH,HEIGHT in inches")
    add("--columns", metavar="COLUMN", help="those of a saved table, such as power gap feasible", **SEVERAL)
    add("--by-seed", action="store_true", help="a row for each seed of a training run")


def save_options(arguments: argparse.Namespace) -> dict[str, dict[str, Any]]:
    """The options of `Results.save` for each file. A file that cannot be saved is refused here."""
    from radcom_baselines.drawing import inches
    from radcom_baselines.study.results import SUFFIXES

    size = arguments.size and parse_value(arguments.size)
    inches(size)
    given = {"columns": arguments.columns, "measure": arguments.show, "size": size}
    options = {}
    for path in arguments.save:
        check_target(path, arguments.overwrite)
        taken = SUFFIXES[checks.one_of("file type", Path(path).suffix.lower(), SUFFIXES)]
        options[path] = {name: given[name] for name in taken if given[name]}
    for name, flag in _FLAGS.items():
        if given[name] and not any(name in one for one in options.values()):
            kinds = " ".join(suffix for suffix, taken in SUFFIXES.items() if name in taken)
            raise ValueError(f"{flag} needs --save with a file of one of the types {kinds}")
    return options


def as_asked(results: "Results", arguments: argparse.Namespace) -> "Results":
    return results.by_seed() if arguments.by_seed else results
