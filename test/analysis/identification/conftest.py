"""Logs from a plant that shares no code with the model being fitted."""

import math
import re
from types import SimpleNamespace

import numpy as np
import pytest

from bicycle_mpc import Vehicle
from bicycle_mpc.analysis.identification import report
from bicycle_mpc.cli import main

STEP = 0.002


def _drive(car, top_speed, steering, duration, rate, rate_limited):
    """The continuous bicycle from standstill, in fine midpoint steps. Returns columns by name."""
    load = car.mass * 9.81 / car.wheelbase
    grips = [min(car.friction, 1e6) * load * arm for arm in (car.rear_length, car.front_length)]

    def rates(state, u, angle):
        _, _, yaw, v, r = state
        divisor = max(u, 0.04 * top_speed)  # keeps the explicit step stable near standstill
        front = car.front_stiffness * (u * angle - v - car.front_length * r) / divisor
        rear = car.rear_stiffness * (car.rear_length * r - v) / divisor
        front = grips[0] * math.tanh(front / grips[0]) * math.cos(angle)
        rear = grips[1] * math.tanh(rear / grips[1])
        return (
            u * math.cos(yaw) - v * math.sin(yaw),
            u * math.sin(yaw) + v * math.cos(yaw),
            r,
            (front + rear) / car.mass - u * r,
            (car.front_length * front - car.rear_length * rear) / car.yaw_inertia,
        )

    def speed(t):
        return top_speed * min(max(t - 1, 0) / 5, 0.8 + 0.2 * math.sin(0.3 * t))

    state, wheel, rows = [0.0] * 5, 0.0, []
    for k in range(round(duration / STEP)):
        t = k * STEP
        if k % round(1 / rate / STEP) == 0:
            rows.append((t, *state, speed(t), steering(t)))
        before = wheel
        target = steering(t + STEP / 2 - car.delay)
        wheel = target + (wheel - target) * math.exp(-STEP / max(car.steering_lag, 1e-9))
        reach = car.max_steering_rate * STEP if rate_limited else math.inf
        wheel = min(max(wheel, before - reach), before + reach)
        angle = ((before + wheel) / 2 if car.steering_lag else wheel) + car.steering_offset
        u = speed(t + STEP / 2)
        half = [s + STEP / 2 * d for s, d in zip(state, rates(state, u, angle), strict=True)]
        state = [s + STEP * d for s, d in zip(state, rates(half, u, angle), strict=True)]
    names = ("time", "x", "y", "yaw", "v", "yaw_rate", "u", "steering")
    return dict(zip(names, np.array(rows).T, strict=True))


def _slalom(t):
    return (math.sin(0.9 * t) + math.sin(3.1 * t + 1) + math.sin(7.3 * t + 2)) / 3


@pytest.fixture(scope="session")
def drive():
    def noisy_drive(
        car,
        speed=18.0,
        amplitude=0.06,
        shape=_slalom,
        duration=60,
        rate=50,
        noise=1,
        rate_limited=False,
    ):
        log = _drive(car, speed, lambda t: amplitude * shape(t), duration, rate, rate_limited)
        sizes = {"u": 0.05, "v": 0.03, "yaw_rate": 0.005, "x": 0.005, "y": 0.005, "yaw": 0.001}
        random = np.random.default_rng(0)
        for name, size in sizes.items():
            log[name] = log[name] + random.normal(0, noise * size, len(log[name]))
        return log

    return noisy_drive


@pytest.fixture
def save(tmp_path):
    def save_csv(columns):
        path = tmp_path / "log.csv"
        rows = np.column_stack(list(columns.values()))
        np.savetxt(path, rows, "%.6f", ",", header=",".join(columns), comments="")
        return path

    return save_csv


@pytest.fixture
def identify(tmp_path, capsys, monkeypatch):
    """Runs the command on a log of `car`. The result has its status, output and files."""

    def run(log, car, *flags, drawn=False):
        if not drawn:  # which takes as long as the fit
            monkeypatch.setattr(report, "report_html", lambda *_: "")
        out = tmp_path / "car.yaml"
        given = ("mass", "front_length", "rear_length")
        chassis = [f"--{name.replace('_', '-')}={getattr(car, name)}" for name in given]
        status = main(["identify", str(log), *chassis, "--out", str(out), *flags])
        printed = capsys.readouterr()
        result = SimpleNamespace(status=status, out=printed.out, err=printed.err, file=out)
        if status != 2:
            result.vehicle = Vehicle.load(out)
            intervals = re.findall(
                r"^(\w+): .*?(\S+) to (\S+)$", out.read_text("utf-8"), re.MULTILINE
            )
            result.intervals = {name: (low, high) for name, low, high in intervals}
            result.doubtful = set(re.findall(r"NOT DETERMINED: (\w+)", out.read_text("utf-8")))
        return result

    return run
