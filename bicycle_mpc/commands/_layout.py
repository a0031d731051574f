"""The flags that say how to read a table or a route file."""

import argparse
from collections.abc import Callable

from bicycle_mpc.world.route_layout import RouteLayout


def add_table_arguments(add: Callable[..., object]) -> None:
    add(
        "--column",
        action="append",
        metavar="QUANTITY=COLUMN",
        help="its column, by name or by position from 1; no COLUMN leaves it out (repeatable)",
    )
    add(
        "--unit",
        action="append",
        metavar="QUANTITY=UNIT",
        help="its unit, such as speed=km/h (repeatable)",
    )


def add_layout_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "route files",
        "QUANTITY is x, y, latitude, longitude, speed, left, right, half_width, width, heading "
        "or time.",
    ).add_argument
    add_table_arguments(add)
    add("--topic", help="the topic to follow, in a bag that has several")
    add(
        "--origin",
        metavar="LAT,LON",
        help="where x and y are 0, for a file in degrees; south of the equator, write "
        "--origin=-33.9,151.2 (default: its first point)",
    )


def route_layout(arguments: argparse.Namespace) -> RouteLayout:
    return RouteLayout(
        columns=arguments.column,
        units=arguments.unit,
        topic=arguments.topic,
        origin=arguments.origin,
    )
