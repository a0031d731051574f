"""The stock presets on the MuJoCo car: bends beside a tuned pure pursuit, and stops on slopes.

Usage: python -m benchmark.learning [bends] [slopes]
"""

import argparse
import itertools
import math
from typing import Any

import numpy as np

from benchmark.pure_pursuit import PurePursuit
from bicycle_mpc.simulation.closed_loop import simulate
from bicycle_mpc.simulation.metrics import lateral_errors, states
from bicycle_mpc.simulation.run import Run
from bicycle_mpc.simulation.scenario import Scenario

_SETTLING, _DURATION = 10.0, 30.0  # s
_STOPPED = 20.0  # s by which every stop is over
_LOOK_AHEAD_TIMES = (0.1, 0.15, 0.22, 0.33, 0.5)  # s; each case reports the best
_EIGHTS = {"c_class": (60.0, 15.0), "f1tenth": (6.0, 5.0)}  # half length in m, and m/s
_STRAIGHTS = {"c_class": (40.0, 6.0), "f1tenth": (8.0, 2.0)}  # length in m, and m/s
_NOISE = {"position_noise": 0.02, "yaw_noise": 0.003, "speed_noise": 0.05, "yaw_rate_noise": 0.01}


def figure_of_eight(
    vehicle: str, lateral: float, plant: dict[str, Any], **controller: Any
) -> Scenario:
    size, speed = _EIGHTS[vehicle]
    turn = np.linspace(0, math.tau, 400, endpoint=False)
    points = size * np.c_[np.sin(turn), np.sin(2 * turn) / 2]
    content = {
        "vehicle": vehicle,
        "route": {"points": points, "speed": speed, "closed": True},
        # The default share of the grip would stop c_class short of 7 m/s².
        "controller": {"max_lateral_acceleration": lateral, "friction_share": 0.9, **controller},
        "plant": {"model": "mujoco", **plant},
        "success": {"laps": 99},
        "time_limit": _DURATION,
    }
    return Scenario.from_mapping(content, "eight")


def _settled(run: Run) -> tuple[float, float]:
    """The RMS lateral error and the mean speed."""
    errors, late = lateral_errors(run), [sample.time >= _SETTLING for sample in run.samples]
    assert errors is not None
    return float(np.sqrt(np.mean(errors[late] ** 2))), float(states(run).u[late].mean())


def bends() -> None:
    print("| Vehicle | m/s² | Payload | bicycle_mpc | Not learning | Pure pursuit | Speeds, m/s |")
    print("|---|---|---|---|---|---|---|")
    for vehicle, lateral, mass in itertools.product(_EIGHTS, (3, 5, 7), (1.0, 1.3)):
        scenario = figure_of_eight(vehicle, lateral, {"mass_scale": mass})
        fixed = figure_of_eight(vehicle, lateral, {"mass_scale": mass}, estimation_time=math.inf)
        (ours, speed), (stated, _) = _settled(simulate(scenario)), _settled(simulate(fixed))
        pursuit, its_speed = min(
            _settled(simulate(scenario, PurePursuit(scenario, time))) for time in _LOOK_AHEAD_TIMES
        )
        print(
            f"| {vehicle} | {lateral} | {mass - 1:.0%} | {ours:.3f} | {stated:.3f} | {pursuit:.3f} "
            f"| {speed:.1f}, {its_speed:.1f} |",
            flush=True,
        )


def slopes(wait: float) -> None:
    print("| Vehicle | Slope | Off the end, lengths | Roll back, m | Creep, m | Over the limit |")
    print("|---|---|---|---|---|---|")
    for (vehicle, (length, speed)), grade in itertools.product(_STRAIGHTS.items(), (-0.15, 0.15)):
        kinds = {"": {}, ", from the stop": {"slope_start": 0.93 * length}, ", noise": _NOISE}
        for kind, plant in kinds.items():
            content = {
                "vehicle": vehicle,
                "route": {"points": [[0, 0], [length, 0]], "speed": speed},
                "plant": {"model": "mujoco", "slope": math.atan(grade), **plant},
                "success": {"goal_tolerance": 1e-9},  # never met, so that the run goes on
                "time_limit": _STOPPED + wait,
            }
            scenario = Scenario.from_mapping(content, "slope")
            x, _, _, u, _, _ = states(simulate(scenario))
            miss, back = (x[-1] - length) / scenario.vehicle.length, np.maximum.accumulate(x) - x
            creep, over = np.ptp(x[round(_STOPPED * scenario.rate) :]), max(u.max() / speed - 1, 0)
            print(
                f"| {vehicle} | {grade:+.0%}{kind} | {miss:+.1%} | {back.max():.3f} | {creep:.4f} "
                f"| {over:.1%} |",
                flush=True,
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["bends", "slopes"])
    parser.add_argument("--wait", type=float, default=600.0, help="s to stand on each slope")
    arguments = parser.parse_args()
    if "bends" in arguments.parts:
        bends()
    if "slopes" in arguments.parts:
        slopes(arguments.wait)


if __name__ == "__main__":
    main()
