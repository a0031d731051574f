"""What a run has learned, as the text of a vehicle file."""

import yaml

from bicycle_mpc.declarations import declarations
from bicycle_mpc.estimation.estimates import Estimates
from bicycle_mpc.files.yaml_file import FORMAT_VERSION
from bicycle_mpc.models.vehicle import Vehicle


def learned_vehicle_text(stated: Vehicle, estimates: Estimates) -> str:
    learned = estimates.applied_to(stated)
    lines = ["# Learned while driving. The remarks give the values as they were stated."]
    lines.append(f"version: {FORMAT_VERSION}")
    for name in (declared.name for declared in declarations(Vehicle)):
        before, after = getattr(stated, name), getattr(learned, name)
        if after is None:
            continue
        line = yaml.safe_dump({name: after if after == before else float(f"{after:.5g}")}).strip()
        lines.append(line if after == before else f"{line}  # {before:g}")
    return "\n".join(lines) + "\n"
