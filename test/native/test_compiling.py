import math
import shutil
import subprocess
import sys
import time

import casadi
import pytest

from bicycle_mpc.native.compiling import Library
from bicycle_mpc.native.kernel import Kernel

pytestmark = pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")

USER = """
import casadi, time
from bicycle_mpc.native.compiling import Library
x = casadi.SX.sym("x")
library = Library((casadi.Function("scaled", [x], [3 * x]),))
while library.path is None:
    time.sleep(0.02)
print(casadi.external("scaled", str(library.path))(2))
"""


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def library(factor=3):
    x = casadi.SX.sym("x")
    return Library((casadi.Function("scaled", [x], [factor * x]),))


def built(factor=3):
    made = library(factor)
    wait_for(lambda: made.path)
    return made.path


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    return tmp_path / "bicycle_mpc"


def test_the_cache_is_keyed_by_content(cache):
    first = built()
    assert first.parent == cache
    assert library().path == first
    assert built(factor=4) != first


def test_a_corrupt_entry_is_built_again(cache):
    path = built()
    path.write_bytes(path.read_bytes()[:1000])
    assert casadi.external("scaled", str(built()))(2) == 6


def test_two_processes_can_fill_the_cache_at_once(cache):
    users = [subprocess.Popen([sys.executable, "-c", USER], stdout=subprocess.PIPE) for _ in "ab"]
    assert [user.communicate(timeout=120)[0].strip() for user in users] == [b"6", b"6"]


def test_a_cache_that_cannot_be_written_is_done_without(cache):
    cache.write_text("a file in its place stops even root")
    assert casadi.external("scaled", str(built()))(2) == 6


@pytest.mark.parametrize("compiler", ["no-such-compiler", "false"])
def test_control_works_without_a_working_compiler(cache, monkeypatch, drive, compiler):
    monkeypatch.setenv("CC", compiler)
    horizon = 7 + len(compiler)  # one that nothing has compiled yet
    assert drive(goal={"x": 10, "y": 0, "speed": 3}, controller={"horizon": horizon}).succeeded
    assert not list(cache.glob("*.so"))


def test_a_kernel_changes_over_to_compiled_code_by_itself(cache):
    x = casadi.SX.sym("x", 2)
    kernel = Kernel(casadi.Function("wave", [x], [casadi.sin(7 * x)], ["x"], ["y"]), compile=True)
    kernel.arrays["x"][:] = 1.0, 2.0
    kernel.run()
    interpreted = kernel.arrays["y"].tolist()
    wait_for(lambda: kernel.compiled)
    kernel.arrays["y"][:] = 0.0
    kernel.run()
    assert kernel.arrays["y"].tolist() == interpreted == [math.sin(7), math.sin(14)]
