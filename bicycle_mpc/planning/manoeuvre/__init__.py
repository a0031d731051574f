"""Finds a path from pose to pose among standing obstacles, with changes of gear if allowed."""

from bicycle_mpc.planning.manoeuvre.path import Manoeuvre, Run
from bicycle_mpc.planning.manoeuvre.search import Result, Search, Status
from bicycle_mpc.planning.manoeuvre.task import Corridor, Gears, Place, Poses

__all__ = ["Corridor", "Gears", "Manoeuvre", "Place", "Poses", "Result", "Run", "Search", "Status"]
