import math
import shutil
import time

import numpy as np
import pytest

from bicycle_mpc import Settings
from bicycle_mpc.mpc.optimiser import Optimiser, Solved
from bicycle_mpc.mpc.solvers.ipopt import IpoptSolver
from bicycle_mpc.mpc.solvers.rollout import Rollout
from bicycle_mpc.mpc.solvers.sqp import SqpSolver

PAPER = {"problem": "paper", "model": "paper"}


def solve(solver, posed, attempt, iterations=30, deadline=math.inf):
    solver = solver(posed.problem, Rollout(posed.problem, posed.instance, compile=False))
    return solver.solve(attempt.fresh_guess(), iterations, deadline)


@pytest.mark.parametrize(
    "keys",
    [{}, {"horizon": 53}, {"control_horizon": 5}, PAPER, PAPER | {"control_horizon": 3}],
    ids=str,
)
def test_the_real_time_solver_finds_ipopts_optimum(pose, keys):
    posed, attempt = pose(Settings(**keys))
    ours, reference = (solve(solver, posed, attempt) for solver in (SqpSolver, IpoptSolver))
    assert ours.merit == pytest.approx(reference.merit, rel=0.01)
    assert attempt.is_safe(ours)


@pytest.mark.parametrize("keys", [{"horizon": 200}, PAPER | {"horizon": 200}], ids=str)
@pytest.mark.slow
def test_a_long_horizon_drives(drive, keys):
    obstacles = [{"x": 20, "y": 0.6, "radius": 1}]
    route = {"points": [[0, 0], [300, 0]], "speed": 6.0, "half_width": 5.0}
    controller = keys | {"obstacle_margin": 0.4}
    run = drive(route=route, obstacles=obstacles, controller=controller, time_limit=7.0)
    assert set(run.status[3:]) == {"driving"}  # a cold start may take a few updates
    assert run.x[-1] > 27


def test_a_deadline_in_the_past_still_gives_a_plan(pose):
    posed, attempt = pose(Settings(**PAPER))
    hurried = solve(SqpSolver, posed, attempt, deadline=0.0)
    assert solve(SqpSolver, posed, attempt).merit < hurried.merit < math.inf


@pytest.mark.parametrize("solver", [SqpSolver, IpoptSolver])
@pytest.mark.parametrize("value", [math.nan, math.inf])
def test_a_value_that_is_not_finite_fails_the_solve(pose, solver, value):
    posed, attempt = pose(Settings())
    posed.instance.stages[7, -1] = value
    assert solve(solver, posed, attempt) is None


def test_an_unsafe_plan_gives_way_to_the_last_one_and_then_to_braking(pose):
    settings = Settings(compile=False)
    posed, attempt = pose(settings)
    optimiser = Optimiser(posed, settings)
    first, status = optimiser.plan(0.0, attempt, 4, math.inf)
    assert status is Solved.NEW

    def only_the_first(plan):
        return np.array_equal(plan.inputs[:-2], first.inputs[1:-1])

    strict = attempt._replace(is_safe=only_the_first)
    assert optimiser.plan(0.1, strict, 4, math.inf)[1] is Solved.LAST
    assert optimiser.plan(0.2, strict, 4, math.inf) == (None, Solved.NONE)
    assert optimiser.plan(0.3, attempt, 4, math.inf)[1] is Solved.NEW


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
@pytest.mark.parametrize("preset", ["default", "paper"])
def test_compiled_code_gives_the_interpreters_result_bit_for_bit(pose, preset):
    posed, attempt = pose(Settings.load(preset))
    interpreted, compiled = (Rollout(posed.problem, posed.instance, on) for on in (False, True))
    deadline = time.monotonic() + 300
    while not compiled.compiled:
        assert time.monotonic() < deadline
        time.sleep(0.02)
    first, second = (
        SqpSolver(posed.problem, rollout).solve(attempt.fresh_guess(), 4, math.inf)
        for rollout in (interpreted, compiled)
    )
    assert all(map(np.array_equal, first, second))


@pytest.mark.slow
def test_a_long_horizon_weaves_as_a_short_one_does(drive):
    posts = [{"x": 15 + 8 * n, "y": 1.3 * (-1) ** n, "radius": 0.5} for n in range(8)]
    route = {"points": [[0, 0], [100, 0]], "speed": 8.0, "half_width": 3.5}
    keys = {"route": route, "start": {"speed": 8.0}, "obstacles": posts, "time_limit": 5.0}
    short, long = (drive(controller={"horizon": horizon}, **keys) for horizon in (20, 200))
    assert set(long.status[3:]) == {"driving"}
    assert long.x[-1] == pytest.approx(short.x[-1], rel=0.1)
