"""Site-specific channels, traced by Sionna RT."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from radcom_env import checks
from radcom_env.channels import Channels
from radcom_env.propagation.fading import MIN_DISTANCE_M, generator
from radcom_env.propagation.rays import RayPaths, channels_from_paths
from radcom_env.propagation.sionna_library import import_sionna
from radcom_env.scenario import Scenario
from radcom_env.units import Array

_TARGET_STREAM = 5


def _scene_at_carrier(rt: Any, scene: Any, carrier_ghz: float) -> Any:
    if isinstance(scene, rt.Scene):
        if not np.isclose(ghz := float(scene.frequency[0]) / 1e9, carrier_ghz):
            raise ValueError(
                f"the scene is at {ghz:g} GHz and the scenario at {carrier_ghz:g}: set carrier_ghz or "
                "scene.frequency so that they agree"
            )
        return scene
    if not isinstance(scene, str | Path):
        raise ValueError(
            f"scene must be a Sionna scene, its file or a built-in name, got {type(scene).__name__}"
        )
    files = {
        name: file for name, file in vars(rt.scene).items() if isinstance(file, str) and file.endswith(".xml")
    }
    file = scene if Path(scene).is_file() else files[checks.one_of("scene or file", str(scene), files)]
    loaded = rt.load_scene(str(file))
    loaded.frequency = carrier_ghz * 1e9
    return loaded


@contextmanager
def _borrowed(rt: Any, scene: Any) -> Iterator[None]:
    """Give a scene single isotropic antennas and no devices for a while, and then restore its own."""
    devices = [*scene.transmitters.values(), *scene.receivers.values()]
    arrays = (scene.tx_array, scene.rx_array)
    _clear(scene)
    scene.tx_array = scene.rx_array = rt.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="V")
    try:
        yield
    finally:
        _clear(scene)
        for device in devices:
            scene.add(device)
        for name, array in zip(("tx_array", "rx_array"), arrays, strict=True):
            if array is not None:
                setattr(scene, name, array)


def _clear(scene: Any) -> None:
    for name in [*scene.transmitters, *scene.receivers]:
        scene.remove(name)


def _directions(zenith: Any, azimuth: Any) -> Array:
    """Azimuth and elevation in degrees, shape (receivers, paths, 2)."""
    return np.degrees(np.stack([azimuth.numpy(), np.pi / 2 - zenith.numpy().astype(float)], axis=-1))[:, 0]


def _false_sight(paths: Any, most: int) -> Array:
    """Mark the lines of sight that Sionna reports and did not trace, shape (receivers, paths).

    Now and then its deterministic solver leaves a path's record blank.
    That reads as a further line of sight that leaves straight up, whichever way it arrives.
    Each receiver keeps its first `most` true ones.
    """
    straight = ~paths.interactions.numpy().any(axis=0)
    sight = straight & (abs(paths.theta_t.numpy() + paths.theta_r.numpy() - np.pi) < 0.01)
    return (straight & (~sight | (sight.cumsum(axis=-1) > most)))[:, 0]


def _trace(
    rt: Any, scene: Any, source: Any, places: Array, at_once: int, options: dict[str, Any]
) -> list[RayPaths]:
    """Trace the paths from one point to each of the others."""
    found = []
    for first in range(0, len(places), at_once):
        _clear(scene)
        scene.add(rt.Transmitter("radcom-source", position=list(source)))
        for i, place in enumerate(some := places[first : first + at_once].tolist()):
            scene.add(rt.Receiver(f"radcom-place-{i}", position=place))
        paths = rt.PathSolver(deterministic=True)(scene, **options)
        if paths.tau.shape[-1] == 0:
            found += [RayPaths(np.zeros(0), np.zeros((0, 2)), np.zeros((0, 2)))] * len(some)
            continue
        gains = paths.cir(normalize_delays=False, out_type="numpy")[0].reshape(len(some), -1)
        gains = np.where(_false_sight(paths, most=1 if options.get("los", True) else 0), 0, gains)
        leaving, arriving = _directions(paths.theta_t, paths.phi_t), _directions(paths.theta_r, paths.phi_r)
        found += [
            RayPaths(g[g != 0], out[g != 0], back[g != 0])
            for g, out, back in zip(gains, leaving, arriving, strict=True)
        ]
    return found


def _positions(scenario: Scenario, given: Any) -> Array:
    """The users' positions, checked, in shape (draws, K, 3)."""
    if given is None and (given := scenario.user_positions_m) is None:
        raise ValueError("give user_positions_m, here or in the scenario")
    positions = checks.finite_array("user_positions_m", given, float, 3 if np.ndim(given) == 3 else 2)
    if positions.shape[-2:] != (scenario.num_users, 3) or not positions.size:
        raise ValueError(
            f"user_positions_m must have shape (K, 3) or (draws, K, 3) with K = {scenario.num_users}, "
            f"got {positions.shape}"
        )
    for name, place in (("base station", scenario.bs_position_m), ("surface", scenario.surface_position_m)):
        if np.linalg.norm(positions - place, axis=-1).min() < MIN_DISTANCE_M:
            raise ValueError(f"a user stands at the {name}'s own position, {place}")
    return positions.reshape(-1, scenario.num_users, 3)


