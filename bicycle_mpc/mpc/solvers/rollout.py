"""A problem's sweeps with their working arrays, interpreted until their compiled form is ready."""

import math

from bicycle_mpc.arrays import Array
from bicycle_mpc.mpc.solvers.problem import Instance, Plan, Problem
from bicycle_mpc.mpc.solvers.sweeps import Sweeps, sweeps
from bicycle_mpc.native.kernel import Kernel


class Rollout:
    """`sweeps` holds kernels that all work on `arrays`, the instance's among them."""

    def __init__(self, problem: Problem, instance: Instance, compile: bool) -> None:
        functions = sweeps(problem)
        self.instance = instance
        self.arrays: dict[str, Array] = instance._asdict()
        self.sweeps = Sweeps(*(Kernel(each, compile, self.arrays, functions) for each in functions))
        self.arrays["penalties"][:] = problem.penalties
        self.inputs, self._scores = self.arrays["inputs"], self.arrays["scores"]
        self._found = [self.arrays[name] for name in ("planned", "states", "constraints")]

    @property
    def compiled(self) -> bool:
        return all(kernel.compiled for kernel in self.sweeps)

    def evaluate(self, inputs: Array) -> Plan | None:
        """The inputs within their bounds, and what they give. None if that is not finite."""
        self.inputs[:] = inputs
        self.sweeps.evaluate.run()
        merit, _, _ = self.scores()
        return self.plan(merit) if math.isfinite(merit) else None

    def scores(self) -> list[float]:
        """The last sweep's, in the order of `Scores`."""
        return self._scores.tolist()

    def plan(self, merit: float) -> Plan:
        """What `evaluate` or `advance` found last."""
        inputs, states, constraints = self._found
        return Plan(inputs.copy(), states.copy(), constraints.copy(), merit)
