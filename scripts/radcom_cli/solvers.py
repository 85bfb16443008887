"""Methods and policies as they are named on a command line."""

from pathlib import Path

from radcom_baselines import METHODS, Method, Solver
from radcom_cli.values import parse_pairs, parse_value, split_list
from radcom_env import checks

# Listed here so that naming only optimisers does not load PyTorch; a test holds the list complete.
POLICIES = (
    "ppo",
    "ppo-sensing",
    "ppo-rate",
    "unrolled",
    "tracking",
    "zero-action",
    "gradient-steps",
    "gradient-steps-exact",
    "predictor",
)


def solvers_named(word: str) -> list[Solver]:
    """A method, `method:option=value,...`, a policy, a run folder, or a folder of one run for each seed."""
    name, _, options = word.partition(":")
    if name in METHODS:
        pairs = parse_pairs(name, split_list(options)) if options else {}
        return [Method(name, **{option: parse_value(value) for option, value in pairs.items()})]
    if word not in POLICIES and not Path(word).exists():
        checks.one_of("method, policy or run folder", word, (*METHODS, *POLICIES))
    from radcom_agents import load

    seeds = [] if word in POLICIES else sorted(Path(word).glob("seed-*"))
    return [load(folder) for folder in seeds] or [load(word)]
