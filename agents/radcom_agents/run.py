"""What a training run is: its algorithm, problem and settings, as `policy.json` stores them."""

import json
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib import resources
from pathlib import Path
from typing import Any

from radcom_baselines.loop.sounder import require_soundings
from radcom_env import Scenario, checks
from radcom_env.envs.loop_batch import LoopOptions
from radcom_env.envs.options import OBSERVATION_FOR, Options
from radcom_env.fields import boolean
from radcom_env.files.storage import package_version, read_stamped_json, reading, stamp, write_json
from radcom_env.loop.console import ACTION_MODES as LOOP_ACTIONS
from radcom_env.loop.console import OBS_MODES as LOOP_OBSERVATIONS
from radcom_env.model.constraints import added_constraints
from radcom_env.model.objectives import objective_of
from radcom_env.probes import stored_fields
from radcom_env.scope import features_of, require_covered

MODEL_FREE = ("ppo", "sac", "td3", "ddpg")
ALGORITHMS = (*MODEL_FREE, "unrolled", "tracking", "recurrent")
NETWORKS = ("shared", "mlp")
RUN_FILE = "policy.json"
CURVE_FILE = "curve.csv"
WEIGHTS_FILE = "policy.safetensors"

_NO_MODES = "{} has its own network, and no action or observation mode"
_SHARES = ("gamma", "gae_lambda", "tau", "variety", "outage", "fixed_share")
_LARGEST = {"updates": 16, "correlation_rounds": 6, "width": 1024, "taps": 64, "num_envs": 65_536}
_LARGEST |= {"places": 16_384, "directions": 16_384, "beams": 1024, "rounds": 64}


def tuned_settings(
    algorithm: str, network: str, action_mode: str = "joint", capped: bool = False
) -> dict[str, Any]:
    tables = tomllib.loads(resources.files("radcom_agents").joinpath("settings.toml").read_text("utf-8"))
    table, moves = tables[algorithm], action_mode in OBSERVATION_FOR
    common = {name: value for name, value in table.items() if not isinstance(value, dict)}
    settings = common | table.get(network, {}) | (table.get("moves", {}) if moves else {})
    if action_mode in LOOP_ACTIONS:
        own = {name: value for name, value in settings.items() if not name.endswith("_weight")}
        return own | {"constraint_weight": LoopOptions.constraint_weight} | table["loop"]
    return settings | table.get(action_mode, {}) | (tables["capped"] if moves and capped else {})


def seed_folders(folder: Path) -> list[Path]:
    """The runs in the folder of a training with several seeds, in their order; none for any other folder."""
    found = (
        [] if (folder / RUN_FILE).exists() else [path.parent for path in folder.glob(f"seed-*/{RUN_FILE}")]
    )
    return sorted(found, key=lambda path: (len(path.name), path.name))


