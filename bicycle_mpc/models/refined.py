"""A second-order, L-stable step with saturating tyres, valid through zero speed and in reverse.

The scheme is the two-stage SDIRK method. For w = (u, v, yaw_rate) and g = 1 - 1/√2,

    w1 = w + g T f(w1)        w' = w + (1 - g) T f(w1) + g T f(w')

Since g T f(w1) = w1 - w, both stages are a backward Euler step, and f is never evaluated. Each is
solved for the two axle forces rather than for the velocities, which multiplies the tyre law through
by the speed and so removes the division by it. At rest it then says that neither axle slides.
A fixed two passes keep the second order, with no iteration to converge. Two guards act in a spin
too fast for the step, and derivatives jump where one takes hold. docs/models.md has f.
"""

import math
from typing import Any, NamedTuple

from bicycle_mpc.models.algebra import Algebra, rotate
from bicycle_mpc.models.state import Control, State
from bicycle_mpc.models.vehicle import GRAVITY, Vehicle

_GAMMA = 1 - math.sqrt(0.5)
_PASSES = 2
_SLIP_SPEED = 1e-3  # m/s: rounds off |u| in the slip angles
_CREEP_SPEED = 0.05  # m/s: rolling resistance fades out below this
_LEAST_INVERSE_FRICTION = 1e-8  # makes tanh linear to rounding error when friction is inf
_LEAST_DETERMINANT_SHARE = 0.1
_SPARE_ACCELERATION = 0.1  # m/s²: keeps the energy bound clear of ordinary driving


class _Motion(NamedTuple):
    u: Any
    v: Any
    yaw_rate: Any


class _Tyre(NamedTuple):
    """An axle's force as `offset + slope * demand`; demand is what a linear tyre would give."""

    offset: Any = 0.0
    slope: Any = 1.0


class _Response(NamedTuple):
    """The motion at the end of a stage, as a linear function of the two axle forces."""

    coasting: _Motion  # with no tyre force, and before the centripetal term
    by_front: _Motion  # change per newton
    by_rear: _Motion
    travel: Any  # m driven during the stage
    speed: Any  # m/s, never quite zero

    def to(self, front: Any, rear: Any) -> _Motion:
        coasting, by_front, by_rear = self.coasting, self.by_front, self.by_rear
        yaw_rate = coasting.yaw_rate + by_front.yaw_rate * front + by_rear.yaw_rate * rear
        v = coasting.v + by_front.v * front + by_rear.v * rear - self.travel * yaw_rate
        return _Motion(coasting.u + by_front.u * front, v, yaw_rate)


def refined_step(
    car: Vehicle, state: State, control: Control, dt: Any, ops: Algebra, tangent: Any = None
) -> State:
    """`tangent` is that of the steering angle. Unset, the angle stands for it, as in the paper."""
    stage = _Stage(car, control, control.steering if tangent is None else tangent, _GAMMA * dt, ops)
    start = _Motion(state.u, state.v, state.yaw_rate)
    first = stage.solve(start)
    reach = (1 - _GAMMA) / _GAMMA
    last = stage.solve(_Motion(*(a + reach * (b - a) for a, b in zip(start, first, strict=True))))
    last = _without_free_energy(car, start, last, control.acceleration, dt, ops)

    first_time, last_time = (1 - _GAMMA) * dt, _GAMMA * dt
    turn = first_time * first.yaw_rate + last_time * last.yaw_rate
    forward = first_time * first.u + last_time * last.u
    left = first_time * first.v + last_time * last.v
    # The chord of an arc: it points along the mid-step yaw and is shorter than the arc.
    chord = 1 / (1 + turn * turn / 24)
    dx, dy = rotate(chord * forward, chord * left, state.yaw + turn / 2, ops)
    return State(state.x + dx, state.y + dy, state.yaw + turn, *last)


def _without_free_energy(
    car: Vehicle, start: _Motion, end: _Motion, acceleration: Any, dt: Any, ops: Algebra
) -> _Motion:
    """Scale back energy that the drive cannot have given.

    It acts only in a spin of several radians a step, where two passes do not converge.
    """
    gyration = car.yaw_inertia / car.mass  # m²
    before, after = (
        ops.sqrt(u * u + v * v + gyration * yaw_rate * yaw_rate + _SLIP_SPEED**2)
        for u, v, yaw_rate in (start, end)
    )
    allowed = before + dt * (ops.maximum(acceleration, -acceleration) + _SPARE_ACCELERATION)
    excess = ops.maximum(after / allowed, 1.0)
    return _Motion(*(value / excess for value in end))


