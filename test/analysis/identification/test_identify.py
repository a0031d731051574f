import math
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from bicycle_mpc import Vehicle, step

CAR = replace(Vehicle.load("c_class"), delay=0.1, steering_lag=0.15, steering_offset=0.01)
SMALL = replace(Vehicle.load("f1tenth"), delay=0.05, steering_lag=0.08)
DYNAMICS = ("front_stiffness", "rear_stiffness", "yaw_inertia")


@pytest.fixture(scope="module")
def log(drive):
    return drive(CAR)


def without(log, *names):
    return {name: values for name, values in log.items() if name not in names}


def assert_found(result, car):
    assert result.status == 0
    for name in DYNAMICS:
        assert getattr(result.vehicle, name) == pytest.approx(getattr(car, name), rel=0.1)
    assert result.vehicle.delay == pytest.approx(car.delay, abs=0.02)
    assert result.vehicle.steering_lag == pytest.approx(car.steering_lag, abs=0.02)
    assert result.vehicle.steering_offset == pytest.approx(car.steering_offset, abs=0.002)
    for name in {*DYNAMICS, "delay", "steering_lag", "steering_offset"} - result.doubtful:
        low, high = map(float, result.intervals[name])
        assert low <= getattr(car, name) <= high


@pytest.mark.slow
def test_a_noisy_log_from_standstill_gives_the_car(identify, save, log):
    result = identify(save(log), CAR, drawn=True)
    assert_found(result, CAR)
    assert not result.doubtful - {"friction"}
    assert result.vehicle.friction == pytest.approx(CAR.friction, rel=0.15)
    assert "fitting" in result.err
    report = result.file.with_suffix(".html").read_text("utf-8")
    assert report.count("<img") == 3
    assert f"{result.vehicle.front_stiffness:g} N/rad" in report


@pytest.mark.slow
def test_a_small_car(identify, save, drive):
    assert_found(identify(save(drive(SMALL, speed=5, amplitude=0.15, duration=30)), SMALL), SMALL)


@pytest.mark.slow
def test_ten_samples_a_second_are_enough(identify, save, drive):
    car = replace(CAR, delay=0, steering_lag=0)
    assert_found(identify(save(drive(car, duration=90, rate=10)), car), car)


@pytest.mark.slow
def test_uneven_samples_gaps_glitches_and_noisy_steering(identify, save, log):
    random, time = np.random.default_rng(1), log["time"]
    rough = dict(log, steering=log["steering"] + random.normal(0, 0.001, len(time)))
    rough["yaw_rate"] = np.where(random.random(len(time)) < 0.005, 3.0, log["yaw_rate"])
    rough["v"] = np.where(random.random(len(time)) < 0.1, np.nan, log["v"])
    kept = (random.random(len(time)) < 0.7) & (np.abs(time - 20) > 1) & (np.abs(time - 45) > 2)
    assert_found(identify(save({name: values[kept] for name, values in rough.items()}), CAR), CAR)


@pytest.mark.slow
def test_sensors_that_are_off_centre_askew_and_biased(identify, save, log):
    at_rear_axle = log["v"] - CAR.rear_length * log["yaw_rate"] + 0.01 * log["u"]
    result = identify(save(dict(log, v=at_rear_axle, yaw_rate=log["yaw_rate"] + 0.005)), CAR)
    assert_found(result, CAR)


@pytest.mark.slow
def test_the_pose_stands_in_for_lateral_speed(identify, save, log):
    assert_found(identify(save(dict(log, v=0 * log["v"])), CAR), CAR)


@pytest.mark.slow
def test_the_yaw_rate_alone_determines_an_understeering_car(identify, save, drive):
    car = replace(CAR, friction=math.inf, front_stiffness=7e4, rear_stiffness=1e5)
    log = drive(car, speed=28, amplitude=0.08, duration=90)
    assert_found(identify(save(without(log, "v", "x", "y", "yaw")), car), car)


@pytest.mark.slow
def test_a_walking_pace_shows_the_steering_but_not_the_tyres(identify, save, drive):
    result = identify(save(drive(CAR, speed=2.5, amplitude=0.3)), CAR)
    assert result.status == 0
    assert result.doubtful == {*DYNAMICS, "friction"}
    assert result.out.count("slalom") == result.out.count("steady corners") == 1
    for name in DYNAMICS:
        assert 0.5 < getattr(result.vehicle, name) / getattr(CAR, name) < 2


def test_a_straight_drive_fails_and_says_so_in_the_file(identify, save, drive):
    log = drive(replace(CAR, steering_offset=0), amplitude=0)
    log["steering"] = np.random.default_rng(2).normal(0, 0.002, len(log["time"]))
    result = identify(save(log), CAR)
    assert result.status == 1
    assert result.doubtful >= {*DYNAMICS, "delay", "steering_lag"}
    assert "DO NOT DRIVE" in result.file.read_text("utf-8")


@pytest.mark.slow
def test_a_clean_command_that_changes_between_rows_is_not_taken_for_inertia(identify, save, drive):
    car = replace(CAR, delay=0, steering_lag=0, front_stiffness=9e4)
    log = without(drive(car, duration=30, noise=0), "v", "x", "y", "yaw")
    log["steering_cmd"] = log.pop("steering")
    assert_found(identify(save(log), car), car)


@pytest.mark.slow
def test_a_servos_rate_limit_is_not_taken_for_inertia(identify, save, drive):
    def steps(time):
        return math.sin(2.4 * math.floor(time / 1.2 + 1e-6))

    car = replace(CAR, delay=0.04, steering_lag=0, max_steering_rate=0.4)
    log = drive(car, shape=steps, duration=30, noise=0, rate_limited=True)
    log["steering_cmd"] = log.pop("steering")
    result = identify(save(log), car)
    assert_found(result, car)
    assert result.vehicle.max_steering_rate == pytest.approx(0.4, rel=0.05)


