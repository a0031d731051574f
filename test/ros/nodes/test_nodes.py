"""Parameters, start-up and shutdown."""

import pytest
from rcl_interfaces.srv import DescribeParameters, GetParameters

NODES = ("controller_node", "plant_node", "scenario_node", "sandbox_node")


def has_handlers(process):
    """Whether it catches SIGTERM, which it does from the first line of `main`."""
    with open(f"/proc/{process.pid}/status") as status:  # noqa: PTH123
        (caught,) = (line.split()[1] for line in status if line.startswith("SigCgt"))
    return int(caught, 16) >> 14 & 1


@pytest.mark.slow
def test_ctrl_c_ends_each_node_cleanly_while_it_still_loads(rig, tmp_path):
    for name in NODES:
        node = rig.start(name, out=str(tmp_path))
        rig.until(lambda node=node: has_handlers(node.process))
        assert node.interrupt() == 0


@pytest.mark.slow
def test_nodes_start_in_any_order_and_an_interrupted_run_is_kept(rig, tmp_path):
    scenario = rig.start("scenario_node", out=str(tmp_path))
    rig.until(lambda: rig.node.count_publishers("goal_pose"))
    controller = rig.controller(scenario="stop_and_go")
    rig.until_state("waiting")
    plant = rig.plant(scenario="stop_and_go")
    rig.until_logged(scenario, "1.0 s")
    assert [node.interrupt() for node in (plant, scenario, controller)] == [0, 0, 0]
    assert '"interrupted"' in (tmp_path / "summary.json").read_text()
    assert (tmp_path / "report.html").exists()


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"max_steering": 35}, "max_steering: must be at most 1.2 rad, not 35 (if that is in deg"),
        ({"command_format": "akermann"}, "must be one of joint"),
        ({"sensors": ["lidar"]}, "sensors: item 1: must be one of scan, points, map"),
        ({"route_format": "nav2", "route": "lap.csv"}, "tasks come from follow_path alone"),
        ({"vehicle": "missing.yaml"}, "missing.yaml: no such file"),
        ({"command_format": "ackermann"}, "sudo apt install ros-$ROS_DISTRO-ackermann-msgs"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(loop, tmp_path, parameters, message):
    if "apt install" in message:
        (tmp_path / "ackermann_msgs.py").write_text("raise ImportError")
        environment = loop.group.environment
        environment["PYTHONPATH"] = f"{tmp_path}:{environment.get('PYTHONPATH', '')}"
    node = loop.controller(connect=False, **parameters)
    assert node.process.wait() == 2
    (line,) = node.log.splitlines()
    assert message in line


def test_limits_change_live_and_all_or_nothing(loop):
    def value(name):
        request = GetParameters.Request(names=[name])
        return loop.call(GetParameters, "controller_node/get_parameters", request).values[0]

    controller = loop.set_up(speed=3, lateral_wieght=2)
    loop.send_path()
    loop.until_faster(2.5)
    assert "did you mean 'lateral_weight'" in controller.log
    for change, reason in (
        ({"max_speed": 1, "lateral_weight": 0}, "lateral_weight: must be positive"),
        ({"max_speed": 1, "odometry_timeout": "soon"}, "must be a number"),
        ({"max_speed": 1, "horizon": 30}, "read-only"),
        ({"max_speed": None}, "cannot be deleted"),
    ):
        result = loop.set_parameters(**change)
        assert not result.successful
        assert reason in result.reason
    assert value("max_speed").string_value == "unset"
    assert loop.car.u > 2.5

    assert loop.set_parameters(max_speed=1, lateral_weight=2).successful
    loop.until(lambda: loop.car.u < 1.1)
    assert loop.set_parameters(max_speed="unset", speed=4).successful
    loop.until_faster(3.5)

    request = DescribeParameters.Request(names=["odometry_timeout"])
    reply = loop.call(DescribeParameters, "controller_node/describe_parameters", request)
    assert reply.descriptors[0].description == "Age at which odometry is stale (s)"
    assert reply.descriptors[0].floating_point_range[0].to_value == 5
