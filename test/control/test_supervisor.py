import math

import pytest

from bicycle_mpc import Status, Vehicle
from bicycle_mpc.control.supervisor import RECOVERY_TIME, Inputs, Mode, SafetyLimits, Supervisor
from bicycle_mpc.models.state import State

GOOD = Inputs(odometry_age=0.01, obstacle_age=None, obstacle_problem="", has_task=True)
CRUISING = State(0, 0, 0, 10, 0, 0)


def driving(**limits):
    supervisor = Supervisor(Vehicle.load("c_class"), SafetyLimits(**limits))
    supervisor.check_inputs(0, GOOD)
    assert supervisor.mode is Mode.ACTIVE
    return supervisor


def test_it_names_all_that_it_waits_for():
    supervisor = Supervisor(Vehicle.load("c_class"), SafetyLimits(require_obstacles=True))
    supervisor.check_inputs(0, Inputs(None, None, "", has_task=False))
    assert supervisor.mode is Mode.WAITING
    assert supervisor.cause == "waiting for odometry and a path or goal and obstacles"


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ({"odometry_age": 0.31}, "odometry is stale"),
        ({"obstacle_age": 1.01}, "obstacle feed is stale"),
        ({"obstacle_problem": "no transform"}, "cannot be placed: no transform"),
    ],
)
def test_driving_resumes_once_a_faulty_input_has_stayed_good(fault, cause):
    supervisor = driving()
    for time in (1.0, 1.4, 1.8):  # a flickering input never counts as recovered
        supervisor.check_inputs(time, GOOD._replace(**fault))
        supervisor.check_inputs(time + 0.39, GOOD)
        assert supervisor.mode is Mode.SUSPENDED
    assert cause in supervisor.cause
    supervisor.enable()
    assert supervisor.mode is Mode.SUSPENDED
    supervisor.check_inputs(1.81 + RECOVERY_TIME, GOOD)
    assert (supervisor.mode, supervisor.cause) == (Mode.ACTIVE, "")


def test_recovery_does_not_wait_for_a_clock_that_jumped_back():
    supervisor = driving()
    supervisor.check_inputs(500, GOOD._replace(odometry_age=1))
    supervisor.check_inputs(0, GOOD)
    supervisor.check_inputs(RECOVERY_TIME, GOOD)
    assert supervisor.mode is Mode.ACTIVE


def fail_repeatedly(supervisor):
    for step in range(12):
        supervisor.check_solve(step / 10, Status.FALLBACK if step < 5 else Status.FAILED, 0)


@pytest.mark.parametrize(
    "fault",
    [
        fail_repeatedly,
        lambda supervisor: supervisor.check_solve(0, Status.DRIVING, deviation=11),
        lambda supervisor: supervisor.check_motion(CRUISING, CRUISING._replace(x=0.1, y=1.5), 0.01),
        lambda supervisor: supervisor.check_motion(CRUISING, CRUISING._replace(yaw=0.6), 0.01),
    ],
)
def test_a_halt_lasts_until_enable(fault):
    supervisor = driving()
    fault(supervisor)
    supervisor.check_inputs(100, GOOD)
    assert supervisor.mode is Mode.HALTED
    supervisor.enable()
    supervisor.check_inputs(100, GOOD)
    supervisor.check_solve(100, Status.FAILED, 0)
    assert supervisor.mode is Mode.ACTIVE


def test_odd_failures_and_a_start_off_the_route_are_no_fault():
    supervisor = driving()
    for step in range(100):
        supervisor.check_solve(step / 10, Status.FAILED if step % 5 else Status.DRIVING, 3.0)
    assert supervisor.mode is Mode.ACTIVE


@pytest.mark.parametrize(
    ("before", "after", "seconds"),
    [
        (CRUISING._replace(u=40), CRUISING._replace(x=12, u=40), 0.3),
        (CRUISING, CRUISING._replace(x=10, u=0), 5.0),  # it stopped while odometry was out
        (State(0, 0, math.pi - 0.01, 0, 0, 1), State(0, 0, 0.01 - math.pi, 0, 0, 1), 0.02),
    ],
)
def test_real_motion_is_no_jump(before, after, seconds):
    assert not driving().check_motion(before, after, seconds)


def test_a_jump_does_not_halt_a_car_that_is_not_being_driven():
    supervisor = Supervisor(Vehicle.load("f1tenth"), SafetyLimits(), enabled=False)
    assert supervisor.check_motion(CRUISING, CRUISING._replace(x=50), 0.01)
    supervisor.check_inputs(0, GOOD)
    assert supervisor.mode is Mode.DISABLED


def test_a_named_sensor_is_required_and_may_go_stale():
    supervisor = Supervisor(Vehicle.load("c_class"), SafetyLimits())
    supervisor.check_inputs(0, GOOD._replace(sensor_ages={"scan": None, "map": 0.0}))
    assert (supervisor.mode, supervisor.cause) == (Mode.WAITING, "waiting for scan")
    supervisor.check_inputs(0, GOOD._replace(sensor_ages={"scan": 1.1, "map": 0.0}))
    assert supervisor.mode is Mode.SUSPENDED
    assert "the scan feed is stale" in supervisor.cause


def test_standby_ends_a_halt_but_not_a_disable():
    supervisor, standby = driving(), GOOD._replace(standby="no goal")
    supervisor.halt("a fault")
    supervisor.check_inputs(0, standby)
    assert supervisor.check_motion(CRUISING, CRUISING._replace(x=50), 0.01)
    assert (supervisor.mode, supervisor.cause) == (Mode.STANDBY, "no goal")
    supervisor.check_inputs(0, GOOD)
    assert supervisor.mode is Mode.ACTIVE
    supervisor.disable()
    supervisor.check_inputs(0, standby)
    assert supervisor.mode is Mode.DISABLED
