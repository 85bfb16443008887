"""`radcom train`: train a policy."""

import argparse
import sys
from pathlib import Path

from radcom_cli import problem
from radcom_cli.values import parse_pairs, parse_value, print_json
from radcom_env.envs.registry import MODES
from radcom_env.files.channel_set import ChannelSet
from radcom_env.model.objectives import objective_of


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--algorithm",
        default="ppo",
        metavar="NAME",
        help="ppo (default), sac, td3, ddpg, unrolled, tracking, or with soundings recurrent",
    )
    add(
        "--out",
        metavar="FOLDER",
        help="the run folder; the same command resumes there (default: runs/ALGORITHM)",
    )
    add("--network", metavar="NAME", help="shared (default, where the modes allow it) or mlp")
    add(
        "--action-mode",
        metavar="MODE",
        help="joint (default), gentle, raw, phases, discrete, refine or mix (default on IRSRadcomSensing-v0)"
        "; with soundings codebook, elements or design",
    )
    add(
        "--obs-mode",
        metavar="MODE",
        help="features, channels, slopes or summary; with soundings spectrum or pilots "
        "(default: the action's own)",
    )
    add(
        "--episode-steps", type=int, metavar="N", help="steps of an episode (default: 16; refine and mix: 32)"
    )
    add("--steps", type=int, metavar="N", help="length of the run (default: the algorithm's tuned one)")
    add("--minutes", type=float, metavar="X", help="end after this long, if that is sooner")
    add(
        "--seeds",
        "--seed",
        type=int,
        nargs="+",
        default=[0],
        metavar="N",
        help="a run for each, side by side",
    )
    add("--set", nargs="+", action="extend", default=[], metavar="NAME=VALUE", help="change a tuned setting")
    add(
        "--evaluations",
        type=int,
        default=12,
        metavar="N",
        help="comparisons with the optimiser; the best policy is kept",
    )
    add("--evaluation-draws", type=int, default=128, metavar="N", help="draws in each of them")
    add("--device", default="cpu", metavar="NAME", help="cpu (default), cuda, cuda:1 or auto")
    add("--json", action="store_true", help="print each run's best evaluation as JSON, and nothing else")
    problem.add_worker_flags(parser, cluster=False)
    problem.add_channel_flags(parser)
    problem.add_scenario_flags(parser)


def run(arguments: argparse.Namespace) -> None:
    scenario, channels = problem.problem_from(arguments)
    settings = {name: parse_value(text) for name, text in parse_pairs("--set", arguments.set).items()}

    from radcom_agents import train
    from radcom_agents.checkpoint import read_progress
    from radcom_agents.run import MODEL_FREE
    from radcom_agents.validation import in_words, kept_row, split

    if isinstance(channels, ChannelSet):
        trained, validated, unseen = split(len(channels))
        parts = f"Draws 0-{trained[-1]} train and {validated[0]}-{validated[-1]} validate; "
        print(
            parts + (f"report with --first-draw {unseen[0]}" if unseen else "none is left unseen"),
            file=sys.stderr,
        )
    names = (
        "network action_mode obs_mode episode_steps steps minutes seeds evaluations evaluation_draws device"
    )
    passed = {
        name: getattr(arguments, name) for name in names.split() if getattr(arguments, name) is not None
    }
    if arguments.env in MODES and arguments.algorithm in MODEL_FREE:
        passed.setdefault("action_mode", "mix")
    out = arguments.out or Path("runs", arguments.algorithm)
    folders = train(
        out,
        arguments.algorithm,
        scenario,
        channels=channels,
        settings=settings,
        workers=arguments.workers,
        **passed,
    )
    best = {folder: kept_row(read_progress(folder).curve) for folder in folders}
    if arguments.json:
        print_json({"folder": str(folder), **row} for folder, row in best.items())
        return
    for folder, row in best.items():
        objective = objective_of(scenario)
        value = row[objective.columns[0]]
        level = f"{value:.2f} {objective.unit}".strip()
        print(f"{folder}: {level} on validation draws, {in_words(scenario, row)}")
