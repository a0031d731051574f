"""Runs the launch files with the real `ros2 launch`, on a built and sourced workspace."""

import json
import shutil
import signal

import pytest

pytest.importorskip("launch_ros", reason="needs launch_ros, which only a ROS install has")

from ament_index_python.packages import get_packages_with_prefixes

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(
        not shutil.which("ros2") or "bicycle_mpc" not in get_packages_with_prefixes(),
        reason="needs ros2 and a sourced colcon build of this package",
    ),
]


@pytest.fixture
def launch(rig, tmp_path):
    log = tmp_path / "launch.txt"
    for name in ("DISPLAY", "WAYLAND_DISPLAY"):
        rig.group.environment.pop(name, None)

    def start(file, **arguments):
        arguments["namespace"] = rig.group.namespace
        command = ["ros2", "launch", "bicycle_mpc", f"{file}.launch.py"]
        with log.open("wb") as output:
            process = rig.group.spawn(command + [f"{k}:={v}" for k, v in arguments.items()], output)
        rig.group.callback(interrupt, process)
        return process

    def interrupt(process):
        process.send_signal(signal.SIGINT)
        process.wait(60)

    start.log, start.interrupt = log.read_text, interrupt
    return start


def test_stop_and_go_runs_to_its_end_without_rviz(launch, tmp_path):
    process = launch("stop_and_go", exit_when_done=True, use_sim_time=True, out=tmp_path / "run")
    assert process.wait(300) == 0
    assert json.loads((tmp_path / "run" / "summary.json").read_text())["succeeded"]
    assert launch.log().count("carrying on without it") == 1
    assert launch.log().count("process has finished cleanly") == 3


def test_scenario_takes_a_route_file(launch, tmp_path):
    (tmp_path / "line.csv").write_text("x,y\n0,0\n3,0\n")
    arguments = {"vehicle": "f1tenth", "speed": 1, "exit_when_done": True, "out": tmp_path / "run"}
    assert launch("scenario", scenario=tmp_path / "line.csv", **arguments).wait(300) == 0
    assert json.loads((tmp_path / "run" / "summary.json").read_text())["succeeded"]


def test_sandbox_drives_to_a_goal(launch, rig):
    process = launch("sandbox")
    rig.send_goal(6, 0)
    rig.until(lambda: rig.track and rig.distance_to(6, 0) < 0.3)
    launch.interrupt(process)
    assert launch.log().count("process has finished cleanly") == 3


def test_controller_takes_a_parameter_file_and_topics(launch, rig):
    topics = {"odom": "wheels/odometry", "command": "wheels/reference"}
    launch("controller", params_file="ros2_control", command_format="twist", **topics)
    remappings = [part for pair in topics.items() for part in ("-r", ":=".join(pair))]
    rig.plant(*remappings, command_format="twist", fixed_frame="odom", reference_point="rear_axle")
    rig.send_goal(6, 0, "odom")
    rig.until(lambda: rig.track and rig.distance_to(6, 0) < 0.3)


def test_a_node_that_fails_ends_the_launch_with_status_1(launch):
    assert launch("sandbox", settings="missing.yaml").wait(60) == 1
    assert "missing.yaml: no such file" in launch.log()


def test_a_parent_pushes_its_namespace_and_rviz_follows_the_parameter_file(rig, tmp_path):
    """The parent's `map` is a file, as in Nav2's bring-up. `rviz2` only keeps what it is given."""
    stand_in = tmp_path / "rviz2"
    stand_in.write_text(f'#!/bin/sh\ncp "$2" {tmp_path}/config; echo "$@" > {tmp_path}/words\n')
    stand_in.chmod(0o755)
    environment = rig.group.environment
    environment.update(DISPLAY="none", PATH=f"{tmp_path}:{environment['PATH']}")
    (tmp_path / "parent.launch.xml").write_text(
        f"""<launch><arg name="map" default="warehouse.yaml"/><group>
          <push-ros-namespace namespace="{rig.group.namespace}"/>
          <include file="$(find-pkg-share bicycle_mpc)/launch/controller.launch.py">
            <arg name="params_file" value="ros2_control"/>
            <arg name="scan" value="front/scan"/>
            <arg name="rviz" value="true"/>
          </include>
        </group></launch>"""
    )
    process = rig.group.spawn(["ros2", "launch", str(tmp_path / "parent.launch.xml")])
    rig.group.callback(process.wait, 60)
    rig.group.callback(process.send_signal, signal.SIGINT)
    rig.until(lambda: rig.node.count_subscribers(f"{rig.group.namespace}/front/scan"))
    assert not rig.node.count_subscribers(f"{rig.group.namespace}/map")
    assert "Fixed Frame: odom" in (tmp_path / "config").read_text()
    assert "scan:=front/scan" in (tmp_path / "words").read_text()
