"""A car as its commands see it: the equations of motion behind gains, offsets and a slope."""

from collections.abc import Callable
from typing import Any, NamedTuple, cast

from bicycle_mpc.models.algebra import Algebra
from bicycle_mpc.models.refined import refined_step
from bicycle_mpc.models.state import Control, State
from bicycle_mpc.models.stepping import MODELS
from bicycle_mpc.models.vehicle import GRAVITY, Vehicle

_PEDAL_BLEND = 0.1  # m/s²: rounds off the corner between the drive's gain and the brakes'
_LEAST_LATERAL_GRIP = 0.3  # share
_LARGEST_FRICTION = 1e8  # as good as linear tyres, and finite


class DrivenCar(NamedTuple):
    """Floats or CasADi symbols. A name that `Vehicle` has means what it does there."""

    mass: Any
    yaw_inertia: Any
    front_length: Any
    rear_length: Any
    wheelbase: Any
    front_stiffness: Any
    rear_stiffness: Any
    friction: Any
    rolling_resistance: Any
    drag: Any
    steering_gain: Any
    steering_offset: Any
    steering_lag: Any
    drive_gain: Any
    brake_gain: Any
    drive_lag: Any
    tangent_gain: Any  # on tan(steering) - steering: 1 for ideal wheels, 0 in the paper
    crab: Any  # rad from the reported yaw to the direction in which the car rolls
    shared_grip: Any  # 1 if drive and braking take from the grip that cornering has, else 0
    pull: Any  # m/s² forward, from the slope and any other steady force

    @classmethod
    def stated(cls, vehicle: Vehicle, model: str) -> "DrivenCar":
        """The car that moves as `step` has it, on level ground."""
        values = {name: getattr(vehicle, name, 0.0) for name in cls._fields}
        values["friction"] = min(vehicle.friction, _LARGEST_FRICTION)
        values["tangent_gain"] = float(model == "kinematic")
        return cls(**values)

    def force(self, command: Any, direction: Any, ops: Algebra) -> Any:
        """What an acceleration command settles at, in m/s², when travelling in `direction`."""
        size = ops.sqrt(command * command + _PEDAL_BLEND**2) - _PEDAL_BLEND
        mean, spread = self.drive_gain + self.brake_gain, self.drive_gain - self.brake_gain
        return (mean * command + spread * direction * size) / 2

    def steering(self, wheel: Any, ops: Algebra) -> tuple[Any, Any]:
        """The front wheels' angle and its tangent, for a lagged steering command."""
        angle = self.steering_gain * wheel + self.steering_offset
        return angle, angle + self.tangent_gain * (ops.tan(wheel) - wheel)

    def compliances(self) -> tuple[Any, Any]:
        """The front and the rear slip angle of linear tyres, per m/s² of steady cornering."""
        per_length = self.mass / self.wheelbase
        return (
            per_length * self.rear_length / self.front_stiffness,
            per_length * self.front_length / self.rear_stiffness,
        )

    def command_for(self, acceleration: float, direction: float) -> float:
        """The command under which the car gains speed at `acceleration`, resistance aside."""
        force = acceleration - self.pull
        return force / (self.drive_gain if force * direction > 0 else self.brake_gain)


DrivenModel = Callable[[Any, State, Control, Any, Algebra], State]


def driven_model(model: str) -> DrivenModel:
    """A step of a `DrivenCar`. Its control is the lagged force and the lagged steering command."""

    def step(car: DrivenCar, state: State, control: Control, dt: Any, ops: Algebra) -> State:
        force, wheel = control
        taken = car.shared_grip * (force / (car.friction * GRAVITY)) ** 2
        friction = car.friction * ops.sqrt(ops.maximum(1 - taken, _LEAST_LATERAL_GRIP**2))
        acceleration, vehicle = force + car.pull, cast(Vehicle, car._replace(friction=friction))
        angle, tangent = car.steering(wheel, ops)
        if model == "refined":
            after = refined_step(vehicle, state, Control(acceleration, angle), dt, ops, tangent)
        else:
            steering = ops.atan(tangent) if model == "kinematic" else tangent
            after = MODELS[model](vehicle, state, Control(acceleration, steering), dt, ops)
        dx, dy = after.x - state.x, after.y - state.y
        return State(after.x - car.crab * dy, after.y + car.crab * dx, *after[2:])

    return step
