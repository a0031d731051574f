"""A four-wheel MuJoCo model with a vehicle's mass and geometry, and typical proportions beyond."""

import math
from typing import NamedTuple

from bicycle_mpc.models.vehicle import GRAVITY, Vehicle

CONTACT_TIME = 0.005  # s: the time constant of the tyres' contact
CONTACT_IMPEDANCE = 0.95

_WHEEL_MASS = 0.006  # of the car's
_WHEEL_RADIUS = 0.11  # wheelbases
_HEIGHT = 0.15  # of the centre of gravity, in wheelbases
_TRACK = 0.85  # body widths
_SAG = 0.02  # wheelbases that the springs give under the car's weight
_DAMPING_RATIO = 0.7
_SERVO_FREQUENCY = 250.0  # rad/s


class Wheel(NamedTuple):
    name: str
    x: float  # m ahead of the centre of gravity
    y: float  # m to the left
    load: float  # N, at rest on level ground
    spring: float  # N/m


class Layout(NamedTuple):
    wheels: tuple[Wheel, ...]  # front left, front right, rear left, rear right
    radius: float  # m
    height: float  # m, of the centre of gravity
    friction: float


def layout_of(car: Vehicle) -> Layout:
    friction = car.friction if math.isfinite(car.friction) else 1.0
    half_track, sag = _TRACK * car.width / 2, _SAG * car.wheelbase
    axles = (
        ("front", car.front_length, car.rear_length),
        ("rear", -car.rear_length, car.front_length),
    )
    wheels = []
    for axle, x, lever in axles:
        load = car.mass * GRAVITY * lever / car.wheelbase / 2
        for side, y in (("left", half_track), ("right", -half_track)):
            wheels.append(Wheel(f"{axle}_{side}", x, y, load, load / sag))
    # Low enough that the car slides before it tips.
    lever = min(half_track, car.front_length, car.rear_length)
    height = min(_HEIGHT * car.wheelbase, 0.55 * lever / max(friction, 1.0))
    return Layout(tuple(wheels), _WHEEL_RADIUS * car.wheelbase, height, friction)


def model_xml(car: Vehicle, layout: Layout) -> str:
    """The body's frame is at the whole car's centre of gravity. Its joints come wheel by wheel."""
    wheel_mass = _WHEEL_MASS * car.mass
    mass, hub = car.mass - 4 * wheel_mass, layout.radius - layout.height
    x = -wheel_mass * sum(wheel.x for wheel in layout.wheels) / mass
    of_wheels = wheel_mass * sum(wheel.x**2 + wheel.y**2 for wheel in layout.wheels)
    inertia = max(car.yaw_inertia - of_wheels, car.yaw_inertia / 10)
    wheels = "".join(_wheel_xml(wheel, wheel_mass, layout.radius, hub) for wheel in layout.wheels)
    return f"""
    <mujoco>
      <option integrator="implicitfast" cone="elliptic" gravity="0 0 {-GRAVITY}"/>
      <default>
        <geom friction="{layout.friction}" solref="{CONTACT_TIME} 1"
              solimp="{CONTACT_IMPEDANCE} {CONTACT_IMPEDANCE} 0.001"/>
        <joint solreffriction="{CONTACT_TIME} 1" solimpfriction="0.9999 0.9999 0.001"/>
      </default>
      <worldbody>
        <geom type="plane" size="0 0 1" contype="0" conaffinity="1"/>
        <body pos="0 0 {layout.height}">
          <freejoint/>
          <inertial pos="{x} 0 {-4 * wheel_mass * hub / mass}" mass="{mass}"
                    diaginertia="{0.3 * inertia} {0.9 * inertia} {inertia}"/>
          {wheels}
        </body>
      </worldbody>
    </mujoco>"""


def _wheel_xml(wheel: Wheel, mass: float, radius: float, hub: float) -> str:
    """A sphere on a sprung slide. At the front, a stiff spring is the steering servo.

    The contact solver takes damping explicitly, so armatures keep a light wheel from chattering.
    """
    damping = 2 * _DAMPING_RATIO * math.sqrt(wheel.spring * wheel.load / GRAVITY)
    rest = -(wheel.load - mass * GRAVITY) / wheel.spring
    servo = 200 * wheel.load * radius  # N·m/rad
    steering = f"""<joint name="{wheel.name}_steer" axis="0 0 1" stiffness="{servo}"
                          damping="{2 * _DAMPING_RATIO * servo / _SERVO_FREQUENCY}"
                          armature="{servo / _SERVO_FREQUENCY**2}"/>"""
    return f"""
    <body name="{wheel.name}" pos="{wheel.x} {wheel.y} {hub}">
      <joint name="{wheel.name}_slide" type="slide" axis="0 0 1" stiffness="{wheel.spring}"
             springref="{rest}" damping="{damping}" armature="{damping * CONTACT_TIME}"/>
      {steering if wheel.x > 0 else ""}
      <joint name="{wheel.name}_spin" axis="0 1 0" frictionloss="1"/>
      <geom name="{wheel.name}" type="sphere" size="{radius}" mass="{mass}" conaffinity="0"
            priority="1"/>
    </body>"""
