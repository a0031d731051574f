"""Lateral error on real circuits, beside pure pursuit and the same MPC on the kinematic model.

Usage: python -m benchmark.tracking TRACKS, a folder with Norisring.csv and Suzuka.csv of
TUMFTM/racetrack-database and Spielberg_raceline.csv of f1tenth/f1tenth_racetracks.
"""

import argparse
import dataclasses
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from benchmark.pure_pursuit import PurePursuit
from bicycle_mpc.simulation.closed_loop import simulate
from bicycle_mpc.simulation.metrics import summarise
from bicycle_mpc.simulation.multibody import multibody_vehicle
from bicycle_mpc.simulation.scenario import Scenario

_SLOW = {"delay": 0.2, "steering_lag": 0.25}
_NOISE = {"position_noise": 0.02, "yaw_noise": 0.003, "speed_noise": 0.05, "yaw_rate_noise": 0.01}
_CONDITIONS: dict[str, dict[str, Any]] = {
    "nominal": {},
    "delay, lag, offset": {"controller": _SLOW, "plant": _SLOW | {"steering_offset": 0.015}},
    "mass +30 %, stiffness -30 %": {"plant": {"mass_scale": 1.3, "stiffness_scale": 0.7}},
    "mass -30 %, stiffness +30 %": {"plant": {"mass_scale": 0.7, "stiffness_scale": 1.3}},
    "steering gain 0.7": {"plant": {"steering_gain": 0.7}},
    "steering gain 1.3": {"plant": {"steering_gain": 1.3}},
    "mass +40 %, stiffness -40 %": {"plant": {"mass_scale": 1.4, "stiffness_scale": 0.6}},
    "mass -40 %, stiffness +40 %": {"plant": {"mass_scale": 0.6, "stiffness_scale": 1.4}},
    "sensor noise": {"plant": _NOISE},
    "multi-body plant": {"plant": {"model": "multibody"}},
    "MuJoCo plant": {"plant": {"model": "mujoco"}},
}
_LOOK_AHEAD_TIMES = (0.2, 0.3, 0.4, 0.55, 0.8, 1.2)  # s; each case reports the best


def cases(tracks: Path) -> Iterator[tuple[str, Scenario]]:
    for condition, keys in _CONDITIONS.items():
        for track in ("Norisring", "Suzuka"):
            route = {"file": f"{track}.csv", "speed": 15.0, "closed": True}
            content = {"route": route, "time_limit": 600.0, **keys}
            if keys.get("plant", {}).get("model") == "multibody":
                content["vehicle"] = multibody_vehicle()
            yield f"{track}, {condition}", Scenario.from_mapping(content, track, tracks)
    content = {
        "vehicle": "f1tenth",
        "route": {"file": "Spielberg_raceline.csv"},
        "controller": {"preset": "racing"},
        "rate": 40,
    }
    yield "Spielberg race line, f1tenth", Scenario.from_mapping(content, "Spielberg", tracks)


def _cell(summary: dict[str, Any], scenario: Scenario) -> str:
    if not summary["succeeded"] or summary["lateral_error_max"] > 2 * scenario.vehicle.width:
        return "leaves the road"
    return f"{summary['lateral_error_rms']:.3f} / {summary['lateral_error_max']:.2f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tracks", type=Path)
    parser.add_argument("--only", default="", help="run the cases whose name holds this")
    parser.add_argument("--no-peers", action="store_true")
    parser.add_argument("--no-pursuit", action="store_true", help="it takes six runs a case")
    arguments = parser.parse_args()
    print("| Case | Mean speed, m/s | bicycle_mpc | Kinematic MPC | Pure pursuit |")
    print("|---|---|---|---|---|")
    for name, scenario in cases(arguments.tracks):
        if arguments.only not in name:
            continue
        ours = summarise(simulate(scenario))
        cells = [name, f"{ours['mean_speed']:.1f}", _cell(ours, scenario)]
        if not arguments.no_peers:
            settings = dataclasses.replace(scenario.settings, model="kinematic")
            kinematic = summarise(simulate(dataclasses.replace(scenario, settings=settings)))
            cells.append(_cell(kinematic, scenario))
        if not (arguments.no_peers or arguments.no_pursuit):
            pursuits = [
                summarise(simulate(scenario, PurePursuit(scenario, time)))
                for time in _LOOK_AHEAD_TIMES
            ]
            best = min(pursuits, key=lambda run: (not run["succeeded"], run["lateral_error_rms"]))
            cells.append(_cell(best, scenario))
        print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
