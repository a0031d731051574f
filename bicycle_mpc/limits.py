"""The limits that planning works to, scaled from the vehicle unless the settings give them."""

import math

from bicycle_mpc.models.vehicle import GRAVITY, Vehicle
from bicycle_mpc.settings import Settings, footprint, obstacle_margin

_FULL_BRAKING_TIME = 0.4  # s
_REST_SPEED = 0.05  # m/s


class Limits:
    def __init__(self, vehicle: Vehicle, settings: Settings) -> None:
        self.vehicle = vehicle
        self.body = footprint(vehicle, settings)
        self.margin = obstacle_margin(vehicle, settings)  # m
        least = 0.04 * vehicle.width if settings.min_clearance is None else settings.min_clearance
        self.min_clearance = min(least, self.margin)  # m
        self.goal_tolerance = settings.goal_tolerance or 0.02 * vehicle.length  # m
        self.hold_distance = 3 * self.goal_tolerance  # m: noise must not restart a stopped car
        self.jerk = settings.max_jerk or vehicle.max_braking / _FULL_BRAKING_TIME  # m/s³
        self.braking = settings.braking_share * vehicle.max_braking  # m/s², for planned stops
        self.catch_up_braking = (self.braking + vehicle.max_braking) / 2  # when over a limit
        # Linear tyres never let go, but real ones do.
        friction = 1.0 if math.isinf(vehicle.friction) else vehicle.friction
        self.grip = settings.friction_share * friction * GRAVITY  # m/s²
        self.lateral_acceleration = min(settings.max_lateral_acceleration, self.grip)
        self.heading_tolerance = settings.heading_tolerance  # rad
        self.allow_reverse = settings.allow_reverse
        self.steer_at_rest = settings.steer_at_rest
        self.compile = settings.compile
        self.leave_corridor = settings.leave_corridor
        self.enters_unseen = settings.unknown_space != "occupied"
        self.rest_speed = _REST_SPEED
        self.crawl_speed = 0.25 * math.sqrt(vehicle.length)  # m/s, Froude-scaled: 0.5 for a car
        self.still_speed = 0.3 * self.crawl_speed  # m/s: a slower obstacle is taken to stand
        # At full lock and low speed. The models take the steering angle for its tangent.
        self.sideslip = math.atan(vehicle.max_steering * vehicle.rear_length / vehicle.wheelbase)
        self.curvature = math.sin(self.sideslip) / vehicle.rear_length  # 1/m
