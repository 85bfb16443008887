"""The scenario: every constant of the problem, validated once."""

import copy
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
    DRAW,
    PAPER,
    Condition,
    Topic,
    boolean,
    choice,
    count,
    given,
    named_or_own,
    one_or_each,
    optional,
    point,
    real,
    real_or_infinite,
    several,
    up_to,
    where,
)
from radcom_env.functions import Function
from radcom_env.model.objectives import OBJECTIVES, as_objective
from radcom_env.units import Array, from_db, to_watts

Point = tuple[float, float, float]
Sector = tuple[tuple[float, float], tuple[float, float]]

CASE_I: Mapping[str, Any] = {"irs_interference": False, "correlation_limit": None}
FUNCTION_FIELDS = ("constraints", "objective")
EACH_TARGET_DEMANDS = ("target_sinr_db", "detection_probability", "angle_error_deg")
# These are off where there is no target.
RADAR_DEMANDS = ("radar_sinr_db", "correlation_limit", "target_power_dbm", *EACH_TARGET_DEMANDS)
SINR_DEMANDS = ("user_sinr_db", "radar_sinr_db", "target_sinr_db", "detection_probability")
CSI_ERROR_FIELDS = ("csi_error_bs_irs", "csi_error_irs_user", "csi_error_bs_user", "csi_error_irs_bs")

# Features that kernels and methods name.
NO_USER_DEMAND, SOUNDINGS = "users with no SINR demand", "soundings"
THROUGH_SURFACE, CLUTTER = "sensing through the surface", "clutter"
ACTIVE, STAR, USERS_BEHIND = "an active surface", "a STAR surface", "users behind the surface"
NO_ANGLES_THROUGH_SURFACE = (
    "an angle's bound and its estimate need sensing='direct', since irs_target has no derivative in the angle"
)

# The fields of this topic only judge the signals. Those of any other may change them.
GOALS = Topic("Objective and constraints")
_sizes, _radar, _surface = Topic("Sizes"), Topic("What the radar sees"), Topic("The surface")
_propagation, _geometry = Topic("Propagation"), Topic("Geometry")
_knowledge, _loop, _motion = Topic("Channel knowledge"), Topic("The closed loop"), Topic("Motion")

_ACTIVE = where("surface", "active")
_LOSSY = Condition("where amplitude_min is below 1", lambda one: one.amplitude_min < 1)
_MOVING = Condition("with user_speed_mps or target_speed_dps", lambda one: one.is_moving)
_WALKING = Condition("with user_speed_mps, or in channels that read it", lambda one: one.user_speed_mps > 0)
_TARGETS = given("target_angles_deg")
_VIA_SURFACE = where("sensing", "surface", "both")
_SOUNDED = given("soundings")
_DRAWN_USERS = Condition("without user_positions_m", lambda one: one.user_positions_m is None)
_IN_DISC = Condition(
    "without user_positions_m and user_box_m", lambda one: not (one.user_positions_m or one.user_box_m)
)
_USUAL_PLACES = Condition(
    "where the surface or the users have no place of their own",
    lambda one: not (one.irs_position_m and (one.user_center_m or one.user_positions_m or one.user_box_m)),
)


def _read_by_objective(field: str) -> Condition:
    """The condition that the objective reads a field. A user's function may read any field."""
    words, holds = where("objective", *(name for name, one in OBJECTIVES.items() if field in one.reads))
    return Condition(words, lambda one: holds(one) or callable(one.objective))


def _sector(name: str, value: Any) -> Any:
    ranges = several(several(real(-90, 90), 2, 2), 2, 2)(name, value)
    if any(low > high for low, high in ranges):
        raise ValueError(f"{name} must be ((least azimuth, most), (least elevation, most)), got {value!r}")
    return ranges


