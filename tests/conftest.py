import os
import subprocess
import sys

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")
os.environ.setdefault("SDL_VIDEODRIVER", "dummy")

from hypothesis import settings  # noqa: E402

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")

_WARM_UP = """
from radcom_baselines import solve
from radcom_env import Scenario, draw_channels
for method in ("descent", "random-phases"):
    solve(Scenario(), draw_channels(Scenario(), 0), method)
"""


def pytest_sessionstart(session):
    """Compile the solver once, before any test.

    Code that a process has just compiled can round otherwise than its cached form, and some tests ask
    several processes for the same rows.
    """
    if not hasattr(session.config, "workerinput"):
        subprocess.run([sys.executable, "-c", _WARM_UP], check=True)
