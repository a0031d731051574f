"""RViz itself is not run: these check what it would be sent, and what it would send."""

import math

import pytest
import yaml
from geometry_msgs.msg import PointStamped, PoseStamped, PoseWithCovarianceStamped
from rclpy.qos import (
    DurabilityPolicy,
    QoSCompatibility,
    QoSProfile,
    ReliabilityPolicy,
    qos_check_compatible,
)
from visualization_msgs.msg import Marker, MarkerArray

from bicycle_mpc.files.shipped import config_folder
from bicycle_mpc.ros.launching.rviz_config import SENSORS
from bicycle_mpc.ros.messages import qos
from bicycle_mpc.ros.messages.conversions import point_message, pose_message

CONFIG = yaml.safe_load((config_folder() / "rviz" / "bicycle_mpc.rviz").read_text())
TYPES = {
    "rviz_default_plugins/MarkerArray": "visualization_msgs/msg/MarkerArray",
    "rviz_default_plugins/Path": "nav_msgs/msg/Path",
    "rviz_default_plugins/SetGoal": "geometry_msgs/msg/PoseStamped",
    "rviz_default_plugins/SetInitialPose": "geometry_msgs/msg/PoseWithCovarianceStamped",
    "rviz_default_plugins/PublishPoint": "geometry_msgs/msg/PointStamped",
}


def topics(section):
    for item in CONFIG["Visualization Manager"][section]:
        if (topic := item.get("Topic")) and topic["Value"] not in (
            *SENSORS,
            "lidar_only_obstacles",
        ):
            profile = QoSProfile(
                depth=topic["Depth"],
                reliability=ReliabilityPolicy[
                    topic["Reliability Policy"].upper().replace(" ", "_")
                ],
                durability=DurabilityPolicy[topic["Durability Policy"].upper().replace(" ", "_")],
            )
            yield topic["Value"], TYPES[item["Class"]], profile


class Viewer(dict):
    """The markers that RViz would show, by namespace and id."""

    def __init__(self, rig):
        rig.subscribe(MarkerArray, "markers", self._hear)

    def _hear(self, message):
        for marker in message.markers:
            assert (
                marker.header.frame_id
                == CONFIG["Visualization Manager"]["Global Options"]["Fixed Frame"]
            )
            self[marker.ns, marker.id] = marker
            if marker.action == Marker.DELETE:
                del self[marker.ns, marker.id]

    def shows(self, *namespaces):
        return set(namespaces) <= {namespace for namespace, _ in self}


@pytest.fixture
def sandbox(rig):
    rig.plant()
    rig.controller(speed=3, rate=10)
    rig.start("sandbox_node")
    return Viewer(rig)


def test_every_topic_in_the_config_has_a_partner_of_matching_type_and_qos(rig, sandbox):
    def connected(name, kind, profile, incoming):
        find = (
            rig.node.get_publishers_info_by_topic
            if incoming
            else rig.node.get_subscriptions_info_by_topic
        )
        for other in find(f"{rig.group.namespace}/{name}"):
            found = other.qos_profile
            theirs = QoSProfile(depth=1, reliability=found.reliability, durability=found.durability)
            pair = (theirs, profile) if incoming else (profile, theirs)
            verdict, _ = qos_check_compatible(*pair)  # unset liveliness always gives a warning
            if other.topic_type == kind and verdict != QoSCompatibility.ERROR:
                return True
        return False

    wanted = [(*each, True) for each in topics("Displays")]
    wanted += [(*each, False) for each in topics("Tools")]
    assert len(wanted) == len(TYPES)
    for each in wanted:
        rig.until(lambda each=each: connected(*each), each[0])


@pytest.mark.slow
def test_the_tools_send_reset_and_obstruct_the_car(rig, sandbox):
    def tool(kind, topic, listeners):
        publisher = rig.publisher(kind, topic, qos.reliable())
        rig.until(lambda: publisher.get_subscription_count() >= listeners)
        rig.wait(0.5)
        return publisher.publish

    click = tool(PointStamped, "clicked_point", 1)
    reset = tool(PoseWithCovarianceStamped, "initialpose", 2)
    send = tool(PoseStamped, "goal_pose", 3)
    click(PointStamped(header=rig.header(), point=point_message(10, 20)))
    send(PoseStamped(header=rig.header(), pose=pose_message(500, 0)))
    rig.until(lambda: sandbox.shows("ground", "goal", "obstacles", "margins", "trail"))
    click(PointStamped(header=rig.header(), point=point_message(10.3, 20)))
    rig.until(lambda: not sandbox.shows("obstacles"))

    rig.until_faster(1)
    place = PoseWithCovarianceStamped(header=rig.header())
    place.pose.pose = pose_message(-50, 30, math.pi / 2)
    reset(place)
    rig.until(lambda: rig.report["state"] == "disabled" and rig.distance_to(-50, 30) < 1)
    send(PoseStamped(header=rig.header(), pose=pose_message(-50, 36)))
    rig.until(lambda: rig.distance_to(-50, 36) < 0.3)


def test_the_markers_show_the_whole_scene(rig):
    viewer = Viewer(rig)
    rig.plant()
    rig.controller(speed=3, rate=10, half_width=3)
    rig.send_path([(20 * math.sin(n / 50), 20 * (1 - math.cos(n / 50))) for n in range(250)])
    start = rig.header().stamp.sec

    def walker():
        message = rig.disc(0, -20, 0.5)
        stamp = message.markers[0].header.stamp
        message.markers[0].pose.position.x = stamp.sec - start + stamp.nanosec * 1e-9
        return message

    rig.repeat(rig.publisher(MarkerArray, "obstacles"), walker)
    parts = [
        "car",
        "wheels",
        "trail",
        "route",
        "corridor",
        "prediction",
        "obstacles",
        "margins",
        "motion",
        "status",
    ]
    rig.until(
        lambda: viewer.shows(*parts) and rig.car.u > 1 and "driving" in viewer["status", 0].text
    )
    assert viewer["wheels", 0].pose.orientation.z > viewer["wheels", 2].pose.orientation.z
    prediction = viewer["prediction", 0]
    assert len(prediction.colors) == len(prediction.points) > 10
    assert prediction.colors[0] != prediction.colors[-1]
