"""The check that a closed-loop policy fits a scenario, since it learned where users and targets can be."""

import warnings

from radcom_baselines.loop.sounder import require_soundings
from radcom_env import Scenario
from radcom_env.scenario import DRAWING_FIELDS
from radcom_env.scope import features_of

_STATISTICS = (*DRAWING_FIELDS, "spacing_wavelengths", "direct_link", "target_angles_deg")
_STATISTICS += ("pilot_power_dbm", "pilot_noise_dbm")


def check_loop_fit(name: str, trained: Scenario, asked: Scenario) -> None:
    """Refuse array sizes or a problem that a policy was not trained for. Warn of other channel statistics."""
    require_soundings(asked)
    for size in ("num_elements", "num_tx", "num_targets", *["num_rx", "sensing"] * bool(trained.num_targets)):
        if getattr(trained, size) != getattr(asked, size):
            raise ValueError(
                f"{name} was trained for {size}={getattr(trained, size)}, so it cannot serve "
                f"{size}={getattr(asked, size)}: train anew"
            )
    if list(learned := features_of(trained)) != list(wanted := features_of(asked)):
        raise ValueError(
            f"{name} was trained for {' and '.join(learned)}, not for {' and '.join(wanted)}: train anew"
        )
    if other := [field for field in _STATISTICS if getattr(trained, field) != getattr(asked, field)]:
        warnings.warn(
            f"{name} learned the channels' statistics with {other[0]}={getattr(trained, other[0])}, and is "
            "likely to do worse with others: train on this scenario",
            stacklevel=3,
        )
