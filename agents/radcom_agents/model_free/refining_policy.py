"""A PPO policy for the "refine" action and the "slopes" observation, at any size of the paper's problem.

Each entry of its action is a weighted sum of that entry's slopes, and one network sets the weights from
numbers that are pooled over all entries. It explores mostly along the slopes too: noise of the same size
in each of several hundred entries would drown the few directions that matter.
"""

from typing import Any

import torch
from gymnasium import spaces
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule
from torch import Tensor, nn

from radcom_agents.layers import mlp

_ROWS = 4  # of slopes: the objective's, the users', the radar's and the cross-correlation's
_POOLED, _WIDTH, _WEIGHTS = 19, 64, 7
_SHRINKING = 0.88  # of the untrained network's steps, from each to the next
_OWN_NOISE = 0.003  # of each entry, apart from the slopes


def _squashed(decibels: Tensor) -> Tensor:
    return decibels.sign() * (decibels.abs() / 0.03).log1p() / 3


class _View:
    """An observation in parts. The slopes are the objective's, the radar's and the cross-correlation's."""

    def __init__(self, observations: Tensor, elements: int, entries: int) -> None:
        rows = observations[:, : _ROWS * entries].unflatten(1, (_ROWS, entries))
        radar, correlation, _, step = observations[:, -4:].unbind(1)
        self.elements, self.radar_db, self.correlation_db = elements, 10 * radar, 10 * correlation
        self.step = (8 * step / (1 - step)).clamp(max=32)
        self.parts = rows[:, [0, 2, 3]].split([elements, entries - elements], 2)
        self.overlaps = torch.stack([part @ part.mT for part in self.parts], 1)
        # The entries that set the users' SINRs mostly rest on their floors, and would hide the others.
        beams, pooled = self.parts[1] * (rows[:, 1:2, elements:] == 0), []
        for overlaps, unit in ((self.overlaps[:, 0], elements**0.5 / 10), (beams @ beams.mT, 1.0)):
            sizes = overlaps.diagonal(dim1=1, dim2=2).sqrt() + 1e-6
            cosines = overlaps / (sizes[:, None] * sizes[:, :, None])
            pooled += [(sizes * unit + 0.003).log() / 2 + 0.5, cosines[:, [0, 0, 1], [1, 2, 2]]]
        users = observations[:, _ROWS * entries : -4].mean(1)
        status = [_squashed(self.radar_db), _squashed(self.correlation_db), radar.clamp(-2, 1)]
        status += [correlation.clamp(-3, 1), 3 * users.clamp(-1, 1), 4 * step - 2, self.step / 8 - 2]
        self.pooled = torch.cat([*pooled, torch.stack(status, 1)], 1)


class _Actor(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.weights = mlp(_POOLED, _WIDTH, _WIDTH, _WEIGHTS, output_scale=0.1)

    def forward(self, view: _View) -> tuple[Tensor, Tensor]:
        """The weight of each slope for the turns and for the beams, shape (batch, 2, 3); and the same for
        each direction that is explored, on a last axis."""
        weights = self.weights(view.pooled).clamp(-6, 3).exp()[..., None, None].unbind(1)
        turn, beam, price, radar_aim, radar_share, limit_aim, limit_share = weights
        objective, radar, correlation = torch.eye(3, device=turn.device)
        turns, beams = torch.eye(2, device=turn.device)[..., None]
        scale = view.elements / 150 * turns + beams
        steps = 6 * _SHRINKING ** view.step[:, None, None] * scale * (turn * turns + beam * beams)
        traded = steps * 0.3 * price * radar
        mean = steps * objective + traded
        explored = [mean * turns, mean * beams, traded]
        steepness = (view.overlaps.diagonal(dim1=2, dim2=3) * scale).sum(1, keepdim=True) + 0.01
        for slope, margin, aim, share, spare in (
            (radar, view.radar_db, 0.1 * radar_aim, radar_share * 0.7, 1.0),
            (correlation, view.correlation_db, limit_aim, limit_share * 0.7, 0.0),
        ):
            per_db, lack = share * slope * scale / steepness, (aim - margin[:, None, None]).clamp(-spare, 8)
            explored += [per_db * aim * (lack > -spare), per_db * lack]
            mean = mean + explored[-1]
        lengths = (mean[..., None, :] @ view.overlaps @ mean[..., None])[..., 0, 0]
        shrink = (1 + lengths[:, 0] / (0.1 * view.elements) + lengths[:, 1] / 4).rsqrt()[:, None, None]
        return mean * shrink, torch.stack(explored, 3) * shrink[..., None]


class _AlongSlopes:
    """A Gaussian over all entries. Only its part in the span of the slopes depends on the network, so
    densities are those of that part, in an orthonormal basis of the span."""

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

    def _action(self, weights: Tensor) -> Tensor:
        return torch.cat([(weights[:, i, None] @ part)[:, 0] for i, part in enumerate(self._view.parts)], 1)

    def log_prob(self, actions: Tensor) -> Tensor:
        pieces = actions.split([part.shape[2] for part in self._view.parts], 1)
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
        action = self._action(self._mean + (self._explored * noise).sum(3))
        return action + _OWN_NOISE * torch.randn_like(action)


class RefiningPPOPolicy(ActorCriticPolicy):
    """For PPO and A2C. Pass `policy_kwargs={"num_elements": M}`."""

    def __init__(self, *args: Any, num_elements: int, **kwargs: Any) -> None:
        observations, actions = args[:2]
        entries = actions.shape[0] if isinstance(actions, spaces.Box) else 0
        users = observations.shape[0] - _ROWS * entries - 4 if isinstance(observations, spaces.Box) else 0
        if users < 1 or entries - num_elements not in {2 * n * (users + n) for n in range(1, 257)}:
            raise ValueError(
                "the refining policy needs the paper's problem, action_mode 'refine', obs_mode 'slopes', "
                f"and the environment's num_elements (got {num_elements})"
            )
        self._sizes = num_elements, entries
        super().__init__(*args, **{"log_std_init": -0.7, **kwargs, "net_arch": []})

    def _build(self, lr_schedule: Schedule) -> None:
        self._build_mlp_extractor()
        self.action_net = _Actor()
        self.value_net = mlp(_POOLED, _WIDTH, _WIDTH, 1, output_scale=0.1)  # type: ignore[assignment]
        self.log_std = nn.Parameter(torch.full((_WEIGHTS,), float(self.log_std_init)))
        self.optimizer = torch.optim.Adam(self.parameters(), lr_schedule(1), **self.optimizer_kwargs)

    def _judge(self, observations: Any) -> tuple[Any, Tensor]:
        view = _View(observations, *self._sizes)
        mean, explored = self.action_net(view)
        return _AlongSlopes(view, mean, explored * self.log_std.exp()), self.value_net(view.pooled)

    def forward(self, obs: Tensor, deterministic: bool = False) -> tuple[Tensor, Tensor, Tensor]:
        distribution, values = self._judge(obs)
        actions = distribution.get_actions(deterministic)
        return actions, values, distribution.log_prob(actions)

    def evaluate_actions(self, obs: Any, actions: Tensor) -> tuple[Tensor, Tensor, None]:
        distribution, values = self._judge(obs)
        return values, distribution.log_prob(actions), None

    def get_distribution(self, obs: Any) -> Any:
        return self._judge(obs)[0]

    def predict_values(self, obs: Any) -> Tensor:
        return self.value_net(_View(obs, *self._sizes).pooled)
