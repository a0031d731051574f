"""Parks in closed loop: the TPCAP cases, seeded cases of their kinds, or pose pairs on a map.

The search time is the simulated time from `go_to` to the first command that steers or drives, or
to the refusal. Gaps and the final error are those of the plant's true pose.
"""

import argparse
import cmath
import math
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmark.parking_cases import CAR, Case, generated, on_map, read_tpcap
from bicycle_mpc import Controller, Grid, Settings, Status, Vehicle
from bicycle_mpc.models.footprint import Footprint
from bicycle_mpc.simulation.plant import Plant
from bicycle_mpc.simulation.plant_settings import PlantSettings

_PERIOD = 0.05  # s
_TIME_LIMIT = 300.0  # s
_PATIENCE = 3.0  # s of `blocked` or `failed`, searching apart
_AT_REST = 0.01  # m/s


class Outcome(NamedTuple):
    status: str
    search: float  # s
    search_cpu: float  # s
    driving: float  # s
    gear_changes: int
    gap: float  # m
    error: float  # m
    heading_error: float  # degrees
    states: np.ndarray


def drive(
    case: Case, car: Vehicle, settings: Settings, plant_settings: PlantSettings, speed: float
) -> Outcome:
    start, goal = (
        complex(x, y) + cmath.rect(car.rear_length, yaw) for x, y, yaw in (case.start, case.goal)
    )
    plant = Plant(car, plant_settings, np.array([start.real, start.imag, case.start[2], 0, 0, 0]))
    controller = Controller(car, settings)
    controller.set_map(case.grid)
    controller.go_to((goal.real, goal.imag), speed, heading=math.remainder(case.goal[2], math.tau))
    states, search, search_cpu, blocked, searching = [], 0.0, 0.0, 0.0, True
    for now in np.arange(0.0, _TIME_LIMIT, _PERIOD).tolist():
        states.append(plant.state)
        began = time.process_time()
        command = controller.update(now, plant.measure(), case.obstacles)
        waits = command.speed == 0 and command.steering == 0
        if searching := searching and waits and ("search" in command.reason or not command.reason):
            search, search_cpu = now + _PERIOD, search_cpu + time.process_time() - began
        stuck = command.status in (Status.BLOCKED, Status.FAILED) and "search" not in command.reason
        blocked = blocked + _PERIOD if stuck else 0.0
        arrived = command.status is Status.ARRIVED and abs(plant.state[3]) < _AT_REST
        if arrived or blocked > _PATIENCE:
            break
        plant.command(command.acceleration, command.steering, command.speed)
        plant.advance(_PERIOD)
    x, y, yaw, u = np.array(states).T[:4]
    body = Footprint(car.length / 2, car.width / 2, car.body_offset)
    error = abs(complex(x[-1], y[-1]) - goal)
    turn = cmath.rect(car.rear_length, yaw[-1]) - cmath.rect(car.rear_length, case.goal[2])
    return Outcome(
        status=f"{command.status} {command.reason}".strip(),
        search=search,
        search_cpu=search_cpu,
        driving=max(now - search, 0.0),
        gear_changes=int(np.count_nonzero(np.diff(np.sign(u[np.abs(u) > 3 * _AT_REST])))),
        gap=float(case.truth.clearance(body, x, y, yaw, car.width).min()),
        error=max(error, abs(complex(x[-1], y[-1]) - goal - turn)),  # at the rear axle too
        heading_error=abs(math.degrees(math.remainder(yaw[-1] - case.goal[2], math.tau))),
        states=np.array(states),
    )


def _cases(arguments: argparse.Namespace, car: Vehicle) -> Iterator[Case]:
    seeds = range(arguments.first, arguments.first + arguments.count)
    if arguments.tpcap:
        paths = sorted(arguments.tpcap.glob("Case*.csv"), key=lambda path: int(path.stem[4:]))
        return map(read_tpcap, paths)
    if arguments.map:
        return on_map(Grid.load(arguments.map), car, seeds)
    return map(generated, seeds)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    source = parser.add_mutually_exclusive_group()
    source.add_argument("--tpcap", type=Path, help="a folder of the competition's Case*.csv")
    source.add_argument("--map", type=Path, help="a map's YAML file, to be driven with f1tenth")
    parser.add_argument("--count", type=int, default=100, help="of seeded cases")
    parser.add_argument("--first", type=int, default=0, help="seed")
    parser.add_argument("--plant", default="refined", help="such as mujoco")
    parser.add_argument(
        "--noise", type=float, default=0.0, help="m; the yaw gets a quarter, in rad"
    )
    parser.add_argument("--min-clearance", type=float, help="m, in place of the default")
    parser.add_argument("--forwards", action="store_true", help="without allow_reverse")
    arguments = parser.parse_args()
    car = Vehicle.load("f1tenth") if arguments.map else CAR
    speed, metres, degrees = (2.0, 0.03, 3.0) if arguments.map else (2.5, 0.1, 2.0)
    settings = Settings(
        allow_reverse=not arguments.forwards,
        min_clearance=arguments.min_clearance,
        time_budget=math.inf,
    )
    plant = PlantSettings(
        model=arguments.plant, position_noise=arguments.noise, yaw_noise=arguments.noise / 4
    )

    print("case           search s  (CPU)  driving s  changes  gap m  error m  degrees")
    outcomes, parked = [], []
    for case in _cases(arguments, car):
        each = drive(case, car, settings, plant, speed)
        outcomes.append(each)
        is_there = each.error <= metres and each.heading_error <= degrees
        if success := each.status == "arrived" and is_there and each.gap > 0:
            parked.append(each)
        print(
            f"{case.name:14} {each.search:8.2f} {each.search_cpu:6.2f} {each.driving:10.1f} "
            f"{each.gear_changes:8} {each.gap:6.3f} {each.error:8.3f} {each.heading_error:8.2f}",
            "" if success else f" FAILED: {each.status}",
            flush=True,
        )
    contacts = sum(each.gap <= 0 for each in outcomes)
    print(f"{len(parked)} of {len(outcomes)} parked, {contacts} with contact. Of those parked:")
    for name in Outcome._fields[1:-1] if parked else ():
        values = [getattr(each, name) for each in parked]
        print(
            f"  {name:14} {min(values):8.3f} to {max(values):8.3f}, median {np.median(values):.3f}"
        )


if __name__ == "__main__":
    main()
