"""`radcom benchmark`."""

import argparse
import os
import sys
from pathlib import Path

from radcom_cli import problem
from radcom_cli.functions import parse_field, parse_measures
from radcom_cli.reports import add_report_flags, as_asked, save_options
from radcom_cli.values import parse_pairs, print_json, split_list
from radcom_env.envs.registry import TRACKING_STEPS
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
        help="values of a scenario field",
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
        help="first calibrate backoff_db so that descent or lagrangian has this outage",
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


def run(arguments: argparse.Namespace) -> None:
    scenario, channels = problem.problem_from(arguments)
    sweep = {
        name: [parse_field(name, word) for word in split_list(text)]
        for name, text in parse_pairs("--sweep", arguments.sweep).items()
    }
    measures, saves = parse_measures(arguments.measure), save_options(arguments)

    from radcom_baselines import Results, benchmark, calibrate_backoff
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
    if arguments.outage is not None:
        if sweep or channels:
            raise ValueError(
                "--outage calibrates one drawn scenario, so it takes neither --sweep nor --channels"
            )
        scenario = scenario.replace(
            backoff_db=calibrate_backoff(scenario, outage=arguments.outage, slots=arguments.slots)
        )
        print(f"Calibrated backoff_db = {scenario.backoff_db:.2f}", file=sys.stderr)
    study = {
        "sweep": sweep,
        "channels": channels,
        "first_draw": arguments.first_draw,
        "slots": arguments.slots,
    }
    out = arguments.out
    if in_results:
        out = usual_folder(Path("results"), Plan(scenario, methods, arguments.draws, **study).identity())
    results = benchmark(
        scenario,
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
