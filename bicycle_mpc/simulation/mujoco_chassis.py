"""A four-wheel car in MuJoCo, which shares no equation with the controller's models.

All four wheels are driven and braked, each with no more torque than its load can pass on.
"""

import math
from typing import Any

import numpy as np

from bicycle_mpc.errors import InputError
from bicycle_mpc.models.algebra import FLOATS, rotate, wrap_angle
from bicycle_mpc.models.state import State
from bicycle_mpc.models.vehicle import GRAVITY, Vehicle
from bicycle_mpc.simulation.chassis import Effort
from bicycle_mpc.simulation.mujoco_model import CONTACT_TIME, layout_of, model_xml
from bicycle_mpc.simulation.plant_settings import PlantSettings

_LONGEST_STEP = CONTACT_TIME / 2  # s
_SLOWEST = 1e-3  # m/s: rounds off the speed in the slip angle
_USABLE_GRIP = 0.97  # traction control and anti-lock brakes stop here
_CORNERING = 27.0  # stiffness over load in 1/rad, at a wheelbase of 1 m; it grows with the root
_REAR_OVER_FRONT = 1.2  # of that stiffness, so that the car understeers


def _mujoco() -> Any:
    try:
        import mujoco
    except ImportError:
        raise InputError("the MuJoCo car needs a package: pip install mujoco") from None
    return mujoco


class MujocoChassis:
    def __init__(self, car: Vehicle, settings: PlantSettings, start: State) -> None:
        mujoco = _mujoco()
        self._car, self._settings, self.state = car, settings, start
        self._layout = layout = layout_of(car)
        try:
            self._model = model = mujoco.MjModel.from_xml_string(model_xml(car, layout))
        except ValueError as error:
            cause = str(error).splitlines()[0]
            raise InputError(f"MuJoCo cannot build this vehicle: {cause}") from None
        self._data, self._step = mujoco.MjData(model), mujoco.mj_step
        self._origin = start.x, start.y  # far from its own origin, MuJoCo loses digits

        def joints(kind: str, count: int = 4) -> list[Any]:
            return [model.joint(f"{wheel.name}_{kind}") for wheel in layout.wheels[:count]]

        self._spins = np.array([joint.dofadr[0] for joint in joints("spin")])
        self._slides = [int(joint.qposadr[0]) for joint in joints("slide")]
        self._pivots = [int(joint.qposadr[0]) for joint in joints("steer", 2)]
        model.dof_invweight0[self._spins] /= 100  # stiffens the brakes, which would creep
        self._slip_per_speed = self._fit_tyres()

        data = self._data
        data.qpos[3:7] = math.cos(start.yaw / 2), 0.0, 0.0, math.sin(start.yaw / 2)
        data.qvel[:2], data.qvel[5] = rotate(start.u, start.v, start.yaw, FLOATS), start.yaw_rate
        rolling = [start.u - wheel.y * start.yaw_rate for wheel in layout.wheels]
        data.qvel[self._spins] = np.divide(rolling, layout.radius)

    def _fit_tyres(self) -> float:
        """Make each contact's resistance to slip proportional to its load.

        A soft contact is viscous: it resists with 2 impratio / (CONTACT_TIME (1 - impedance)
        invweight) newtons per m/s. Dividing impratio by the speed turns that into a cornering
        stiffness, and stops the creep at rest. Returns impratio at 1 m/s.
        """
        model, settings, wheels = self._model, self._settings, self._layout.wheels
        per_load = _CORNERING * math.sqrt(self._car.wheelbase) * settings.stiffness_scale
        per_load /= settings.mass_scale  # a payload does not stiffen the tyres
        needs = [
            per_load
            * (1.0 if wheel.x > 0 else _REAR_OVER_FRONT)
            * wheel.load
            * model.body(wheel.name).invweight0[0]
            for wheel in wheels
        ]
        softness = 1 - model.geom(wheels[0].name).solimp[0]
        for wheel, need in zip(wheels, needs, strict=True):
            model.geom(wheel.name).solimp[:2] = 1 - softness * min(needs) / need
        return float(min(needs) * softness * CONTACT_TIME / 2)

    def advance(self, effort: Effort, steering: float, incline: float, dt: float) -> None:
        car, state, model, data = self._car, self.state, self._model, self._data
        options, speed = model.opt, math.hypot(state.u, state.v)
        steps = math.ceil(dt / _LONGEST_STEP - 1e-9)
        options.timestep = dt / steps
        options.impratio = self._slip_per_speed / max(speed, _SLOWEST)
        downhill = rotate(-GRAVITY * math.sin(incline), 0.0, self._settings.slope_direction, FLOATS)
        options.gravity[:] = *downhill, -GRAVITY * math.cos(incline)
        push = car.mass * effort.push - car.drag * state.u * abs(state.u)
        data.qfrc_applied[:2] = rotate(push, 0.0, state.yaw, FLOATS)

        curvature = math.tan(steering) / car.wheelbase  # Ackermann's geometry
        for pivot, wheel in zip(self._pivots, self._layout.wheels, strict=False):
            model.qpos_spring[pivot] = math.atan2(
                car.wheelbase * curvature, 1 - wheel.y * curvature
            )
        self._apply_torques(effort)
        self._step(model, data, steps)
        self.state = self._read_state()

    def _apply_torques(self, effort: Effort) -> None:
        """Share the forces out by the wheels' present loads."""
        car, layout, places = self._car, self._layout, self._data.qpos.tolist()
        loads = [
            max(wheel.load + wheel.spring * places[slide], 0.0)
            for wheel, slide in zip(layout.wheels, self._slides, strict=True)
        ]
        drive, brake = effort.drive, effort.brake + car.rolling_resistance
        grip = _USABLE_GRIP * layout.friction * sum(loads) / car.mass
        torques = np.array(loads) * (layout.radius * car.mass / (sum(loads) or 1.0))
        self._data.qfrc_applied[self._spins] = torques * min(max(drive, -grip), grip)
        self._model.dof_frictionloss[self._spins] = torques * min(brake, grip)

    def _read_state(self) -> State:
        x, y, _, w, i, j, k = self._data.qpos[:7].tolist()
        x_rate, y_rate, _, roll_rate, pitch_rate, turn_rate = self._data.qvel[:6].tolist()
        yaw = math.atan2(2 * (w * k + i * j), 1 - 2 * (j * j + k * k))
        yaw = self.state.yaw + wrap_angle(yaw - self.state.yaw)
        yaw_rate = (  # about the ground's normal; MuJoCo's rates are about the body's axes
            2 * (i * k - w * j) * roll_rate
            + 2 * (j * k + w * i) * pitch_rate
            + (1 - 2 * (i * i + j * j)) * turn_rate
        )
        u, v = rotate(x_rate, y_rate, -yaw, FLOATS)
        return State(self._origin[0] + x, self._origin[1] + y, yaw, u, v, yaw_rate)
