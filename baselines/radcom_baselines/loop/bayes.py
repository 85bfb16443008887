"""`bayes`: a posterior over the users' places and the target's direction, acted on greedily."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from radcom_baselines.loop.climbing import Outage, as_designs, ascend, best_designs, tensor
from radcom_baselines.loop.places import places_of
from radcom_baselines.loop.sounder import BatchSounder
from radcom_env import Design, Scenario, checks
from radcom_env.loop.beams import at_the_cap, cap_amplitude
from radcom_env.loop.innovations import Innovations
from radcom_env.loop.survey import needed_echo
from radcom_env.model.algebra import abs2
from radcom_env.model.loop import Heard, Sounding, pilot_variance
from radcom_env.model.signals import ChannelArrays
from radcom_env.model.surfaces import reflection


class Tuning(NamedTuple):
    """Chosen one at a time on tuning draws of the two ids."""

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
        checked: dict[str, Any] = {}
        for name, value in values.items():
            whole = isinstance(getattr(self, checks.one_of("tuning of bayes", name, self._fields)), int)
            least = (
                0
                if name in ("curiosity", "echo_curiosity", "echo_noise", "caution", "outage", "turning")
                else 1e-6
            )
            checked[name] = (
                checks.integer(name, value, 1, 100_000) if whole else checks.number(name, value, least, 1e6)
            )
        return self._replace(**checked)


def _gain_posterior(
    fits: Tensor, energies: Tensor, variance: float, known_phase: bool
) -> tuple[Tensor, Tensor]:
    """For y = g r + white noise, with rᴴy and ‖r‖² given, and g ~ CN(1, variance) up to any unknown phase.

    Returns:
        g's estimate, and what it explains of ‖y‖².
    """
    pulled = fits + (1 if known_phase else fits.sgn()) / variance
    gains = pulled / (energies + 1 / variance)
    return gains, (gains * pulled.conj()).real - 1 / variance


class Bayes(BatchSounder):
    """Its model is the scenario's geometry: a line of sight on each hop, and Gaussian scatter."""

    def __init__(self, tuning: Tuning) -> None:
        self._tuning, self._outage = tuning, Outage(tuning.outage, tuning.width_db)

    def start_many(self, scenario: Scenario, seeds: Sequence[int]) -> None:
        tuning, batch, M = self._tuning, len(seeds), scenario.num_elements
        self._scenario, self._rngs = scenario, [np.random.default_rng(seed) for seed in seeds]
        self._places = places = places_of(scenario, tuning.places, tuning.directions, tuning.samples)
        self._users, self._targets, self._toward = map(
            tensor, (places.users, places.targets, places.found.toward)
        )
        scatter, noise = places.scatter.mean(), pilot_variance(scenario) / places.found.unit**2
        self._spreads = tensor((places.scatter + noise) / (scatter + noise))
        prior = tensor(np.append(places.found.direct_power, np.full(M, scatter / M)) + 1e-9)
        none = [
            self._users.new_zeros(batch, 0, size) for size in (M + 1, scenario.num_users * scenario.num_tx)
        ]
        self._innovations, self._echoes = Innovations(prior, noise, *none), list[tuple[Tensor, Tensor]]()
        self._chances = torch.full((batch, scenario.num_users, len(self._users)), 1 / len(self._users))
        self._gains = torch.full_like(self._chances, not scenario.random_sight_phase, dtype=torch.complex64)
        self._sight = torch.full((batch, len(self._targets)), 1 / max(len(self._targets), 1))
        self._echo_unit = places.found.echo_unit * cap_amplitude(scenario)
        self._margin_db = 20 * np.log10(self._echo_unit / needed_echo(scenario))  # where vᵀ b = 1

    def _whitened(self) -> Tensor:
        """The pilots along the best beam, shape (batch, K, soundings)."""
        values = self._innovations.values
        return (values.unflatten(2, (self._scenario.num_users, -1)) @ self._toward).mT

    def _update(self, heard: Heard) -> None:
        """Bayes' rule: p(place | y) ∝ exp(−‖y − g r‖² / τ) / τᵗ, for the whitened y and responses r."""
        tuning, v = self._tuning, reflection(self._scenario, self._phases)
        self._innovations = self._innovations.after(
            v, tensor(heard.pilots / self._places.found.unit).flatten(1)
        )
        pilots, responses = self._whitened(), self._innovations.settings[..., 1:] @ self._users.T
        energies = abs2(responses).sum(1, keepdim=True) / self._spreads
        fits, known_phase = pilots @ responses.conj() / self._spreads, not self._scenario.random_sight_phase
        self._gains, explained = _gain_posterior(fits, energies, tuning.gain_variance, known_phase)
        misfit = abs2(pilots).sum(-1, keepdim=True) / self._spreads - explained
        size = pilots.shape[-1] * self._spreads.log() + (tuning.gain_variance * energies).log1p()
        self._chances = (-(misfit + size) / tuning.temperature).softmax(-1)
        if heard.echo is not None:
            echo = tensor(heard.echo @ self._places.found.back)[:, None]
            weight, response = (
                1 / (1 + tuning.echo_noise * echo.abs()),
                self._echo_unit * (v @ self._targets.T) ** 2,
            )
            self._echoes.append((weight * echo * response.conj(), weight * abs2(response)))
            fits, energies = (torch.stack(part).sum(0) for part in zip(*self._echoes, strict=True))
            variance = 0.5 if self._scenario.target_fading else tuning.gain_variance
            explained = _gain_posterior(fits, energies, variance, known_phase=False)[1]
            self._sight = (
                explained - (1 + fits.abs()).log() / 2 - (variance * energies).log1p() / 2
            ).softmax(-1)

    def _worth(self, phases: Tensor, exploring: bool) -> Tensor:
        """The best user's expected rate, less the expected cost of an outage; and what a sounding tells."""
        tuning, v = self._tuning, reflection(self._scenario, phases)
        powers, snr = (
            abs2(v @ self._users.T)[..., None],
            at_the_cap(self._scenario, self._places.found.unit) ** 2,
        )
        rates = (self._chances @ (snr * (tuning.boost if exploring else 1) * powers).log1p())[
            ..., 0
        ] / np.log(2)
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
        self._means, self._second_moments = (
            (self._chances * self._gains) @ self._users,
            self._chances * abs2(self._gains).clamp(min=1 - bool(self._innovations.values.shape[1])),
        )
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

    def _picks(self, chances: Tensor) -> Tensor:
        """Indices along the last axis, by systematic resampling, in a random order for each draw and user."""
        count = self._tuning.samples
        ranks = np.broadcast_to(np.arange(count) + 0.5, (*chances.shape[1:-1], count))
        levels = tensor([rng.permuted(ranks, axis=-1) / count for rng in self._rngs])
        return torch.searchsorted(chances.cumsum(-1), levels).clamp(max=chances.shape[-1] - 1)

    def _samples(self, phases: Tensor) -> ChannelArrays:
        """Channels from the posterior. Off the best beam, the rows are those predicted for these phases."""
        places, innovations, picks = self._places, self._innovations, self._picks(self._chances)
        means = self._gains.gather(-1, picks)[..., None] * self._users[picks]
        residuals = self._whitened()[:, :, None] - means @ innovations.settings[:, None, :, 1:].mT
        corrections = innovations.corrections(residuals.flatten(1, 2)).unflatten(1, picks.shape[1:])
        known = innovations.predict(reflection(self._scenario, phases))[0].view(*picks.shape[:2], 1, -1)
        direct = known + (corrections[..., :1] - (known @ self._toward)[..., None]) * self._toward.conj()
        guesses = ChannelArrays(*map(tensor, places.guesses))
        own = {
            "bs_user": direct,
            "irs_user": (means + corrections[..., 1:]) / (guesses.bs_irs @ self._toward),
        }
        own = {name: places.found.unit * rows.transpose(1, 2).contiguous() for name, rows in own.items()}
        if len(self._targets):
            aims = self._picks(self._sight)[..., None]
            own |= {
                "irs_target": tensor(places.target_rows)[aims],
                "target_angles_deg": tensor(places.target_angles_deg)[aims],
            }
        shared = {
            name: one.expand(len(phases), *one.shape)
            for name, one in guesses._asdict().items()
            if name not in ("bs_irs", "irs_bs")
        }
        return guesses._replace(**shared | own)

    def design_many(self, heard: Heard) -> list[Design]:
        self._update(heard)
        tuning, scenario, phases = (
            self._tuning,
            self._scenario.replace(direct_link=True),
            self._greedy(exploring=False),
        )
        samples = self._samples(phases)
        # A common phase on all elements adds the surface's path to the direct one.
        through = (samples.irs_user.mean(1) * (samples.bs_irs @ self._toward)) @ reflection(scenario, phases)[
            ..., None
        ]
        phases = (
            phases
            + (through[..., 0].conj() * (samples.bs_user.mean(1) @ self._toward)).sum(1, keepdim=True).angle()
        )
        probes = tensor(self._places.found.probes)
        return as_designs(
            *best_designs(scenario, samples, phases, probes, self._outage, 2 * tuning.steps, tuning.turning)[
                :2
            ]
        )
