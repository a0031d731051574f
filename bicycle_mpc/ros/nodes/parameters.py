"""Declared settings as ROS parameters."""

import dataclasses
import difflib
import math
import sys
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from rcl_interfaces.msg import (
    FloatingPointRange,
    IntegerRange,
    ParameterDescriptor,
    SetParametersResult,
)
from rclpy.node import Node
from rclpy.parameter import Parameter

from bicycle_mpc.declarations import Declaration, declarations
from bicycle_mpc.errors import InputError, located

Record = TypeVar("Record")

UNSET = "unset"  # ROS has no null, so this text stands for None
_SIM_TIME = "use_sim_time"
_LARGEST_INTEGER = 2**63 - 1


class Parameters:
    """The parameters of one node: each field of each record passed to `declare` is one."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._records: list[Any] = []
        self._given = {
            name: node.get_parameter(name).value
            for name in node.get_parameters_by_prefix("")
            if name != _SIM_TIME and not node.describe_parameter(name).read_only  # rclpy's own
        }
        for name in self._given:
            node.undeclare_parameter(name)

    def declare(self, defaults: Record, live: bool = True) -> Record:
        """Declare a record's fields, and return it with the values given at start-up."""
        with located("parameter"):
            record = _changed(defaults, self._given)
        for declaration in _declared(record):
            value = getattr(record, declaration.name)
            value = list(value) if isinstance(value, tuple) else value
            self._node.declare_parameter(
                declaration.name,
                UNSET if value is None else value,
                _descriptor(declaration, live and declaration.live),
                ignore_override=True,
            )
        self._records.append(record)
        return record

    def watch(
        self, apply: Callable[..., None] = lambda *_: None, kinds: Sequence[type] | None = None
    ) -> None:
        """After the last `declare`: on each valid change, pass `apply` the records of those
        `kinds`, or all.

        `apply` may refuse the change by raising InputError before it alters anything.
        """
        known = [field.name for record in self._records for field in dataclasses.fields(record)]
        for name in self._given.keys() - set(known):
            # Files are shared between nodes, so only a near miss is likely to be a mistake.
            for nearest in difflib.get_close_matches(name, known, n=1, cutoff=0.85):
                self._node.get_logger().warning(f"no parameter {name!r}; did you mean {nearest!r}?")

        def change(parameters: list[Parameter]) -> SetParametersResult:
            values = {parameter.name: parameter.value for parameter in parameters}
            try:
                if _SIM_TIME in values:
                    raise InputError(f"{_SIM_TIME}: can only be set at start-up")
                if deleted := [name for name, value in values.items() if value is None]:
                    raise InputError(f"{deleted[0]}: cannot be deleted; try the text {UNSET!r}")
                records = [_changed(record, values) for record in self._records]
                by_kind = {type(record): record for record in records}
                apply(*(by_kind[kind] for kind in kinds or by_kind))
            except InputError as error:
                return SetParametersResult(successful=False, reason=str(error))
            self._records = records
            return SetParametersResult(successful=True)

        self._node.add_on_set_parameters_callback(change)


def _declared(record: object) -> tuple[Declaration, ...]:
    record_type: type = type(record)
    return declarations(record_type)


def _changed(record: Any, values: dict[str, Any]) -> Any:
    given = [each for each in _declared(record) if each.name in values]
    changes = {each.name: _value(each, values[each.name]) for each in given}
    return dataclasses.replace(record, **changes)


def _value(declaration: Declaration, value: Any) -> Any:
    if declaration.optional and value == UNSET:
        return None
    # ROS reads `[]` as no value, so a list that is to be empty is often written `[""]`.
    return () if isinstance(declaration.default, tuple) and value in (None, [""]) else value


def _descriptor(declaration: Declaration, live: bool) -> ParameterDescriptor:
    unit = f" ({declaration.unit})" if declaration.unit else ""
    descriptor = ParameterDescriptor(
        description=declaration.description + unit,
        read_only=not live,
        # The declaration checks the type, and takes an integer for a float. To ROS, an empty
        # list has no type.
        dynamic_typing=declaration.optional or declaration.kind not in (bool, str),
    )
    lowest = max(declaration.minimum, 0.0 if declaration.positive else -sys.float_info.max)
    if declaration.kind is float:
        descriptor.floating_point_range = [
            FloatingPointRange(from_value=float(lowest), to_value=float(declaration.maximum))
        ]
    elif declaration.kind is int:
        descriptor.integer_range = [
            IntegerRange(
                from_value=math.ceil(max(lowest, -_LARGEST_INTEGER)),
                to_value=int(min(declaration.maximum, _LARGEST_INTEGER)),
            )
        ]
    if declaration.choices:
        descriptor.additional_constraints = f"one of {', '.join(declaration.choices)}"
    elif declaration.positive:
        descriptor.additional_constraints = "above 0"
    return descriptor