def _constraint_features(constraints: Sequence[Function]) -> list[str]:
    names = (functions.name_of(one) or f"constraint_{place}" for place, one in enumerate(constraints, 1))
    return [f"the constraint {name}" for name in names]


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """The problem's constants: sizes, demands, geometry and hardware. The defaults are the paper's case II.

    Each field's `metadata["help"]` describes it; `docs/model.md` has them as a table.
    """

    # Each field: its topic, default and check; then its help, its feature, and when it acts.
    # fmt: off
    num_users: int = _sizes(5, count(1, checks.MAX_USERS), "single-antenna users, K", PAPER)
    num_elements: int = _sizes(50, count(1, checks.MAX_ELEMENTS), "elements of the surface, M", PAPER)
    num_tx: int = _sizes(8, count(1, checks.MAX_ANTENNAS), "transmit antennas, Nt", PAPER)
    num_rx: int = _sizes(8, count(1, checks.MAX_ANTENNAS), "radar receive antennas, Nr", PAPER)
    num_listeners: int = _sizes(0, count(0, checks.MAX_LISTENERS),
        "receivers that are no users, E; listener_positions_m or given channels set it", PAPER)

    # A user's callable need not be hashable.
    objective: str | Function = GOALS("power", named_or_own(OBJECTIVES),
        f"{', '.join(OBJECTIVES)}, or a function to maximise",
        lambda objective: [as_objective(objective).feature], hashed=False)
    user_weights: tuple[float, ...] | None = GOALS(None, optional(several(real(0, 1e6), 1, checks.MAX_USERS)),
        "weights in the sum rate; none: all 1", PAPER, _read_by_objective("user_weights"))
    static_power_dbm: float = GOALS(30.0, real(-300, 300),
        "power drawn while silent, for energy efficiency", PAPER, _read_by_objective("static_power_dbm"))
    user_sinr_db: float | tuple[float, ...] | None = GOALS(20.0,
        optional(one_or_each(real(-60, 80), checks.MAX_USERS)),
        "SINR demand: one number, or one for each user; none: no demand", {None: NO_USER_DEMAND})
    radar_sinr_db: float | None = GOALS(10.0, optional(real(-60, 80), -math.inf),
        "radar SINR demand; none: no demand", PAPER, _TARGETS)
    correlation_limit: float | None = GOALS(1.0, optional(real(1e-30, 1e30), math.inf),
        "cross-correlation limit ε in W²; none: no limit", PAPER, _TARGETS)
    max_power_dbm: float | None = GOALS(None, optional(real(-300, 300), math.inf),
        "transmit power cap; none: no cap", PAPER)
    max_antenna_power_dbm: float | None = GOALS(None, optional(real(-300, 300), math.inf),
        "power cap of each antenna; none: no cap", "the constraint antennas")
    target_power_dbm: float | None = GOALS(None, optional(real(-300, 300), -math.inf),
        "least power towards each target; none: no floor", "the constraint targets", _TARGETS)
    target_sinr_db: float | tuple[float, ...] | None = GOALS(None,
        optional(one_or_each(real(-60, 80), checks.MAX_TARGETS), -math.inf),
        "least SINR of a target: one number, or one for each; none: no floor",
        "the constraint target_sinr", _TARGETS)
    detection_probability: float | tuple[float, ...] | None = GOALS(None,
        optional(one_or_each(real(0, 1), checks.MAX_TARGETS)),
        "least probability of detecting a target: one number, or one for each; none: no floor",
        "the constraint detection", _TARGETS)
    detection_reserve_db: float = GOALS(0.0, real(-60, 80),
        "SINR to keep above what that probability needs", PAPER, given("detection_probability"))
    angle_error_deg: float | tuple[float, ...] | None = GOALS(None,
        optional(one_or_each(real(1e-9, 180), checks.MAX_TARGETS), math.inf),
        "cap on the root of an angle's Cramér–Rao bound: one number, or one for each; none: no cap",
        "the constraint angle_error", _TARGETS)
    surface_power_dbm: float | None = GOALS(None, optional(real(-300, 300), math.inf),
        "cap on what an active surface sends; none: no cap", "the constraint surface_power", _ACTIVE)
    constraints: Sequence[Function] = GOALS((), up_to(functions.checked, checks.MAX_CONSTRAINTS),
        "functions of `signals` that give margins in dB", _constraint_features, hashed=False)

    target_angles_deg: tuple[float, ...] = _radar((-40.0, 0.0, 40.0),
        up_to(real(-90, 90), checks.MAX_TARGETS), "targets, from broadside; none: no radar", PAPER)
    target_gain_db: float = _radar(-100.0, real(-400, 200),
        "mean power gain of a target's echo", DRAW, _TARGETS)
    target_fading: bool = _radar(True, boolean, "false fixes each target's gain at its RMS value", DRAW)
    irs_interference: bool = _radar(True, boolean, "the surface's echo reaches the radar receiver", PAPER)
    radar_snapshots: int = _radar(16, count(1, 10**9),
        "snapshots that the radar integrates, N", PAPER, _TARGETS)
    false_alarm: float = _radar(1e-6, real(1e-100, 0.999),
        "probability of a false alarm in the test for one target", PAPER, _TARGETS)
    sensing: str = _radar("direct", choice("direct", "surface", "both"),
        "paths to the targets: direct, surface or both", THROUGH_SURFACE, _TARGETS)
    target_range_m: float = _radar(30.0, real(0.01, 1e6),
        "targets' distance from the base station, or in a sector from the surface", DRAW, _VIA_SURFACE)
    target_reflection_db: float = _radar(0.0, real(-200, 200),
        "power gain of a target's own reflection, on every path", DRAW, _VIA_SURFACE)
    target_sector_deg: Sector | None = _radar(None, optional(_sector),
        "azimuths and elevations from the surface that targets are drawn between; none: at their angles",
        DRAW, Condition(_VIA_SURFACE.words, lambda one: one.num_targets > 0 and _VIA_SURFACE.holds(one)))
    targets_listen: bool = _radar(False, boolean, "the targets are listeners too", PAPER, _TARGETS)
    clutter_angles_deg: tuple[float, ...] = _radar((), up_to(real(-90, 90), checks.MAX_SCATTERERS),
        "scatterers, from broadside", CLUTTER, _TARGETS)
    clutter_gain_db: float | tuple[float, ...] = _radar(-100.0,
        one_or_each(real(-400, 200), checks.MAX_SCATTERERS),
        "mean power gain of a scatterer's echo: one number, or one for each", CLUTTER,
        given("clutter_angles_deg"))

    surface: str = _surface("passive", choice("passive", "active", "star"),
        "passive, active or star", {"active": ACTIVE, "star": STAR})
    surface_gain_db: float = _surface(20.0, real(0, 100),
        "largest power gain of an active element", ACTIVE, _ACTIVE)
    surface_noise_dbm: float | None = _surface(-80.0, optional(real(-400, 200), -math.inf),
        "noise of each active element; none: no noise", ACTIVE, _ACTIVE)
    users_behind: int = _surface(0, count(0, checks.MAX_USERS),
        "how many users, the last ones, are behind the surface", USERS_BEHIND)
    phase_bits: int | None = _surface(None, optional(count(1, 16)),
        "bits of each phase; none: continuous", PAPER)
    amplitude_min: float = _surface(1.0, real(0, 1),
        "β_min of the phase-dependent amplitude; 1: lossless", PAPER)
    amplitude_exponent: float = _surface(1.6, real(0, 100),
        "α of the phase-dependent amplitude", PAPER, _LOSSY)
    amplitude_shift_deg: float = _surface(77.4, real(-360, 360),
        "φ of the phase-dependent amplitude", PAPER, _LOSSY)
    phase_change_cost_db: float = _surface(0.0, real(0, 1000),
        "cost of turning every phase by one radian", PAPER)

    noise_dbm: float = _propagation(-80.0, real(-300, 200), "noise power at each receiver", PAPER)
    reference_gain_db: float = _propagation(-30.0, real(-200, 100), "path gain at 1 m", DRAW)
    bs_irs_exponent: float = _propagation(2.2, real(0, 10),
        "path-loss exponent between base station and surface", DRAW)
    irs_user_exponent: float = _propagation(2.2, real(0, 10), "path-loss exponent from surface to user", DRAW)
    bs_user_exponent: float = _propagation(3.6, real(0, 10),
        "path-loss exponent of the direct link", DRAW, given("direct_link"))
    rician_factor_db: float = _propagation(3.0, real_or_infinite(-200, 200),
        "Rician factor of the surface's links; inf: line of sight alone; -inf: Rayleigh", DRAW)
    direct_gain_db: float | None = _propagation(None, optional(real(-200, 100)),
        "the direct link's path gain at 1 m; none: reference_gain_db", DRAW, given("direct_link"))
    direct_rician_factor_db: float | None = _propagation(None,
        optional(real_or_infinite(-200, 200), -math.inf),
        "Rician factor of the direct link; none: Rayleigh", DRAW, given("direct_link"))
    random_sight_phase: bool = _propagation(False, boolean,
        "each fading link's line of sight gets a uniform phase", DRAW)
    direct_link: bool = _propagation(True, boolean, "false blocks the path from base station to users", PAPER)
    reciprocal_return: bool = _propagation(False, boolean,
        "G_r is the transpose of G_t, not drawn apart", DRAW)

    irs_distance_m: float = _geometry(50.0, real(0.01, 1e6),
        "d_x: distance of surface and users along x", DRAW, _USUAL_PLACES)
    spacing_wavelengths: float = _geometry(0.5, real(0.01, 100), "spacing of antennas and of elements", PAPER)
    bs_position_m: Point = _geometry((0.0, 0.0, 3.5), point, "base station, x y z", DRAW)
    irs_position_m: Point | None = _geometry(None, optional(point), "surface; none: (d_x, 0, 3.5)", DRAW)
    user_center_m: Point | None = _geometry(None, optional(point),
        "centre of the users; none: (d_x, 0, 1)", DRAW, _IN_DISC)
    user_radius_m: float = _geometry(2.0, real(0, 1e6),
        "radius of the disc that users are drawn in", DRAW, _IN_DISC)
    user_box_m: tuple[Point, Point] | None = _geometry(None, optional(several(point, 2, 2)),
        "two corners, x y z each, that users are drawn between; none: the disc", DRAW, _DRAWN_USERS)
    user_positions_m: tuple[Point, ...] | None = _geometry(None,
        optional(several(point, 1, checks.MAX_USERS)), "a fixed x y z for each user", DRAW)
    listener_positions_m: tuple[Point, ...] | None = _geometry(None,
        optional(several(point, 1, checks.MAX_LISTENERS)),
        "a fixed x y z for each listener; none: drawn where the users are", DRAW)
    bs_axis_deg: float = _geometry(90.0, real(-360, 360),
        "azimuth of the base station's arrays; 90: along y", DRAW)
    irs_axis_deg: float = _geometry(90.0, real(-360, 360), "azimuth of the surface's rows; 90: along y", DRAW)
    irs_rows: int = _geometry(1, count(1, checks.MAX_ELEMENTS),
        "rows of a planar surface, stacked along z", DRAW)

    csi_error_bs_irs: float = _knowledge(0.0, real(0, 10),
        "error power over channel power in G_t's estimate", PAPER)
    csi_error_irs_user: float = _knowledge(0.0, real(0, 10), "the same, from surface to users", PAPER)
    csi_error_bs_user: float = _knowledge(0.0, real(0, 10), "the same, for the direct link", PAPER)
    csi_error_irs_bs: float = _knowledge(0.0, real(0, 10), "the same, for G_r", PAPER)
    backoff_db: float = _knowledge(0.0, real(-20, 40), "methods aim this far above every SINR demand", PAPER)

    soundings: int | None = _loop(None, optional(count(1, 1000)),
        "times that a method may try the surface, T; none: it is told the channels", SOUNDINGS)
    pilot_power_dbm: float = _loop(15.0, real(-300, 300), "power of each user's pilots", PAPER, _SOUNDED)
    pilot_noise_dbm: float = _loop(-100.0, real(-300, 200), "noise power on the uplink", PAPER, _SOUNDED)
    coherence_symbols: int | None = _loop(None, optional(count(2, 10**12)),
        "symbols that pilots and data share; none: pilots cost no rate", PAPER, _SOUNDED)

    user_speed_mps: float = _motion(0.0, real(0, 1000), "speed of each user", PAPER)
    target_speed_dps: float = _motion(0.0, real(0, 1e4),
        "angular speed of each target, degrees a second", PAPER)
    carrier_ghz: float = _motion(3.5, real(0.01, 1e4),
        "carrier frequency, which sets the Doppler rate", PAPER, _WALKING)
    slot_ms: float = _motion(1.0, real(1e-3, 1e4),
        "duration of one step of a moving scenario", PAPER, _MOVING)
    csi_delay_slots: int = _motion(0, count(0, 1000),
        "age of the channel estimate in a moving scenario", PAPER, _MOVING)
    # fmt: on

    def __new__(cls, **fields: Any) -> Self:
        for name in fields.keys() - FIELD_NAMES:
            checks.one_of("scenario field", name, FIELD_NAMES)
        return super().__new__(cls)

    def __post_init__(self) -> None:
        self._set({name: getattr(self, name) for name in FIELDS})

    def _set(self, values: Mapping[str, Any]) -> None:
        """Check and store field values. Idle ones are not refused, so that a sweep can switch them on."""
        for name, value in values.items():
            field = FIELDS[checks.one_of("scenario field", name, FIELDS)]
            vars(self)[name] = value if value is field.default else field.metadata["check"](name, value)
        if "listener_positions_m" in values and not values.get("num_listeners"):
            vars(self)["num_listeners"] = len(self.listener_positions_m or ())
        self._check_consistency()
        for name in values:
            if not self.uses(name) and getattr(self, name) not in (None, FIELDS[name].default):
                warnings.warn(f"{name} acts only {FIELDS[name].metadata['acts'].words}", stacklevel=4)
        if not self.target_angles_deg:
            vars(self).update(dict.fromkeys(RADAR_DEMANDS))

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
        if (places := self.listener_positions_m) and len(places) != self.num_listeners:
            raise ValueError(
                f"listener_positions_m has {len(places)} entries, but num_listeners is {self.num_listeners}"
            )
        if (objective := as_objective(self.objective)).needs_cap and self.max_power_dbm is None:
            raise ValueError(f"{objective.feature} needs a power cap: set max_power_dbm")
        if objective.needs == "targets" and not self.target_angles_deg:
            raise ValueError(f"{objective.feature} needs a target: set target_angles_deg")
        if self.target_angles_deg:
            self._check_each_target_demands()
        if self.soundings:
            self._check_loop()
        if self.uses("target_sector_deg") and self.is_moving:
            raise ValueError("target_sector_deg does not go with users or targets that move")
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
        entries = self.num_elements * (self.num_tx + self.num_rx + self.num_users + self.num_listeners)
        if entries > checks.MAX_ENTRIES_PER_DRAW:
            raise ValueError(
                f"num_elements × (num_tx + num_rx + num_users + num_listeners) is {entries:,}; "
                f"the limit is {checks.MAX_ENTRIES_PER_DRAW:,}"
            )
        if math.dist(self.bs_position_m, self.surface_position_m) < 0.01:
            raise ValueError("bs_position_m and irs_position_m must be at least 0.01 m apart")

    def _check_each_target_demands(self) -> None:
        for name in EACH_TARGET_DEMANDS:
            if isinstance(value := getattr(self, name), tuple) and len(value) != self.num_targets:
                raise ValueError(
                    f"{name} has {len(value)} entries, but target_angles_deg has {self.num_targets}"
                )
        detects = self.detection_probability is not None
        if detects and not all(
            self.false_alarm < one < 1 for one in np.ravel(self.detection_probability or 0.0)
        ):
            raise ValueError(
                f"detection_probability must lie above false_alarm={self.false_alarm:g}, which silence "
                f"reaches, and below 1, which no power does; got {self.detection_probability}"
            )
        locates = self.angle_error_deg is not None or self.objective == "angle-accuracy"
        if locates and self.sensing != "direct":
            raise ValueError(NO_ANGLES_THROUGH_SURFACE)
        if (detects or locates) and (cause := too_few_snapshots(self)):
            raise ValueError(cause)

    def _check_loop(self) -> None:
        if self.max_power_dbm is None:
            raise ValueError("soundings need a power cap: set max_power_dbm")
        refused = {
            f"surface={self.surface!r}": self.surface != "passive",
            "users or targets that move": self.is_moving,
            "csi_error_*, since no method is given an estimate": self.has_csi_error,
            CLUTTER: self.uses("clutter_angles_deg") and self.clutter_angles_deg,
        }
        if found := [words for words, present in refused.items() if present]:
            raise ValueError(f"soundings do not go with {found[0]}")
        if self.data_share <= 0:
            raise ValueError(
                f"{self.soundings} soundings of {self.num_users} users leave nothing of "
                f"coherence_symbols={self.coherence_symbols} for data"
            )

    def uses(self, name: str) -> bool:
        """Whether a field is set, and the feature that it belongs to is on."""
        acts = FIELDS[name].metadata["acts"]
        return getattr(self, name) is not None and (acts is None or acts.holds(self))

    def replace(self, **changes: Any) -> Self:
        """Return a copy of the scenario with some fields changed."""
        changed = copy.copy(self)
        changed._set(changes)
        if changed.num_targets > 0 == self.num_targets and changes.keys().isdisjoint(RADAR_DEMANDS):
            warnings.warn(
                "this scenario had no targets, so it has no radar demand: set radar_sinr_db too", stacklevel=2
            )
        return changed

    def case_i(self) -> Self:
        """The same scenario without the surface's echo and the cross-correlation limit."""
        return self.replace(**CASE_I)

    def sized_for(self, channels: Channels) -> Self:
        """The same scenario with the sizes of `channels`."""
        return self.replace(**channels.sizes)

    def with_listeners_of(self, channels: Channels) -> Self:
        """The same scenario, with the number of listeners in `channels` if it states none."""
        brought = 0 if self.num_listeners else channels.num_listeners
        return self.replace(num_listeners=brought) if brought else self

    def to_dict(self) -> dict[str, Any]:
        """Every field by name; `Scenario(**fields)` restores it, also after a trip through JSON.

        A function is given by its name, and must be passed again before it can be used. Unlike
        `save_scenario`, this keeps none of its values, so only the name can be compared later.
        """
        fields = {name: getattr(self, name) for name in FIELD_NAMES}
        fields["constraints"] = tuple(map(functions.reference, self.constraints))
        if callable(self.objective):
            fields["objective"] = functions.reference(self.objective)
        return fields

    @property
    def noise_w(self) -> float:
        return float(10 ** (self.noise_dbm / 10) / 1000)

    @property
    def surface_noise_w(self) -> float:
        """The noise power σ_v² of each element, in watts; zero unless the surface is active."""
        return float(to_watts(self.surface_noise_dbm)) if self.uses("surface_noise_dbm") else 0.0

    @property
    def user_thresholds(self) -> Array:
        """Each user's linear SINR demand, shape (K,); 0 where there is none."""
        return np.full(self.num_users, 0.0 if self.user_sinr_db is None else from_db(self.user_sinr_db))

    @property
    def radar_threshold(self) -> float:
        """The radar's linear SINR demand; 0 where there is none."""
        return 0.0 if self.radar_sinr_db is None else float(10 ** (self.radar_sinr_db / 10))

    @property
    def data_share(self) -> float:
        """The share of the symbols that the pilots leave, 1 − K T / `coherence_symbols`."""
        return 1 - self.num_users * (self.soundings or 0) / (self.coherence_symbols or math.inf)

    @property
    def num_targets(self) -> int:
        return len(self.target_angles_deg)

    @property
    def num_streams(self) -> int:
        """The number of beams that can be sent: one for each user, and with targets Nt for the radar."""
        return self.num_users + self.num_tx * bool(self.target_angles_deg)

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


