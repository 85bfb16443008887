"""Stable-Baselines3 policies on the shared networks. Pass `policy_kwargs={"num_users": K}`.

They serve the "joint" and "phases" actions. In a joint action they leave the beam offsets at zero.
"""

from dataclasses import dataclass
from typing import Any

import torch
from gymnasium import spaces
from stable_baselines3.common.distributions import DiagGaussianDistribution
from stable_baselines3.common.policies import ActorCriticPolicy, BasePolicy
from stable_baselines3.common.type_aliases import Schedule
from stable_baselines3.sac.policies import SACPolicy
from stable_baselines3.td3.policies import TD3Policy
from torch import Tensor, nn

from radcom_agents.model_free.networks import SharedActor, SharedValue


@dataclass(frozen=True)
class _Layout:
    """The places of the phase increments and the gain in an action."""

    users: int
    elements: int
    size: int

    @classmethod
    def of(cls, observations: spaces.Space[Any], actions: spaces.Space[Any], users: int) -> "_Layout":
        if isinstance(observations, spaces.Box) and isinstance(actions, spaces.Box):
            elements, size = observations.shape[0] - users - 4, actions.shape[0]
            if size == elements or size - elements - 1 in {2 * n * (users + n) for n in range(1, 257)}:
                return cls(users, elements, size)
        raise ValueError(
            "the shared network needs obs_mode 'features', action_mode 'joint' or 'phases', "
            f"and the environment's num_users (got {users})"
        )

    def expand(self, live: Tensor) -> Tensor:
        if self.size == self.elements:
            return live[:, :-1]
        offsets = live.new_zeros(len(live), self.size - self.elements - 1)
        return torch.cat([live[:, :-1], offsets, live[:, -1:]], dim=1)

    def shrink(self, actions: Tensor) -> Tensor:
        return torch.cat([actions[:, : self.elements], actions[:, -1:] * (self.size > self.elements)], dim=1)

    def spread(self, pair: Tensor) -> Tensor:
        """Expand one number for all phase increments and one for the gain into a live action."""
        return torch.cat([pair[:1].expand(self.elements), pair[1:]])


class _LiveGaussian(DiagGaussianDistribution):
    def __init__(self, layout: _Layout) -> None:
        super().__init__(layout.size)
        self.layout = layout

    def proba_distribution(self, mean_actions: Tensor, log_std: Tensor) -> "_LiveGaussian":
        spread = self.layout.spread(log_std).exp()
        self.distribution = torch.distributions.Normal(mean_actions, spread, validate_args=False)
        return self

    def log_prob(self, actions: Tensor) -> Tensor:
        return self.distribution.log_prob(self.layout.shrink(actions))[:, : self.layout.size].sum(1)

    def sample(self) -> Tensor:
        return self.layout.expand(super().sample())

    def mode(self) -> Tensor:
        return self.layout.expand(super().mode())


class _SharedPolicy(BasePolicy):
    def __init__(self, *args: Any, num_users: int, discount: float = 0.5, **kwargs: Any) -> None:
        given = dict(zip(("observation_space", "action_space"), args, strict=False)) | kwargs
        self._layout = _Layout.of(given["observation_space"], given["action_space"], num_users)
        self._discount = discount
        super().__init__(*args, **kwargs)
        self.float()  # whatever PyTorch's default, observations arrive as float32

    def _get_constructor_parameters(self) -> dict[str, Any]:
        """Stable-Baselines3's hook for what `save` stores."""
        own = {"num_users": self._layout.users, "discount": self._discount}
        return super()._get_constructor_parameters() | own


class SharedPPOPolicy(_SharedPolicy, ActorCriticPolicy):
    """A PPO and A2C policy on the network that all elements share. Pass `policy_kwargs={"num_users": K}`.

    `discount` should be the algorithm's gamma; it only sets the critic's start.
    """

    def __init__(self, *args: Any, num_users: int, discount: float = 0.5, **kwargs: Any) -> None:
        kwargs = {"log_std_init": -2.0, **kwargs, "net_arch": []}
        super().__init__(*args, num_users=num_users, discount=discount, **kwargs)

    def _build(self, lr_schedule: Schedule) -> None:
        self._build_mlp_extractor()
        self.action_dist = _LiveGaussian(self._layout)
        self.action_net = SharedActor(self._layout.users)
        self.value_net = SharedValue(self._layout.users, self._discount)  # type: ignore[assignment]
        self.log_std = nn.Parameter(torch.full((2,), float(self.log_std_init)))
        options: dict[str, Any] = {"lr": lr_schedule(1), **self.optimizer_kwargs}
        self.optimizer = self.optimizer_class(self.parameters(), **options)


class _OffPolicyActor(BasePolicy):
    def __init__(self, owner: BasePolicy, layout: _Layout, stochastic: bool) -> None:
        super().__init__(owner.observation_space, owner.action_space, squash_output=True)
        self.layout, self.network = layout, SharedActor(layout.users)
        self.log_std = nn.Parameter(torch.full((2,), -2.0)) if stochastic else None

    def action_log_prob(self, observations: Tensor) -> tuple[Tensor, Tensor]:
        assert self.log_std is not None
        normal = torch.distributions.Normal(
            self.network(observations), self.layout.spread(self.log_std).exp()
        )
        sample = normal.rsample()
        live = sample.tanh()
        log_prob = normal.log_prob(sample) - (1 - live.square() + 1e-6).log()
        return self.layout.expand(live), log_prob[:, : self.layout.size].sum(1)

    def forward(self, observations: Tensor, deterministic: bool = False) -> Tensor:
        if deterministic or self.log_std is None:
            return self.layout.expand(self.network(observations).tanh())
        return self.action_log_prob(observations)[0]

    def _predict(self, observation: Any, deterministic: bool = False) -> Tensor:
        return self(observation, deterministic)


class _OffPolicyCritic(nn.Module):
    def __init__(self, layout: _Layout, discount: float, count: int) -> None:
        super().__init__()
        self.layout = layout
        self.heads = nn.ModuleList(
            SharedValue(layout.users, discount, takes_action=True) for _ in range(count)
        )

    def forward(self, observations: Tensor, actions: Tensor) -> tuple[Tensor, ...]:
        return tuple(head(observations, self.layout.shrink(actions)) for head in self.heads)

    def q1_forward(self, observations: Tensor, actions: Tensor) -> Tensor:
        return self.heads[0](observations, self.layout.shrink(actions))

    def set_training_mode(self, mode: bool) -> None:
        self.train(mode)


class _SharedOffPolicy(_SharedPolicy):
    critic_kwargs: dict[str, Any]

    def make_actor(self, features_extractor: Any = None) -> Any:
        return _OffPolicyActor(self, self._layout, stochastic=isinstance(self, SACPolicy))

    def make_critic(self, features_extractor: Any = None) -> Any:
        return _OffPolicyCritic(self._layout, self._discount, self.critic_kwargs["n_critics"])


class SharedSACPolicy(_SharedOffPolicy, SACPolicy):
    """A SAC policy on the network that all elements share. Pass `policy_kwargs={"num_users": K}`.

    Use `learning_starts=0`: random beam offsets would mislead a critic that cannot see them.
    """


class SharedTD3Policy(_SharedOffPolicy, TD3Policy):
    """A TD3 and DDPG policy on the network that all elements share. Pass `policy_kwargs={"num_users": K}`.

    Use `learning_starts=0`, as for SAC.
    """
