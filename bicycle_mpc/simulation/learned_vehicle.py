"""What a run has learned, as the text of a vehicle file."""

from bicycle_mpc.estimation.estimates import Estimates
from bicycle_mpc.files.yaml_file import FORMAT_VERSION
from bicycle_mpc.models.vehicle import Vehicle
from bicycle_mpc.models.vehicle_file import vehicle_line


def learned_vehicle_text(stated: Vehicle, estimates: Estimates) -> str:
    learned = estimates.applied_to(stated)
    lines = ["# Learned while driving.", f"version: {FORMAT_VERSION}"]
    for name, before in vars(stated).items():
        if (after := getattr(learned, name)) != before:
            lines.append(vehicle_line(name, float(f"{after:.5g}"), f"stated as {before:g}"))
        elif before is not None:
            lines.append(vehicle_line(name, before))
    return "\n".join(lines) + "\n"
