"""Fit many simulated logs, and count how often what is marked determined is wrong.

The plant is a continuous bicycle with a rate-limited servo, and shares no code with the fit.
"""

import argparse
import dataclasses
import math
import tempfile
from pathlib import Path

import numpy as np

from bicycle_mpc import Vehicle
from bicycle_mpc.analysis.identification.csv_log import read_csv_log
from bicycle_mpc.analysis.identification.identify import identify
from bicycle_mpc.analysis.identification.unknowns import Chassis

STEP, DURATION = 0.002, 60.0
DYNAMICS = ("front_stiffness", "rear_stiffness", "yaw_inertia")
NOISE = {"u": 0.05, "v": 0.03, "yaw_rate": 0.005}


@dataclasses.dataclass
class Case:
    car: Vehicle
    speed: float
    rate: int  # samples a second
    steps: bool  # the steering jumps, in place of a slalom
    held: bool  # commands change only at the samples
    noisy: bool
    lateral: bool  # the log has lateral speed
    label: str  # of the steering column

    def __str__(self) -> str:
        flags = [name for name in ("steps", "held", "noisy", "lateral") if getattr(self, name)]
        return (
            f"{self.car.mass:.0f} kg, {self.rate} Hz, delay {self.car.delay:g}, "
            f"lag {self.car.steering_lag:g}, {' '.join([*flags, self.label])}"
        )


def random_case(random: np.random.Generator) -> Case:
    small = random.random() < 0.3
    car = Vehicle.load("f1tenth" if small else "c_class")
    car = dataclasses.replace(
        car,
        front_stiffness=car.front_stiffness * random.uniform(0.6, 1.0),
        delay=random.choice([0.0, 0.04, 0.1]),
        steering_lag=random.choice([0.0, 0.02, 0.05, 0.15]),
        steering_offset=random.choice([0.0, 0.01]),
        drive_lag=random.choice([0.0, 0.1, 0.3, 1.0]),
    )
    steps, held, noisy, lateral = random.random(4) < (0.4, 0.6, 0.6, 0.6)
    label = str(random.choice(["steering", "steering_cmd"]))
    speed = random.uniform(0.6, 1.0) * (6 if small else 20)
    return Case(
        car, speed, int(random.choice([10, 25, 50, 100])), steps, held, noisy, lateral, label
    )


def drive(case: Case, random: np.random.Generator) -> dict[str, np.ndarray]:
    car, every = case.car, round(1 / case.rate / STEP)
    clock = STEP * np.arange(round(DURATION / STEP))
    sent = clock[np.arange(len(clock)) // every * every] if case.held else clock
    amplitude = 6.5 * car.wheelbase / case.speed**2
    if case.steps:
        steering = random.uniform(-1, 1, 100)[(sent / 1.2 + 1e-6).astype(int)] * amplitude
    else:
        waves = np.outer(sent, random.uniform((0.5, 2, 5), (2, 5, 9))) + random.uniform(0, 6, 3)
        steering = amplitude * np.sin(waves).mean(axis=1)
    target = case.speed * np.minimum(clock / 8, 0.8 + 0.2 * np.sign(np.sin(0.7 * clock)))
    load = car.mass * 9.81 / car.wheelbase * car.friction
    grips = (load * car.rear_length, load * car.front_length)

    def rates(u: float, v: float, r: float, angle: float) -> tuple[float, float]:
        divisor = max(u, 0.04 * case.speed)  # keeps the explicit step stable near standstill
        front = car.front_stiffness * (u * angle - v - car.front_length * r) / divisor
        rear = car.rear_stiffness * (car.rear_length * r - v) / divisor
        front = grips[0] * math.tanh(front / grips[0]) * math.cos(angle)
        rear = grips[1] * math.tanh(rear / grips[1])
        turning = (car.front_length * front - car.rear_length * rear) / car.yaw_inertia
        return (front + rear) / car.mass - u * r, turning

    late, most = round(car.delay / STEP), car.max_steering_rate * STEP
    steer_share, drive_share = (
        -math.expm1(-STEP / max(lag, 1e-9)) for lag in (car.steering_lag, car.drive_lag)
    )
    u = v = r = wheel = push = 0.0
    rows, commands = [], []
    for k, time in enumerate(clock):
        if k % every == 0:
            rows.append((time, u, v, r, steering[k], min(max(0.5 * (target[k] - u), -3), 2)))
        commands.append(rows[-1][-1])
        if k >= late:
            wheel += min(max(steer_share * (steering[k - late] - wheel), -most), most)
            push += drive_share * (commands[k - late] - push)
        angle = wheel + car.steering_offset
        dv, dr = rates(u, v, r, angle)
        dv, dr = rates(u, v + STEP / 2 * dv, r + STEP / 2 * dr, angle)
        u = max(u + STEP * (push + v * r - car.rolling_resistance - car.drag * u * u / car.mass), 0)
        v, r = v + STEP * dv, r + STEP * dr
    names = ("time", "u", "v", "yaw_rate", case.label, "acceleration_cmd")
    log = dict(zip(names, np.array(rows).T, strict=True))
    for name, size in NOISE.items():
        log[name] = log[name] + case.noisy * random.normal(0, size, len(rows))
    return {name: values for name, values in log.items() if name != "v" or case.lateral}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seeds", nargs="*", type=int, help="these cases only")
    parser.add_argument("--count", type=int, default=30)
    arguments = parser.parse_args()
    determined = outside = dynamics = off = failed = 0
    for seed in arguments.seeds or range(arguments.count):
        random = np.random.default_rng(seed)
        case = random_case(random)
        columns, car = drive(case, random), case.car
        with tempfile.TemporaryDirectory() as folder:
            path, rows = Path(folder, "log.csv"), np.column_stack(list(columns.values()))
            np.savetxt(path, rows, "%.6f", ",", header=",".join(columns), comments="")
            log = read_csv_log(path, {}, {}, 1.0)
        chassis = Chassis(car.mass, car.front_length, car.rear_length)
        result = identify(log, chassis, 0.5, lambda _: None)
        failed += bool(result.failure)
        remarks = []
        for name, value, low, high, doubt, _ in result.estimates:
            truth = getattr(car, name)
            if name in DYNAMICS:
                remarks.append(f"{value / truth - 1:+.0%}{'?' if doubt else ''}")
                dynamics += not doubt
                off += not doubt and abs(value / truth - 1) > 0.1
            determined += not doubt
            if not doubt and not low <= truth <= high:
                outside += 1
                remarks.append(f"[{name} {truth:.4g} outside {low:g} to {high:g}]")
        print(f"{seed}: {case}: {' '.join(remarks)} {result.failure}", flush=True)
    print(
        f"{outside} of {determined} determined values lie outside their 95 % interval. {off} of "
        f"{dynamics} determined stiffnesses and inertias miss 10 %. {failed} fits failed."
    )


if __name__ == "__main__":
    main()
