"""The scenario: every constant of the problem, validated once."""

import dataclasses
import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from radcom_env import checks, functions
from radcom_env.channels import Channels
from radcom_env.fields import (
    boolean,
    choice,
    count,
    entry,
    named_or_own,
    one_or_each,
    optional,
    own_functions,
    point,
    real,
    scatterer_angles,
    several,
)
from radcom_env.functions import Function
from radcom_env.units import Array, from_db

Point = tuple[float, float, float]

CASE_I: Mapping[str, Any] = {"irs_interference": False, "correlation_limit": None}
OBJECTIVE_NAMES = ("power", "sum-rate", "min-rate", "radar-sinr", "energy-efficiency")
FUNCTION_FIELDS = ("constraints", "objective")
CSI_ERROR_FIELDS = ("csi_error_bs_irs", "csi_error_irs_user", "csi_error_bs_user", "csi_error_irs_bs")
# Fields that act only while channels are drawn.
DRAWING_FIELDS = (
    "irs_distance_m", "target_gain_db", "reference_gain_db", "bs_irs_exponent", "irs_user_exponent",
    "bs_user_exponent", "rician_factor_db", "reciprocal_return", "target_fading", "bs_position_m",
    "irs_position_m", "user_center_m", "user_radius_m", "user_positions_m", "bs_axis_deg", "irs_axis_deg",
    "irs_rows", "target_range_m",
)  # fmt: skip
# Fields that act only under certain values of another.
_ACTS_WHERE = {
    "user_weights": ("objective", ("sum-rate", "energy-efficiency")),
    "static_power_dbm": ("objective", ("energy-efficiency",)),
    "target_range_m": ("sensing", ("surface", "both")),
    **dict.fromkeys(("surface_gain_db", "surface_noise_dbm", "surface_power_dbm"), ("surface", ("active",))),
}


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """Sizes, demands, geometry and hardware. The defaults are the paper's case II.

    Each field's `metadata["help"]` describes it; `docs/model.md` has them as a table.
    """

    num_users: int = entry(5, count(1, checks.MAX_USERS), "single-antenna users, K")
    num_elements: int = entry(50, count(1, checks.MAX_ELEMENTS), "elements of the surface, M")
    num_tx: int = entry(8, count(1, checks.MAX_ANTENNAS), "transmit antennas, Nt")
    num_rx: int = entry(8, count(1, checks.MAX_ANTENNAS), "radar receive antennas, Nr")
    irs_distance_m: float = entry(50.0, real(0.01, 1e6), "d_x: distance of surface and users along x")
    user_sinr_db: float | tuple[float, ...] | None = entry(
        20.0,
        optional(one_or_each(real(-60, 80), checks.MAX_USERS)),
        "SINR demand: one number, or one for each user; none: no demand",
    )
    radar_sinr_db: float | None = entry(
        10.0, optional(real(-60, 80), -math.inf), "radar SINR demand; none: no demand"
    )
    noise_dbm: float = entry(-80.0, real(-300, 200), "noise power at each receiver")
    target_gain_db: float = entry(-100.0, real(-400, 200), "mean power gain of a target's echo")
    target_angles_deg: tuple[float, ...] = entry(
        (-40.0, 0.0, 40.0), several(real(-90, 90), 1, checks.MAX_TARGETS), "targets, from broadside"
    )
    irs_interference: bool = entry(True, boolean, "the surface's echo reaches the radar receiver")
    correlation_limit: float | None = entry(
        1.0, optional(real(1e-30, 1e30), math.inf), "cross-correlation limit ε in W²; none: no limit"
    )
    target_power_dbm: float | None = entry(
        None, optional(real(-300, 300), -math.inf), "least power towards each target; none: no floor"
    )

    # What is optimised, and constraints of one's own. A user's callable need not be hashable.
    constraints: Sequence[Function] = entry(
        (), own_functions, "functions of `signals` that give margins in dB", hashed=False
    )
    objective: str | Function = entry(
        "power",
        named_or_own(*OBJECTIVE_NAMES),
        f"{', '.join(OBJECTIVE_NAMES)}, or a function to maximise",
        hashed=False,
    )
    user_weights: tuple[float, ...] | None = entry(
        None, optional(several(real(0, 1e6), 1, checks.MAX_USERS)), "weights in the sum rate; none: all 1"
    )
    static_power_dbm: float = entry(30.0, real(-300, 300), "power drawn while silent, for energy efficiency")

    # What the radar sees
    sensing: str = entry(
        "direct", choice("direct", "surface", "both"), "paths to the targets: direct, surface or both"
    )
    target_range_m: float = entry(30.0, real(0.01, 1e6), "targets' distance from the base station")
    clutter_angles_deg: tuple[float, ...] = entry((), scatterer_angles, "scatterers, from broadside")
    clutter_gain_db: float | tuple[float, ...] = entry(
        -100.0,
        one_or_each(real(-400, 200), checks.MAX_SCATTERERS),
        "mean power gain of a scatterer's echo: one number, or one for each",
    )

    # The kind of surface
    surface: str = entry("passive", choice("passive", "active", "star"), "passive, active or star")
    surface_gain_db: float = entry(20.0, real(0, 100), "largest power gain of an active element")
    surface_noise_dbm: float | None = entry(
        -80.0, optional(real(-400, 200), -math.inf), "noise of each active element; none: no noise"
    )
    surface_power_dbm: float | None = entry(
        None, optional(real(-300, 300), math.inf), "cap on what an active surface sends; none: no cap"
    )
    users_behind: int = entry(
        0, count(0, checks.MAX_USERS), "how many users, the last ones, are behind the surface"
    )

    # Propagation
    reference_gain_db: float = entry(-30.0, real(-200, 100), "path gain at 1 m")
    bs_irs_exponent: float = entry(2.2, real(0, 10), "path-loss exponent between base station and surface")
    irs_user_exponent: float = entry(2.2, real(0, 10), "path-loss exponent from surface to user")
    bs_user_exponent: float = entry(3.6, real(0, 10), "path-loss exponent of the direct link")
    rician_factor_db: float = entry(3.0, real(-200, 200), "Rician factor of the surface's links")
    direct_link: bool = entry(True, boolean, "false blocks the path from base station to users")
    reciprocal_return: bool = entry(False, boolean, "G_r is the transpose of G_t, not drawn apart")
    target_fading: bool = entry(True, boolean, "false fixes each target's gain at its RMS value")

    # Geometry
    spacing_wavelengths: float = entry(0.5, real(0.01, 100), "spacing of antennas and of elements")
    bs_position_m: Point = entry((0.0, 0.0, 3.5), point, "base station, x y z")
    irs_position_m: Point | None = entry(None, optional(point), "surface; none: (d_x, 0, 3.5)")
    user_center_m: Point | None = entry(None, optional(point), "centre of the users; none: (d_x, 0, 1)")
    user_radius_m: float = entry(2.0, real(0, 1e6), "radius of the disc that users are drawn in")
    user_positions_m: tuple[Point, ...] | None = entry(
        None, optional(several(point, 1, checks.MAX_USERS)), "a fixed x y z for each user"
    )
    bs_axis_deg: float = entry(90.0, real(-360, 360), "azimuth of the base station's arrays; 90: along y")
    irs_axis_deg: float = entry(90.0, real(-360, 360), "azimuth of the surface's rows; 90: along y")
    irs_rows: int = entry(1, count(1, checks.MAX_ELEMENTS), "rows of a planar surface, stacked along z")

    # Hardware
    phase_bits: int | None = entry(None, optional(count(1, 16)), "bits of each phase; none: continuous")
    amplitude_min: float = entry(1.0, real(0, 1), "β_min of the phase-dependent amplitude; 1: lossless")
    amplitude_exponent: float = entry(1.6, real(0, 100), "α of the phase-dependent amplitude")
    amplitude_shift_deg: float = entry(77.4, real(-360, 360), "φ of the phase-dependent amplitude")
    max_power_dbm: float | None = entry(
        None, optional(real(-300, 300), math.inf), "transmit power cap; none: no cap"
    )
    max_antenna_power_dbm: float | None = entry(
        None, optional(real(-300, 300), math.inf), "power cap of each antenna; none: no cap"
    )

    # Channel knowledge
    csi_error_bs_irs: float = entry(0.0, real(0, 10), "error power over channel power in G_t's estimate")
    csi_error_irs_user: float = entry(0.0, real(0, 10), "the same, from surface to users")
    csi_error_bs_user: float = entry(0.0, real(0, 10), "the same, for the direct link")
    csi_error_irs_bs: float = entry(0.0, real(0, 10), "the same, for G_r")
    backoff_db: float = entry(0.0, real(-20, 40), "methods aim this far above every SINR demand")

    # Motion
    user_speed_mps: float = entry(0.0, real(0, 1000), "speed of each user")
    target_speed_dps: float = entry(0.0, real(0, 1e4), "angular speed of each target, degrees a second")
    carrier_ghz: float = entry(3.5, real(0.01, 1e4), "carrier frequency, which sets the Doppler rate")
    slot_ms: float = entry(1.0, real(1e-3, 1e4), "duration of one step of a moving scenario")
    csi_delay_slots: int = entry(0, count(0, 1000), "age of the channel estimate in a moving scenario")
    phase_change_cost_db: float = entry(0.0, real(0, 1000), "cost of turning every phase by one radian")

    def __new__(cls, **fields: Any) -> Self:
        for name in fields.keys() - FIELD_NAMES:
            checks.one_of("scenario field", name, FIELD_NAMES)
        return super().__new__(cls)

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            if value is not field.default:
                object.__setattr__(self, field.name, field.metadata["check"](field.name, value))
        self._check_consistency()
        self._warn_of_idle_fields()

    def __eq__(self, other: object) -> bool:
        try:
            return type(other) is type(self) and vars(self) == vars(other)
        except (ValueError, RuntimeError):  # two callables that hold arrays cannot be compared
            return False

    def _check_consistency(self) -> None:
        for name in ("user_sinr_db", "user_positions_m", "user_weights"):
            value = getattr(self, name)
            if isinstance(value, tuple) and len(value) != self.num_users:
                raise ValueError(f"{name} has {len(value)} entries, but num_users is {self.num_users}")
        if self.objective != "power" and self.max_power_dbm is None:
            raise ValueError("an objective that is maximised needs a power cap: set max_power_dbm")
        if self.user_weights is not None and not any(self.user_weights):
            raise ValueError("user_weights are all zero")
        if self.users_behind > self.num_users:
            raise ValueError(f"users_behind is {self.users_behind}, but num_users is {self.num_users}")
        gains, scatterers = self.clutter_gain_db, len(self.clutter_angles_deg)
        if isinstance(gains, tuple) and len(gains) != scatterers:
            raise ValueError(
                f"clutter_gain_db has {len(gains)} entries, but clutter_angles_deg has {scatterers}"
            )
        if self.surface != "passive" and self.amplitude_min < 1:
            raise ValueError(
                f"with surface={self.surface!r} the design sets each amplitude, and amplitude_min would "
                "tie it to the phase: leave amplitude_min at 1"
            )
        if self.num_elements % self.irs_rows:
            raise ValueError(f"irs_rows={self.irs_rows} does not divide num_elements={self.num_elements}")
        if self.reciprocal_return and self.num_rx != self.num_tx:
            raise ValueError("reciprocal_return needs num_rx equal to num_tx")
        entries = self.num_elements * (self.num_tx + self.num_rx + self.num_users)
        if entries > checks.MAX_ENTRIES_PER_DRAW:
            raise ValueError(
                f"num_elements × (num_tx + num_rx + num_users) is {entries:,}; "
                f"the limit is {checks.MAX_ENTRIES_PER_DRAW:,}"
            )
        if math.dist(self.bs_position_m, self.surface_position_m) < 0.01:
            raise ValueError("bs_position_m and irs_position_m must be at least 0.01 m apart")

    def _warn_of_idle_fields(self) -> None:
        """They are not refused, so that a sweep can switch their feature on and off."""
        for name, (switch, values) in _ACTS_WHERE.items():
            if getattr(self, name) not in (None, getattr(Scenario, name)) and not self.uses(name):
                warnings.warn(f"{name} acts only where {switch} is {' or '.join(values)}", stacklevel=4)
        if self.clutter_gain_db != Scenario.clutter_gain_db and not self.clutter_angles_deg:
            warnings.warn("clutter_gain_db acts only with clutter_angles_deg", stacklevel=4)

    def uses(self, name: str) -> bool:
        """Whether that field is set, and the feature that it belongs to is on."""
        if getattr(self, name) is None:
            return False
        if name not in _ACTS_WHERE:
            return True
        switch, values = _ACTS_WHERE[name]
        return getattr(self, switch) in values or callable(getattr(self, switch))  # that may read any field

    def replace(self, **changes: Any) -> Self:
        """A copy with some fields changed."""
        return dataclasses.replace(self, **changes)

    def case_i(self) -> Self:
        """The same scenario without the surface's echo and the cross-correlation limit."""
        return self.replace(**CASE_I)

    def sized_for(self, channels: Channels) -> Self:
        """The same scenario with the sizes of `channels`."""
        return self.replace(**channels.sizes)

    def to_dict(self) -> dict[str, Any]:
        """Every field by name; `Scenario(**fields)` restores it, also after a trip through JSON.

        A function is given by its name and fingerprint, and must be passed again before it can be used.
        """
        fields = {name: getattr(self, name) for name in FIELD_NAMES}
        fields["constraints"] = tuple(str(functions.stored(one)) for one in self.constraints)
        if callable(self.objective):
            fields["objective"] = str(functions.stored(self.objective))
        return fields

    @property
    def noise_w(self) -> float:
        return float(10 ** (self.noise_dbm / 10) / 1000)

    @property
    def user_thresholds(self) -> Array:
        """Each user's linear SINR demand, shape (K,); 0 where there is none."""
        return np.full(self.num_users, 0.0 if self.user_sinr_db is None else from_db(self.user_sinr_db))

    @property
    def radar_threshold(self) -> float:
        """The radar's linear SINR demand; 0 where there is none."""
        return 0.0 if self.radar_sinr_db is None else float(10 ** (self.radar_sinr_db / 10))

    @property
    def num_targets(self) -> int:
        return len(self.target_angles_deg)

    @property
    def surface_position_m(self) -> Point:
        return self.irs_position_m or (self.irs_distance_m, 0.0, 3.5)

    @property
    def disc_center_m(self) -> Point:
        return self.user_center_m or (self.irs_distance_m, 0.0, 1.0)

    @property
    def has_csi_error(self) -> bool:
        return any(getattr(self, name) for name in CSI_ERROR_FIELDS)

    @property
    def is_moving(self) -> bool:
        return bool(self.user_speed_mps or self.target_speed_dps)


