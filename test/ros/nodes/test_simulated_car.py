"""What the plant node publishes of a scenario's world."""

import json
import math

import pytest
from nav_msgs.msg import OccupancyGrid, Odometry
from sensor_msgs.msg import LaserScan

from bicycle_mpc import Grid
from bicycle_mpc.cli import main
from bicycle_mpc.files.shipped import locate
from bicycle_mpc.ros.messages import qos
from bicycle_mpc.ros.messages.conversions import read_pose
from bicycle_mpc.ros.messages.grids import read_grid

SCENARIO = """
vehicle: f1tenth
goal: {x: 9, y: 0, speed: 1}
map: circuit
lidar: {beams: 3, field_of_view: 3.14159, noise: 0, x: 0.1}
obstacles:
  - {x: 3, y: 0, length: 1, width: 1, lidar_only: true, events: [{when: time, at: 0.2, x: 2}]}
plant: {slope: 0.1}
"""


def test_the_plant_publishes_its_map_its_scan_and_the_slope(rig, tmp_path):
    (tmp_path / "task.yaml").write_text(SCENARIO)
    scans, odometry = rig.listen(LaserScan, "scan"), rig.listen(Odometry, "odom")
    rig.plant(scenario=str(tmp_path / "task.yaml"))
    rig.until(lambda: odometry and scans and scans[-1].ranges[1] < 2, "the box to move")
    assert scans[-1].header.frame_id == "laser"
    assert scans[-1].ranges.tolist() == pytest.approx([1.1, 1.4, 1.1], abs=0.05)
    nose = read_pose(odometry[-1].pose.pose)[:3, 0]
    assert nose == pytest.approx([math.cos(0.1), 0, math.sin(0.1)])

    maps = rig.listen(OccupancyGrid, "map", qos.latched())
    rig.until(lambda: maps, "the latched map")
    assert (read_grid(maps[0]).cells == Grid.load(locate("maps", "circuit")).cells).all()


@pytest.mark.slow
def test_the_nodes_drive_round_a_box_that_only_the_lidar_sees(tmp_path):
    (tmp_path / "task.yaml").write_text(
        """
        vehicle: f1tenth
        route: {points: [[0, 0], [5, 0]], speed: 1, half_width: 1}
        map: circuit
        lidar: {beams: 360, rate: 10, x: 0.1}
        obstacles: [{x: 2.5, y: 0, length: 0.3, width: 0.3, lidar_only: true}]
        """
    )
    assert main(["demo", str(tmp_path / "task.yaml"), "--out", str(tmp_path / "run")]) == 0
    summary = json.loads((tmp_path / "run" / "summary.json").read_text())
    assert "what the car believes" in (tmp_path / "run" / "report.html").read_text()
    assert summary["lateral_error_max"] > 0.3 > summary["plan_error_max"]
    assert summary["estimates"]["steering_gain"] == pytest.approx(1, abs=0.2)
