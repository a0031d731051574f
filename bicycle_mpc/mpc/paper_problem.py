"""The optimal control problem of Ge, Li, Sun and Zheng (2021), section V-B."""

from functools import cache
from typing import Any, NamedTuple

import casadi

from bicycle_mpc.models.algebra import SYMBOLS
from bicycle_mpc.models.state import Control, State
from bicycle_mpc.models.stepping import MODELS
from bicycle_mpc.mpc.solvers.problem import Problem, stage_function
from bicycle_mpc.mpc.symbols import named_symbols, symbolic_vehicle
from bicycle_mpc.settings import Settings, free_moves

OBSTACLE_SLOTS = 4
_STATE_BOUNDS = 6
_LEFT_BIAS = 1e-3  # rad: a held move has to go round, so rounding must not pick the side


class Stage(NamedTuple):
    reference_x: Any
    reference_y: Any
    time: Any  # s from the start of the horizon
    allowance: Any  # m taken off every obstacle's radius
    free: Any  # 1 within the control horizon; 0 holds the command


class Shared(NamedTuple):
    dt: Any
    position_weight: Any
    acceleration_weight: Any
    steering_weight: Any
    max_speed: Any
    max_lateral_speed: Any
    max_yaw_rate: Any
    steering_offset: Any


class Line(NamedTuple):
    """A point that leaves the car for the goal, and is added to each stage's reference."""

    x: Any  # m from the car to the goal
    y: Any
    pace: Any  # share of the way a second


class Slot(NamedTuple):
    x: Any
    y: Any
    radius: Any
    vx: Any
    vy: Any


def paper_problem(settings: Settings) -> Problem:
    """The shared values are the vehicle's, `Shared`, the `Line`, then one `Slot` an obstacle."""
    # Ten times the multipliers that the paper's task reaches: as good as hard constraints. A held
    # move has little effect on the first stages, so its multipliers are far larger.
    penalty = (3e4 if holds_moves(settings) else 3e3) * settings.position_weight
    return Problem(
        stage=_stage(settings.model, holds_moves(settings)),
        groups=(0,) * OBSTACLE_SLOTS + (1,) * _STATE_BOUNDS,
        penalties=(penalty, penalty),
        horizon=settings.horizon,
        moves=free_moves(settings),
        repeats_last_move=True,
    )


def holds_moves(settings: Settings) -> bool:
    """If so, the state is followed by the last command."""
    return free_moves(settings) < settings.horizon


@cache
def _stage(model: str, holds: bool) -> casadi.Function:
    state, move = named_symbols(State), named_symbols(Control)
    stage, shared, line = named_symbols(Stage), named_symbols(Shared), named_symbols(Line)
    held = list(named_symbols(Control)) if holds else []
    control = move
    if holds:
        control = Control(
            *(old + stage.free * (new - old) for old, new in zip(held, move, strict=True))
        )
    slots = [named_symbols(Slot) for _ in range(OBSTACLE_SLOTS)]
    car, car_symbols = symbolic_vehicle()
    applied = control._replace(steering=control.steering + shared.steering_offset)
    after = MODELS[model](car, state, applied, shared.dt, SYMBOLS)
    share = casadi.fmin(stage.time * line.pace, 1.0)
    residuals = [
        casadi.sqrt(shared.position_weight) * (after.x - stage.reference_x - share * line.x),
        casadi.sqrt(shared.position_weight) * (after.y - stage.reference_y - share * line.y),
        casadi.sqrt(shared.acceleration_weight) * control.acceleration,
        casadi.sqrt(shared.steering_weight) * (control.steering - holds * _LEFT_BIAS),
    ]
    if holds:  # a move without effect still needs one best value
        residuals += [(1 - stage.free) * value for value in move]
    # The paper bounds the squared distance. Its root has the same solutions and linearises safely.
    clearances = [
        casadi.sqrt(
            (after.x - slot.x - slot.vx * stage.time) ** 2
            + (after.y - slot.y - slot.vy * stage.time) ** 2
            + 1e-12
        )
        - (slot.radius - stage.allowance)
        for slot in slots
    ]
    bounds = [
        after.u,
        shared.max_speed - after.u,
        shared.max_lateral_speed - after.v,
        shared.max_lateral_speed + after.v,
        shared.max_yaw_rate - after.yaw_rate,
        shared.max_yaw_rate + after.yaw_rate,
    ]
    arguments = (
        casadi.vertcat(*state, *held),
        casadi.vertcat(*move),
        casadi.vertcat(*stage),
        casadi.vertcat(*car_symbols, *shared, *line, *(value for slot in slots for value in slot)),
    )
    return stage_function(
        arguments, [*after, *(control if holds else ())], residuals, clearances + bounds
    )
