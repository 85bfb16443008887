"""`radcom reproduce`: run the paper's experiments, and check its claims."""

import argparse
import sys

from radcom_cli import problem
from radcom_cli.values import print_json

_NAMES = (
    "algorithm-1 algorithm-2 elements users radar-sinr distance correlation capon outage "
    "open-choices theorems"
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("names", nargs="*", metavar="NAME", help=f"{', '.join(_NAMES.split())} (default: all)")
    add("--quick", action="store_true", help="fewer draws, points and iterations")
    add(
        "--draws",
        type=int,
        metavar="N",
        help="draws for each point and method (default: 200, and 16 for Algorithm 2; 2 with --quick)",
    )
    add("--sdr-draws", type=int, metavar="N", help="draws for Algorithm 2 alone")
    add(
        "--readings",
        nargs="+",
        choices=("stated", "fitted"),
        help="the targets' gain as stated, or fitted to the 45 m crossing (default: both)",
    )
    add(
        "--out",
        metavar="FOLDER",
        help="the same command resumes there (default: results/paper or results/paper-quick)",
    )
    add(
        "--policies",
        nargs="*",
        default=["ppo", "unrolled"],
        metavar="NAME",
        help="policies to draw too (default: ppo unrolled)",
    )
    add("--json", action="store_true", help="print the claims as JSON, and nothing else")
    problem.add_worker_flags(parser)
    problem.add_scenario_flags(parser)
    parser.usage = "%(prog)s [NAME ...] [options]"


def run(arguments: argparse.Namespace) -> None:
    scenario = problem.scenario_from(arguments)

    from radcom_baselines.methods import each_seed
    from radcom_baselines.paper.run import reproduce
    from radcom_cli.solvers import solver_named

    out = arguments.out or "results/paper" + "-quick" * arguments.quick
    policies = {one.name: one for word in arguments.policies for one in each_seed(solver_named(word))}
    options = ("draws", "sdr_draws", "readings", "quick", "workers", "scheduler")
    passed = {name: getattr(arguments, name) for name in options}
    claims = reproduce(out, arguments.names, scenario=scenario, policies=policies, **passed)
    if arguments.json:
        print_json(claims.to_dict("records"))
    else:
        for row in claims.itertuples():
            print(f"{row.reading:6}  {row.verdict:12}  {row.claim}: {row.measured}")
    print(f"Pictures and data are in {out}", file=sys.stderr)
