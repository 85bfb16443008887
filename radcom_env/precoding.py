"""The least-power beams for given phases."""

from dataclasses import dataclass

from radcom_env.channels import Channels
from radcom_env.design import Design, check_phases
from radcom_env.scenario import Scenario, check_fit
from radcom_env.scope import require_the_papers_problem
from radcom_env.units import Array


@dataclass(frozen=True)
class Precoding:
    """Attributes:
    design: None where no beams meet the constraints.
    duality_gap_db: how far above the proven least power for these phases the design is. None where
        nothing is proven: the radar constraint binds under the surface's echo, and is not convex.
    infeasible: whether it is certain that no beams meet the constraints at these phases.
    """

    design: Design | None
    duality_gap_db: float | None = None
    infeasible: bool = False


def least_power_beams(
    scenario: Scenario, channels: Channels, phases: Array, uses_surface: bool = True
) -> Precoding:
    """The beams that meet every constraint of the paper's problem with the least power at these phases."""
    from radcom_env.fast.precoding import precode  # Numba loads on the first use
    from radcom_env.fast.problem import problem_of

    check_fit(scenario, channels)
    require_the_papers_problem("least_power_beams", scenario)
    return precode(problem_of(scenario, channels), check_phases(scenario, phases), uses_surface)
