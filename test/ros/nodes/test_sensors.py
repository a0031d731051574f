"""A real controller node that is told of obstacles only by the feeds that `sensors` names."""

import math

import numpy as np
import pytest
from nav_msgs.msg import OccupancyGrid
from sensor_msgs.msg import LaserScan, PointCloud2

from bicycle_mpc import Grid, Obstacle, Scan
from bicycle_mpc.ros.messages import qos
from bicycle_mpc.ros.messages.clouds import cloud_message
from bicycle_mpc.ros.messages.grids import grid_message
from bicycle_mpc.ros.messages.scans import scan_message
from bicycle_mpc.simulation.lidar import Lidar, LidarSettings

WALL = 3.0  # m: where the face of each test's wall is
MOUNT = {"sensor_frame": "laser", "sensor_x": 0.2, "sensor_z": 0.3}


def start(loop, sensor, **parameters):
    loop.set_up(vehicle="f1tenth", sensors=[sensor], speed=2.0, **MOUNT | parameters)
    loop.send_path(((0, 0), (200, 0)))
    loop.until_state("waiting", sensor)


def stops_at_the_wall(loop):
    loop.until_faster(0.5)
    loop.until(lambda: loop.report["status"] == "blocked" and abs(loop.car.u) < 1e-3, "blocked")
    assert WALL - 1.5 < loop.car.x < WALL - 0.3


def test_a_scan_stops_the_car_frees_it_and_must_keep_coming(loop):
    lidar = Lidar(LidarSettings(x=0.2, yaw=math.pi, field_of_view=math.tau, beams=720))
    obstacles = [Obstacle.box(WALL + 0.1, 0, 0.2, 6)]

    def backwards():
        scan = lidar.scan(loop.car, obstacles)
        scan = Scan(scan.ranges[::-1], scan.angles[::-1], scan.pose, 0.02, 30.0)
        message = scan_message(loop.stamp - 0.007, "laser", scan)
        message.time_increment = 1e-5
        return message

    start(loop, "scan", sensor_yaw=math.pi)
    job = loop.repeat(loop.publisher(LaserScan, "scan", qos.best_effort(), heard=True), backwards)
    stops_at_the_wall(loop)
    obstacles.clear()
    loop.until_faster(1.0)
    job.cancel()
    loop.until_state("suspended", "scan")
    loop.until_stopped()


@pytest.mark.slow
def test_a_cloud_stops_the_car_but_its_floor_and_ceiling_do_not(loop):
    x, y = (values.ravel() for values in np.mgrid[0.5:6:0.1, -2:2:0.1])
    across = np.arange(-3, 3, 0.01)
    world = np.concatenate(
        [
            np.c_[x, y, 0 * x],
            np.c_[x, y, 0 * x + 2.5],
            np.c_[0 * across + WALL, across, 0 * across + 0.4],
        ]
    )

    def cloud():
        return cloud_message(loop.stamp, "laser", world - [loop.car.x + 0.2, loop.car.y, 0.3])

    start(loop, "points")
    loop.repeat(loop.publisher(PointCloud2, "points", qos.reliable(), heard=True), cloud)
    stops_at_the_wall(loop)


@pytest.mark.slow
def test_a_latched_map_lasts_and_a_rolling_one_goes_stale(loop):
    cells = np.zeros((100, 100), np.int8)
    cells[:, 40] = 100
    start(loop, "map", rolling_map_timeout=1.0)
    publisher = loop.publisher(OccupancyGrid, "map", heard=True)
    publisher.publish(grid_message(0.0, "map", Grid(cells, 0.1, (-1, -5))))
    stops_at_the_wall(loop)
    assert loop.report["state"] == "active"

    def window():
        return grid_message(loop.stamp, "map", Grid(0 * cells, 0.1, (loop.car.x - 5, -5)))

    job = loop.repeat(publisher, window, 0.5)
    loop.until(lambda: loop.car.x > WALL, "passing the wall's place")
    job.cancel()
    loop.until_state("suspended", "rolling map is stale")


def test_a_map_in_the_cars_frame_stays_where_it_was_made_and_goes_stale(loop):
    cells = np.zeros((100, 100), np.int8)
    cells[:, 40] = 100
    start(loop, "map", rolling_map_timeout=8.0)
    loop.wait(0.5)
    publisher = loop.publisher(OccupancyGrid, "map", heard=True)
    publisher.publish(grid_message(loop.stamp, "base_link", Grid(cells, 0.1, (-1, -5))))
    loop.spin_until(lambda: loop.report["state"] == "active")
    loop.wait(6)
    assert WALL - 1.5 < loop.car.x < WALL - 0.3
    loop.until_state("suspended", "rolling map is stale")


def test_a_map_that_the_controller_cannot_heed_keeps_the_car_still(loop):
    start(loop, "map", problem="paper")
    publisher = loop.publisher(OccupancyGrid, "map", heard=True)
    publisher.publish(grid_message(0.0, "map", Grid(np.zeros((9, 9), np.int8), 0.1)))
    loop.until_state("suspended", "cannot heed a map")
    loop.wait(1)
    assert loop.car.u == 0


@pytest.mark.parametrize("named", [False, True])
def test_a_bad_scan_matters_only_if_the_feed_is_named(loop, named):
    loop.set_up(vehicle="f1tenth", **{"sensors": ["scan"]} if named else {})
    loop.repeat(loop.publisher(LaserScan, "scan", heard=named), LaserScan)
    loop.send_path()
    loop.until(lambda: "0 ranges" in loop.report["cause"] if named else loop.car.u > 0.5)
    assert (loop.car.u == 0) == named
