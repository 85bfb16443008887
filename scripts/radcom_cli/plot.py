"""`radcom plot`: the figure of a stored study, or the learning curves of training runs."""

import argparse
import sys
from pathlib import Path
from typing import Any

from radcom_cli import problem
from radcom_cli.functions import parse_measures
from radcom_cli.reports import add_report_flags, as_asked, save_options
from radcom_env.files.storage import replacing

Saves = dict[str, dict[str, Any]]
_DEFAULT_FILE = "plot.pdf"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s FOLDER [FOLDER ...] [options]"
    parser.epilog = f"Without --save, the plot goes to {_DEFAULT_FILE}."
    parser.add_argument("folders", nargs="+", metavar="FOLDER", help="one study, or training runs")
    add_report_flags(parser, "--out")
    problem.add_channel_flags(parser)


def _plot_study(arguments: argparse.Namespace, saves: Saves) -> None:
    """Plot a stored study. Without --show it has the first --measure, which may also name a stored column."""
    from radcom_baselines import Results
    from radcom_baselines.study.measures import NAMED

    results = as_asked(Results(arguments.folders[0]), arguments)
    stored = {*results.summary.columns} if {*arguments.measure} & {*NAMED} else ()
    new = [word for word in arguments.measure if word.rpartition("=")[2] in NAMED and word not in stored]
    columns = [word for word in arguments.measure if ":" not in word and word not in new]
    measures = parse_measures([word for word in arguments.measure if word not in columns])
    if len(columns) + bool(arguments.show) > 1:
        raise ValueError("a plot shows one column")
    if arguments.channels and not measures:
        raise ValueError("--channels is needed only for a new --measure")
    channels = problem.channels_from(arguments, results.scenario, {})
    if measures:
        results.measure(channels=channels, **measures)
    for path, options in saves.items():
        if Path(path).suffix.lower() in problem.PICTURES:
            options.setdefault("measure", next(iter([*columns, *measures]), None))
        results.save(path, arguments.overwrite, **options)


def _plot_runs(arguments: argparse.Namespace, saves: Saves) -> None:
    from radcom_agents import plot_training
    from radcom_agents.run import seed_folders
    from radcom_baselines.study.results import DPI

    for name in ("measure", "show", "columns", "channels"):
        if getattr(arguments, name):
            raise ValueError(f"--{name} is for a study, and {arguments.folders[0]} is not one")
    if others := [path for path in saves if Path(path).suffix.lower() not in problem.PICTURES]:
        raise ValueError(
            f"learning curves are saved as {', '.join(problem.PICTURES)}, and not as {others[0]}"
        )
    folders = arguments.folders
    if arguments.by_seed:
        folders = {
            one.as_posix(): one for given in map(Path, folders) for one in seed_folders(given) or [given]
        }
    for path, options in saves.items():
        with replacing(path, arguments.overwrite) as scratch:
            plot_training(folders, **options).savefig(scratch, dpi=DPI)


def run(arguments: argparse.Namespace) -> None:
    from radcom_baselines.study.store import SETTINGS_FILE

    arguments.save = arguments.save or [_DEFAULT_FILE]
    saves = save_options(arguments)
    for folder in arguments.folders:
        if not Path(folder).is_dir():
            raise ValueError(f"{folder} is not a folder: name that of a study or of a training run")
    if not any(Path(folder, SETTINGS_FILE).exists() for folder in arguments.folders):
        _plot_runs(arguments, saves)
    elif len(arguments.folders) > 1:
        raise ValueError("a study is plotted alone: name one study, or only training runs")
    else:
        _plot_study(arguments, saves)
    print(f"Saved {', '.join(saves)}", file=sys.stderr)
