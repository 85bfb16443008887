"""`radcom inspect`: what channel files hold, and how they are read."""

import argparse
import shlex
import sys
from pathlib import Path

import numpy as np

from radcom_baselines.study.tables import plain
from radcom_baselines.words import label
from radcom_cli import problem
from radcom_env.files.channel_files import implied_power_dbm
from radcom_env.files.channel_set import ChannelSet
from radcom_env.files.formats.arrays import list_variables
from radcom_env.files.layouts.joining import whole_arrays
from radcom_env.files.layouts.names import bears_on_channels
from radcom_env.files.layouts.refusals import flags

_KINDS = {"c": "complex", "f": "real", "i": "integer", "u": "integer", "b": "logical", "U": "text"}
_DRAWS = 100  # that the power is averaged over


def add_arguments(parser: argparse.ArgumentParser) -> None:
    problem.add_scenario_flags(parser)
    problem.add_channel_flags(parser, positional=True)


def _print_arrays(files: list[str]) -> None:
    variables = [
        one for file in files if not Path(file).is_dir() for one in list_variables(file, bears_on_channels)
    ]
    rows = [
        [
            label(one.path.name),
            label(one.name),
            str(one.shape),
            _KINDS.get(one.kind, "other"),
            label(one.remark),
        ]
        for one in whole_arrays(variables)
    ]
    if rows:
        print(plain([["file", "array", "shape", "type", ""], *rows], ""), flush=True)


def run(arguments: argparse.Namespace) -> None:
    if code := [word for word in arguments.channels if problem.names_code(word)]:
        raise ValueError(
            f"{code[0]} is code: radcom solve --channels FILE.py:NAME --save-channels saves a draw"
        )
    _print_arrays(arguments.channels)
    try:
        scenario, draws = problem.problem_from(arguments, verbose=False)
    except ValueError as error:
        for title, offer in getattr(error, "offers", ()):
            print(f"{title}:\n  {offer}", flush=True)
        raise ValueError(getattr(error, "cause", str(error))) from None
    assert isinstance(draws, ChannelSet)
    power = np.mean([implied_power_dbm(scenario, draw) for draw in draws[:_DRAWS]])
    demands = "0 dB each" if scenario.user_sinr_db is None else "their demands"
    gains = [[link, f"{gain:.1f}"] for link, gain in draws.gains_db().items()]
    caption = (
        f"The users would need about {power:.1f} dBm for {demands}, with random phases and no interference."
    )
    words = ["--channels", *arguments.channels, "--noise-dbm", f"{scenario.noise_dbm:g}"]
    words += ["--normalised", arguments.normalised] * bool(arguments.normalised)
    words += ["--channel-seed", str(arguments.channel_seed)] * bool(arguments.channel_seed)
    if "irs_target" in draws.gains_db():
        words += ["--target-angles-deg", ",".join(f"{angle:g}" for angle in scenario.target_angles_deg)]
    repeat = f"To repeat this reading:\n  {shlex.join(words)} {flags(draws.options)}".rstrip()
    for sizes, options in draws.rivals:
        print(f"A less usual reading ({sizes}):\n  {flags(options)}", file=sys.stderr)
    print(draws.reading, plain([["link", "mean gain (dB)"], *gains], caption), repeat, sep="\n\n")
