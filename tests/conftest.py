import os
import subprocess
import sys

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")
os.environ.setdefault("SDL_VIDEODRIVER", "dummy")

from hypothesis import settings  # noqa: E402

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")

_SOLVERS = """
from radcom_baselines import solve
from radcom_env import Scenario, draw_channels
for method in ("descent", "random-phases", "penalty"):
    solve(Scenario().case_i(), draw_channels(Scenario(), 0), method)
"""
_ENVIRONMENTS = """
import gymnasium as gym
for name in ("", "Sensing", "Tracking"):
    gym.make(f"radcom_env:IRSRadcom{name}-v0").reset()
"""


def pytest_sessionstart(session):
    """Compile the kernels once, and not in every worker."""
    if not hasattr(session.config, "workerinput"):
        processes = [subprocess.Popen([sys.executable, "-c", code]) for code in (_SOLVERS, _ENVIRONMENTS)]
        assert [process.wait() for process in processes] == [0, 0]
