"""A design: the phases and beams that a method chooses."""

from dataclasses import dataclass

import numpy as np

from radcom_env import checks
from radcom_env.scenario import Scenario
from radcom_env.units import Array


@dataclass(frozen=True, eq=False, init=False)
class Design:
    """A design: the surface's phases and the base station's beams. The arrays are read-only copies.

    Attributes:
        phases: angles of Θ's diagonal in radians, shape (M,).
        comm_beams: a column for each user in √W, shape (Nt, K).
        radar_beams: in √W, shape (Nt, Nt); zero where not given.
        uses_surface: false means that the design is judged with the surface absent.
        amplitudes: α of an active or STAR surface, shape (M,); None means all 1.
        transmit_phases: φ, the angles of what passes a STAR surface, shape (M,); None means all 0.
    """

    phases: Array
    comm_beams: Array
    radar_beams: Array
    uses_surface: bool
    amplitudes: Array | None = None
    transmit_phases: Array | None = None

    def __init__(
        self,
        phases: Array,
        comm_beams: Array,
        radar_beams: Array | None = None,
        uses_surface: bool = True,
        amplitudes: Array | None = None,
        transmit_phases: Array | None = None,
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
        for name, given in (("amplitudes", amplitudes), ("transmit_phases", transmit_phases)):
            values = None if given is None else checks.finite_array(name, given, float, 1)
            if values is not None and values.shape != self.phases.shape:
                raise ValueError(
                    f"{name} must have the shape of phases, {self.phases.shape}, got {values.shape}"
                )
            object.__setattr__(self, name, values)
        if self.amplitudes is not None and (self.amplitudes < 0).any():
            raise ValueError("amplitudes must not be negative: turn that element's phase by π")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Design) and checks.same_fields(self, other)

    @classmethod
    def from_beams(
        cls,
        phases: Array,
        beams: Array,
        uses_surface: bool = True,
        amplitudes: Array | None = None,
        transmit_phases: Array | None = None,
    ) -> "Design":
        """Split W = [W_c W_r], shape (Nt, K + Nt), into a design."""
        users = beams.shape[1] - len(beams)
        return cls(phases, beams[:, :users], beams[:, users:], uses_surface, amplitudes, transmit_phases)

    @property
    def beams(self) -> Array:
        """The matrix of all beams, W = [W_c W_r], shape (Nt, K + Nt)."""
        return np.concatenate([self.comm_beams, self.radar_beams], axis=1)


def check_design(scenario: Scenario, design: Design) -> None:
    """Refuse a design whose sizes or kind of surface are not the scenario's."""
    if not isinstance(design, Design):
        raise ValueError(f"design must be a Design, got {type(design).__name__}")
    check_phases(scenario, design.phases)
    wanted = (scenario.num_tx, scenario.num_users)
    if design.comm_beams.shape != wanted:
        raise ValueError(f"comm_beams must have shape (Nt, K) = {wanted}, got {design.comm_beams.shape}")
    if design.transmit_phases is not None and scenario.surface != "star":
        raise ValueError(f"transmit_phases are for surface='star', and this one is {scenario.surface}")
    if design.amplitudes is not None:
        if scenario.surface == "passive" and (design.amplitudes != 1).any():
            raise ValueError("amplitudes other than 1 need surface='active' or 'star'")
        if scenario.surface == "star" and (largest := design.amplitudes.max()) > 1:
            raise ValueError(f"a STAR element's amplitude is at most 1, got {largest:g}")


def check_phases(scenario: Scenario, phases: Array) -> Array:
    """A writable copy of `phases`, once they are known to be M finite angles."""
    angles = checks.finite_array("phases", phases, float, 1)
    if len(angles) != scenario.num_elements:
        raise ValueError(f"phases must have shape (M,) = ({scenario.num_elements},), got {angles.shape}")
    return angles.copy()


def mean_turn(before: Array, after: Array) -> float:
    """The mean size, in radians, of the shortest phase changes from one set of phases to another."""
    return float(np.abs(np.angle(np.exp(1j * (after - before)))).mean())


@dataclass(frozen=True)
class Precoding:
    """The least-power beams for given phases, and what is proven about them.

    Attributes:
        design: None where no beams meet the constraints.
        duality_gap_db: how far above the proven least power for these phases the design is. None where
            nothing is proven: the radar constraint binds under the surface's echo, and is not convex.
        infeasible: whether it is certain that no beams meet the constraints at these phases.
    """

    design: Design | None
    duality_gap_db: float | None = None
    infeasible: bool = False