@dataclass(frozen=True, kw_only=True)
class Run:
    """The specification of a training run: its algorithm, problem and settings.

    Attributes:
        network: "shared" or "mlp". By default shared, where the action and observation allow it.
        minutes: the run ends after this long, or after its `steps` if that is sooner.
        settings: changes to the tuned settings; after construction, all of them.
        channels_digest: identifies the user's draws, or names their function, where training used any.
    """

    algorithm: str = "ppo"
    scenario: Scenario = field(default_factory=Scenario)
    network: str | None = None
    action_mode: str = "joint"
    obs_mode: str = "features"
    episode_steps: int = 16
    seed: int = 0
    minutes: float | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)
    channels_digest: str | None = None

    def __post_init__(self) -> None:
        checks.one_of("algorithm", self.algorithm, ALGORITHMS)
        if self.algorithm in (*MODEL_FREE, "recurrent") and self.scenario.soundings:
            self._check_loop_modes()
        else:
            Options(self.scenario, None, self.action_mode, self.obs_mode)
        checks.integer("episode_steps", self.episode_steps)
        checks.integer("seed", self.seed, 0, 2**31)
        if self.minutes is not None:
            checks.number("minutes", self.minutes, 1e-3, 1e6)
        shareable = self.action_mode in ("joint", "phases") and self.obs_mode == "features"
        shareable |= (self.algorithm, self.action_mode, self.obs_mode) == ("ppo", "refine", "slopes")
        if self.algorithm == "recurrent":
            require_soundings(self.scenario)
        elif self.algorithm not in MODEL_FREE:
            require_covered(self.algorithm, self.scenario)
        elif additions := list(features_of(self.scenario)):
            if self.network == "shared":
                raise ValueError(f"the shared network cannot see {additions[0]}: use the network 'mlp'")
            shareable = False
        if self.algorithm in MODEL_FREE and not self.scenario.num_targets:
            if self.network == "shared":
                raise ValueError(
                    "the shared network sets radar beams, so it needs a target: use the network 'mlp'"
                )
            shareable = False
        network = checks.one_of("network", self.network or ("shared" if shareable else "mlp"), NETWORKS)
        if network == "shared" and not shareable:
            raise ValueError(
                "the shared network needs obs_mode 'features' and action_mode 'joint' or 'phases'; "
                "or, with ppo, 'slopes' and 'refine'"
            )
        if self.action_mode in ("discrete", "codebook") and self.algorithm != "ppo":
            raise ValueError(f"{self.algorithm} cannot take the {self.action_mode} action: use ppo")
        if self.algorithm not in MODEL_FREE and (network, self.action_mode) != ("shared", "joint"):
            raise ValueError(_NO_MODES.format(self.algorithm))
        object.__setattr__(self, "network", network)
        tuned = self.tuned
        settings = dict(tuned)
        for name, value in self.settings.items():
            default = settings[checks.one_of(f"{self.algorithm} setting", name, settings)]
            if isinstance(default, bool):
                settings[name] = boolean(name, value)
            elif isinstance(default, int):
                least = 0 if name == "polish" else 1
                settings[name] = checks.integer(name, value, least, _LARGEST.get(name, 10**11))
            else:
                settings[name] = checks.number(
                    name, value, -20 * (default < 0), 1 if name in _SHARES else 1e6
                )
        if settings.get("constraint_weight") != tuned.get("constraint_weight"):
            if self.scenario.soundings:
                LoopOptions(self.scenario, constraint_weight=settings["constraint_weight"])
            elif not added_constraints(self.scenario):
                raise ValueError(
                    "constraint_weight is for constraints beyond the paper's, and there are none"
                )
        object.__setattr__(self, "settings", settings)

    def _check_loop_modes(self) -> None:
        if self.algorithm in MODEL_FREE:
            checks.one_of("action_mode", self.action_mode, LOOP_ACTIONS)
            checks.one_of("obs_mode", self.obs_mode, LOOP_OBSERVATIONS)
        elif (self.action_mode, self.obs_mode) != (Run.action_mode, Run.obs_mode):
            raise ValueError(_NO_MODES.format(self.algorithm))
        if self.episode_steps != Run.episode_steps:
            raise ValueError("episode_steps does not apply with soundings, whose number ends an episode")

    @property
    def tuned(self) -> dict[str, Any]:
        """The run's tuned settings, before any changes."""
        return tuned_settings(
            self.algorithm, str(self.network), self.action_mode, objective_of(self.scenario).needs_cap
        )

    def to_dict(self) -> dict[str, Any]:
        return dict(json.loads(json.dumps(vars(self) | {"scenario": stored_fields(self.scenario)})))

    def save(self, folder: Path) -> None:
        write_json(
            folder / RUN_FILE, {**stamp("policy"), "package": package_version(), "run": self.to_dict()}
        )

    @classmethod
    def load(cls, folder: Path) -> "Run":
        stored = read_stamped_json(folder / RUN_FILE, "policy")
        with reading(folder / RUN_FILE):
            return cls(**{**stored["run"], "scenario": Scenario().replace(**stored["run"]["scenario"])})
