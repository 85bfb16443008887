"""The polish of the network's design: the ascent of `bayes`, on samples of the network's own beliefs."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from radcom_agents.recurrent.layers import as_complex
from radcom_agents.recurrent.network import Memory, RecurrentNetwork
from radcom_baselines.loop.climbing import Outage, best_designs
from radcom_baselines.loop.posterior import Posterior, picks
from radcom_env import Scenario
from radcom_env.model.signals import ChannelArrays

_SAMPLES, _TURNING, _OUTAGE = 32, 0.3, Outage(2.5)


def require_polishable(scenario: Scenario) -> None:
    """Refuse to polish a problem that the network's beliefs do not cover.

    They hold the users' rows and one steady echo through the surface, and nothing else.
    """
    targets = scenario.num_targets
    beyond = {
        "more than one target": targets > 1,
        f"sensing={scenario.sensing!r}": targets and scenario.sensing != "surface",
        "irs_interference": targets and scenario.irs_interference,
        "target_fading": targets and scenario.target_fading,
        "listeners": scenario.listener_positions_m or scenario.targets_listen,
        "users_behind": scenario.users_behind,
        "your own functions": scenario.constraints or callable(scenario.objective),
    }
    if causes := [cause for cause, present in beyond.items() if present]:
        raise ValueError(
            f"the network's beliefs do not cover {causes[0]}, so its designs cannot be polished: "
            "train with polish=0, or use policy.polished(0)"
        )


def _channels(
    network: RecurrentNetwork, memory: Memory, phases: Tensor, rngs: Sequence[np.random.Generator]
) -> ChannelArrays:
    """Sample channels from the beliefs. G_t and G_r have rank one, and the other links are the cascades."""
    scenario, belief, M = memory.scenario, memory.belief, phases.shape[1]
    toward, back = as_complex(network.toward), as_complex(network.back)
    angles = phases.new_zeros(len(phases), _SAMPLES, scenario.num_targets)
    gain = (scenario.noise_w / scenario.radar_snapshots * 10 ** (scenario.target_gain_db / 10)) ** 0.5
    targets = toward.new_zeros(*angles.shape, 0)
    if network.seeks:
        targets = network.targets.typical[picks(memory.sight, _SAMPLES, rngs)][:, :, None]
    hops = toward.conj().expand(M, -1), back.conj()[:, None].expand(-1, M)
    others = ChannelArrays(
        hops[0], None, None, hops[1], angles + gain * network.echo_unit + 0j, angles, targets
    )
    unit = float(network.unit)
    posterior = Posterior(memory.innovations, toward, unit, belief.typical, belief.chances, belief.gains)
    return posterior.samples(scenario, phases, others, rngs)


@torch.no_grad()
def polished_designs(
    network: RecurrentNetwork, memory: Memory, phases: Tensor, steps: int, seeds: Sequence[int]
) -> tuple[Tensor, Tensor]:
    """The phases and W after `steps` of ascent from the network's phases."""
    samples = _channels(network, memory, phases, list(map(np.random.default_rng, seeds)))
    scenario = memory.scenario.replace(direct_link=True)  # it holds the rows off the best beam
    return best_designs(scenario, samples, phases, as_complex(network.probes), _OUTAGE, steps, _TURNING)[:2]
