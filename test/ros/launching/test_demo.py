import csv
import math
import subprocess
import sys

import pytest

from bicycle_mpc.ros.launching.isolation import isolated


def demo(*arguments):
    command = [sys.executable, "-m", "bicycle_mpc", "demo", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=400, check=False)


def test_stop_and_go_stops_keeps_its_distance_and_arrives(tmp_path):
    result = demo("--out", tmp_path)
    assert result.returncode == 0, result.stderr
    assert "Traceback" not in result.stderr
    assert str(tmp_path / "report.html") in result.stdout
    with (tmp_path / "trajectory.csv").open() as file:
        rows = [
            {k: float(v) for k, v in row.items() if k != "status"} for row in csv.DictReader(file)
        ]
    moving = next(index for index, row in enumerate(rows) if row["u"] > 1)
    stop = next(index for index in range(moving, len(rows)) if rows[index]["u"] < 0.02)
    for part, obstacle in ((rows[:stop], (15, 15)), (rows[stop:], (18, 12))):
        assert min(math.dist((row["x"], row["y"]), obstacle) for row in part) >= 7.95
    assert max(abs(row["steering"]) for row in rows[stop:] if row["u"] < 1 and row["x"] < 15) > 0.1
    assert math.dist((rows[-1]["x"], rows[-1]["y"]), (30, 30)) < 1


def test_a_file_of_the_users_is_not_overwritten(tmp_path):
    (tmp_path / "report.html").write_text("mine")
    result = demo("--out", tmp_path)
    assert (result.returncode, "already exists" in result.stderr) == (2, True)


@pytest.mark.slow
def test_a_route_file_is_a_scenario(tmp_path):
    (tmp_path / "1e5").write_text("x,y\n0,0\n3,0\n")
    result = demo(
        tmp_path / "1e5", "--vehicle", "f1tenth", "--speed", 1.5, "--out", tmp_path / "run"
    )
    assert result.returncode == 0, result.stderr


@pytest.mark.slow
def test_a_failed_task_gives_status_1(tmp_path):
    (tmp_path / "far.yaml").write_text("goal: {x: 500, y: 0, speed: 1}\ntime_limit: 1\n")
    result = demo(tmp_path / "far.yaml", "--out", tmp_path / "run")
    assert (result.returncode, "timed out" in result.stdout) == (1, True)


def test_the_demo_drops_every_way_off_the_machine():
    exposed = {
        "ROS_DOMAIN_ID": "7",
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET",
        "ROS_STATIC_PEERS": "localhost",
        "ROS_DISCOVERY_SERVER": "localhost:11811",
        "FASTRTPS_DEFAULT_PROFILES_FILE": "peers.xml",
        "CYCLONEDDS_URI": "peers.xml",
        "RMW_IMPLEMENTATION": "rmw_zenoh_cpp",
    }
    for _ in range(500):
        assert not isolated(exposed).items() & exposed.items()
    assert isolated(exposed)["ROS_AUTOMATIC_DISCOVERY_RANGE"] == "LOCALHOST"
    assert isolated({"ROS_DISTRO": "humble"})["ROS_LOCALHOST_ONLY"] == "1"
