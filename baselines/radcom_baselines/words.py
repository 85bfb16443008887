"""Names and values as the words of a table or an axis."""

import re
from typing import Any

_UNITS = {
    "db": "dB", "dbm": "dBm", "w": "W", "m": "m", "deg": "degrees", "mps": "m/s", "dps": "degrees/s",
    "ghz": "GHz", "ms": "ms", "wavelengths": "wavelengths", "slots": "slots",
}  # fmt: skip
_WORDS = {"num": "number of", "sinr": "SINR", "irs": "IRS", "bs": "BS", "csi": "CSI", "rician": "Rician"}
# The fields that are not well named by their own words.
_TITLES = {
    "num_elements": "number of IRS elements, M",
    "num_users": "number of users, K",
    "num_listeners": "number of listeners, E",
    "num_tx": "number of transmit antennas",
    "num_rx": "number of receive antennas",
    "user_sinr_db": "users' required SINR (dB)",
    "radar_sinr_db": "required radar SINR (dB)",
    "noise_dbm": "noise power (dBm)",
    "correlation_limit": "cross-correlation limit, ε (W²)",
    "target_power_dbm": "required power at each target (dBm)",
    "target_sinr_db": "required SINR of each target (dB)",
    "detection_probability": "required probability of detection",
    "angle_error_deg": "allowed angle error (degrees)",
    "radar_snapshots": "number of radar snapshots, N",
    "false_alarm": "probability of false alarm",
    "target_sinr": "target SINR (linear)",
    "angle_bound_deg": "largest bound on an angle's error (degrees)",
    "max_power_dbm": "transmit power budget (dBm)",
    "max_antenna_power_dbm": "power budget of each antenna (dBm)",
    "surface_power_dbm": "power budget of the surface (dBm)",
    "amplitude_min": "least reflection amplitude",
    "backoff_db": "SINR back-off (dB)",
    "soundings": "number of soundings, T",
    "phase_bits": "phase resolution (bits)",
    "users_behind": "number of users behind the surface",
    **{
        f"{link}_exponent": f"path-loss exponent, {words}"
        for link, words in (("bs_irs", "BS to IRS"), ("irs_user", "IRS to users"), ("bs_user", "BS to users"))
    },
    "csi_error": "normalised CSI error",
    "csi_error_bs_irs": "normalised CSI error, BS to IRS",
    "csi_error_irs_user": "normalised CSI error, IRS to users",
    "csi_error_bs_user": "normalised CSI error, BS to users",
    "csi_error_irs_bs": "normalised CSI error, IRS to BS",
}


def label(value: Any) -> str:
    """A swept value or a name, on one line."""
    if value is None or value != value:
        return "none"
    return f"{value:g}" if isinstance(value, float) else re.sub(r"[\x00-\x1f\x7f]+", " ", str(value))


def title_of(name: str) -> str:
    """A field's or a measure's name in words, with the unit that it ends in: "user speed (m/s)"."""
    if name in _TITLES or not name.isidentifier():
        return _TITLES.get(name, label(name))
    words = name.strip("_").split("_")
    unit = f" ({_UNITS[words.pop()]})" if len(words) > 1 and words[-1] in _UNITS else ""
    return " ".join(_WORDS.get(word, word) for word in words) + unit
