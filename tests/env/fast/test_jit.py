import os
import pickle
import subprocess
import sys

import gymnasium as gym
import numba
import pytest

import radcom_env  # noqa: F401
from radcom_env.fast import caching, fading

ABS2 = "from radcom_env.fast.linalg import abs2; assert abs2(2j) == 4"
INTERRUPTED_IN_LLVM = """
import signal
from llvmlite.binding import ExecutionEngine
from radcom_env.fast.linalg import abs2

signal.signal(signal.SIGINT, signal.default_int_handler)  # a job in the background ignores it
find = ExecutionEngine._find_module_ptr
ExecutionEngine._find_module_ptr = lambda *arguments: signal.raise_signal(signal.SIGINT) or find(*arguments)
try:
    abs2(2j)
except KeyboardInterrupt:
    print("interrupted")
"""
FIRST_CALLS_TOGETHER = """
import threading, time
from radcom_env.fast import jit, linalg

made, create = [], jit._new_dispatcher
jit._new_dispatcher = lambda kernel: made.append(time.sleep(0.2)) or create(kernel)
repeated = jit.Repeated(linalg.abs2)
threads = [threading.Thread(target=lambda: print(repeated(2j), end="", flush=True)) for _ in range(2)]
[one.start() for one in threads], [one.join() for one in threads]
print("", len(made))
"""


def run(code, cache):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    return subprocess.run(
        [sys.executable, "-c", code], env=environment, text=True, capture_output=True, check=True
    )


@pytest.mark.parametrize(
    ("suffix", "damage"),
    [("nbi", lambda _: b""), ("nbc", lambda whole: whole[:300] + bytes(1000) + whole[1300:])],
)
def test_a_damaged_cache_heals_itself(tmp_path, suffix, damage):
    assert "compiling numerical kernels" in run(ABS2, tmp_path).stderr
    for file in tmp_path.rglob(f"*.{suffix}"):
        file.write_bytes(damage(file.read_bytes()))
    assert [bool(run(ABS2, tmp_path).stderr) for _ in range(2)] == [True, False]


def test_ctrl_c_is_not_lost_inside_the_compiler(tmp_path):
    done = run(INTERRUPTED_IN_LLVM, tmp_path)
    assert done.stdout == "interrupted\n" and "Traceback" not in done.stderr


def test_two_threads_can_make_the_first_call(tmp_path):
    assert run(FIRST_CALLS_TOGETHER, tmp_path).stdout == "4.04.0 1\n"


def test_an_imported_constant_is_part_of_the_digest(monkeypatch):
    before = caching.digest(fading.__name__)
    monkeypatch.setattr(fading, "MIN_DISTANCE_M", 1.0)
    assert caching.digest.__wrapped__(fading.__name__) != before


def test_an_environment_never_writes_into_read_only_buffers():
    env, buffers = gym.make("IRSRadcom-v0").unwrapped, []
    env.reset(seed=0)
    pickled = pickle.dumps(env, 5, buffer_callback=buffers.append)
    copy = pickle.loads(pickled, buffers=[bytes(one.raw()) for one in buffers])
    with pytest.raises(numba.TypingError):
        copy.step(env.action_space.sample())
