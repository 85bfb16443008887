"""A reward or a constraint of one's own."""

import math
import warnings
from collections.abc import Callable
from typing import Any

import gymnasium as gym

from radcom_env import checks
from radcom_env.channels import Channels
from radcom_env.design import Design
from radcom_env.model.constraints import RANGE_DB, TOLERANCE_DB
from radcom_env.scenario import Scenario

Step = tuple[Any, float, bool, bool, dict[str, Any]]
Rule = Callable[[Scenario, Channels, Design], float]


def _apply(rule: Rule, env: gym.Env[Any, Any], name: str) -> float:
    base: Any = env.unwrapped
    value = float(rule(base.scenario, base.channels, base.design))
    if not math.isfinite(value):
        raise ValueError(f"the {name} function returned {value}")
    return value


class CustomReward(gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """A wrapper that replaces one environment's reward by `reward(scenario, channels, design)`.

    `info["default_reward"]` keeps the usual reward.
    """

    def __init__(self, env: gym.Env[Any, Any], reward: Rule) -> None:
        gym.utils.RecordConstructorArgs.__init__(self, reward=reward)
        gym.Wrapper.__init__(self, env)
        self._reward = reward

    def step(self, action: Any) -> Step:
        observation, usual, terminated, truncated, info = self.env.step(action)
        return (
            observation,
            _apply(self._reward, self, "reward"),
            terminated,
            truncated,
            info | {"default_reward": usual},
        )


class ExtraConstraint(gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """A wrapper that adds the constraint `margin_db(scenario, channels, design) ≥ 0` to one environment.

    A violation costs `weight` times its dB over 10 at every step, in any reward mode. It clears `is_success`,
    and adds to `cost`. With `name` as NAME, `info` gains `NAME_margin_db` and `reward_NAME`.
    """

    def __init__(
        self, env: gym.Env[Any, Any], margin_db: Rule, weight: float = 2.0, name: str = "extra"
    ) -> None:
        gym.utils.RecordConstructorArgs.__init__(self, margin_db=margin_db, weight=weight, name=name)
        gym.Wrapper.__init__(self, env)
        self._margin_db, self._weight, self._name = margin_db, checks.number("weight", weight, 0, 1e6), name

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        if f"reward_{self._name}" in info:
            warnings.warn(
                f"info already has reward_{self._name}, which this hides: pass another name", stacklevel=2
            )
        self._judge(info)
        return observation, info

    def step(self, action: Any) -> Step:
        observation, reward, terminated, truncated, info = self.env.step(action)
        return observation, float(reward) + self._judge(info), terminated, truncated, info

    def _judge(self, info: dict[str, Any]) -> float:
        margin = _apply(self._margin_db, self, "margin_db")
        term = self._weight * min(margin, 0.0) / 10
        info[f"{self._name}_margin_db"], info[f"reward_{self._name}"] = margin, term
        if margin < -TOLERANCE_DB:
            info["is_success"], info["cost"] = False, info["cost"] + min(-margin, RANGE_DB)
        return term
