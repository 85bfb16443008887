"""Environments whose physics is not the paper's: other surfaces, sensing through the surface, clutter.

The compiled step still turns actions into angles and beams. It is shown a surface that reflects nothing,
with an element for each angle, and a direct link that holds the model's whole H at the step's angles.
Everything that depends on the physics then comes from the model.
"""

import numpy as np

from radcom_env.design import Design
from radcom_env.envs.batch import Batch
from radcom_env.envs.options import Options
from radcom_env.envs.scoring import ModelScoring, Rows
from radcom_env.envs.stacks import SEEN, TRUE
from radcom_env.fast.actions import joint_frame, least_power_frame
from radcom_env.fast.local_step import preview_phases
from radcom_env.fast.physics import Links, Setting
from radcom_env.fast.progress import surcharge_db
from radcom_env.fast.step import DISCRETE, FEATURE_BOUND, LOOK, PHASES, PLAY, START, move_phases
from radcom_env.metrics import design_at
from radcom_env.model.algebra import db
from radcom_env.model.equations import transmit_power
from radcom_env.scope import added_physics
from radcom_env.units import Array

_PROBE_GAIN = 1.001


class ModelledBatch(Batch):
    def _compiled_view(self) -> tuple[Setting, Links, Links]:
        count, (size, users, antennas) = self.options.num_angles, self.stacks.truth.bs_user.shape
        silent = {
            "bs_irs": np.zeros((size, count, antennas), complex),
            "irs_user": np.zeros((size, users, count), complex),
            "irs_bs": np.zeros((size, self.scenario.num_rx, count), complex),
        }
        truth = self.stacks.truth._replace(**silent, bs_user=np.zeros_like(self.stacks.truth.bs_user))
        seen = self.stacks.seen._replace(**silent, bs_user=np.zeros_like(self.stacks.seen.bs_user))
        setting = self.setting._replace(
            radar_threshold=0.0,
            correlation_limit=np.inf,
            direct_gain=1.0,
            echo=False,
            amplitude_min=1.0,
            levels=self.setting.levels if self.scenario.surface == "passive" else 0,  # amplitudes have none
        )
        return setting, truth, seen if self.rules.estimated else truth

    def design(self, index: int) -> Design:
        self.require_reset()
        return design_at(self.scenario, self.state.phases[index], self.state.beams[index])

    def user_channels(self, index: int, angles: Array) -> Array:
        signals = self._signals(SEEN, self.state.beams, np.array([index]), angles[None])
        return np.array(signals.whitened_channels[0])

    def _next_angles(self, indices: Array, actions: Array, task: int) -> Array:
        angles, mode = self.state.phases[indices] * (task != START), self.rules.action_mode
        if task != PLAY:
            return angles
        played = actions[indices].astype(float)
        played = played if mode == DISCRETE else played.clip(-1, 1)
        if self.lineariser is not None and self.options.moves:
            preview_phases(
                mode, self.lineariser.plan, self.lineariser.local, self.levels, played, indices, angles
            )
        else:
            for row, action in zip(angles, played, strict=True):
                move_phases(row, action, mode, self.levels)
        return angles

    def _run(self, indices: Array, actions: Array, task: int) -> bool:
        if task == PLAY and not np.isfinite(actions[indices]).all():
            return False
        if not len(indices):
            return True
        angles, (_, *stacks) = self._next_angles(indices, actions, task), self._compiled
        for side in (TRUE, SEEN)[: 1 + self.rules.estimated]:
            stacks[side].bs_user[indices] = self._signals(
                side, self.state.beams, indices, angles
            ).whitened_channels
        super()._run(indices, actions, task)
        if self.options.obs_mode == "features":
            self._observe_slopes(indices)
        return True

    def _observe_slopes(self, indices: Array) -> None:
        """Those of the log of the users' needed power, times M / 2, which makes them of order one."""
        from radcom_env.gradients import channel_slopes

        demands = self.setting.user_thresholds
        exact = self.rules.action_mode in (PHASES, DISCRETE) and not self.rules.fills_cap
        frames = [
            least_power_frame(H, demands) if exact else joint_frame(self.stacks.seen_links(i), H, demands)
            for i, H in zip(indices.tolist(), self._compiled[2].bs_user[indices], strict=True)
        ]
        relative = np.array([one.sensitivity / max(transmit_power(one.beams), 1e-100) for one in frames])
        signals = self._signals(SEEN, self.state.beams, indices)
        slopes = (
            channel_slopes(signals, self.state.phases[indices], relative) * self.scenario.num_elements / 2
        )
        self.state.features[indices, : slopes.shape[1]] = np.nan_to_num(slopes).clip(
            -FEATURE_BOUND, FEATURE_BOUND
        )

    def _score(self, scoring: ModelScoring, rows: Rows, task: int) -> None:
        super()._score(scoring, rows, task)
        if task != LOOK and self.options.reward_mode == "progress" and self.scenario.objective == "power":
            self._surcharge_radar(self.everyone[rows])

    def _surcharge_radar(self, indices: Array) -> None:
        """As `progress.pay_progress` does under the paper's physics."""
        reports = self.state.reports
        if not len(short := indices[reports["reward_radar"][indices] < 0]):
            return
        sinr, signals = reports["radar_sinr"][short], self._signals(TRUE, self.state.beams, short)
        raised = signals.with_beams(signals.beams * _PROBE_GAIN**0.5).radar_sinr
        noise_shares = db(raised / np.maximum(sinr, 1e-300)) / db(_PROBE_GAIN)
        for i, reached, share in zip(short, sinr / self.scenario.radar_threshold, noise_shares, strict=True):
            reports["reward_radar"][i] -= surcharge_db(reached, min(max(share, 1e-12), 1.0)) / 10


def batch_for(options: Options, size: int) -> Batch:
    """The compiled path where it covers the scenario's physics, and the model elsewhere."""
    return (ModelledBatch if added_physics(options.scenario) else Batch)(options, size)
