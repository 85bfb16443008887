"""`bayes`: a posterior over the users' places and the target's direction, acted on greedily."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from radcom_baselines.loop.climbing import Outage, as_climbed, as_designs, ascend, best_designs, tensor
from radcom_baselines.loop.places import places_of
from radcom_baselines.loop.posterior import Posterior, common_phase, nothing_heard, picks, whitened_along
from radcom_baselines.loop.sounder import BatchSounder
from radcom_env import Design, Scenario, checks
from radcom_env.loop.beams import at_the_cap, cap_amplitude
from radcom_env.loop.draws import Statistics
from radcom_env.loop.survey import needed_echo
from radcom_env.model.algebra import abs2
from radcom_env.model.loop import Heard, Sounding
from radcom_env.model.signals import ChannelArrays
from radcom_env.model.surfaces import reflection

_MAY_BE_ZERO = ("curiosity", "echo_curiosity", "echo_noise", "caution", "outage", "turning")


class Tuning(NamedTuple):
    """The hyperparameters of `bayes`, chosen one at a time on tuning draws of the two closed-loop ids."""

    places: int = 1536
    directions: int = 256
    samples: int = 32  # of the posterior, for the design
    steps: int = 25  # of each ascent
    gain_variance: float = 0.015  # it covers the distance to the grid's nearest place
    temperature: float = 1.4  # of the users' likelihood
    choosiness: float = 2.0  # of the soft maximum over the users
    boost: float = 1.0  # of the SNR at which a sounding's rate is judged; more makes it wider
    curiosity: float = 6.0  # the worth of a nat about the users
    echo_curiosity: float = 1.5  # and about the target
    echo_noise: float = 0.1  # the variance that scatter adds to an echo, over its amplitude
    caution: float = 1.5  # the weight of an outage's cost in a sounding
    outage: float = 2.5
    width_db: float = 0.5
    turning: float = 0.3  # the step of the design's phases

    def changed(self, values: Mapping[str, Any]) -> "Tuning":
        if not isinstance(values, Mapping):
            raise ValueError(f"tuning must be a dict, such as {{'curiosity': 3}}, got {values!r:.80}")
        checked: dict[str, Any] = {}
        for name, value in values.items():
            whole = isinstance(getattr(self, checks.one_of("tuning of bayes", name, self._fields)), int)
            least = 0 if name in _MAY_BE_ZERO else 1e-6
            checked[name] = (
                checks.integer(name, value, 1, 100_000) if whole else checks.number(name, value, least, 1e6)
            )
        return self._replace(**checked)


def _gain_posterior(
    fits: Tensor, energies: Tensor, variance: float, known_phase: bool
) -> tuple[Tensor, Tensor]:
    """Estimate the gain g in y = g r + white noise, from rᴴy and ‖r‖².

    The prior is g ~ CN(1, variance), up to any unknown phase.

    Returns:
        g's estimate, and what it explains of ‖y‖².
    """
    pulled = fits + (1 if known_phase else fits.sgn()) / variance
    gains = pulled / (energies + 1 / variance)
    return gains, (gains * pulled.conj()).real - 1 / variance


class Bayes(BatchSounder):
    """The sounder of `bayes`. It assumes the scenario's geometry: lines of sight, and Gaussian scatter."""

    def __init__(self, tuning: Tuning, statistics: Statistics) -> None:
        self._statistics = statistics
        self._tuning, self._outage = tuning, Outage(tuning.outage, tuning.width_db)

    def start_many(self, scenario: Scenario, seeds: Sequence[int]) -> None:
        tuning, batch = self._tuning, len(seeds)
        self._scenario, self._rngs = scenario, [np.random.default_rng(seed) for seed in seeds]
        self._climbed = as_climbed(scenario)
        self._places = places = places_of(
            scenario, self._statistics, tuning.places, tuning.directions, tuning.samples
        )
        self._users, self._targets = tensor(places.users), tensor(places.targets)
        self._toward, scatter = tensor(places.found.toward), places.scatter.mean()
        variances = tensor([places.found.direct_power + 1e-9, scatter + 1e-7])
        self._innovations = nothing_heard(scenario, batch, places.found.unit, *variances)
        self._spreads = tensor(
            (places.scatter + self._innovations.noise) / (scatter + self._innovations.noise)
        )
        self._echoes: list[tuple[Tensor, Tensor]] = []
        self._chances = torch.full((batch, scenario.num_users, len(self._users)), 1 / len(self._users))
        self._gains = torch.full_like(self._chances, not scenario.random_sight_phase, dtype=torch.complex64)
        self._sight = torch.full((batch, len(self._targets)), 1 / max(len(self._targets), 1))
        self._echo_unit = places.found.echo_unit * cap_amplitude(scenario)
        self._margin_db = 20 * np.log10(self._echo_unit / needed_echo(scenario))  # where vᵀ b = 1

    def _update(self, heard: Heard) -> None:
        """Update the posterior over the users' places by Bayes' rule.

        p(place | y) ∝ exp(−‖y − g r‖² / τ) / τᵗ, for the whitened y and responses r.
        """
        tuning, v = self._tuning, reflection(self._scenario, self._phases)
        scaled = tensor(heard.pilots / self._places.found.unit)
        self._innovations = innovations = self._innovations.after(v, scaled.flatten(1))
        pilots, responses = (
            whitened_along(innovations, self._toward),
            innovations.settings[..., 1:] @ self._users.T,
        )
        energies = abs2(responses).sum(1, keepdim=True) / self._spreads
        fits, known_phase = pilots @ responses.conj() / self._spreads, not self._scenario.random_sight_phase
        self._gains, explained = _gain_posterior(fits, energies, tuning.gain_variance, known_phase)
        misfit = abs2(pilots).sum(-1, keepdim=True) / self._spreads - explained
        size = pilots.shape[-1] * self._spreads.log() + (tuning.gain_variance * energies).log1p()
        self._chances = (-(misfit + size) / tuning.temperature).softmax(-1)
        if heard.echo is not None:
            self._see(v, tensor(heard.echo @ self._places.found.back)[:, None])

    def _see(self, v: Tensor, echo: Tensor) -> None:
        """Update the posterior over the target's direction.

        An echo is g (vᵀ b)² plus noise, and g has any phase.
        """
        weight = 1 / (1 + self._tuning.echo_noise * echo.abs())
        response = self._echo_unit * (v @ self._targets.T) ** 2
        self._echoes.append((weight * echo * response.conj(), weight * abs2(response)))
        fits, energies = (torch.stack(part).sum(0) for part in zip(*self._echoes, strict=True))
        variance = 0.5 if self._scenario.target_fading else self._tuning.gain_variance
        explained = _gain_posterior(fits, energies, variance, known_phase=False)[1]
        size = (1 + fits.abs()).log() + (variance * energies).log1p()
        self._sight = (explained - size / 2).softmax(-1)

    def _worth(self, phases: Tensor, exploring: bool) -> Tensor:
        """Score phases by the best user's expected rate, less the expected outage penalty.

        When exploring, what a sounding would tell is added.
        """
        tuning, v = self._tuning, reflection(self._climbed, phases)
        snr = at_the_cap(self._scenario, self._places.found.unit) ** 2 * (tuning.boost if exploring else 1)
        powers = abs2(v @ self._users.T)[..., None]
        rates = (self._chances @ (snr * powers).log1p())[..., 0] / np.log(2)
        worth = (tuning.choosiness * rates).logsumexp(-1) / tuning.choosiness
        if exploring:
            expected = (self._second_moments @ powers)[..., 0] - abs2(self._means @ v[..., None])[..., 0]
            floor = self._innovations.noise + self._innovations.prior[1:].sum()
            worth = worth + tuning.curiosity * (expected.clamp(min=0) / floor).log1p().mean(-1)
        if len(self._targets):
            lit = abs2(v @ self._targets.T) + 1e-6
            cost = (self._sight * self._outage.cost(self._margin_db + 20 * lit.log10())).sum(1)
            worth = worth - cost * (tuning.caution if exploring else 1)
            if exploring:
                spread = (self._sight * lit**2).sum(1) - (self._sight * lit).sum(1) ** 2
                worth = worth + tuning.echo_curiosity * (self._echo_unit**2 * spread.clamp(min=0)).log1p()
        return worth

    def _greedy(self, exploring: bool) -> Tensor:
        self._means = (self._chances * self._gains) @ self._users
        least = 0 if self._innovations.values.shape[1] else 1  # a gain of unknown phase has the mean 0
        self._second_moments = self._chances * abs2(self._gains).clamp(min=least)
        strengths = (self._chances * abs2(self._users).sum(1)).amax(1)
        field = self._users[strengths.argmax(-1)].sgn()
        field = field + 0.9 * self._targets[self._sight.argmax(-1)].sgn() if len(self._targets) else field
        jitter = np.array([rng.standard_normal(self._scenario.num_elements) for rng in self._rngs])
        start = 0.3 * tensor(jitter) - field.angle()
        return ascend(lambda phases: self._worth(phases, exploring), [start], self._tuning.steps, 0.6)[0]

    def sound_many(self, heard: Heard | None) -> Sounding:
        if heard is not None:
            self._update(heard)
        self._phases = self._greedy(exploring=True)
        probes = np.tile(self._places.found.toward * cap_amplitude(self._scenario), (len(self._rngs), 1))
        return Sounding(self._phases.double().numpy(), probes if len(self._targets) else None)

    def _samples(self, phases: Tensor) -> ChannelArrays:
        """Channels from the posterior, with the axes (batch, samples)."""
        places, guesses = self._places, ChannelArrays(*map(tensor, self._places.guesses))
        others = ChannelArrays(*(one.expand(len(phases), *one.shape) for one in guesses))
        others = others._replace(bs_irs=guesses.bs_irs, irs_bs=guesses.irs_bs)
        if len(self._targets):
            aims = picks(self._sight, self._tuning.samples, self._rngs)[..., None]
            rows, angles = tensor(places.target_rows)[aims], tensor(places.target_angles_deg)[aims]
            others = others._replace(irs_target=rows, target_angles_deg=angles)
        users = self._users, self._chances, self._gains
        posterior = Posterior(self._innovations, self._toward, places.found.unit, *users)
        return posterior.samples(self._scenario, phases, others, self._rngs)

    def design_many(self, heard: Heard) -> list[Design]:
        self._update(heard)
        tuning, phases = self._tuning, self._greedy(exploring=False)
        samples, unit = self._samples(phases), self._places.found.unit
        scenario = self._scenario.replace(direct_link=True)  # it holds the rows off the best beam
        cascades = samples.irs_user.mean(1) * (samples.bs_irs @ self._toward) / unit
        direct = samples.bs_user.mean(1) @ self._toward / unit
        phases = phases + common_phase(reflection(scenario, phases), cascades, direct)
        probes, steps = tensor(self._places.found.probes), 2 * tuning.steps
        return as_designs(
            *best_designs(scenario, samples, phases, probes, self._outage, steps, tuning.turning)[:2]
        )