FIELDS = {field.name: field for field in dataclasses.fields(Scenario)}
FIELD_NAMES = tuple(FIELDS)
DRAWING_FIELDS = tuple(name for name, field in FIELDS.items() if field.metadata["feature"] == DRAW)


def too_few_snapshots(scenario: Scenario) -> str | None:
    """Why the beams' symbols cannot be orthogonal over the radar's snapshots, if they cannot."""
    if scenario.radar_snapshots >= scenario.num_streams or not scenario.num_targets:
        return None
    return (
        f"radar_snapshots is {scenario.radar_snapshots}, and orthogonal symbols on all beams need at least "
        f"num_users + num_tx = {scenario.num_streams}"
    )


def check_fit(scenario: Scenario, channels: Channels) -> None:
    """Refuse channels whose sizes are not the scenario's, and warn of those that were loaded for another."""
    if not isinstance(scenario, Scenario):
        raise ValueError(f"scenario must be a Scenario, got {type(scenario).__name__}")
    if not isinstance(channels, Channels):
        raise ValueError(f"channels must be one Channels draw, got {type(channels).__name__}")
    for name, size in channels.sizes.items():
        if getattr(scenario, name) not in (size, 0):  # channels may bring listeners of their own
            raise ValueError(
                f"the channels have {name}={size} but the scenario has {getattr(scenario, name)}; "
                "scenario.sized_for(channels) takes their sizes"
            )
    if scenario.num_listeners and not channels.num_listeners:
        raise ValueError(
            f"the scenario has num_listeners={scenario.num_listeners}, and these channels have no "
            "bs_listener and irs_listener: draw or load them with this scenario, or use channels.replace"
        )
    if len(channels.target_gains) != scenario.num_targets:
        raise ValueError(
            f"the channels have {len(channels.target_gains)} target_gains "
            f"but the scenario has {scenario.num_targets} target_angles_deg"
        )
    if scenario.sensing != "direct" and scenario.num_targets and channels.irs_target is None:
        raise ValueError(
            f"sensing={scenario.sensing!r} needs the link from the surface to the targets, and these "
            "channels have no irs_target: draw or load them with this scenario, or use channels.replace"
        )
    if channels.origin and (doubt := channels.origin[0].doubt(scenario)):
        warnings.warn(doubt, stacklevel=3)
