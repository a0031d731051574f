"""Time `bicycle-mpc identify` on a long simulated log, and compare its values with the truth."""

import argparse
import dataclasses
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from bicycle_mpc import Vehicle, step
from bicycle_mpc.models.state import State, U

DT = 0.01
TRUTH = dataclasses.replace(Vehicle.load("c_class"), delay=0.1, steering_offset=0.01)
NOISE = State(x=0.005, y=0.005, yaw=0.001, u=0.05, v=0.03, yaw_rate=0.005)
FITTED = ("front_stiffness", "rear_stiffness", "yaw_inertia", "delay", "steering_offset")


def write_log(path: Path, minutes: int) -> None:
    """Slaloms of a minute each, from standstill to standstill, simulated side by side."""
    random = np.random.default_rng(0)
    clock = np.arange(0, 60, DT)
    waves = np.multiply.outer(clock, random.uniform(0.5, 8, (minutes, 3)))
    envelope = np.sin(np.pi * clock / 60)[:, None]
    commands = 0.02 * np.sin(waves).sum(axis=-1)
    wheel = np.roll(commands, round(TRUTH.delay / DT), axis=0) + TRUTH.steering_offset
    states = np.zeros((len(clock), minutes, len(NOISE)))
    for k in range(len(clock) - 1):
        acceleration = 2 * (20 * envelope[k] - states[k, :, U])
        states[k + 1] = step(TRUTH, states[k], np.column_stack([acceleration, wheel[k]]), DT)
    rows = (states + random.normal(0, NOISE, states.shape)).swapaxes(0, 1).reshape(-1, len(NOISE))
    rows = np.column_stack([DT * np.arange(len(rows)), rows, commands.T.ravel()])
    header = ",".join(("time", *State._fields, "steering"))
    np.savetxt(path, rows, "%.6f", ",", header=header, comments="")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=int, default=60)
    minutes = parser.parse_args().minutes
    with tempfile.TemporaryDirectory() as folder:
        log, out = Path(folder, "log.csv"), Path(folder, "car.yaml")
        print(f"simulating {minutes} min", file=sys.stderr)
        write_log(log, minutes)
        command = [sys.executable, "-m", "bicycle_mpc", "identify", str(log), f"--out={out}"]
        for name in ("mass", "front_length", "rear_length"):
            command.append(f"--{name.replace('_', '-')}={getattr(TRUTH, name)}")
        start = time.perf_counter()
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        seconds = time.perf_counter() - start
        found = Vehicle.load(out)
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    print(
        f"{minutes} min at {1 / DT:g} Hz: {seconds:.1f} s "
        f"({usage.ru_utime + usage.ru_stime:.1f} s of CPU), {usage.ru_maxrss / 1024:.0f} MB"
    )
    for name in FITTED:
        print(f"{name:<17}{getattr(found, name):>10g}  (true: {getattr(TRUTH, name):g})")


if __name__ == "__main__":
    main()
