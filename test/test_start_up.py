import subprocess
import sys

DRIVE = """
import sys
from bicycle_mpc import Controller, Grid, Obstacle, Route, Scan, Settings, Status, Vehicle, step

car = Vehicle.load("c_class")
controller = Controller(car, Settings(allow_reverse=True, compile=False, time_budget=10.0))
loaded = set(sys.modules)

controller.set_map(Grid([[100] * 20] * 2, 0.5, (0, 20)))
controller.follow(Route([[0, 0], [30, 0], [30, 30]], 5.0))
state, wall = [0.0] * 6, [Obstacle.box(-12, 0, 1, 12)]
for tick in range(200):
    if tick == 10:
        controller.go_to((-25, 0), 2.0, heading=0.0)
    controller.add_scan(tick / 20, Scan([15.0] * 9, [n / 50 - 1.6 for n in range(9)], state[:3]))
    command = controller.update(tick / 20, state, wall)
    state = step(car, state, (command.acceleration, command.steering), 0.05)
    if tick > 30 and abs(command.speed) > 0.5:
        break
assert tick < 199 and command.status is Status.DRIVING, command
assert set(sys.modules) == loaded, set(sys.modules) - loaded
assert not {"scipy", "matplotlib", "PIL"} & loaded
"""


def test_nothing_heavy_is_imported_at_the_start_and_nothing_at_all_while_driving():
    result = subprocess.run([sys.executable, "-c", DRIVE], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr


RACE = """
import dataclasses, time
from bicycle_mpc.simulation.closed_loop import simulate
from bicycle_mpc.simulation.scenario import Scenario

race = Scenario.load("lidar_race")
settings = dataclasses.replace(race.settings, compile=False)
time.sleep(0.5)  # BLAS threads spin once as they start
process, thread = time.process_time(), time.thread_time()
simulate(dataclasses.replace(race, settings=settings, time_limit=5.0))
print((time.process_time() - process) / (time.thread_time() - thread))
"""


def test_driving_by_lidar_keeps_no_other_thread_busy():
    assert float(subprocess.check_output([sys.executable, "-c", RACE])) < 1.1
