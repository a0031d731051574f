"""The stage kernels strung along the horizon, so that one call from Python does a whole sweep.

Arguments and results of the same name share their storage. Each has one column a stage.
"""

from functools import lru_cache, reduce
from typing import Any, NamedTuple

import casadi
from casadi import MX

from bicycle_mpc.mpc.solvers.problem import Problem
from bicycle_mpc.mpc.solvers.stage_kernels import ROWS_A_SWEEP, stage_kernels
from bicycle_mpc.native.scan import along


class Sweeps(NamedTuple):
    evaluate: Any  # runs `inputs` through the nonlinear model
    linearise: Any  # the same, and factors the step from there
    rows: Any  # the `chosen` margins as rows of the QP, and then their bounds
    advance: Any  # takes the step for the QP's answer `x`, and runs it through the nonlinear model


class Scores(NamedTuple):
    """Not finite if anything along the way is not."""

    merit: Any
    linear_merit: Any  # `linearise`: the least without constraints; `advance`: what they add
    worst_margin: Any  # of the linear model, slacks included; 0 if all hold


def sweeps(problem: Problem) -> Sweeps:
    return _sweeps(problem.stage, problem.horizon, problem.groups)


@lru_cache(maxsize=16)
def _sweeps(stage: casadi.Function, horizon: int, groups: tuple[int, ...]) -> Sweeps:
    kernels, kinds = stage_kernels(stage), max(groups) + 1
    width, moves = len(groups) + 2 * stage.size1_in("input"), stage.size1_in("input")
    given: dict[str, MX] = {}

    def argument(name: str, size: int, columns: int = 1) -> MX:
        return given.setdefault(name, MX.sym(name, size, columns))

    start, inputs = argument("start", stage.size1_in("state")), argument("inputs", moves, horizon)
    stages = argument("stages", stage.size1_in("stage"), horizon)
    shared = argument("shared", stage.size1_in("shared"))
    lower, upper = argument("lower", moves), argument("upper", moves)
    model = argument("model", kernels.respond.size1_in(1), horizon)
    gains = argument("gains", kernels.respond.size1_in(2), horizon)
    penalties, length = argument("penalties", kinds), argument("length", 1)
    chosen, answer = argument("chosen", ROWS_A_SWEEP), argument("x", moves * horizon + kinds)
    z = casadi.reshape(answer[: moves * horizon], moves, horizon)
    # Slacks are scaled to unit curvature, which keeps large penalties well conditioned.
    slack_size, scaled_slacks = 1 / casadi.sqrt(penalties), answer[moves * horizon :]
    tally, finished, breach = _tallies(groups, bounds=2 * moves)

    def merit_of(constraints: MX, costs: MX) -> MX:
        return finished(along(tally, None, [constraints, costs])[0][:, -1], penalties)

    def worst_of(margins: MX, relief: MX) -> tuple[MX, MX]:
        running, left = along(breach, None, [margins], [relief])
        return left, running[1, -1] - running[0, -1]

    def outcome(states: MX, constraints: MX, costs: MX, moves: MX) -> tuple[dict[str, MX], MX]:
        plan = {"planned": moves, "states": states, "constraints": constraints}
        return plan, merit_of(constraints, costs)

    def function(name: str, results: dict[str, MX], scores: Scores | None) -> casadi.Function:
        if scores:
            results = {**results, "scores": casadi.vertcat(*scores)}
        everything = casadi.veccat(*results.values())
        used = {key: value for key, value in given.items() if casadi.depends_on(everything, value)}
        return casadi.Function(name, [*used.values()], [*results.values()], [*used], [*results])

    guess = casadi.fmin(casadi.fmax(inputs, lower), upper)
    states, constraints, costs = along(kernels.evaluate, start, [guess, stages], [shared])
    plan, merit = outcome(states, constraints, costs, guess)
    evaluate = function("evaluate", plan, Scores(merit, 0, 0))

    _, constraints, costs, margins, new_model, cost, visited = along(
        kernels.linearise, start, [guess, stages], [shared, lower, upper]
    )
    ahead, new_gains = along(kernels.factor, None, [new_model, cost], backwards=True)
    _, free = along(kernels.respond, None, [new_model, new_gains, MX.zeros(z.shape)])
    merit = merit_of(constraints, costs)
    linearise = function(
        "linearise",
        {
            "model": new_model,
            "gains": new_gains,
            "visited": visited,
            "margins": margins,
            "free_margins": free,
        },
        Scores(merit, ahead[-1, 0], worst_of(free, MX.zeros(kinds))[1]),
    )

    firsts = MX(casadi.DM(range(0, horizon * width, width)).T)
    _, slopes = along(kernels.rows, None, [model, gains, firsts], [chosen], backwards=True)
    slopes = casadi.reshape(slopes, ROWS_A_SWEEP, moves * horizon)
    relief = _relief(groups, width)(chosen, slack_size)
    free = argument("free_margins", width, horizon)
    rows = function("rows", {"block": casadi.horzcat(slopes, relief, -free.nz[chosen])}, None)

    _, reached = along(kernels.respond, None, [model, gains, z])
    by_stage = [guess, stages, argument("visited", start.numel(), horizon), gains, z]
    plan, merit = outcome(*along(kernels.follow, start, by_stage, [shared, lower, upper, length]))
    left, worst = worst_of(reached, slack_size * scaled_slacks)
    added = casadi.sumsqr(answer) + casadi.dot(scaled_slacks, casadi.sqrt(penalties))
    missed = casadi.vertcat(
        reached[: len(groups), :] - plan["constraints"], MX.zeros(2 * moves, horizon)
    )
    results = {**plan, "margins_left": left, "corrected_bounds": missed - free}
    advance = function("advance", results, Scores(merit, added, worst))
    return Sweeps(evaluate, linearise, rows, advance)


