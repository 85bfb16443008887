"""A scenario and a draw in the form that kernels take."""

from typing import NamedTuple

import numpy as np

from radcom_env.channels import LINK_NAMES, Channels, check_fit
from radcom_env.kernels.physics import Links, Setting, aim, cascade, reflection
from radcom_env.scenario import Scenario
from radcom_env.units import Array, to_watts


class Problem(NamedTuple):
    links: Links
    setting: Setting

    def reflection(self, phases: Array, uses_surface: bool = True) -> Array:
        """The reflection coefficients v that the hardware makes of `phases`."""
        return reflection(np.array(phases, dtype=float), self.setting) * uses_surface

    def matrices(self, v: Array) -> tuple[Array, Array]:
        """H and B over the noise amplitude; B has no rows where the echo is cancelled."""
        return cascade(self.links, v, self.setting)


def setting_of(scenario: Scenario) -> Setting:
    """Each caller gets its own, so that a method which writes to it cannot reach the judge's."""
    noise_gain = scenario.noise_w**-0.5
    return Setting(
        user_thresholds=scenario.user_thresholds,
        radar_threshold=scenario.radar_threshold,
        correlation_limit=scenario.correlation_limit or np.inf,
        max_power=np.inf if scenario.max_power_dbm is None else float(to_watts(scenario.max_power_dbm)),
        noise_gain=noise_gain,
        direct_gain=noise_gain * scenario.direct_link,
        echo=scenario.irs_interference,
        levels=2**scenario.phase_bits if scenario.phase_bits else 0,
        amplitude_min=scenario.amplitude_min,
        amplitude_exponent=scenario.amplitude_exponent,
        amplitude_shift=float(np.deg2rad(scenario.amplitude_shift_deg)),
    )


def empty_links(scenario: Scenario, *stack: int) -> Links:
    """Zeroed links, or a stack of them."""
    K, M, Nt, Nr = scenario.num_users, scenario.num_elements, scenario.num_tx, scenario.num_rx
    L = scenario.num_targets
    shapes = ((M, Nt), (K, M), (K, Nt), (Nr, M), (L,), (L, Nt), (Nr, Nt))
    return Links(*(np.zeros((*stack, *shape), complex) for shape in shapes))


def target_angles_deg(scenario: Scenario, channels: Channels) -> Array:
    """Where the targets are in this draw."""
    given = channels.target_angles_deg
    return np.array(scenario.target_angles_deg) if given is None else given


def pose(scenario: Scenario, channels: Channels) -> Problem:
    """Check that the two fit, and convert them."""
    check_fit(scenario, channels)
    links, setting = empty_links(scenario), setting_of(scenario)
    for name in (*LINK_NAMES, "target_gains"):
        getattr(links, name)[:] = getattr(channels, name)
    angles = np.deg2rad(target_angles_deg(scenario, channels))
    aim(links, angles, scenario.spacing_wavelengths, setting.noise_gain)
    return Problem(links, setting)
