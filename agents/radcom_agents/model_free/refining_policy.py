"""A PPO policy for the "refine" action and the "slopes" observation, at any size of the paper's problem.

Each entry of its action is a weighted sum of that entry's gradients, and one network sets the weights from
numbers that are pooled over all entries. It explores mostly along the gradients too: noise of the same size
in each of several hundred entries would drown the few directions that matter.
"""

from typing import Any

import torch
from gymnasium import spaces
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule
from torch import Tensor, nn

from radcom_agents.layers import mlp
from radcom_env.fast.actions import KNEE

_ROWS = 4  # of gradients: the objective's, the users', the radar's and the cross-correlation's
_POOLED, _WIDTH, _WEIGHTS = 19, 64, 7
_SHRINKING = 0.8  # of the untrained network's steps, from each to the next
_OWN_NOISE = 0.003  # of each entry, apart from the gradients


def _squashed(decibels: Tensor) -> Tensor:
    return decibels.sign() * (decibels.abs() / 0.03).log1p() / 3


class _View:
    """An observation in parts, with the gradients of the objective, the radar and the cross-correlation."""

    def __init__(self, observations: Tensor, elements: int, entries: int) -> None:
        rows = observations[:, : _ROWS * entries].unflatten(1, (_ROWS, entries))
        radar, correlation, _, step = observations[:, -4:].unbind(1)
        self.elements, self.radar_db, self.correlation_db = elements, 10 * radar, 10 * correlation
        self.step = (8 * step / (1 - step)).clamp(max=32)
        # The entries that set the users' SINRs start on their floors, and stay there.
        self.free = rows[:, 1] == 0
        self.parts = (rows[:, [0, 2, 3]] * self.free[:, None]).split([elements, entries - elements], 2)
        self.overlaps, pooled = torch.stack([part @ part.mT for part in self.parts], 1), []
        for overlaps, unit in zip(self.overlaps.unbind(1), (elements**0.5 / 10, 1.0), strict=True):
            sizes = overlaps.diagonal(dim1=1, dim2=2).sqrt() + 1e-6
            cosines = overlaps / (sizes[:, None] * sizes[:, :, None])
            pooled += [(sizes * unit + 0.003).log() / 2 + 0.5, cosines[:, [0, 0, 1], [1, 2, 2]]]
        users = observations[:, _ROWS * entries : -4].mean(1)
        status = [_squashed(self.radar_db), _squashed(self.correlation_db), radar.clamp(-2, 1)]
        status += [correlation.clamp(-3, 1), 3 * users.clamp(-1, 1), 4 * step - 2, self.step / 8 - 2]
        self.pooled = torch.cat([*pooled, torch.stack(status, 1)], 1)


def _slope_weights(view: _View, logs: Tensor) -> Tensor:
    """Return the gradients' weights for the phases and for the beams, from sets of the network's outputs.

    The shape is (sets, batch, 2, 3). A constraint's weight is in units that undo what the rest of the move
    does to its margin, and that remove a share of its violation.
    """
    turn, beam, reach, radar_setpoint, radar_share, limit_setpoint, limit_share = logs.exp().unbind(-1)
    scale = torch.stack([turn * view.elements / 50, 2 * beam], -1)
    overlaps = (scale[..., None, None] * view.overlaps).sum(2)
    units = torch.eye(3).to(logs)
    weights = (12 * _SHRINKING**view.step)[:, None] * units[0]
    for row, lack in (
        (2, limit_share * (limit_setpoint - view.correlation_db).clamp(-30, 8)),
        (1, radar_share * (0.1 * radar_setpoint - view.radar_db).clamp(-30, 8)),
    ):
        drift = (weights * overlaps[:, :, row]).sum(2)
        weights = (
            weights + ((lack - drift) / (overlaps[:, :, row, row] + 0.005)).relu()[..., None] * units[row]
        )
    weights = scale[..., None] * weights[:, :, None]
    lengths = ((weights[..., None] * view.overlaps).sum(3) * weights).sum(3)
    shrink = (1 + (lengths[..., 0] / (0.2 * view.elements) + lengths[..., 1] / 8) / reach).rsqrt()
    return weights * shrink[..., None, None]


