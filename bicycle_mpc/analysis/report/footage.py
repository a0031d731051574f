"""A finished run on its stage: what the path's plot, the replay and the animation all draw."""

import numpy as np

from bicycle_mpc.analysis.scene import shape as look
from bicycle_mpc.analysis.scene.moment import moving_shapes
from bicycle_mpc.analysis.scene.shape import Shape, thinned
from bicycle_mpc.analysis.scene.stage import Stage, is_drawable, place
from bicycle_mpc.models.footprint import Footprint
from bicycle_mpc.models.state import U
from bicycle_mpc.settings import footprint
from bicycle_mpc.simulation.run import Run, Sample

KEEP_OUT = "keep-out zone for the car's centre"
_MOST_TRAIL_POINTS = 10_000


class Footage(Stage):
    """A diverged plant leaves samples that cannot be drawn: `samples` holds the others."""

    def __init__(self, run: Run) -> None:
        self.samples = list(filter(is_drawable, run.samples))
        passed = self.frames(_MOST_TRAIL_POINTS)
        self.trail = np.array([place(sample.state) for sample in passed], dtype=complex)
        self.trail_speeds = np.array([sample.state[U] for sample in passed])
        self._trail_times = np.array([sample.time for sample in passed])
        super().__init__(run.scenario, self.trail)
        # Then the body may overlap an obstacle, which would look like a crash unless explained.
        body = footprint(run.scenario.vehicle, run.scenario.settings)
        self.guards_centre_only = bool(run.scenario.obstacles) and body == Footprint()

    def frames(self, most: int) -> list[Sample]:
        return [self.samples[index] for index in thinned(len(self.samples), most)]

    def trail_length(self, time: float) -> int:
        """How many of the trail's points the car has passed."""
        return int(np.searchsorted(self._trail_times, time, side="right"))

    def moving_shapes(self, sample: Sample) -> list[Shape]:
        shapes = moving_shapes(self.scene(sample))
        return [shape for shape in shapes if shape.layer is not look.MARGINS]

    def caption(self, sample: Sample) -> str:
        return f"{sample.time:.1f} s   {sample.state[U]:.2f} m/s   {self.scene(sample).text}"