FIELD_NAMES = tuple(field.name for field in dataclasses.fields(Scenario))


def check_fit(scenario: Scenario, channels: Channels) -> None:
    """Refuse channels whose sizes are not the scenario's, and warn of those that were loaded for another."""
    if not isinstance(scenario, Scenario):
        raise ValueError(f"scenario must be a Scenario, got {type(scenario).__name__}")
    if not isinstance(channels, Channels):
        raise ValueError(f"channels must be one Channels draw, got {type(channels).__name__}")
    for name, size in channels.sizes.items():
        if size != getattr(scenario, name):
            raise ValueError(
                f"the channels have {name}={size} but the scenario has {getattr(scenario, name)}; "
                "scenario.sized_for(channels) takes their sizes"
            )
    if len(channels.target_gains) != scenario.num_targets:
        raise ValueError(
            f"the channels have {len(channels.target_gains)} target_gains "
            f"but the scenario has {scenario.num_targets} target_angles_deg"
        )
    if scenario.sensing != "direct" and channels.irs_target is None:
        raise ValueError(
            f"sensing={scenario.sensing!r} needs the link from the surface to the targets, and these "
            "channels have no irs_target: draw or load them with this scenario, or use channels.replace"
        )
    if channels.origin and (doubt := channels.origin[0].doubt(scenario)):
        warnings.warn(doubt, stacklevel=3)
