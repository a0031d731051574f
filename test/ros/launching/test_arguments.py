"""What the launch files share, as far as it needs no `launch`."""

import pytest
import rclpy
import yaml

from bicycle_mpc import InputError, Vehicle
from bicycle_mpc.files.shipped import locate
from bicycle_mpc.ros.launching.arguments import Arguments
from bicycle_mpc.ros.launching.parameter_file import stored_parameters
from bicycle_mpc.ros.launching.rviz_config import rviz_config

PARAMETERS = """
/**: {ros__parameters: {anywhere: 1, contested: 1}}
/**/controller_node: {ros__parameters: {by_name: 1, contested: 2}}
/*/controller_node: {ros__parameters: {one_down: 1}}
controller_node: {ros__parameters: {at_the_root: 1}}
fleet:
  car:
    controller_node: {ros__parameters: {nested: 1, contested: 3}}
/fleet/**: {ros__parameters: {below: 1}}
plant_node: {ros__parameters: {another_node: 1}}
"""


def arguments(**texts):
    return Arguments({"namespace": "", "params_file": ""} | texts)


@pytest.mark.parametrize("namespace", ["", "/car", "/fleet", "/fleet/car"])
def test_a_parameter_file_is_read_as_rclpy_reads_it(tmp_path, namespace):
    file = tmp_path / "parameters.yaml"
    file.write_text(PARAMETERS)
    context = rclpy.Context()
    rclpy.init(context=context, args=["--ros-args", "--params-file", str(file)])
    node = rclpy.create_node(
        "controller_node",
        namespace=namespace,
        context=context,
        automatically_declare_parameters_from_overrides=True,
    )
    seen = {name: each.value for name, each in node.get_parameters_by_prefix("").items()}
    node.destroy_node()
    rclpy.shutdown(context=context)
    given = {
        name: value for name, value in seen.items() if f" {name}:" in PARAMETERS.replace("{", " ")
    }
    assert stored_parameters(file, f"{namespace}/controller_node") == given


@pytest.mark.parametrize("content", ["", "vehicle: f1tenth", "a: [", "- 1"])
def test_a_file_that_holds_no_ros_parameters_is_named(tmp_path, content):
    (tmp_path / "mine.yaml").write_text(content)
    with pytest.raises(InputError, match=r"mine\.yaml: "):
        arguments(params_file=str(tmp_path / "mine.yaml")).stored("controller_node")


@pytest.mark.parametrize(
    ("pushed", "given", "expected"),
    [
        ("", "", "/"),
        ("", "car/", "/car"),
        ("/", "car", "/car"),
        ("/fleet", "", "/fleet"),
        ("/fleet", "car", "/fleet/car"),
        ("/fleet", "/car", "/car"),
        ("/fleet/car", "car", "/fleet/car"),
        ("/racecar", "car", "/racecar/car"),
    ],
)
def test_the_namespace_lies_under_a_pushed_one(pushed, given, expected):
    assert arguments(ros_namespace=pushed, namespace=given).namespace == expected


def test_arguments_are_typed_and_empty_ones_left_out():
    given = arguments(speed="2", rviz="False", vehicle="1e5", route="").given
    assert given("speed", "rviz", "vehicle", "route") == {
        "speed": 2,
        "rviz": False,
        "vehicle": "1e5",
    }
    for name in ("speed", "rviz"):
        with pytest.raises(InputError, match=f"{name}: must be .*, not 'fast'"):
            arguments(**{name: "fast"}).given(name)


def test_rviz_takes_its_frame_zoom_and_sensors_from_the_parameters():
    def opened(file, **more):
        parameters = stored_parameters(locate("nodes", file), "/controller_node") | more
        return yaml.safe_load(rviz_config(parameters))["Visualization Manager"]

    assert opened("ros2_control")["Global Options"]["Fixed Frame"] == "odom"
    small = opened("f1tenth", sensors=["scan"])
    assert small["Views"]["Current"]["Scale"] * Vehicle.load("f1tenth").length == pytest.approx(65)
    shown = {display["Name"] for display in small["Displays"] if display["Enabled"]}
    assert shown & {"Scan", "Points", "Map"} == {"Scan"}
