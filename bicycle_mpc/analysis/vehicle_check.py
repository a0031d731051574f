"""The text of `bicycle-mpc check`."""

import math

from bicycle_mpc.models.plausibility import implausible_values
from bicycle_mpc.models.stability import (
    critical_speed,
    instability_warning,
    searched_speed,
    stability_range,
    understeer_gradient,
)
from bicycle_mpc.models.vehicle import Vehicle
from bicycle_mpc.models.vehicle_file import VehicleFile, vehicle_line

_ROWS = (("paper", False), ("refined", False), ("refined", True))


def describe(file: VehicleFile, dt: float) -> str:
    car = file.vehicle
    lines = [
        f"a valid vehicle of {car.mass:g} kg, wheelbase {car.wheelbase:g} m",
        f"It {_handling(car)}.",
        *_values(file),
        "",
        _row(f"At a {dt:g} s step", "Condition 1 holds", "Spectral radius below 1"),
    ]
    for model, reverse in _ROWS:
        found = stability_range(car, dt, model, reverse)
        limits = (_limit(car, speed) for speed in (found.condition_speed, found.stable_speed))
        lines.append(_row(f"{model}, in reverse" if reverse else model, *limits))
    lines += ["", "Condition 1 is the paper's sufficient test; the spectral radius decides."]

    unstable = (instability_warning(car, m, dt, car.max_speed) for m in ("refined", "paper"))
    warnings = dict.fromkeys([*implausible_values(car), *filter(None, unstable)])
    return "\n".join([*lines, *(f"warning: {warning}" for warning in warnings)])


def _values(file: VehicleFile) -> list[str]:
    """Every value with its source, as a vehicle file's lines, if any was converted or assumed."""
    if not (file.origin or file.assumed):
        return []
    lines = ["", f"{file.origin} These lines make a complete vehicle file:".strip()]
    for name, value in vars(file.vehicle).items():
        source = "assumed" if name in file.assumed else "" if name in file.stated else "default"
        if value is not None and (source != "default" or value not in (0, 1)):
            lines.append("  " + vehicle_line(name, float(f"{value:.6g}"), source))
    return lines


def _row(*cells: str) -> str:
    return "".join(f"{cell:<22}" for cell in cells).rstrip()


def _limit(car: Vehicle, speed: float) -> str:
    if speed == math.inf:
        return f"beyond {searched_speed(car):g} m/s"
    return f"up to {speed:.1f} m/s" if speed else "not even at rest"


def _handling(car: Vehicle) -> str:
    gradient = understeer_gradient(car)
    if gradient == 0:
        return "steers neutrally, so it has no critical speed"
    amount = f"by {abs(gradient):.2g} rad per m/s²"
    if gradient < 0:
        return f"oversteers {amount}: its critical speed is {critical_speed(car):.1f} m/s"
    backwards = critical_speed(car, reverse=True)
    return f"understeers {amount}: no critical speed forward, {backwards:.1f} m/s in reverse"
