import numpy as np
import pytest

from bicycle_mpc.analysis.identification.csv_log import read_csv_log

TIME = np.arange(500) * 0.02
YAW_RATE, YAW = 0.3 * np.cos(TIME), 2.9 + 0.3 * np.sin(TIME)
U, V, STEERING = 10 + 0 * TIME, 0.2 * np.cos(TIME), np.round(0.1 * np.cos(TIME), 2)
EAST, NORTH = U * np.cos(YAW) - V * np.sin(YAW), U * np.sin(YAW) + V * np.cos(YAW)
PLAIN = {"time": TIME, "u": U, "v": V, "yaw_rate": YAW_RATE, "steering": STEERING}
WRAPPED = (YAW + np.pi) % (2 * np.pi) - np.pi


def integral(rate):
    return np.append(0, np.cumsum((rate[1:] + rate[:-1]) * 0.01))


def assert_plain(log):
    for series, values in zip(
        (log.speed, log.lateral_speed, log.yaw_rate, log.steering),
        (U, V, YAW_RATE, STEERING),
        strict=True,
    ):
        np.testing.assert_allclose(series.at(TIME[5:-5]), values[5:-5], atol=2e-3)


@pytest.mark.parametrize(
    "columns",
    [
        {
            "Steering Angle [deg]": np.degrees(STEERING),
            "YawRate (°/s)": np.degrees(YAW_RATE),
            "Speed_kmh": 3.6 * U,
            "vy_mps": V,
            "Time (ms)": 1000 * TIME,
        },
        {
            "%time": 1.7e18 + 1e9 * TIME,
            "field.twist.twist.linear.x": U,
            "field.twist.twist.linear.y": V,
            "/odom/twist/twist/angular/z": YAW_RATE,
            "/drive/drive/steering_angle": STEERING,
        },
        {"t": TIME, "vx": EAST, "vy": NORTH, "psi": WRAPPED, "r": YAW_RATE, "delta": STEERING},
        {"t": TIME, "x": integral(EAST), "y": integral(NORTH), "yaw": WRAPPED, "steer": STEERING},
        {
            "t": TIME,
            "linear_vel_x": U,
            "linear_vel_y": V,
            "angular_vel_z": YAW_RATE,
            "steer": STEERING,
        },
        {name: values[::-1] for name, values in PLAIN.items()},
        {name: np.repeat(values, 2) for name, values in PLAIN.items()},
    ],
    ids=["units", "ROS fields", "map axes", "pose only", "twist", "newest first", "repeated rows"],
)
def test_usual_layouts_give_the_same_log(save, columns):
    assert_plain(read_csv_log(save(columns), {}, {}, 1.0))


def test_flags_say_what_the_header_does_not(save):
    path = save(PLAIN | {"steering": 0 * TIME, "SWA": -15 * np.degrees(STEERING)})
    assert_plain(read_csv_log(path, {"steering": "swa"}, {"steering": "deg"}, -15.0))
    assert read_csv_log(path, {"lateral_speed": ""}, {}, 1.0).lateral_speed is None


def test_columns_by_position_need_no_header(save):
    path = save(PLAIN)
    path.write_text(path.read_text().partition("\n")[2])
    names = ("time", "speed", "lateral_speed", "yaw_rate", "steering")
    assert_plain(read_csv_log(path, dict(zip(names, "12345", strict=True)), {}, 1.0))


def test_an_acceleration_in_doubt_is_left_out(save):
    assert read_csv_log(save(PLAIN | {"acceleration (%)": TIME}), {}, {}, 1.0).acceleration is None


def test_v_alone_is_the_speed(save):
    log = read_csv_log(save({"t": TIME, "v": U, "r": YAW_RATE, "steer_cmd": STEERING}), {}, {}, 1.0)
    assert (log.speed.values[0], log.lateral_speed, log.commanded) == (10, None, True)


def test_runs_that_restart_the_clock_follow_each_other(save):
    log = read_csv_log(save({name: np.tile(v, 2) for name, v in PLAIN.items()}), {}, {}, 1.0)
    np.testing.assert_allclose(log.yaw_rate.values, np.tile(YAW_RATE, 2), atol=1e-6)


def test_a_last_line_cut_short_is_dropped(save):
    path = save(PLAIN)
    path.write_text(path.read_text() + "10.0,1")
    assert len(read_csv_log(path, {}, {}, 1.0).speed.time) == len(TIME)
