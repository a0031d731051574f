"""Obstacles that follow a script."""

import dataclasses
import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from bicycle_mpc.declarations import Declared, declare
from bicycle_mpc.errors import InputError
from bicycle_mpc.models.state import State
from bicycle_mpc.world.obstacle import Obstacle
from bicycle_mpc.world.route import MAX_COORDINATE

STOPPED_SPEED = 0.01  # m/s
MOVING_SPEED = 0.2  # m/s
_SHAPES = {
    "a disc": {"x", "y", "radius"},
    "a box": {"x", "y", "length", "width"},
    "a polygon": {"vertices"},
}


def coordinate(description: str, default: Any = dataclasses.MISSING) -> Any:
    return declare(description, default, unit="m", minimum=-MAX_COORDINATE, maximum=MAX_COORDINATE)


def velocity(description: str, default: float | None) -> Any:
    return declare(description, default, unit="m/s", minimum=-200, maximum=200)


def _size(description: str) -> Any:
    return declare(description, None, unit="m", positive=True, maximum=MAX_COORDINATE)


@dataclass(frozen=True)
class Event(Declared):
    """A change to an obstacle. Each waits for the one before it."""

    when: str = declare(
        "`stopped`: the car has moved and come to rest; `time`: the clock has reached `at`; "
        "`near`: the car is within `distance`",
        choices=("stopped", "time", "near"),
    )
    at: float | None = declare("For `time`", None, unit="s", minimum=0)
    distance: float | None = declare("For `near`, between centres", None, unit="m", positive=True)
    x: float | None = coordinate("New position of the centre", None)
    y: float | None = coordinate("New position of the centre", None)
    vx: float | None = velocity("New velocity", None)
    vy: float | None = velocity("New velocity", None)
    remove: bool = declare("Take the obstacle away", False)

    def __post_init__(self) -> None:
        super().__post_init__()
        for trigger, name in (("time", "at"), ("near", "distance")):
            if (self.when == trigger) != (getattr(self, name) is not None):
                raise InputError(f"{name}: goes with, and only with, 'when: {trigger}'")


@dataclass(frozen=True)
class ScriptedObstacle(Declared):
    x: float | None = coordinate("A disc's or a box's centre at the start", None)
    y: float | None = coordinate("A disc's or a box's centre at the start", None)
    radius: float | None = declare("Of a disc", None, unit="m", minimum=0, maximum=MAX_COORDINATE)
    vx: float = velocity("Velocity", 0.0)
    vy: float = velocity("Velocity", 0.0)
    events: tuple[Event, ...] = declare("Changes, in order", ())
    length: float | None = _size("Of a box")
    width: float | None = _size("Of a box")
    yaw: float | None = declare(
        "Direction of a box's length; unset is 0", None, unit="rad", minimum=-6.3, maximum=6.3
    )
    vertices: Any = declare("A polygon at the start: a list of [x, y]", None, unit="m")
    lidar_only: bool = declare("The controller is not told of it, and has to see it", False)

    def __post_init__(self) -> None:
        super().__post_init__()
        given = {key for keys in _SHAPES.values() for key in keys if getattr(self, key) is not None}
        shape = min(_SHAPES, key=lambda name: len((given ^ _SHAPES[name]) - {"x", "y"}))
        if missing := _SHAPES[shape] - given:
            raise InputError(
                f"missing {', '.join(sorted(missing))}; a disc has x, y and radius, a box has "
                "x, y, length and width, and a polygon has vertices"
            )
        if self.yaw is not None and shape != "a box":
            given.add("yaw")
        if extra := given - _SHAPES[shape]:
            raise InputError(f"{shape} has no {', '.join(sorted(extra))}")
        _ = self.initial  # checks a polygon

    @cached_property
    def initial(self) -> Obstacle:
        if self.x is None or self.y is None:
            return Obstacle.polygon(self.vertices, self.vx, self.vy)
        if self.length and self.width:
            pose = self.x, self.y, self.length, self.width, self.yaw or 0.0
            return Obstacle.box(*pose, self.vx, self.vy)
        return Obstacle(self.x, self.y, self.radius or 0.0, self.vx, self.vy)


class Script:
    """Plays the obstacles' events. Call `advance` with each new state; time starts at zero."""

    def __init__(self, scripts: Sequence[ScriptedObstacle]) -> None:
        self._scripts = scripts
        self._actors = [_Actor(script) for script in scripts]
        self._present: list[Obstacle | None] = [script.initial for script in scripts]
        self._moving = False

    @property
    def obstacles(self) -> tuple[Obstacle, ...]:
        return tuple(each for each in self._present if each is not None)

    def numbered(self, lidar_only: bool) -> dict[int, Obstacle]:
        """Those that the controller has to see, or those it is told of, by place in the file."""
        return {
            number: each
            for number, each in enumerate(self._present)
            if each is not None and self._scripts[number].lidar_only == lidar_only
        }

    def advance(self, time: float, car: State) -> None:
        just_stopped = self._moving and abs(car.u) < STOPPED_SPEED
        self._moving = abs(car.u) > MOVING_SPEED or (self._moving and not just_stopped)
        self._present = [actor.advance(time, car, just_stopped) for actor in self._actors]


class _Actor:
    """One obstacle and the events that it still waits for."""

    def __init__(self, script: ScriptedObstacle) -> None:
        self._obstacle: Obstacle | None = script.initial
        self._since = 0.0
        self._events = deque(script.events)

    def advance(self, time: float, state: State, just_stopped: bool) -> Obstacle | None:
        if self._obstacle is None:
            return None
        now = self._obstacle
        if now.vx or now.vy:
            now = now.after(time - self._since)
        if self._events and _is_due(self._events[0], time, state, now, just_stopped):
            event = self._events.popleft()
            changes = {name: getattr(event, name) for name in ("x", "y", "vx", "vy")}
            now = dataclasses.replace(now, **{k: v for k, v in changes.items() if v is not None})
            self._obstacle, self._since = (None if event.remove else now), time
            return self._obstacle
        return now


def _is_due(event: Event, time: float, state: State, now: Obstacle, just_stopped: bool) -> bool:
    if event.at is not None:
        return time >= event.at
    if event.distance is not None:
        return math.hypot(now.x - state.x, now.y - state.y) <= event.distance
    return just_stopped
