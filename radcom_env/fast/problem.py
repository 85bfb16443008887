"""A scenario and a draw in the form that kernels take."""

from typing import NamedTuple

import numpy as np

from radcom_env.channels import LINK_NAMES, Channels
from radcom_env.fast.physics import Links, Setting, cascade, fill_response, reflection
from radcom_env.metrics import arrays_of
from radcom_env.scenario import Scenario, check_fit
from radcom_env.scope import require_the_papers_problem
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
    noise_gain, demands = scenario.noise_w**-0.5, scenario.user_thresholds
    return Setting(
        # With no demand, an environment's zero action gives each user 0 dB.
        user_thresholds=demands + 1 if scenario.user_sinr_db is None else demands,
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


def fill_links(links: Links, scenario: Scenario, channels: Channels) -> None:
    arrays = arrays_of(scenario, channels)
    for name in (*LINK_NAMES, "target_gains"):
        getattr(links, name)[:] = getattr(arrays, name)
    angles = np.deg2rad(arrays.target_angles_deg)
    fill_response(links, angles, scenario.spacing_wavelengths, scenario.noise_w**-0.5)


def problem_of(scenario: Scenario, channels: Channels) -> Problem:
    """Check that the two fit, and convert them."""
    check_fit(scenario, channels)
    require_the_papers_problem("a compiled solver", scenario)
    links = empty_links(scenario)
    fill_links(links, scenario, channels)
    return Problem(links, setting_of(scenario))
