"""Channels for arrays of any size, from lists of propagation paths."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from radcom_env import checks
from radcom_env.channels import Channels
from radcom_env.model.arrays import array_offsets
from radcom_env.propagation.fading import Seed, draw_channels
from radcom_env.scenario import Scenario
from radcom_env.units import Array


@dataclass(frozen=True, eq=False)
class RayPaths:
    """The P propagation paths of one link; P may be 0.

    Attributes:
        gains: complex amplitudes between the first elements of the two arrays, shape (P,).
        departure_deg, arrival_deg: azimuth from x and elevation from the horizon, shape (P, 2).
            Both directions point from the array out along the path.
    """

    gains: Array
    departure_deg: Array
    arrival_deg: Array

    def __post_init__(self) -> None:
        object.__setattr__(self, "gains", checks.finite_array("gains", self.gains, complex, 1))
        for name in ("departure_deg", "arrival_deg"):
            angles = checks.finite_array(name, getattr(self, name), float, 2)
            if angles.shape != (len(self.gains), 2):
                raise ValueError(
                    f"{name} must have shape (P, 2) = ({len(self.gains)}, 2), got {angles.shape}"
                )
            object.__setattr__(self, name, angles)


def _response(offsets: Array, angles_deg: Array) -> Array:
    """An array's response to each path, shape (elements, P). An element further along a path shortens it."""
    azimuth, elevation = np.deg2rad(angles_deg).T
    directions = np.stack(
        [np.cos(elevation) * np.cos(azimuth), np.cos(elevation) * np.sin(azimuth), np.sin(elevation)]
    )
    return np.exp(1j * offsets @ directions)


def _matrix(paths: RayPaths, source: Array, destination: Array) -> Array:
    """A link's matrix from its paths, in the targets' convention: a user at θ has the row a_t(θ)ᴴ.

    That is the conjugate of what ray tracers give.
    """
    leaving, arriving = _response(source, paths.departure_deg), _response(destination, paths.arrival_deg)
    return ((arriving * paths.gains) @ leaving.T).conj()


def channels_from_paths(
    scenario: Scenario,
    bs_irs: RayPaths,
    irs_user: Sequence[RayPaths],
    bs_user: Sequence[RayPaths] | None = None,
    seed: Seed = 0,
    centred: bool = False,
) -> Channels:
    """Narrowband, far-field channels for the scenario's arrays, with a `RayPaths` for each user.

    The links are the conjugates of a ray tracer's, so that a user at θ is served by a beam at θ. The return
    link takes the paths of `bs_irs` backwards, and one from θ reaches the radar as a_r(θ). With
    `reciprocal_return` it is G_tᵀ, in which that path arrives from −θ.

    Args:
        seed: of the targets' gains.
        centred: the paths' gains hold between the arrays' centres, and not their first elements.
    """
    for name, users in (("irs_user", irs_user), ("bs_user", bs_user)):
        if users is not None and len(users) != scenario.num_users:
            raise ValueError(
                f"{name} has paths for {len(users)} users, but num_users is {scenario.num_users}"
            )
    transmit, receive = (
        array_offsets(scenario, n, scenario.bs_axis_deg) for n in (scenario.num_tx, scenario.num_rx)
    )
    surface = array_offsets(scenario, scenario.num_elements, scenario.irs_axis_deg, scenario.irs_rows)
    if centred:
        transmit, receive, surface = (one - one.mean(0) for one in (transmit, receive, surface))
    antenna, blocked = np.zeros((1, 3)), np.zeros((scenario.num_users, scenario.num_tx))
    drawn = draw_channels(scenario, seed)
    forth = _matrix(bs_irs, transmit, surface)
    return Channels(
        bs_irs=forth,
        irs_user=np.vstack([_matrix(paths, surface, antenna) for paths in irs_user]),
        bs_user=blocked
        if bs_user is None
        else np.vstack([_matrix(paths, transmit, antenna) for paths in bs_user]),
        irs_bs=(forth if scenario.reciprocal_return else _matrix(bs_irs, -receive, surface)).T,
        target_gains=drawn.target_gains,
        target_angles_deg=drawn.target_angles_deg if scenario.uses("target_sector_deg") else None,
        irs_target=drawn.irs_target,
    )
