import numpy as np
import pytest

from bicycle_mpc import Scan, Settings, Vehicle
from bicycle_mpc.limits import Limits
from bicycle_mpc.models.state import State
from bicycle_mpc.simulation.lidar import Lidar, LidarSettings
from bicycle_mpc.world.sensing.perception import Perception


class Watcher:
    """A car that drives along x at a steady speed, and what it makes of its scans."""

    def __init__(self, vehicle="f1tenth", speed=0.0, rate=10, settings=None, grid=None, **lidar):
        settings = Settings(**settings or {})
        self.perception = Perception(Limits(Vehicle.load(vehicle), settings), settings)
        self.lidar = Lidar(LidarSettings(**lidar), grid)
        self.speed, self.rate, self.time, self.x, self.yaw = speed, rate, 0.0, 0.0, 0.0
        self.error = lambda: np.zeros(3)  # of the pose that the localiser gives

    def look(self, obstacles=(), scans=1, tamper=lambda ranges: ranges, lidars=None):
        """Obstacles are as at time 0."""
        for _ in range(scans):
            self.time += 1 / self.rate
            self.x += self.speed / self.rate
            pose, error = np.array([self.x, 0.0, self.yaw]), self.error()
            self.perception.locate(self.time, State(*(pose + error).tolist(), self.speed, 0.0, 0.0))
            for lidar in lidars or [self.lidar]:
                scan = lidar.scan(pose, [each.after(self.time) for each in obstacles])
                ranges, limits = tamper(scan.ranges.copy()), (scan.range_min, scan.range_max)
                scan = Scan(ranges, scan.angles, scan.pose + error, *limits)
                self.perception.add_scan(self.time, scan)
        return self

    def points(self, centre=0j, reach=100.0):
        """Those in the square of that reach."""
        points = self.perception.points(centre, 1.5 * reach)
        return points[np.maximum(abs((points - centre).real), abs((points - centre).imag)) <= reach]

    def moving(self):
        return self.perception.moving(self.time)

    def sight(self, direction=1.0):
        distances = np.linspace(0.0, 40.0, 81)
        return self.perception.free_distance(self.x + direction * distances + 0j, distances)


@pytest.fixture
def watcher():
    return Watcher