def _tallies(groups: tuple[int, ...], bounds: int) -> tuple[casadi.Function, ...]:
    """Kernels for the merit and the worst margin, and the merit from its finished tally."""
    symbol, kinds = casadi.SX.sym, max(groups) + 1
    tally, constraints, cost = symbol("tally", 1 + kinds), symbol("rows", len(groups)), symbol("c")
    total, *slacks = tally.nonzeros()
    for group, constraint in zip(groups, constraints.nonzeros(), strict=True):
        slacks[group] = casadi.fmax(slacks[group], -constraint)
    counted = casadi.vertcat(total + cost + _poison(constraints), *slacks)
    penalties = symbol("penalties", kinds)
    merit = total + casadi.dot(penalties, tally[1:] + tally[1:] ** 2)

    worst, margins = symbol("worst", 2), symbol("margins", len(groups) + bounds)
    relief = symbol("relief", kinds)
    left = margins + casadi.vertcat(relief[list(groups)], casadi.SX.zeros(bounds))
    breach = reduce(casadi.fmax, (-left).nonzeros(), worst[0])
    running = casadi.vertcat(breach, worst[1] + _poison(margins))
    return (
        casadi.Function("tally", [tally, constraints, cost], [counted]),
        casadi.Function("merit", [tally, penalties], [merit]),
        casadi.Function("breach", [worst, margins, relief], [running, left]),
    )


def _relief(groups: tuple[int, ...], width: int) -> casadi.Function:
    """How much each slack eases each of the chosen margins."""
    chosen, sizes = casadi.SX.sym("chosen", ROWS_A_SWEEP), casadi.SX.sym("sizes", max(groups) + 1)
    within = chosen - width * casadi.floor((chosen + 0.5) / width)
    relief = casadi.SX.zeros(ROWS_A_SWEEP, sizes.numel())
    for row, group in enumerate(groups):
        relief[:, group] += (within == row) * sizes[group]
    return casadi.Function("relief", [chosen, sizes], [relief])


def _poison(values: casadi.SX) -> casadi.SX:
    """Next to nothing, unless a value is not finite: a maximum alone would skip NaN."""
    return 1e-300 * casadi.sum1(values)
