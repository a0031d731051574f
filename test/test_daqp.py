import os
import shutil
import subprocess
import sys

import pytest

DRIVE = """
from bicycle_mpc import Controller, Obstacle, Route, Settings, Vehicle, step
car, state = Vehicle.load("c_class"), [0, 0, 0, 8, 0, 0]
controller = Controller(car, Settings(compile=False, time_budget=float("inf")))
controller.follow(Route([[0, 0], [60, 0]], 8.0, half_width=4.0))
for tick in range(25):
    command = controller.update(0.1 * tick, state, [Obstacle(20, 0, 1)])
    state = step(car, state, [command.acceleration, command.steering], 0.1)
print(command.status, state[1] > 1.9)
"""


@pytest.mark.skipif(sys.platform != "linux" or not shutil.which("cc"), reason="needs a C compiler")
@pytest.mark.slow
@pytest.mark.parametrize("loaded_first", [False, True])
def test_a_strangers_library_of_the_same_name_does_no_harm(tmp_path, loaded_first):
    (tmp_path / "other.c").write_text("int other(void) { return 0; }")
    build = ["cc", "-shared", "-fPIC", "-Wl,-soname,libdaqp.so", "other.c", "-o", "libdaqp.so"]
    subprocess.run(build, cwd=tmp_path, check=True)
    program = "import ctypes; ctypes.CDLL('libdaqp.so')" * loaded_first + DRIVE
    environment = os.environ | {"LD_LIBRARY_PATH": str(tmp_path)}
    result = subprocess.run(
        [sys.executable, "-c", program], env=environment, capture_output=True, text=True
    )
    assert result.stdout.split()[-2:] == ["driving", "True"], result.stderr
    assert ("another libdaqp.so" in result.stderr) == loaded_first
