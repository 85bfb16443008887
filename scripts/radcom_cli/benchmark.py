"""`radcom benchmark`: compare methods on the same draws."""

import argparse
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from radcom_cli import problem
from radcom_cli.functions import parse_field, parse_measures
from radcom_cli.reports import add_report_flags, as_asked, save_options
from radcom_cli.values import parse_pairs, print_json, split_list
from radcom_env import Scenario
from radcom_env.envs.registry import TRACKING_STEPS
from radcom_env.files.channel_set import ChannelSet
from radcom_env.files.storage import check_target, check_writable

_REPORTS = ("results.csv", "table.md", "table.tex", "plot.png")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--methods",
        nargs="+",
        action="extend",
        metavar="NAME",
        help="methods, policies, run folders, assuming:METHOD:FIELD=VALUE or reference:METHOD:FIELD=VALUE "
        "(default: descent or lagrangian, random-phases, no-irs)",
    )
    add("--draws", type=int, metavar="N", help="draws or episodes (default: 20, or all of --channels)")
    add(
        "--first-draw",
        "--seed",
        type=int,
        default=0,
        metavar="N",
        help="the first seed, or index into --channels",
    )
    add(
        "--sweep",
        nargs="+",
        action="extend",
        default=[],
        metavar="FIELD=A,B",
        help="values of a field, of csi_error for all links, or of the channel function's own parameter",
    )
    add(
        "--slots",
        type=int,
        default=TRACKING_STEPS,
        metavar="N",
        help="length of a moving scenario's episodes",
    )
    add(
        "--outage",
        type=float,
        metavar="SHARE",
        help="first calibrate backoff_db so that descent or lagrangian has this outage, at each point",
    )
    add(
        "--out",
        metavar="FOLDER",
        help="keeps each draw, the table and the plot; the same command resumes (default: under results/)",
    )
    add_report_flags(parser)
    add("--json", action="store_true", help="print the rows as JSON, and nothing else")
    problem.add_worker_flags(parser)
    problem.add_channel_flags(parser)
    problem.add_scenario_flags(parser)


def _calibrating(arguments: argparse.Namespace, base: Scenario, channels: Any) -> Callable[..., Scenario]:
    """A function from the values of a sweep point to its scenario, with the back-off for --outage."""
    from radcom_baselines import calibrate_backoff
    from radcom_baselines.study.sweeps import points_of
    from radcom_baselines.variants import in_words

    if isinstance(channels, ChannelSet):
        raise ValueError("--outage calibrates on fresh draws, so --channels must be a function, and no file")
    found: dict[str, Scenario] = {}

    def calibrated(**values: Any) -> Scenario:
        if (key := repr(values)) not in found:
            [(scenario, model, _)] = points_of(base, [values], channels)
            options = {"channels": model, "slots": arguments.slots, "workers": arguments.workers or 1}
            backoff_db = calibrate_backoff(scenario, outage=arguments.outage, **options)
            print(
                f"Calibrated backoff_db = {backoff_db:.2f}" + f" for {in_words(values)}" * bool(values),
                file=sys.stderr,
            )
            found[key] = scenario.replace(backoff_db=backoff_db)
        return found[key]

    return calibrated


def run(arguments: argparse.Namespace) -> None:
    scenario, channels = problem.problem_from(arguments)
    sweep = {
        name: [parse_field(name, word) for word in split_list(text)]
        for name, text in parse_pairs("--sweep", arguments.sweep).items()
    }
    measures, saves = parse_measures(arguments.measure), save_options(arguments)

    from radcom_baselines import Results, benchmark
    from radcom_baselines.study.columns import require_columns
    from radcom_baselines.study.plan import Plan
    from radcom_baselines.study.store import SETTINGS_FILE, usual_folder
    from radcom_cli.solvers import solver_named

    has_objective = any(one != "power" for one in sweep.get("objective", [scenario.objective]))
    require_columns(arguments.columns, arguments.show, list(sweep), list(measures), has_objective)
    if arguments.out:
        check_writable(arguments.out)
        resumes = Path(arguments.out, SETTINGS_FILE).exists()
        for name in _REPORTS:
            check_target(Path(arguments.out, name), arguments.overwrite or resumes)
    in_results = arguments.out is None and os.access(Path.cwd(), os.W_OK)
    if in_results:
        check_writable("results")
    methods = [solver_named(word) for word in arguments.methods or ()] or None
    if arguments.outage is not None:  # a fault shows before the calibration
        if "backoff_db" in sweep:
            raise ValueError("--outage chooses backoff_db, so --sweep cannot")
        Plan(scenario, methods, arguments.draws, arguments.first_draw, sweep, channels, arguments.slots)
    asked = scenario if arguments.outage is None else _calibrating(arguments, scenario, channels)
    study = {
        "sweep": sweep,
        "channels": channels,
        "first_draw": arguments.first_draw,
        "slots": arguments.slots,
    }
    out = arguments.out
    if in_results:
        out = usual_folder(
            Path("results"),
            Plan(
                asked, methods, arguments.draws, arguments.first_draw, sweep, channels, arguments.slots
            ).identity(),
        )
    results = benchmark(
        asked,
        methods,
        arguments.draws,
        out=out,
        workers=arguments.workers,
        scheduler=arguments.scheduler,
        measures=measures,
        **study,
    )
    results = as_asked(results, arguments)
    try:
        if arguments.json:
            print_json(results.records())
        else:
            print(results)
    finally:  # also where a closed pipe ends the printing
        for path, options in saves.items():
            results.save(path, arguments.overwrite, **options)
        if out is not None:
            whole = as_asked(
                Results(out), arguments
            )  # the folder may hold more draws than were asked for now
            for name in _REPORTS:
                whole.save(Path(out, name), overwrite=True)
            print(f"Rows, table and plot are in {out}", file=sys.stderr)
    if results.summary["failures"].any() and (
        error := next((row["error"] for row in results.records() if row["error"]), "")
    ):
        print(f"radcom: warning: some trials failed, the first with {error}", file=sys.stderr)
