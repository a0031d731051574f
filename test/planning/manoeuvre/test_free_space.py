import numpy as np

from bicycle_mpc import Grid, Obstacle, Settings, Vehicle
from bicycle_mpc.limits import Limits
from bicycle_mpc.planning.manoeuvre import Gears
from bicycle_mpc.planning.manoeuvre.arcs import Arcs
from bicycle_mpc.planning.manoeuvre.costs import Costs
from bicycle_mpc.planning.manoeuvre.free_space import FreeSpace
from bicycle_mpc.world.sensing.perception import Perception
from bicycle_mpc.world.shapes import Shapes
from bicycle_mpc.world.surroundings import Surroundings


def finish(work):
    while True:
        try:
            next(work)
        except StopIteration as end:
            return end.value


def test_a_sweep_misses_no_thin_obstacle_and_stops_near_it():
    random, limits = np.random.default_rng(0), Limits(Vehicle.load("c_class"), Settings())
    # Spread over several tiles.
    obstacles = [Obstacle(x, y, 0.0) for x, y in random.uniform(-40, 40, (14, 2))]
    obstacles += [Obstacle.box(x, y, 6, 0.01, x) for x, y in random.uniform(-40, 40, (60, 2))]
    surroundings, truth = Surroundings(limits), Shapes.of(obstacles)
    surroundings.observe(0.0, obstacles)
    space, costs = FreeSpace(0j, surroundings, limits, None), Costs(limits, Gears.BOTH, 0.0)

    def gaps(place, yaw):
        return truth.clearance(space.body, place.real, place.imag, yaw, 1.0)

    count = 400
    arcs = Arcs(
        random.uniform(-40, 40, (count, 2)) @ (1, 1j),
        random.uniform(-4, 4, count),
        random.choice([-1, -0.3, 0, 0.3, 1], count) * costs.sharpest,
        random.uniform(-15, 15, count),
    )
    arcs = arcs.select(gaps(arcs.place, arcs.yaw) > space.least)
    share = finish(space.sweep(arcs, costs)).share
    index, dense = np.arange(len(share))[:, None], np.linspace(0, 1, 300)
    assert gaps(*arcs.poses(index, share[:, None] * dense)).min() >= space.promised
    stopped = share < 1
    assert 50 < stopped.sum() < len(share) - 50
    further = (1.16 * share + 0.03 / np.abs(arcs.length))[stopped, None] * dense
    assert (gaps(*arcs.poses(index[stopped], further)).min(axis=1) < space.least + 0.03).all()


def test_gaps_on_a_map_are_right_in_every_part_of_a_tile_and_are_measured_in_short_steps():
    random, limits = np.random.default_rng(0), Limits(Vehicle.load("f1tenth"), Settings())
    perception = Perception(limits, Settings())
    perception.set_map(Grid(random.random((500, 500)) < 0.003, 0.05, (-9.0, -14.0, 0.3)))
    surroundings = Surroundings(limits, perception)
    space, truth = FreeSpace(0j, surroundings, limits, None), surroundings.around(0j, 30.0)
    place, yaw = random.uniform(-12, 12, (20_000, 2)) @ (1, 1j), random.uniform(-4, 4, 20_000)
    wanted = Shapes(truth.capsules).clearance(space.body, place.real, place.imag, yaw, space.reach)
    found = np.minimum(finish(space.gap(place, yaw)), space.reach)
    assert np.abs(found - wanted)[wanted > 0].max() < 0.03  # walls are fitted tile by tile
    assert max(space.gap(place, yaw)) < 2_000