def channels_from_sionna(
    scene: Any,
    scenario: Scenario,
    user_positions_m: Any = None,
    *,
    seed: int = 0,
    users_at_once: int = 1,
    **solver_options: Any,
) -> list[Channels]:
    """Trace a Sionna RT scene into one draw for each placing of the users.

    The links are the conjugates of Sionna's own array channels at the carrier, as in `channels_from_paths`.
    Elements are isotropic and vertically polarised.

    Args:
        scene: a `sionna.rt.Scene`, the path of its file, or a built-in name such as "munich".
        scenario: gives the centres of base station and surface, the arrays' sizes and axes, and the carrier.
        user_positions_m: shape (K, 3) or (draws, K, 3); by default the scenario's.
        seed: of the rays, and of the targets' gains, which are drawn and not traced.
        users_at_once: how many are traced in one call. Many are far faster, but then they lose paths: Sionna
            tells paths apart by their places in one hash table, which all receivers of a call share.
        solver_options: for `sionna.rt.PathSolver`, such as `max_depth` and `diffraction`.
    """
    if not isinstance(scenario, Scenario):
        raise ValueError(f"scenario must be a Scenario, got {type(scenario).__name__}")
    if not solver_options.get("synthetic_array", True):
        raise ValueError("synthetic_array=False does not apply: paths are traced between the arrays' centres")
    at_once = checks.integer("users_at_once", users_at_once)
    positions, rt = _positions(scenario, user_positions_m), import_sionna()
    scene = _scene_at_carrier(rt, scene, scenario.carrier_ghz)
    options = {**solver_options, "seed": checks.integer("seed", seed, 0, 2**31)}
    bs, irs, users = scenario.bs_position_m, scenario.surface_position_m, positions.reshape(-1, 3)
    with _borrowed(rt, scene):
        (between,) = _trace(rt, scene, bs, np.array([irs]), 1, options)
        direct, reflected = (_trace(rt, scene, source, users, at_once, options) for source in (bs, irs))
    if not len(between.gains):
        warnings.warn(
            "no path leads from the base station to the surface: is one inside a wall?", stacklevel=2
        )
    if cut_off := sum(
        not len(one.gains) + len(other.gains) for one, other in zip(direct, reflected, strict=True)
    ):
        warnings.warn(
            f"no path reaches {cut_off} of the {len(users)} users, so no design serves them", stacklevel=2
        )
    draws = []
    for i, places in enumerate(positions):
        own, rng = slice(i * len(places), (i + 1) * len(places)), generator(seed, _TARGET_STREAM, i)
        draw = channels_from_paths(scenario, between, reflected[own], direct[own], rng, centred=True)
        draws.append(draw.replace(user_positions_m=places))
    return draws