class _Stage:
    """One backward Euler step of the body's velocities, over `duration`."""

    def __init__(
        self, car: Vehicle, control: Control, tangent: Any, duration: Any, ops: Algebra
    ) -> None:
        self._car, self._control, self._duration, self._ops = car, control, duration, ops
        self._tangent = tangent
        cos, sin = ops.cos(control.steering), ops.sin(control.steering)
        push, twist = duration / car.mass, duration / car.yaw_inertia
        # Change of motion per newton of lateral force at each axle.
        self._by_front = _Motion(-push * sin, push * cos, twist * car.front_length * cos)
        self._by_rear = _Motion(0.0, push, -twist * car.rear_length)
        inverse_friction = ops.maximum(1 / car.friction, _LEAST_INVERSE_FRICTION)
        grip_per_length = car.mass * GRAVITY / (car.wheelbase * inverse_friction)
        self._front_grip = grip_per_length * car.rear_length  # N, from the static axle load
        self._rear_grip = grip_per_length * car.front_length

    def solve(self, start: _Motion) -> _Motion:
        """Solve with linear tyres, then once more along the tyre curves' tangents there."""
        guess, front_tyre, rear_tyre = start, _Tyre(), _Tyre()
        for _ in range(_PASSES):
            response = self._response(start, guess)
            front, rear = self._demands(response, front_tyre, rear_tyre)
            front, front_tyre = self._saturate(front, self._front_grip)
            rear, rear_tyre = self._saturate(rear, self._rear_grip)
            guess = response.to(front, rear)
        return guess

    def _response(self, start: _Motion, guess: _Motion) -> _Response:
        """Linear in the axle forces, because one factor of each product is taken at `guess`."""
        car, ops, duration = self._car, self._ops, self._duration
        speed = ops.sqrt(guess.u * guess.u + _SLIP_SPEED**2)
        resistance = car.rolling_resistance / ops.sqrt(guess.u * guess.u + _CREEP_SPEED**2)
        resistance = resistance + car.drag / car.mass * speed  # 1/s
        kept = 1 / (1 + duration * resistance)
        driven = start.u + duration * (self._control.acceleration + guess.v * guess.yaw_rate)
        return _Response(
            coasting=_Motion(kept * driven, start.v, start.yaw_rate),
            by_front=self._by_front._replace(u=kept * self._by_front.u),
            by_rear=self._by_rear,
            travel=duration * guess.u,
            speed=speed,
        )

    def _saturate(self, demand: Any, grip: Any) -> tuple[Any, _Tyre]:
        """The force that the axle gives, and its curve's tangent there."""
        used = self._ops.tanh(demand / grip)
        force, slope = grip * used, 1 - used * used
        return force, _Tyre(force - slope * demand, slope)

    def _slips(self, motion: _Motion) -> tuple[Any, Any]:
        """How fast each axle slides sideways, in m/s."""
        return (
            motion.v + self._car.front_length * motion.yaw_rate - motion.u * self._tangent,
            motion.v - self._car.rear_length * motion.yaw_rate,
        )

    def _demands(self, response: _Response, front: _Tyre, rear: _Tyre) -> tuple[Any, Any]:
        """Solve `speed * demand / stiffness + slip = 0` at both axles, for the demands in N."""
        car = self._car
        front_slip, rear_slip = self._slips(response.to(front.offset, rear.offset))

        # The system's matrix is [[a, b], [c, d]], less the centripetal term's share.
        (a, c), (b, d) = self._slips(response.by_front), self._slips(response.by_rear)
        a, c = a * front.slope + response.speed / car.front_stiffness, c * front.slope
        b, d = b * rear.slope, d * rear.slope + response.speed / car.rear_stiffness
        least = _LEAST_DETERMINANT_SHARE * (a * d - b * c)
        front_swing = response.travel * response.by_front.yaw_rate * front.slope
        rear_swing = response.travel * response.by_rear.yaw_rate * rear.slope
        a, b, c, d = a - front_swing, b - rear_swing, c - front_swing, d - rear_swing
        # The floor acts only on a car that spins out faster than the step can resolve.
        determinant = self._ops.maximum(a * d - b * c, least)
        return (
            (b * rear_slip - d * front_slip) / determinant,
            (c * front_slip - a * rear_slip) / determinant,
        )
