"""A problem's sweeps with their working arrays, interpreted until their compiled form is ready."""

import math
from functools import lru_cache

import casadi

from bicycle_mpc.arrays import Array
from bicycle_mpc.buffered import Buffered
from bicycle_mpc.mpc.solvers.compiling import Library
from bicycle_mpc.mpc.solvers.problem import Instance, Plan, Problem
from bicycle_mpc.mpc.solvers.sweeps import Scores, Sweeps, sweeps

_library = lru_cache(maxsize=16)(Library)


class Rollout:
    """`run` holds the sweeps as calls without arguments, which work on `arrays`."""

    def __init__(self, problem: Problem, compile: bool) -> None:
        functions = sweeps(problem)
        self._library = _library(functions) if compile else None
        self.arrays: dict[str, Array] = {}
        self.compiled = False
        self._bind(functions)
        self.arrays["penalties"][:] = problem.penalties
        self.adopt_compiled_code()

    def adopt_compiled_code(self) -> None:
        if self._library is None or self._library.path is None:
            return
        path, self._library = str(self._library.path), None
        try:
            self._bind(Sweeps(*(casadi.external(name, path) for name in Sweeps._fields)))
        except RuntimeError:  # say, a cache on a file system mounted noexec
            return
        self.compiled = True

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
        self.run.evaluate()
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

    def _bind(self, functions: Sweeps) -> None:
        self._buffers = [Buffered(function, self.arrays) for function in functions]
        self.run = Sweeps(*(buffer.run for buffer in self._buffers))