class _AlongSlopes:
    """A Gaussian over an action's entries, which explores mostly along the gradients.

    Only its part in their span depends on the network, so densities are those of that part, in an orthonormal
    basis of the span.
    """

    def __init__(self, view: _View, mean: Tensor, explored: Tensor) -> None:
        self._view, self._mean, self._explored = view, mean, explored

    def _span(self) -> tuple[Tensor, torch.distributions.MultivariateNormal]:
        overlaps = self._view.overlaps.double()
        ridge = torch.diag_embed(1e-6 * overlaps.diagonal(dim1=2, dim2=3) + 1e-12)
        lower = torch.linalg.cholesky_ex(overlaps + ridge)[0]
        mean = (lower.mT @ self._mean.double()[..., None]).flatten(1)
        spread = (lower.mT @ self._explored.double()).flatten(1, 2)
        covariance = spread @ spread.mT + _OWN_NOISE**2 * torch.eye(6, device=mean.device)
        return lower, torch.distributions.MultivariateNormal(mean, covariance, validate_args=False)

    def _action(self, weights: Tensor, noise: float = 0.0) -> Tensor:
        moves = ((weights[:, i, None] @ part)[:, 0] for i, part in enumerate(self._view.parts))
        move = torch.cat(list(moves), 1)
        if noise:
            move = move + noise * torch.randn_like(move) * self._view.free
        turns, beams = move.tensor_split([self._view.elements], 1)
        return torch.cat([turns, beams / (1 + KNEE * beams.abs())], 1)  # the environment widens them again

    def log_prob(self, actions: Tensor) -> Tensor:
        turns, beams = actions.tensor_split([self._view.elements], 1)
        pieces = turns, beams / (1 - KNEE * beams.abs())
        along = torch.stack(
            [part @ a[..., None] for part, a in zip(self._view.parts, pieces, strict=True)], 1
        )
        lower, normal = self._span()
        return normal.log_prob(
            torch.linalg.solve_triangular(lower, along.double(), upper=False).flatten(1)
        ).float()

    def get_actions(self, deterministic: bool = False) -> Tensor:
        if deterministic:
            return self._action(self._mean)
        noise = torch.randn_like(self._explored[:, :1, :1])
        return self._action(self._mean + (self._explored * noise).sum(3), _OWN_NOISE)


class RefiningPPOPolicy(ActorCriticPolicy):
    """A PPO and A2C policy for the "refine" action. Pass `policy_kwargs={"num_elements": M}`.

    It sets each entry to a weighted sum of that entry's gradients, and explores along them. Its weights are
    in units that undo, to first order, what a step does to each margin, so it works fairly well untrained.
    """

    def __init__(
        self, observation_space: Any, action_space: Any, *args: Any, num_elements: int, **kwargs: Any
    ) -> None:
        observations, actions = observation_space, action_space
        entries = actions.shape[0] if isinstance(actions, spaces.Box) else 0
        users = observations.shape[0] - _ROWS * entries - 4 if isinstance(observations, spaces.Box) else 0
        if users < 1 or entries - num_elements not in {2 * n * (users + n) for n in range(users, 257)}:
            raise ValueError(
                "the refining policy needs the paper's problem, action_mode 'refine', obs_mode 'slopes', "
                f"no more users than antennas, and the environment's num_elements (got {num_elements})"
            )
        self._sizes = num_elements, entries
        super().__init__(observations, actions, *args, **{"log_std_init": -0.7, **kwargs, "net_arch": []})
        self.float()  # whatever PyTorch's default, observations arrive as float32

    def _get_constructor_parameters(self) -> dict[str, Any]:
        """Stable-Baselines3's hook for what `save` stores."""
        return super()._get_constructor_parameters() | {"num_elements": self._sizes[0]}

    def _build(self, lr_schedule: Schedule) -> None:
        self._build_mlp_extractor()
        self.action_net = mlp(_POOLED, _WIDTH, _WIDTH, _WEIGHTS, output_scale=0.1)
        self.value_net = mlp(_POOLED, _WIDTH, _WIDTH, 1, output_scale=0.1)  # type: ignore[assignment]
        self.log_std = nn.Parameter(torch.full((_WEIGHTS,), float(self.log_std_init)))
        options: dict[str, Any] = {"lr": lr_schedule(1), **self.optimizer_kwargs}
        self.optimizer = self.optimizer_class(self.parameters(), **options)

    def _distribution_and_value(self, observations: Any) -> tuple[Any, Tensor]:
        view = _View(observations, *self._sizes)
        shifts = torch.cat([self.log_std.new_zeros(1, _WEIGHTS), self.log_std.exp().diag()])
        tried = _slope_weights(view, self.action_net(view.pooled).clamp(-6, 3) + shifts[:, None])
        explored = (tried[1:] - tried[0]).permute(1, 2, 3, 0)
        return _AlongSlopes(view, tried[0], explored), self.value_net(view.pooled)

    def forward(self, obs: Tensor, deterministic: bool = False) -> tuple[Tensor, Tensor, Tensor]:
        distribution, values = self._distribution_and_value(obs)
        actions = distribution.get_actions(deterministic)
        return actions, values, distribution.log_prob(actions)

    def evaluate_actions(self, obs: Any, actions: Tensor) -> tuple[Tensor, Tensor, None]:
        distribution, values = self._distribution_and_value(obs)
        return values, distribution.log_prob(actions), None

    def get_distribution(self, obs: Any) -> Any:
        return self._distribution_and_value(obs)[0]

    def predict_values(self, obs: Any) -> Tensor:
        return self.value_net(_View(obs, *self._sizes).pooled)
