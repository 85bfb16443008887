"""A radar's receiver, which detects and locates the targets from simulated snapshots.

It is the independent check on `model.targets`, so it takes nothing from the model but A and B.
"""

from radcom_env.radar.estimation import estimate_angles, spectrum
from radcom_env.radar.matching import detect
from radcom_env.radar.recording import Recording
from radcom_env.radar.simulation import listen

__all__ = ["Recording", "detect", "estimate_angles", "listen", "spectrum"]
