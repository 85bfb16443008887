"""`radcom suite`."""

import argparse
import sys
from pathlib import Path
from typing import Any

from radcom_cli import problem
from radcom_cli.reports import SEVERAL
from radcom_env import checks
from radcom_env.files.storage import check_target

_SCORING = ("out", "name", "track", "draws", "workers", "scheduler")  # the flags that a comparison lacks


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = (
        "%(prog)s METHOD... --out FILE.json [options]\n       %(prog)s --compare FILE.json... [options]"
    )
    add = parser.add_argument
    add(
        "methods",
        nargs="*",
        metavar="METHOD",
        help="a method, policy or run folder, or one for each training seed. TASK=METHOD serves that task",
    )
    add(
        "--out",
        metavar="FILE.json",
        help="the result; until it is written, the same command resumes",
    )
    add("--name", help="the result's name on a leaderboard (default: the method's)")
    add("--track", metavar="told|sounded", help="(default: the one whose tasks the method serves)")
    add("--draws", type=int, metavar="N", help="only the first of each task's 200, for a slow method")
    problem.add_worker_flags(parser)
    add("--compare", metavar="FILE.json", help="rank stored results", **SEVERAL)
    add("--leaderboard", action="store_true", help="rank them with the results that come with the package")
    add(
        "--save",
        metavar="FILE",
        help="the ranking's table (.md .tex) or profiles (.png .pdf .svg)",
        **SEVERAL,
    )
    add("--overwrite", action="store_true", help="let --out and --save replace files")


def _entered(words: list[str]) -> dict[str, list[Any]]:
    """Each task's solvers. The = in a method's options, or in a folder's name, names no task."""
    from radcom_agents.suites.scoring import OTHERS
    from radcom_cli.solvers import solver_named

    entered: dict[str, list[Any]] = {}
    for word in words:
        task, equals, method = word.partition("=")
        if not equals or ":" in task or Path(word).exists():
            task, method = OTHERS, word
        entered.setdefault(task, []).append(solver_named(method))
    return entered


def run(arguments: argparse.Namespace) -> None:
    options = {name: value for name in _SCORING if (value := getattr(arguments, name)) is not None}
    ranks = arguments.compare or arguments.leaderboard
    if not (arguments.methods or ranks):
        raise ValueError("name a method to score, or results to --compare, or ask for the --leaderboard")
    if options and not arguments.methods:
        raise ValueError(f"--{next(iter(options))} goes with a method to score; a ranking is kept by --save")
    if arguments.save and not ranks:
        raise ValueError(
            "--save keeps a ranking, so it needs --compare or --leaderboard; a result goes to --out"
        )

    from radcom_agents import Leaderboard, SuiteResult, suite
    from radcom_agents.suites.leaderboard import SUFFIXES

    for path in arguments.save:
        checks.one_of("file type", check_target(path, arguments.overwrite).suffix.lower(), SUFFIXES)
    results: list[SuiteResult | str] = list(arguments.compare)
    if results:
        Leaderboard(results, arguments.leaderboard)  # a bad file shows before the work
    if arguments.methods:
        results.append(suite(_entered(arguments.methods), overwrite=arguments.overwrite, **options))
        print(results[-1], end="\n\n" if ranks else "\n")
        if arguments.out is None:
            print("radcom: this result is not kept; --out FILE.json would keep it", file=sys.stderr)
    if ranks:
        board = Leaderboard(results, arguments.leaderboard)
        for path in arguments.save:
            board.save(path, arguments.overwrite)
        print(board)
