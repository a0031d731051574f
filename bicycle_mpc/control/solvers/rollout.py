"""Runs a problem's nonlinear model along the horizon, with or without its derivatives."""

import math
from functools import cache

import casadi
import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.control.solvers.buffered import Buffered
from bicycle_mpc.control.solvers.compiling import Library
from bicycle_mpc.control.solvers.problem import Instance, Plan, Problem


class Rollout:
    """Interprets the stage function until its compiled form is ready, then switches to that."""

    def __init__(self, problem: Problem, compile: bool) -> None:
        self._problem = problem
        self._library = _library(problem.stage) if compile else None
        self._members = [
            (penalty, [row for row, own in enumerate(problem.groups) if own == group])
            for group, penalty in enumerate(problem.penalties)
        ]
        self.compiled = False
        self._bind(*_stage_functions(problem.stage))
        self.adopt_compiled_code()

    def adopt_compiled_code(self) -> None:
        if self._library is None or self._library.path is None:
            return
        path, self._library = str(self._library.path), None
        try:
            self._bind(casadi.external("stage", path), casadi.external("linearised", path))
        except RuntimeError:  # say, a cache on a file system mounted noexec
            return
        self.compiled = True

    def evaluate(self, instance: Instance, inputs: Array) -> Plan | None:
        """None if anything along the way is not finite."""
        return self._run(self._plain, instance, inputs)

    def linearise(self, instance: Instance, inputs: Array) -> tuple[Plan, Array, Array] | None:
        """Also gives each stage's residuals, and the Jacobian of all its outputs."""
        plan = self._run(self._linearised, instance, inputs)
        outputs = self._linearised.outputs
        if plan is None or not np.isfinite(outputs["jacobian"]).all():
            return None
        width = self._problem.state_size + self._problem.input_size
        return plan, outputs["residuals"], outputs["jacobian"].reshape(len(inputs), -1, width)

    def _bind(self, plain: casadi.Function, linearised: casadi.Function) -> None:
        self._plain, self._linearised = (
            Buffered(function.mapaccum("along", self._problem.horizon, {"base": -1}))
            for function in (plain, linearised)
        )

    def _run(self, function: Buffered, instance: Instance, inputs: Array) -> Plan | None:
        arguments, outputs = function.inputs, function.outputs
        arguments["state"][:] = instance.start
        arguments["input"][:] = inputs
        arguments["stage"][:] = instance.stages
        arguments["shared"][:] = instance.shared
        function.run()
        merit = float(np.vdot(outputs["residuals"], outputs["residuals"]))
        least = outputs["constraints"].min(axis=0).tolist()
        for penalty, rows in self._members:
            slack = -min([least[row] for row in rows])
            if slack > 0:
                merit += penalty * (slack + slack * slack)
        if not math.isfinite(merit + sum(least) + sum(outputs["next_state"][-1].tolist())):
            return None
        return Plan(inputs, outputs["next_state"].copy(), outputs["constraints"].copy(), merit)


@cache
def _stage_functions(stage: casadi.Function) -> tuple[casadi.Function, casadi.Function]:
    state, inputs, *_ = arguments = stage.sx_in()
    outputs = stage(*arguments)
    jacobian = casadi.jacobian(casadi.vertcat(*outputs), casadi.vertcat(state, inputs))
    linearised = casadi.Function(
        "linearised",
        arguments,
        [*outputs, casadi.densify(jacobian).T],
        stage.name_in(),
        [*stage.name_out(), "jacobian"],
        {"cse": True},
    )
    return stage, linearised


@cache
def _library(stage: casadi.Function) -> Library:
    return Library(_stage_functions(stage))
