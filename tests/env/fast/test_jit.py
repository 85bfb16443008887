import os
import pickle
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest

import radcom_env  # noqa: F401
from radcom_env.fast import fading
from radcom_env.fast.compiler import caching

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
from radcom_env.fast import linalg
from radcom_env.fast.compiler import jit

made, create = [], jit._new_dispatcher
jit._new_dispatcher = lambda kernel: made.append(time.sleep(0.2)) or create(kernel)
repeated = jit.Repeated(linalg.abs2)
threads = [threading.Thread(target=lambda: print(repeated.run((2j,)), end="", flush=True)) for _ in range(2)]
[one.start() for one in threads], [one.join() for one in threads]
print("", len(made))
"""


STEPS = """
import gymnasium as gym, numpy as np, radcom_env
for name in {ids}:
    env = gym.make(name)
    env.reset(seed=0)
    print(env.step(np.full(env.action_space.shape, 0.1, env.action_space.dtype))[1])
"""
BROKEN_LINKERS = {
    "on import": "import sys; sys.modules['radcom_env.fast.compiler.linking'] = None",
    "on compiling": "from radcom_env.fast.compiler import linking; del linking._Unlinked.link_into",
}
RADAR_SINR = """
import numpy as np
from radcom_env.fast.physics import radar_sinr
print(radar_sinr(*np.ones((3, 1, 1), complex)))
"""
EDITABLE = """
from radcom_env.fast.compiler.jit import jit
@jit
def answer():
    return {}
"""


def run(code, cache, **variables):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)} | variables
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


@pytest.mark.parametrize("damage", BROKEN_LINKERS.values(), ids=BROKEN_LINKERS)
def test_plain_numba_takes_over_where_its_private_names_fail(tmp_path, damage):
    assert float(run(damage + RADAR_SINR, tmp_path).stdout) == pytest.approx(0.5)


def test_every_id_steps_interpreted_as_it_does_compiled(tmp_path, capsys):
    code = STEPS.format(ids=[name for name in gym.registry if name.startswith("IRSRadcom")])
    exec(code)
    compiled, interpreted = capsys.readouterr().out, run(code, tmp_path, NUMBA_DISABLE_JIT="1")
    assert not interpreted.stderr and len(compiled.split()) > 4
    assert np.array(interpreted.stdout.split(), float) == pytest.approx(
        np.array(compiled.split(), float), rel=1e-4
    )


@pytest.mark.parametrize("locator", ["", "InTreeCacheLocator", "UserWideCacheLocator"])
def test_an_edited_kernel_gives_its_new_answer(tmp_path, locator):
    variables = {"NUMBA_CACHE_LOCATOR_CLASSES": locator, "PYTHONPATH": str(tmp_path), "HOME": str(tmp_path)}
    for value in (1, 22):
        (tmp_path / "edited.py").write_text(EDITABLE.format(value))
        assert run("import edited; print(edited.answer())", tmp_path, **variables).stdout == f"{value}\n"


def test_each_processor_has_its_own_code(tmp_path):
    run(ABS2, tmp_path), run(ABS2, tmp_path, NUMBA_CPU_NAME="generic")
    assert len(list(tmp_path.iterdir())) == 2


def test_an_environment_works_from_read_only_buffers_and_leaves_them_alone():
    env, buffers = gym.make("IRSRadcom-v0").unwrapped, []
    env.reset(seed=0)
    pickled, action = pickle.dumps(env, 5, buffer_callback=buffers.append), env.action_space.sample()
    frozen = [bytes(one.raw()) for one in buffers]
    before = [bytearray(one) for one in frozen]
    assert pickle.loads(pickled, buffers=frozen).step(action)[1] == env.step(action)[1]
    assert frozen == before
