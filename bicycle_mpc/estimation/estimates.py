"""What the controller has learned of the car and the ground."""

import dataclasses
from dataclasses import dataclass

from bicycle_mpc.declarations import Declared, declarations, declare
from bicycle_mpc.models.vehicle import Vehicle


@dataclass(frozen=True, kw_only=True)
class Estimates(Declared):
    """Each starts at the vehicle's stated value. Forces are as felt by the stated mass."""

    front_stiffness: float = declare("Front axle's cornering stiffness", unit="N/rad")
    rear_stiffness: float = declare("Rear axle's cornering stiffness", unit="N/rad")
    friction: float = declare("Tyre-road friction that speeds are planned for", infinite=True)
    steering_gain: float = declare("Wheel angle over the commanded one", 1.0)
    steering_offset: float = declare("Wheel angle when the command is zero", 0.0, unit="rad")
    steering_lag: float = declare("Time constant of the steering", 0.0, unit="s")
    drive_gain: float = declare("Drive force over the commanded one", 1.0)
    brake_gain: float = declare("Brake force over the commanded one", 1.0)
    drive_lag: float = declare("Time constant of the drive and brakes", 0.0, unit="s")
    slope: float = declare("Nose up positive; any steady push counts as slope", 0.0, unit="rad")
    sliding: bool = declare("The tyres are past their grip", False)
    responding: bool = declare("The car moves as its commands can explain", True)

    def applied_to(self, vehicle: Vehicle) -> Vehicle:
        """`vehicle` with the learned values in place of the stated ones."""
        learned = {
            field.name: min(max(getattr(self, field.name), field.minimum), field.maximum)
            for field in declarations(Vehicle)
            if hasattr(self, field.name)
        }
        return dataclasses.replace(vehicle, **learned)
