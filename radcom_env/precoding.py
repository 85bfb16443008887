"""The least-power beams for given phases."""

from radcom_env.channels import Channels
from radcom_env.design import Precoding, check_phases
from radcom_env.scenario import Scenario, check_fit
from radcom_env.scope import require_covered
from radcom_env.units import Array


def least_power_beams(
    scenario: Scenario, channels: Channels, phases: Array, uses_surface: bool = True
) -> Precoding:
    """The beams that meet every constraint of the paper's problem with the least power at these phases."""
    from radcom_env.fast.precoding import precode  # Numba loads on the first use
    from radcom_env.fast.problem import problem_of

    check_fit(scenario, channels)
    require_covered("least_power_beams", scenario)
    return precode(problem_of(scenario, channels), check_phases(scenario, phases), uses_surface)
