"""`radcom solve`: solve one draw, or judge a given design."""

import argparse
import os
import sys
from itertools import count
from pathlib import Path

import numpy as np

from radcom_cli import problem
from radcom_cli.values import print_json
from radcom_env import (
    Channels,
    Design,
    Scenario,
    checks,
    draw_channels,
    load_design,
    save_channels,
    save_design,
)
from radcom_env.files.channel_set import ChannelSet
from radcom_env.files.formats.arrays import SUFFIXES
from radcom_env.files.storage import check_target, check_writable, replacing
from radcom_env.metrics import design_at
from radcom_env.model import angles
from radcom_env.model.objectives import objective_of
from radcom_env.propagation.own_model import ChannelModel


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    source = parser.add_mutually_exclusive_group()
    source.add_argument(
        "--method",
        "--methods",
        metavar="NAME",
        help="a method, policy or run folder (default: descent, or lagrangian for a problem of your own)",
    )
    source.add_argument("--design", metavar="FILE", help="judge this design (.npz or .mat) and solve nothing")
    add(
        "--seed",
        "--draw",
        type=int,
        default=0,
        metavar="N",
        help="the draw: a seed, or an index into --channels",
    )
    add("--out", metavar="FILE", help="the design, .npz or .mat (default: a new file in results/)")
    add("--save-channels", metavar="FILE", help="save the draw (.npz or .mat)")
    add(
        "--plot", nargs="?", const="design.png", metavar="FILE", help="save the picture (default: design.png)"
    )
    add(
        "--plot-radar",
        nargs="?",
        const="radar.png",
        metavar="FILE",
        help="simulate the radar, and save its spectrum, detections and angle errors (default: radar.png)",
    )
    add("--plot-history", metavar="FILE", help="save a picture of the method's convergence")
    add("--overwrite", action="store_true", help="replace those files if they exist")
    add("--json", action="store_true", help="print the result row as JSON, and nothing else")
    problem.add_channel_flags(parser)
    problem.add_scenario_flags(parser)


def _saves_by_default(arguments: argparse.Namespace) -> bool:
    return not arguments.out and not arguments.design and os.access(Path.cwd(), os.W_OK)


def _check_outputs(arguments: argparse.Namespace) -> None:
    outputs = [
        (arguments.out, SUFFIXES),
        (arguments.save_channels, SUFFIXES),
        (arguments.plot, problem.PICTURES),
        (arguments.plot_radar, problem.PICTURES),
        (arguments.plot_history, problem.PICTURES),
    ]
    for path, suffixes in outputs:
        if path:
            checks.one_of("file type", check_target(path, arguments.overwrite).suffix.lower(), suffixes)
    if _saves_by_default(arguments):
        check_writable("results")
    places = [Path(path).resolve() for path, _ in outputs if path]
    if len(set(places)) < len(places):
        raise ValueError(
            "two of --out, --save-channels, --plot, --plot-radar and --plot-history name the same file"
        )
    if arguments.design and arguments.plot_history:
        raise ValueError("--design solves nothing, so there is no history to plot")


def _require_a_radar(scenario: Scenario, channels: Channels) -> None:
    """Refuse, before any solve, a problem whose radar cannot be simulated."""
    from radcom_env.radar import listen

    if not scenario.num_targets:
        raise ValueError("--plot-radar needs a target: set --target-angles-deg")
    silence = np.zeros((scenario.num_tx, scenario.num_users + scenario.num_tx), complex)
    listen(scenario, channels, design_at(scenario, np.zeros(angles.count(scenario)), silence))


def _save(
    arguments: argparse.Namespace, scenario: Scenario, channels: Channels, design: Design | None
) -> None:
    if arguments.save_channels:
        save_channels(arguments.save_channels, channels, arguments.overwrite)
    if design is None:
        if arguments.out or arguments.plot or arguments.plot_radar:
            print("radcom: warning: there is no design to save or draw", file=sys.stderr)
        return
    if arguments.out:
        save_design(arguments.out, design, arguments.overwrite)
    elif _saves_by_default(arguments):
        free = next(path for i in count(1) if not (path := Path("results", f"design-{i}.npz")).exists())
        save_design(free, design)
        print(f"The design is in {free}", file=sys.stderr)
    if arguments.plot:
        from radcom_env.pictures import design_figure

        with replacing(arguments.plot, arguments.overwrite) as scratch:
            design_figure(scenario, channels, design).savefig(scratch, dpi=128)
    if arguments.plot_radar:
        from radcom_env.radar_pictures import radar_figure

        with replacing(arguments.plot_radar, arguments.overwrite) as scratch:
            radar_figure(scenario, channels, design, seed=arguments.seed).savefig(scratch, dpi=128)


def run(arguments: argparse.Namespace) -> None:
    _check_outputs(arguments)
    scenario, draws = problem.problem_from(arguments)
    if isinstance(draws, ChannelSet):
        channels = draws[seed := checks.integer("--seed", arguments.seed, 0, len(draws) - 1)]
    else:
        scenario, seed = (
            draws.tried(scenario) if draws else scenario,
            checks.integer("--seed", arguments.seed, 0, 2**62),
        )
        channels = (draws or draw_channels)(scenario, seed)
    if arguments.plot_radar:
        _require_a_radar(scenario, channels)

    from radcom_baselines.methods import reference_method
    from radcom_baselines.result import Result, judge
    from radcom_baselines.study.trial import row_of
    from radcom_cli.solvers import solver_named

    if arguments.design:
        name, result = arguments.design, judge(scenario, channels, Result(load_design(arguments.design)), 0.0)
    else:
        solver = solver_named(arguments.method or reference_method(scenario))
        if isinstance(draws, ChannelSet) and seed in solver.seen_draws(draws):
            print(f"radcom: warning: {solver.name} was trained or tuned on this draw", file=sys.stderr)
        solver = solver.knowing(draws) if isinstance(draws, ChannelModel) else solver
        name, result = solver.name, solver(scenario, channels, seed)
        scenario = solver.judged_scenario(scenario)
    _save(arguments, scenario, channels, result.design)  # first, since a closed pipe ends the printing
    if arguments.plot_history:
        with replacing(arguments.plot_history, arguments.overwrite) as scratch:
            result.plot().savefig(scratch, dpi=200)
    if arguments.json:
        print_json([{"draw": seed, "method": name, **row_of(scenario, result)}])
        return
    ending = f" ({result.stopped} after {len(result.history)} iterations)" if result.stopped else ""
    if result.metrics is None:
        print(f"{name}: {result.status}{ending}")
    else:
        print(f"{name}: {result.status}, {result.metrics.power_dbm:.3f} dBm{ending}")
        if not (objective := objective_of(scenario)).is_power:
            print(f"  {objective.name} {result.metrics.objective:.6g} {objective.unit}".rstrip())
        width = max([12, *map(len, result.metrics.margins_db)])
        for constraint, margin in result.metrics.margins_db.items():
            print(f"  {constraint:<{width}} margin {round(margin, 3) + 0:+.3f} dB")
