"""An identification in words: the vehicle file, and the lines for the terminal."""

import textwrap

from bicycle_mpc.analysis.identification.estimates import Estimate
from bicycle_mpc.analysis.identification.identify import HORIZON, Identification
from bicycle_mpc.analysis.identification.unknowns import VEHICLE_KEYS
from bicycle_mpc.files.yaml_file import FORMAT_VERSION
from bicycle_mpc.models.vehicle_file import vehicle_line

_GIVEN = ("mass", "front_length", "rear_length")


def amount(estimate: Estimate) -> str:
    return f"{estimate.value:g} {VEHICLE_KEYS[estimate.name].unit}".rstrip()


def interval(estimate: Estimate) -> str:
    return f"{estimate.low:g} to {estimate.high:g}"


def advice(result: Identification) -> list[str]:
    """Each manoeuvre that is wanted, once, with the values that it would determine."""
    wanted: dict[str, list[str]] = {}
    for estimate in result.estimates:
        if estimate.doubt:
            wanted.setdefault(estimate.manoeuvre, []).append(estimate.name)
    return [f"For {', '.join(names)}: {manoeuvre}." for manoeuvre, names in wanted.items()]


def accuracy(result: Identification) -> str:
    return (
        f"Fitted on the first {result.split:.0f} s. On the rest, the RMS yaw-rate error over "
        f"{HORIZON:g} s predictions is {result.yaw_rate.error:.4f} rad/s; the kinematic model's "
        f"is {result.yaw_rate.kinematic_error:.4f} rad/s."
    )


def default_names(result: Identification) -> list[str]:
    """The vehicle's fields that were neither given nor fitted."""
    known = {*_GIVEN, *(estimate.name for estimate in result.estimates)}
    return [
        name
        for name in VEHICLE_KEYS
        if name not in known and getattr(result.vehicle, name) is not None
    ]


def terminal_text(result: Identification) -> str:
    lines = [f"{'':<19}{'value':<17}95 % interval"]
    for estimate in result.estimates:
        mark = f"not determined: {estimate.doubt}" if estimate.doubt else ""
        lines.append(f"{estimate.name:<19}{amount(estimate):<17}{interval(estimate):<24}{mark}")
    for paragraphs in (advice(result), result.notes, [accuracy(result), result.failure]):
        wrapped = [line for text in paragraphs for line in textwrap.wrap(text, 100)]
        lines += ["", *wrapped] if wrapped else []
    return "\n".join(line.rstrip() for line in lines)


def vehicle_text(result: Identification, log_name: str) -> str:
    name = "".join(letter if letter.isprintable() else "?" for letter in log_name)
    lines = _comment(f"Identified from {name}. {accuracy(result)}")
    if result.failure:
        lines += _comment(f"DO NOT DRIVE WITH THIS FILE. {result.failure}")
    lines += [f"version: {FORMAT_VERSION}", "", "# As given."]
    lines += [vehicle_line(name, getattr(result.vehicle, name)) for name in _GIVEN]

    lines += ["", "# Fitted, each with its 95 % interval."]
    for estimate in result.estimates:
        if estimate.doubt:
            lines += _comment(f"NOT DETERMINED: {estimate.name}. {estimate.doubt.capitalize()}.")
        lines.append(vehicle_line(estimate.name, estimate.value, interval(estimate)))
    lines += [line for text in advice(result) for line in _comment(text)]

    lines += ["", "# Defaults that the log was not asked about: CHECK EACH before driving."]
    for name in default_names(result):
        description = VEHICLE_KEYS[name].description.partition(";")[0].lower()
        lines.append(vehicle_line(name, round(getattr(result.vehicle, name), 3), description))
    return "\n".join(lines) + "\n"


def _comment(text: str) -> list[str]:
    return textwrap.wrap(
        text, 100, initial_indent="# ", subsequent_indent="# ", break_on_hyphens=False
    )
