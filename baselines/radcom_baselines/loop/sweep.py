"""`beam-sweep`: sound beams that together cover all places, and keep the one that sounded best."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import torch

from radcom_baselines.loop.climbing import Outage, as_designs, best_designs, tensor
from radcom_baselines.loop.sounder import BatchSounder
from radcom_env import Design, Scenario
from radcom_env.loop.beams import cap_amplitude
from radcom_env.loop.draws import Statistics, sample
from radcom_env.loop.survey import Survey, covering_beams, survey
from radcom_env.model.loop import Heard, Sounding
from radcom_env.model.signals import ChannelArrays
from radcom_env.model.surfaces import reflection
from radcom_env.units import Array

_DRAWS, _STEPS = 1000, 40
_TARGET_WEIGHT = 1.5  # of the target's beam in the phases, against the users'
_OUTAGE = Outage(5.0)


@lru_cache(maxsize=4)
def _plan(scenario: Scenario, statistics: Statistics) -> tuple[Survey, Array, ChannelArrays]:
    """The survey, the phases of each sounding, and one draw, which stands for what pilots do not show."""
    draws = sample(scenario, statistics.source, _DRAWS)
    found, count = survey(scenario, draws), scenario.soundings or 0
    field = np.exp(1j * covering_beams(found.users, count))
    if len(found.targets):
        field += _TARGET_WEIGHT * np.exp(1j * covering_beams(found.targets, count))
    return found, np.angle(field), ChannelArrays(*(array[0].copy() for array in draws))


class BeamSweep(BatchSounder):
    """The sounder of `beam-sweep`. Its beams are fixed: wide if they are few, and narrow if many."""

    def __init__(self, statistics: Statistics) -> None:
        self._statistics = statistics

    def start_many(self, scenario: Scenario, seeds: Sequence[int]) -> None:
        self._scenario, self._count, self._heard = scenario, len(seeds), list[Heard]()
        self._survey, self._phases, self._guess = _plan(scenario, self._statistics)

    def sound_many(self, heard: Heard | None) -> Sounding:
        self._heard += [] if heard is None else [heard]
        probes = np.tile(self._survey.toward * cap_amplitude(self._scenario), (self._count, 1))
        phases = np.tile(self._phases[len(self._heard)], (self._count, 1))
        return Sounding(phases, probes if len(self._survey.targets) else None)

    def _as_heard(self, v: Array, heard: Sequence[Heard]) -> ChannelArrays:
        """Channels that give each sounding's pilots and echo under its v, in a row for each."""
        scenario, found, guess = self._scenario, self._survey, self._guess
        own = {"bs_user": np.concatenate([one.pilots for one in heard]), "irs_user": 0 * guess.irs_user}
        if len(found.targets):
            echoes = abs(np.concatenate([one.echo for one in heard]) @ found.back)
            forth, back = guess.bs_irs @ found.toward, found.back @ guess.irs_bs
            unit = scenario.radar_snapshots**0.5 * cap_amplitude(scenario) / scenario.noise_w**0.5
            unit *= abs(guess.target_gains).mean() * 10 ** (-scenario.target_gain_db / 20)
            rows = (v * forth).conj()
            rows *= np.sqrt(echoes / (unit * abs((rows * v) @ forth * ((rows * v) @ back))))[:, None]
            own["irs_target"] = np.repeat(rows[:, None], scenario.num_targets, 1)
        arrays = guess._replace(**own)._asdict()
        return ChannelArrays(
            *(
                tensor(array)
                if name in ("bs_irs", "irs_bs")
                else tensor(array).expand(len(v), *array.shape[-like.ndim :])[:, None]
                for (name, array), like in zip(arrays.items(), guess, strict=True)
            )
        )

    def design_many(self, heard: Heard) -> list[Design]:
        scenario, phases = self._scenario.replace(direct_link=True), np.repeat(self._phases, self._count, 0)
        channels = self._as_heard(reflection(scenario, phases), [*self._heard, heard])
        _, beams, scores = best_designs(
            scenario, channels, tensor(phases), tensor(self._survey.probes), _OUTAGE, _STEPS
        )
        best = scores.nan_to_num(-np.inf).view(-1, self._count).argmax(0) * self._count + torch.arange(
            self._count
        )
        return as_designs(tensor(phases)[best], beams[best])
