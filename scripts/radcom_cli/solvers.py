"""Methods and policies as they are named on a command line."""

import re
from pathlib import Path
from typing import Any

from radcom_baselines import METHODS, Method, Solver, assuming, reference
from radcom_baselines.methods import CONTROLS
from radcom_cli.functions import parse_field
from radcom_cli.values import parse_pairs, split_list
from radcom_env import checks

# Listed here so that naming only optimisers does not load PyTorch; a test holds the list complete.
POLICIES = (
    "ppo",
    "ppo-sensing",
    "ppo-rate",
    "unrolled",
    "tracking",
    "recurrent-pilots",
    "fixed-pilots",
    "ppo-pilots",
    "recurrent-search",
    "zero-action",
    "gradient-steps",
    "gradient-steps-exact",
    "predictor",
)
_VARIANTS = {"assuming": assuming, "reference": reference}


def _values(name: str, text: str) -> dict[str, Any]:
    pairs = parse_pairs(name, split_list(text)) if text else {}
    return {key: word if key == "name" else parse_field(key, word) for key, word in pairs.items()}


def solver_named(word: str) -> Solver:
    """Return the solver that a word names: a method, a policy or a run folder.

    Options follow a method as `descent:restarts=3`. The fields of `assuming` and `reference` follow theirs,
    as in `reference:descent:radar_sinr_db=none,name=bound`.
    """
    name, _, rest = word.partition(":")
    if name in METHODS or (name in CONTROLS and not Path(word).exists()):
        return Method(name, **_values(name, rest))
    if name in _VARIANTS and not Path(word).exists():
        if not (match := re.fullmatch(r"(.+):([\w-]+=.*)", rest)):
            raise ValueError(f"write {name}:METHOD:FIELD=VALUE,..., got {word!r}")
        return _VARIANTS[name](solver_named(match[1]), **_values(name, match[2]))
    if name == "zero-action" and rest:
        from radcom_agents import ZeroAction

        options = _values(name, rest)
        for option in options:
            checks.one_of("zero-action option", option, ("action_mode", "episode_steps"))
        return ZeroAction(**options)
    if word not in POLICIES and not Path(word).exists():
        checks.one_of("method, policy or run folder", word, (*METHODS, *CONTROLS, *POLICIES))
    from radcom_agents import load

    return load(word)
