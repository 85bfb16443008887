"""Training with PPO, SAC, TD3 and DDPG, and playing what they learned."""

import warnings
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import stable_baselines3 as sb3
import torch
from stable_baselines3.common.noise import NormalActionNoise

from radcom_agents.env_policy import Act, EnvPolicy
from radcom_agents.learner import Start, Weights, digest
from radcom_agents.loop_fit import check_loop_fit
from radcom_agents.model_free.episodes import FinalVecEnv, VariedVecEnv
from radcom_agents.model_free.refining_policy import RefiningPPOPolicy
from radcom_agents.model_free.shared_policies import SharedPPOPolicy, SharedSACPolicy, SharedTD3Policy
from radcom_agents.model_free.vec_env import RadcomVecEnv
from radcom_agents.run import Run
from radcom_agents.seen import Trained
from radcom_baselines.methods import reference_method
from radcom_env import Scenario
from radcom_env.envs.options import OBSERVATION_FOR, Options, weight_scale
from radcom_env.envs.registry import PILOTS_ID
from radcom_env.envs.spaces import observation_space, spaces_of
from radcom_env.functions import name_of, parsed
from radcom_env.loop.codebook import Codebook
from radcom_env.loop.console import Console
from radcom_env.model.constraints import added_constraints
from radcom_env.probes import is_same, stored_fields, warn_of_names_only
from radcom_env.scope import features_of
from radcom_env.seeds import training_seed
from radcom_env.units import from_db

_CLASSES: dict[str, tuple[Any, Any]] = {
    "ppo": (sb3.PPO, SharedPPOPolicy),
    "sac": (sb3.SAC, SharedSACPolicy),
    "td3": (sb3.TD3, SharedTD3Policy),
    "ddpg": (sb3.DDPG, SharedTD3Policy),
}
_CODEBOOK = "codebook_"  # starts the names of its arrays, which the weights carry
_OFF_POLICY_CHUNK = 64  # steps of the batch between two looks at the clock
# How far beyond its training a policy of phases and gain stays feasible.
_SINR_REACH_DB, _LIMIT_REACH = 6.0, 0.1


def _policy_of(run: Run, scenario: Scenario) -> tuple[Any, dict[str, Any]]:
    """Return a run's Stable-Baselines3 policy class and its arguments."""
    algorithm, shared = _CLASSES[run.algorithm]
    arguments: dict[str, Any] = {"n_critics": 1} if run.algorithm == "ddpg" else {}
    if run.algorithm == "ppo":
        arguments["log_std_init"] = run.settings["log_std_init"]
    if run.network == "shared" and run.action_mode == "refine":
        return RefiningPPOPolicy, arguments | {"num_elements": scenario.num_elements}
    if run.network == "shared":
        return shared, arguments | {"num_users": scenario.num_users, "discount": run.settings["gamma"]}
    if "width" in run.settings:
        arguments["net_arch"] = [run.settings["width"]] * 2
    return algorithm.policy_aliases[
        "MultiInputPolicy" if run.obs_mode == "channels" else "MlpPolicy"
    ], arguments


class ModelFreeLearner:
    def __init__(self, start: Start) -> None:
        run, draws, device, steps_done, logger = start
        settings = {
            name: value
            for name, value in run.settings.items()
            if name not in ("steps", "log_std_init", "width")
        }
        if not added_constraints(run.scenario):
            del settings["constraint_weight"]
        moves, variety = run.action_mode in OBSERVATION_FOR, settings.pop("variety", 0)
        weights = {name: settings.pop(name) for name in list(settings) if name.endswith("_weight")}
        for name in weights if moves else ():
            weights[name] *= weight_scale(run.scenario) if weights[name] == run.tuned[name] else 1
        kind: Any = partial(VariedVecEnv, variety) if variety else FinalVecEnv if moves else RadcomVecEnv
        episodes = {"reward_mode": "progress" if moves else "cost", "max_episode_steps": run.episode_steps}
        env = kind(
            num_envs=settings.pop("num_envs"),
            scenario=run.scenario,
            channels=draws,
            action_mode=run.action_mode,
            obs_mode=run.obs_mode,
            **{"env_id": PILOTS_ID} if run.scenario.soundings else episodes,
            **weights,
        )
        if "action_noise" in settings:
            zeros = np.zeros(env.action_space.shape or ())
            settings["action_noise"] = NormalActionNoise(zeros, zeros + settings["action_noise"])
        if run.algorithm != "ppo":
            settings["learning_starts"] = 0
        self._rate = settings.pop("learning_rate")
        self._chunk = env.num_envs * settings.get("n_steps", _OFF_POLICY_CHUNK)
        policy, arguments = _policy_of(run, run.scenario)
        self._model = _CLASSES[run.algorithm][0](
            policy,
            env,
            lambda _: self._rate,
            policy_kwargs=arguments,
            seed=run.seed,
            device=device,
            **settings,
        )
        env.seed(training_seed(run.seed, steps_done))
        self._model.set_logger(logger)
        self.network: torch.nn.Module = self._model.policy.float()
        for name, array in env.get_attr("codebook", 0)[0]._asdict().items() if run.scenario.soundings else ():
            self.network.register_buffer(_CODEBOOK + name, torch.view_as_real(torch.tensor(array + 0j)))
        owners = [self.network] if run.algorithm == "ppo" else [self._model.actor, self._model.critic]
        self.optimisers: Sequence[torch.optim.Optimizer] = [owner.optimizer for owner in owners]

    def advance(self, learning_rate: float) -> int:
        self._rate = learning_rate
        self._model.learn(self._chunk, reset_num_timesteps=False, log_interval=None)
        return int(self._chunk)


