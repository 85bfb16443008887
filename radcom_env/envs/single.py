"""The environment behind `gym.make`."""

from typing import Any

import gymnasium as gym

from radcom_env import checks
from radcom_env.envs.entry import Entry, require_settable
from radcom_env.envs.loop_batch import make_batch
from radcom_env.envs.options import RESET_OPTIONS
from radcom_env.envs.spaces import row_of
from radcom_env.envs.viewer import RENDER_FPS, RENDER_MODES, Viewer
from radcom_env.units import Array


class RadcomEnv(Entry, gym.Env[Any, Array]):
    """Choose a surface's phases and a base station's beams to meet every demand with the least power.

    ## Action

    | `action_mode` | the agent sets |
    |---|---|
    | `"joint"` | M phase increments, offsets of all beams from zero-forcing, and one gain |
    | `"gentle"` | the same in a narrow box, where a stock agent's wide exploration does little harm |
    | `"raw"` | M phases and the beams' antenna weights |
    | `"phases"` | M phase increments; the environment supplies the users' least-power beams |
    | `"discrete"` | as `"phases"`, as a `MultiDiscrete` count of steps of `phase_bits` |
    | `"refine"` | a change to every phase and to every entry of the beams, which the state keeps |
    | `"mix"` | 12 weights for the least power, which make that change from the gradients and the last one |

    A bad action raises a ValueError, and leaves the environment as it was.

    ## Observation

    | `obs_mode` | the agent sees |
    |---|---|
    | `"features"` | the needed power's gradient in the M phases, K + 2 margins, power, step; added margins |
    | `"channels"` | a dict of every normalised channel and the current design |
    | `"slopes"` | the gradients of the objective and of each constraint in each entry of "refine"; margins |
    | `"summary"` | 44 numbers for the least power: those gradients' sizes and angles, the margins, the step |

    The gradient in `"features"` is that of the users' needed power under any objective. For `"slopes"` and
    `"summary"`, PyTorch differentiates added constraints and your own objective, several times slower.

    ## Reward

    −(power in dBW + weighted constraint violations in dB + cost of changing the phases) / 10.
    An objective that is maximised takes the place of −power.
    With `reward_mode="progress"` a step is paid the change of that, with further penalties against cheating.

    `info["cost"]` is the sum of the violations in dB, each up to 100, and 0 for a feasible design.

    ## Start

    A new draw, all phases zero, and the beams of the zero action.
    `reset(options={"channels": c})` plays given channels.

    ## End

    Episodes are truncated after `max_episode_steps` and never terminate.

    ## With soundings

    On `IRSRadcomPilots-v0` and `IRSRadcomSearch-v0` nobody is told the channels. A step is one sounding, and
    the episode terminates with its design. The rewards add up to the objective, or for an infeasible design
    to at most 0, less `constraint_weight` for each dB that it misses. `docs/closed-loop.md` has their modes.

    ## Arguments

    Any `Scenario` field, or a whole `scenario`; `preset`, the id whose values fill the fields that both
    leave at their defaults; `action_mode`; `obs_mode`; `reward_mode`; `render_mode`;
    the weights `user_weight`, `radar_weight`, `correlation_weight`, `cap_weight`, `constraint_weight` and
    `outage_weight`;
    `channels` (files or `Channels`, from which each episode picks one at random) with `channel_options` for
    `load_channels`, or a function `(scenario, rng) -> Channels`. `docs/environments.md` has the details.

    As keys of `constraint_weight`, `max_antenna_power_dbm` is "antennas" and `target_power_dbm` is "targets".
    To give a field its default where the id has another value, pass it as a keyword argument.
    The environment's `spec` survives `to_json()`, unless it holds functions or `Channels`.
    """

    metadata = {"render_modes": RENDER_MODES, "render_fps": RENDER_FPS}  # noqa: RUF012

    def __init__(self, render_mode: str | None = None, **arguments: Any) -> None:
        viewer = Viewer(render_mode)
        super().__init__(make_batch(arguments, 1), 0, viewer)
        self.render_mode = render_mode
        self._action_shape = self.action_space.shape or ()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        batch, given = self._batch, None
        for name in options or ():
            checks.one_of("reset option", name, RESET_OPTIONS)
        if options and "channels" in options:
            batch.check_given(options["channels"])
            given = [options["channels"]]
        super().reset(seed=None if seed is None else checks.integer("seed", seed, 0))
        batch.reset(batch.everyone, [self.np_random], given)
        if self.render_mode == "human":
            self.render()
        return row_of(batch.observations(), 0), batch.info(0)

    def step(self, action: Array) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        batch = self._batch
        batch.step(batch.everyone, batch.check_actions(action, self._action_shape))
        if self.render_mode == "human":
            self.render()
        ended = batch.terminated.item(0)
        return row_of(batch.observations(), 0), batch.rewards.item(0), ended, False, batch.info(0)

    def set_wrapper_attr(self, name: str, value: Any, *, force: bool = True) -> bool:
        require_settable(name)
        return super().set_wrapper_attr(name, value, force=force)

    def close(self) -> None:
        self._viewer.close()
