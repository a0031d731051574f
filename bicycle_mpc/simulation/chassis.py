"""What moves under a plant's actuators, and the kind of it that integrates a model's equations."""

import math
from typing import NamedTuple, Protocol

from bicycle_mpc.errors import InputError
from bicycle_mpc.models.actuators import roll
from bicycle_mpc.models.state import Control, State
from bicycle_mpc.models.stepping import MODELS
from bicycle_mpc.models.vehicle import GRAVITY, Vehicle
from bicycle_mpc.simulation.multibody import MultibodyCar
from bicycle_mpc.simulation.plant_settings import PlantSettings


class Effort(NamedTuple):
    """Forces along the car, over its true mass, in m/s²."""

    drive: float  # at the wheels, signed
    brake: float  # the most that the brakes resist with
    push: float  # on the body, signed
    gear: float  # only its sign counts; 0 asks for a stop


class Chassis(Protocol):
    state: State

    def advance(self, effort: Effort, steering: float, incline: float, dt: float) -> None:
        """`incline` is the ground's rise towards the settings' `slope_direction`, in rad."""


class EquationChassis:
    """One of our models, or CommonRoad's. They take one signed acceleration."""

    def __init__(self, car: Vehicle, settings: PlantSettings, start: State) -> None:
        if settings.model == "paper" and start.u < 0:
            raise InputError("the paper model cannot start at a negative speed")
        self._car, self._settings, self.state = car, settings, start
        self._multibody = None
        if settings.model == "multibody":
            self._multibody = MultibodyCar(start, settings.friction)

    def advance(self, effort: Effort, steering: float, incline: float, dt: float) -> None:
        settings, state = self._settings, self.state
        downhill, heading = GRAVITY * math.sin(incline), state.yaw - settings.slope_direction
        grip = (settings.friction or math.inf) * GRAVITY * math.cos(incline)
        push = effort.push - downhill * math.cos(heading)
        if settings.holds_itself:
            allowed = effort.gear
            direction = math.copysign(1.0, state.u or allowed)
        else:  # it stops at each zero of the speed, where the brakes then hold or yield
            allowed = direction = math.copysign(1.0, state.u or effort.drive + push)
        acceleration = min(max(effort.drive - direction * effort.brake, -grip), grip) + push

        if self._multibody is not None:
            self._multibody.advance(acceleration, steering, dt)
            self.state = State(*self._multibody.state.tolist())
            return
        if settings.model == "paper":
            allowed = max(allowed, 0.0)
        if downhill and state.u:
            state = state._replace(v=state.v + dt * downhill * math.sin(heading))
        control = Control(acceleration, steering)
        self.state = roll(MODELS[settings.model], self._car, state, control, allowed, dt)
