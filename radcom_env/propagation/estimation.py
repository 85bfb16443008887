"""Imperfect channel knowledge: what a method sees, and the demands that it plans for."""

from functools import lru_cache
from typing import Any

import numpy as np

from radcom_env.channels import LIKE_A_USER, LINK_NAMES, Channels
from radcom_env.propagation.fading import Seed, generator, side_stream
from radcom_env.scenario import CSI_ERROR_FIELDS, SINR_DEMANDS, Scenario
from radcom_env.units import Array

_ESTIMATE_STREAM, _LISTENER_STREAM = 1, 5


def estimate_channels(scenario: Scenario, channels: Channels, seed: Seed = None) -> Channels:
    """An estimate of a draw: its channels plus independent complex Gaussian errors.

    An error's power is the link's `csi_error_*` times the link's mean power in this draw. Each
    user's row counts as a link of its own, and a listener's has the errors of a user's.
    """
    if not scenario.has_csi_error:
        return channels
    count = 2 * sum(getattr(channels, name).size for name in LINK_NAMES)
    return with_errors(scenario, channels, generator(seed, _ESTIMATE_STREAM).standard_normal(count))


def with_errors(scenario: Scenario, channels: Channels, normals: Array) -> Channels:
    """Add the errors of `estimate_channels`, from two standard normal numbers for each entry of a link."""
    if not scenario.has_csi_error:
        return channels
    estimates, errors, names = {}, normals.view(complex), [*LINK_NAMES]
    if channels.num_listeners:
        names += LIKE_A_USER
        count = 2 * sum(getattr(channels, name).size for name in LIKE_A_USER)
        errors = np.append(
            errors, side_stream(normals[0], _LISTENER_STREAM).standard_normal(count).view(complex)
        )
    for name in names:
        link, kind = getattr(channels, name), LIKE_A_USER.get(name, name)
        power = (np.abs(link) ** 2).mean(axis=1 if kind.endswith("user") else None, keepdims=True)
        error, errors = errors[: link.size].reshape(link.shape), errors[link.size :]
        estimates[name] = link + error * np.sqrt(getattr(scenario, f"csi_error_{kind}") * power / 2)
    return channels.replace(**estimates)


def raised_demands(scenario: Scenario, by_db: float) -> dict[str, Any]:
    """The fields that raise each of the scenario's `SINR_DEMANDS`. Detection's is its reserve."""
    fields = (name.replace("probability", "reserve_db") for name in SINR_DEMANDS if scenario.uses(name))
    return {name: np.add(getattr(scenario, name), by_db).tolist() for name in fields}


@lru_cache(maxsize=64)
def planning_scenario(scenario: Scenario) -> Scenario:
    """The problem that a method solves on its estimate: demands raised by the back-off, and no errors."""
    demands = raised_demands(scenario, scenario.backoff_db)
    return scenario.replace(**demands, backoff_db=0.0, **dict.fromkeys(CSI_ERROR_FIELDS, 0.0))
