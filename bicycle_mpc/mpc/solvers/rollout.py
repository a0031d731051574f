"""A problem's sweeps with their working arrays, interpreted until their compiled form is ready."""

import math

from bicycle_mpc.arrays import Array
from bicycle_mpc.mpc.solvers.problem import Instance, Plan, Problem
from bicycle_mpc.mpc.solvers.sweeps import Scores, Sweeps, sweeps
from bicycle_mpc.native.kernel import Kernel


class Rollout:
    """`sweeps` holds kernels that all work on `arrays`."""

    def __init__(self, problem: Problem, compile: bool) -> None:
        functions = sweeps(problem)
        self.arrays: dict[str, Array] = {}
        self.sweeps = Sweeps(*(Kernel(each, compile, self.arrays, functions) for each in functions))
        self.arrays["penalties"][:] = problem.penalties

    @property
    def compiled(self) -> bool:
        return all(kernel.compiled for kernel in self.sweeps)

    def load(self, instance: Instance, inputs: Array) -> None:
        arrays = self.arrays
        arrays["start"][:] = instance.start
        arrays["stages"][:] = instance.stages
        arrays["shared"][:] = instance.shared
        arrays["lower"][:] = instance.lower
        arrays["upper"][:] = instance.upper
        arrays["inputs"][:] = inputs

    def evaluate(self, instance: Instance, inputs: Array) -> Plan | None:
        """The inputs within their bounds, and what they give. None if that is not finite."""
        self.load(instance, inputs)
        self.sweeps.evaluate.run()
        merit = self.scores().merit
        return self.plan(merit) if math.isfinite(merit) else None

    def scores(self) -> Scores:
        return Scores(*self.arrays["scores"].tolist())

    def plan(self, merit: float) -> Plan:
        """What `evaluate` or `advance` found last."""
        arrays = self.arrays
        return Plan(
            arrays["planned"].copy(), arrays["states"].copy(), arrays["constraints"].copy(), merit
        )