def _codebook_in(weights: Weights) -> Codebook | None:
    if not any(name.startswith(_CODEBOOK) for name in weights):
        return None
    found = Codebook(*(torch.view_as_complex(weights[_CODEBOOK + name]).numpy() for name in Codebook._fields))
    return found._replace(users=found.users.real, targets=found.targets.real, unit=found.unit.real)


def _function_pairs(trained: Scenario, asked: Scenario) -> list[tuple[Any, Any]]:
    """Pair each user's function that the run stored with the one that takes its place."""
    fields = stored_fields(trained)
    stored = map(parsed, (*fields["constraints"], fields["objective"]))
    pairs = zip(stored, (*asked.constraints, asked.objective), strict=True)
    return [(one, other) for one, other in pairs if one and callable(other)]


def _beyond_reach(run: Run, scenario: Scenario) -> str | None:
    """Name any demand that the run's policy cannot have learned, or its action cannot meet."""
    trained = run.scenario
    if trained.soundings:
        return None
    if scenario.num_users > scenario.num_tx and trained.num_users <= trained.num_tx:
        return "more users than antennas, where there are no zero-forcing beams"
    if run.action_mode in OBSERVATION_FOR:  # these steer the beams by each constraint's own gradient
        return None
    if scenario.user_thresholds.max() > from_db(_SINR_REACH_DB) * trained.user_thresholds.max():
        return "a much higher SINR for the users"
    if scenario.radar_threshold > from_db(_SINR_REACH_DB) * trained.radar_threshold:
        return "a much higher radar SINR"
    if (scenario.correlation_limit or np.inf) < _LIMIT_REACH * (trained.correlation_limit or np.inf):
        return "a much tighter cross-correlation limit"
    return None


class ModelFreePolicy(EnvPolicy, Trained):
    """A trained Stable-Baselines3 policy, acting deterministically."""

    _memoryless = True

    def __init__(self, run: Run, weights: Weights, name: str) -> None:
        steps = None if run.scenario.soundings else run.episode_steps
        super().__init__(None, name, run.action_mode, run.obs_mode, steps, _codebook_in(weights))
        self.run, self.weights = run, weights
        self._built: tuple[Any, Any] = (None, None)
        self._compared: list[int] = []  # ids, so that no user's function travels with the policy

    @property
    def fingerprint(self) -> str:
        return digest(self.weights)

    def check(self, scenario: Scenario) -> None:
        """Refuse other constraints or another objective than in training. The demands' levels may differ."""
        trained = self.run.scenario
        if trained.soundings:
            check_loop_fit(self.name, trained, scenario)
        learned, asked = features_of(trained), features_of(scenario)
        if list(asked) != list(learned):
            known, wanted = (" and ".join(one) or "the paper's problem" for one in (learned, asked))
            raise ValueError(
                f"{self.name} was trained for {known}, not for {wanted}: train anew, or use 'lagrangian'"
            )
        if (asked_ids := list(map(id, (*scenario.constraints, scenario.objective)))) != self._compared:
            self._compared = asked_ids
            for old, new in _function_pairs(trained, scenario):
                if (same := is_same(old, new)) is None:
                    warn_of_names_only(old, self.name)
                elif not same:
                    name = name_of(new) or "<lambda>"
                    warnings.warn(
                        f"{name} has other code or data than when {self.name} was trained", stacklevel=2
                    )
        super().check(scenario)
        if asked_too := _beyond_reach(self.run, scenario):
            warnings.warn(
                f"{self.name} was not trained for {asked_too}, and is likely to miss its demands: "
                f"train on this scenario, or use {reference_method(scenario)!r}",
                stacklevel=2,
            )

    def _fixed_sizes(self, options: Options) -> list[Any]:
        """Return the sizes that decide the network's shape. An mlp refuses others than its own."""
        scenario, trained = options.scenario, self.run.scenario
        fixed = ["num_users", "num_elements", "num_tx"] + ["num_rx"] * (self.obs_mode == "channels")
        fixed += ["phase_bits"] * (self.action_mode == "discrete")
        if (self.action_mode, self.obs_mode) == ("mix", "summary"):
            fixed = []
        if fixed and bool(scenario.num_targets) != bool(trained.num_targets):
            raise ValueError(
                f"{self.name} was trained {'with' if trained.num_targets else 'without'} targets, "
                "which decides whether an action has radar beams. With radar_sinr_db=None and "
                "correlation_limit=None, targets ask for nothing"
            )
        sizes = [getattr(scenario, name) for name in fixed]
        for name, size in zip(fixed, sizes, strict=True):
            if self.run.network == "mlp" and size != getattr(trained, name):
                raise ValueError(
                    f"{self.name} is an mlp trained for {name}={getattr(trained, name)}, so it cannot serve "
                    f"{name}={size}; the shared network runs at any size"
                )
        return [*sizes, observation_space(options).shape or options.status_size]

    def actor(self, options: Options | Console) -> Act:
        scenario, spaces = options.scenario, spaces_of(options)
        sizes = self._fixed_sizes(options) if isinstance(options, Options) else list(spaces)
        if self._built[0] != sizes:
            policy_class, arguments = _policy_of(self.run, scenario)
            with torch.random.fork_rng([]):
                built = policy_class(*spaces, lambda _: 0.0, **arguments).float()
            try:
                built.load_state_dict(
                    {name: one for name, one in self.weights.items() if not name.startswith(_CODEBOOK)}
                )
            except RuntimeError as error:
                if isinstance(options, Console):
                    raise ValueError(
                        f"{self.name} was trained for num_users={self.run.scenario.num_users}"
                    ) from error
                if not options.added_margins and scenario.objective == "power":
                    raise
                raise ValueError(f"{self.name} was trained with another number of margins") from error
            self._built = sizes, built
        policy = self._built[1]
        return lambda observation: policy.predict(observation, deterministic=True)[0]
