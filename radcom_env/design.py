"""A design: the phases and beams that a method chooses."""

from dataclasses import dataclass

import numpy as np

from radcom_env import checks
from radcom_env.scenario import Scenario
from radcom_env.units import Array


@dataclass(frozen=True, eq=False, init=False)
class Design:
    """Phases and beams. The arrays are read-only copies.

    Attributes:
        phases: angles of Θ's diagonal in radians, shape (M,).
        comm_beams: a column for each user in √W, shape (Nt, K).
        radar_beams: in √W, shape (Nt, Nt); zero where not given.
        uses_surface: false means that the design is judged with the surface absent.
    """

    phases: Array
    comm_beams: Array
    radar_beams: Array
    uses_surface: bool

    def __init__(
        self, phases: Array, comm_beams: Array, radar_beams: Array | None = None, uses_surface: bool = True
    ) -> None:
        comm = checks.finite_array("comm_beams", comm_beams, complex, 2)
        square = (len(comm), len(comm))
        if len(comm) > checks.MAX_ANTENNAS:
            raise ValueError(
                f"comm_beams has {len(comm):,} rows; the limit is {checks.MAX_ANTENNAS} antennas"
            )
        radar = np.zeros(square) if radar_beams is None else radar_beams
        radar = checks.finite_array("radar_beams", radar, complex, 2)
        if radar.shape != square:
            raise ValueError(f"radar_beams must have shape (Nt, Nt) = {square}, got {radar.shape}")
        object.__setattr__(self, "phases", checks.finite_array("phases", phases, float, 1))
        object.__setattr__(self, "comm_beams", comm)
        object.__setattr__(self, "radar_beams", radar)
        object.__setattr__(self, "uses_surface", bool(uses_surface))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Design) and checks.same_fields(self, other)

    @classmethod
    def from_beams(cls, phases: Array, beams: Array, uses_surface: bool = True) -> "Design":
        """Split W = [W_c W_r], shape (Nt, K + Nt), into a design."""
        users = beams.shape[1] - len(beams)
        return cls(phases, beams[:, :users], beams[:, users:], uses_surface)

    @property
    def beams(self) -> Array:
        """W = [W_c W_r], shape (Nt, K + Nt)."""
        return np.concatenate([self.comm_beams, self.radar_beams], axis=1)


def check_design(scenario: Scenario, design: Design) -> None:
    """Refuse a design whose sizes are not the scenario's."""
    if not isinstance(design, Design):
        raise ValueError(f"design must be a Design, got {type(design).__name__}")
    check_phases(scenario, design.phases)
    wanted = (scenario.num_tx, scenario.num_users)
    if design.comm_beams.shape != wanted:
        raise ValueError(f"comm_beams must have shape (Nt, K) = {wanted}, got {design.comm_beams.shape}")


def check_phases(scenario: Scenario, phases: Array) -> Array:
    """A writable copy of `phases`, once they are known to be M finite angles."""
    angles = checks.finite_array("phases", phases, float, 1)
    if len(angles) != scenario.num_elements:
        raise ValueError(f"phases must have shape (M,) = ({scenario.num_elements},), got {angles.shape}")
    return angles.copy()


def mean_turn(before: Array, after: Array) -> float:
    """The mean size, in radians, of the shortest turns from one set of phases to another."""
    return float(np.abs(np.angle(np.exp(1j * (after - before)))).mean())