@pytest.mark.slow
def test_a_servo_that_is_out_of_calibration_gives_a_gain(identify, save, log):
    result = identify(save(dict(log, steering=log["steering"] / 0.75)), CAR)
    assert_found(result, CAR)
    assert result.vehicle.steering_gain == pytest.approx(0.75, rel=0.03)


@pytest.mark.slow
@pytest.mark.parametrize("factor", [0.3, 3.5])
def test_an_implausible_fit_is_no_success(identify, save, log, factor):
    result = identify(save(dict(log, steering=factor * log["steering"])), CAR)
    assert result.status == 1
    assert "implausible" in result.out


@pytest.mark.slow
def test_a_column_that_is_not_the_steering_is_no_success(identify, save, log):
    assert identify(save(dict(log, steering=0.05 * np.sin(2 * log["time"]))), CAR).status == 1


@pytest.mark.slow
def test_a_motorway_log_needs_its_steering_ratio(identify, save, drive):
    car = replace(CAR, front_stiffness=8e4, steering_offset=0)
    log = without(drive(car, amplitude=0.003, duration=40), "v", "x", "y", "yaw")
    path = save(dict(log, steering=-16.88 * log["steering"]))
    assert "such as -16 for a steering wheel" in identify(path, car).err
    assert identify(path, car, "--steering-ratio=-16.88").status == 0


@pytest.mark.slow
def test_the_second_half_is_not_fitted(identify, save, log):
    honest = identify(save(log), CAR).vehicle
    changed = dict(log, v=np.where(log["time"] > 31, 0.5, 1) * log["v"])
    assert identify(save(changed), CAR, "--force").vehicle == honest


@pytest.mark.slow
def test_the_real_log(identify, shared_data):
    path = shared_data / "logs" / "Putnam_park2023_run4_2.csv"
    result = identify(path, SimpleNamespace(mass=790, front_length=1.248, rear_length=1.7328))
    car = result.vehicle
    assert result.status == 0
    assert 2e4 < car.front_stiffness < 1.5e5
    assert 2e4 < car.rear_stiffness < 1.5e5
    assert 500 < car.yaw_inertia < 2500

    # The error at the end of each 1 s prediction, from the file and the public model alone.
    time, u, v, command, yaw_rate = np.loadtxt(path, delimiter=",", usecols=(0, 3, 4, 6, 7)).T
    dt, steps = 0.04, 25
    delayed = np.interp(time + dt / 2 - car.delay, time, command)
    wheel, decay = delayed.copy(), math.exp(-dt / max(car.steering_lag, 1e-9))
    for k in range(1, len(time)):
        wheel[k] = decay * wheel[k - 1] + (1 - decay) * (delayed[k - 1] + delayed[k]) / 2
    starts = np.arange(len(time) // 2, len(time) - steps)
    states = np.column_stack([np.zeros((len(starts), 3)), u[starts], v[starts], yaw_rate[starts]])
    for k in range(steps):
        acceleration = (u[starts + k + 1] - states[:, 3]) / dt
        controls = np.column_stack([acceleration, wheel[starts + k] + car.steering_offset])
        states = step(car, states, controls, dt)
    ends = starts + steps
    kinematic = u[ends] * np.tan(command[ends]) / car.wheelbase
    errors = [np.sqrt(np.mean((r - yaw_rate[ends]) ** 2)) for r in (states[:, 5], kinematic)]
    assert errors[0] < errors[1] / 2


@pytest.mark.parametrize(
    ("change", "flags", "message"),
    [
        (lambda log: dict(log, steering=-log["steering"]), (), "negative --steering-ratio"),
        (lambda log: dict(log, steering=57.3 * log["steering"]), (), "--unit steering=deg"),
        (lambda log: dict(log, steering=15 * log["steering"]), (), "--steering-ratio"),
        (lambda log: dict(log, yaw_rate=57.3 * log["yaw_rate"]), (), "--unit yaw_rate=deg/s"),
        (lambda log: dict(log, u=3.6 * log["u"]), (), "--unit speed=km/h"),
        (lambda log: dict(log, time=0 * log["time"]), (), "time never advances"),
        (lambda log: dict(log, u=log["u"] / 1000), (), "moves for only 0 s"),
        (lambda log: without(log, "steering"), (), "--column steering=NAME"),
        (lambda log: {k: v[:100] for k, v in log.items()}, (), "the fit needs 6 s"),
        (lambda log: {k: v[::50] for k, v in log.items()}, (), "4 a second"),
        (dict, ("--column", "sped=u"), "the nearest is 'speed'"),
        (dict, ("--column", "speed=fast"), "no column 'fast'"),
        (dict, ("--unit", "speed=knots"), "km/h"),
        (dict, ("--mass", "nan"), "--mass: must be from"),
        (dict, ("--front-length", "1060"), "--front-length: must be from"),
        (dict, ("--odom-topic", "odom"), "is not a bag"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(identify, save, log, change, flags, message):
    path = save(change(log))
    result = identify(path, CAR, *flags)
    assert result.status == 2
    assert message in result.err
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize("name", ["car.yaml", "car.html"])
def test_files_are_kept_unless_forced(identify, save, log, tmp_path, name):
    (tmp_path / name).write_text("mine")
    result = identify(save(log), CAR)
    assert (result.status, (tmp_path / name).read_text()) == (2, "mine")
    assert "--force" in result.err


def test_the_log_is_kept_even_when_forced(identify, save, log):
    path = save(log)
    assert "would replace the log" in identify(path, CAR, "--force", "--out", str(path)).err
