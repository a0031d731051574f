"""Values that are allowed but unlike any car's, which usually means a slip in the units."""

import math

from bicycle_mpc.models.vehicle import GRAVITY, Vehicle

# Wide enough for anything from a 1:10 model to a truck.
_STIFFNESS_PER_LOAD = (1.0, 100.0)  # 1/rad
_GYRATION_PER_WHEELBASE = (0.15, 1.5)
_WHEELBASE = (0.05, 15.0)  # m


def implausible_values(car: Vehicle) -> list[str]:
    """One sentence for each value that looks wrong."""
    doubts = []
    if not _within(car.wheelbase, _WHEELBASE):
        doubts.append(f"the wheelbase is {car.wheelbase:g} m; are the lengths in metres?")
    for name, stiffness, lever in (
        ("front_stiffness", car.front_stiffness, car.rear_length),
        ("rear_stiffness", car.rear_stiffness, car.front_length),
    ):
        per_load = stiffness / (car.mass * GRAVITY) * car.wheelbase / lever
        if not _within(per_load, _STIFFNESS_PER_LOAD):
            doubts.append(
                f"{name} is {per_load:.2g} times the axle's load, where 4 to 30 is usual; "
                "is it in N/rad for the whole axle, and the mass in kg?"
            )
    gyration = math.sqrt(car.yaw_inertia / car.mass) / car.wheelbase
    if not _within(gyration, _GYRATION_PER_WHEELBASE):
        usual = car.mass * car.front_length * car.rear_length
        doubts.append(f"yaw_inertia is {car.yaw_inertia:g} kg·m², where about {usual:.4g} is usual")
    if car.length < car.wheelbase:
        doubts.append(f"length is {car.length:g} m, so the wheels stand outside the body")
    for name in ("max_acceleration", "max_braking"):
        if getattr(car, name) > car.friction * GRAVITY:
            doubts.append(
                f"{name} is above the {car.friction * GRAVITY:.3g} m/s² that the friction allows"
            )
    return doubts


def _within(value: float, bounds: tuple[float, float]) -> bool:
    low, high = bounds
    return low <= value <= high
