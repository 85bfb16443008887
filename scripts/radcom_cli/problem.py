"""The flags that say which problem to work on: scenario, channel files, and where to compute."""

import argparse
import re
from functools import cache
from typing import Any

from radcom_cli.functions import function_named, parse_functions
from radcom_cli.reports import SEVERAL
from radcom_cli.values import parse_pairs, parse_value
from radcom_env import Scenario, checks, scenario_of
from radcom_env.envs.registry import DEFAULT_ID, PRESETS
from radcom_env.files.channel_files import load_with_fields
from radcom_env.files.channel_set import ChannelSet
from radcom_env.files.scenario_files import read_fields, with_functions
from radcom_env.propagation.own_model import ChannelModel
from radcom_env.scenario import FIELD_NAMES, FIELDS, FUNCTION_FIELDS

PICTURES = (".png", ".pdf", ".svg")


def add_scenario_flags(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s [options]"
    group = parser.add_argument_group("scenario", "A flag wins over --scenario, and that over --env.")
    group.add_argument("--env", default=DEFAULT_ID, metavar="ID", help=f"start from {', '.join(PRESETS)}")
    group.add_argument("--scenario", metavar="FILE", help="fields from a TOML or JSON file")
    groups = cache(parser.add_argument_group)
    for field in FIELDS.values():
        flag, group = field.name.replace("_", "-"), groups(field.metadata["topic"].title.lower())
        acts = f"; acts only {field.metadata['acts'].words}" if field.metadata["acts"] else ""
        text = f"{field.metadata['help']} (default {str(field.default).lower()}{acts})"
        if field.name in FUNCTION_FIELDS:
            several: dict[str, Any] = {"nargs": "+", "action": "extend", "default": argparse.SUPPRESS}
            shown = "FILE.py:NAME" if field.name == "constraints" else "NAME|FILE.py:NAME"
            group.add_argument(f"--{flag}", metavar=shown, help=field.metadata["help"], **several)
            continue
        count: Any = "*" if isinstance(field.default, bool) else "+"
        group.add_argument(f"--{flag}", nargs=count, default=argparse.SUPPRESS, metavar="X", help=text)
        if isinstance(field.default, bool):
            off: dict[str, Any] = {"action": "store_const", "const": ["false"], "default": argparse.SUPPRESS}
            group.add_argument(f"--no-{flag}", dest=field.name, help=argparse.SUPPRESS, **off)


def add_channel_flags(parser: argparse.ArgumentParser, positional: bool = False) -> None:
    group = parser.add_argument_group("channel files")
    files = "NumPy, MATLAB, HDF5 or CSV files, or a ray-traced folder"
    if positional:
        parser.usage = "%(prog)s FILE [FILE ...] [options]"
        group.add_argument("channels", metavar="FILE", nargs="+", help=files)
    else:
        text = f"{files}; or FILE.py:NAME, a function (scenario, rng) -> Channels"
        group.add_argument("--channels", metavar="FILE", help=text, **SEVERAL)
    group.add_argument("--names", metavar="LINK=NAME", help="a link's variable, as in bs_irs=G", **SEVERAL)
    group.add_argument("--axes", metavar="LINK=AXES", help="its axes, as in bs_user=Nt,K,draws", **SEVERAL)
    group.add_argument(
        "--conjugate", metavar="LINK=BOOL", help="overrule whether it is conjugated", **SEVERAL
    )
    group.add_argument(
        "--path-loss",
        metavar="LINK=NAME",
        help="a power gain that scales it; or NAME:amplitude, NAME:dB",
        **SEVERAL,
    )
    group.add_argument(
        "--normalised", metavar="UNIT", help="gains are divided by the noise, with power in mW or W"
    )
    group.add_argument("--channel-seed", type=int, default=0, metavar="N", help="seed of what the files lack")


def add_worker_flags(parser: argparse.ArgumentParser, cluster: bool = True) -> None:
    parser.add_argument(
        "--workers", type=int, metavar="N", help="local processes (default: one for each core)"
    )
    if cluster:
        parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler")


def _fields(arguments: argparse.Namespace) -> dict[str, Any]:
    named = [name for name in FUNCTION_FIELDS if hasattr(arguments, name)]
    fields = {name: parse_functions(name, getattr(arguments, name)) for name in named}
    if arguments.scenario:
        fields = with_functions(arguments.scenario, read_fields(arguments.scenario), fields)
    for name in FIELD_NAMES:
        if hasattr(arguments, name) and name not in named:
            values = [parse_value(word) for word in getattr(arguments, name)] or [True]
            lone_point = (
                name.endswith("_positions_m")
                and isinstance(values[0], list)
                and values[0][:1]
                and not isinstance(values[0][0], list)
            )
            fields[name] = values if len(values) > 1 or lone_point else values[0]
    return fields


def scenario_from(arguments: argparse.Namespace) -> Scenario:
    return scenario_of(arguments.env, **_fields(arguments))


def names_code(word: str) -> bool:
    return bool(re.search(r"\.py(:\w*)?$", word))


def channels_from(
    arguments: argparse.Namespace, base: Scenario, fields: dict[str, Any], verbose: bool = True
) -> ChannelSet | ChannelModel | None:
    """The draws of --channels, completed for `base` with `fields`; or the function that it names."""
    options = {
        "names": {
            link: None if name.lower() == "none" else name
            for link, name in parse_pairs("--names", arguments.names).items()
        },
        "axes": parse_pairs("--axes", arguments.axes),
        "conjugate": {
            link: parse_value(word) for link, word in parse_pairs("--conjugate", arguments.conjugate).items()
        },
        "path_loss": parse_pairs("--path-loss", arguments.path_loss),
        "normalised": arguments.normalised,
    }
    code = [word for word in arguments.channels if names_code(word)]
    if code or not arguments.channels:
        if given := [
            name
            for name, value in {**options, "channel_seed": code and arguments.channel_seed}.items()
            if value
        ]:
            raise ValueError(
                f"--{given[0].replace('_', '-')} needs --channels" + " to name files of draws" * bool(code)
            )
        if len(arguments.channels) > 1:
            raise ValueError("--channels takes one function, or only files of draws")
        return ChannelModel(function_named("--channels", code[0])) if code else None
    seed = checks.integer("--channel-seed", arguments.channel_seed, 0)
    return load_with_fields(arguments.channels, base, fields, seed=seed, verbose=verbose, **options)


def problem_from(
    arguments: argparse.Namespace, verbose: bool = True
) -> tuple[Scenario, ChannelSet | ChannelModel | None]:
    """The scenario, with the sizes of any channel files, and their draws."""
    draws = channels_from(arguments, scenario_of(arguments.env), _fields(arguments), verbose)
    return draws.scenario if isinstance(draws, ChannelSet) else scenario_from(arguments), draws
