"""One draw of every channel."""

import dataclasses
import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from radcom_env import checks
from radcom_env.units import Array

LINK_NAMES = ("bs_irs", "irs_user", "bs_user", "irs_bs")
LIKE_A_USER = {"bs_listener": "bs_user", "irs_listener": "irs_user"}  # the users' link of the same kind
LISTENER_LINKS = tuple(LIKE_A_USER)
POSITIONS = ("user_positions_m", "listener_positions_m")
REQUIRED = (*LINK_NAMES, "target_gains")


class _Traceable:
    """A base class that keeps a draw's origin in a slot, out of its fields and its `vars`."""

    __slots__ = ("_origin",)

    @property
    def origin(self) -> Any:
        """The `Completion` that made a draw from a file, and the draw's index; None for any other draw."""
        return getattr(self, "_origin", None)

    def __setstate__(self, state: Any) -> None:
        for part in state if isinstance(state, tuple) else [state]:
            for name, value in part.items():
                object.__setattr__(self, name, value)


@dataclass(frozen=True, eq=False)
class Channels(_Traceable):
    """One draw of every link, as physical complex gains that are not divided by the noise.

    The arrays are read-only copies.

    Attributes:
        bs_irs: G_t, shape (M, Nt).
        irs_user: rows h_rᴴ, shape (K, M).
        bs_user: rows h_dᴴ, shape (K, Nt).
        irs_bs: G_r, shape (Nr, M).
        target_gains: β, shape (L,); empty where there is no radar.
        target_angles_deg: where moving targets are now, shape (L,); None means the scenario's angles.
        user_positions_m: shape (K, 3), where known. Only pictures use it.
        irs_target: rows f_l from the surface to each target, shape (L, M), for sensing through it.
        bs_listener, irs_listener: rows g_dᴴ and g_rᴴ of the listeners, shapes (E, Nt) and (E, M).
        listener_positions_m: shape (E, 3), where known. Only pictures use it.
    """

    bs_irs: Array
    irs_user: Array
    bs_user: Array
    irs_bs: Array
    target_gains: Array
    target_angles_deg: Array | None = None
    user_positions_m: Array | None = None
    irs_target: Array | None = None
    bs_listener: Array | None = None
    irs_listener: Array | None = None
    listener_positions_m: Array | None = None

    def __post_init__(self) -> None:
        for name, (dtype, axes) in LAYOUT.items():
            value = getattr(self, name)
            if value is not None or name in REQUIRED:
                object.__setattr__(self, name, checks.finite_array(name, value, dtype, len(axes)))
        lengths = {"xyz": 3}
        for name, (_, axes) in LAYOUT.items():
            if (array := getattr(self, name)) is not None:
                wanted = tuple(lengths.setdefault(*pair) for pair in zip(axes, array.shape, strict=True))
                if array.size == 0 and axes[0] not in ("L", "E"):
                    raise ValueError(f"{name} is empty: its shape is {array.shape}")
                if array.shape != wanted:
                    raise ValueError(
                        f"{name} must have shape ({', '.join(axes)}) = {wanted}, got {array.shape}"
                    )
        if (self.bs_listener is None) != (self.irs_listener is None):
            raise ValueError("listeners need both bs_listener and irs_listener; a blocked link is zeros")
        if lengths.get("E") == 0:
            vars(self).update(dict.fromkeys((*LISTENER_LINKS, "listener_positions_m")))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Channels) and checks.same_fields(self, other)

    def replace(self, **changes: Any) -> "Channels":
        """Return a copy of the draw with some arrays changed."""
        other = dataclasses.replace(self, **changes)
        if self.origin:
            object.__setattr__(other, "_origin", (self.origin[0].given(tuple(changes)), self.origin[1]))
        return other

    def copy(self) -> "Channels":
        """Copy the draw's gains into new memory. They were checked once, and are not checked again."""
        other = object.__new__(type(self))
        for name in LAYOUT:
            if (array := getattr(self, name)) is not None:
                array = array.copy()
                array.setflags(write=False)
            object.__setattr__(other, name, array)
        return other

    @property
    def num_listeners(self) -> int:
        """The number of listeners, E."""
        return 0 if self.bs_listener is None else len(self.bs_listener)

    @property
    def sizes(self) -> dict[str, int]:
        """The values of the `Scenario` size fields that the draw's arrays fix."""
        return {
            "num_users": self.bs_user.shape[0],
            "num_elements": self.bs_irs.shape[0],
            "num_tx": self.bs_irs.shape[1],
            "num_rx": self.irs_bs.shape[0],
        } | ({"num_listeners": self.num_listeners} if self.num_listeners else {})


# Each array's type and axes.
LAYOUT: dict[str, tuple[type, tuple[str, ...]]] = {
    "bs_irs": (complex, ("M", "Nt")),
    "irs_user": (complex, ("K", "M")),
    "bs_user": (complex, ("K", "Nt")),
    "irs_bs": (complex, ("Nr", "M")),
    "target_gains": (complex, ("L",)),
    "target_angles_deg": (float, ("L",)),
    "user_positions_m": (float, ("K", "xyz")),
    "irs_target": (complex, ("L", "M")),
    "bs_listener": (complex, ("E", "Nt")),
    "irs_listener": (complex, ("E", "M")),
    "listener_positions_m": (float, ("E", "xyz")),
}


def digest_of(draws: Sequence[Channels] | None) -> str | None:
    """A short digest of some draws, which changes when any gain of any draw does."""
    if draws is None:
        return None
    digest = hashlib.sha256()
    for draw in draws:
        for name in LAYOUT:
            if name not in POSITIONS and (array := getattr(draw, name)) is not None:
                digest.update(array.tobytes())
    return digest.hexdigest()[:16]
