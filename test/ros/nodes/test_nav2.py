"""A stand-in for Nav2's navigator, localiser and local costmap, as their sources behave."""

import math

import numpy as np
import pytest
from action_msgs.msg import GoalStatus
from geometry_msgs.msg import TransformStamped
from nav_msgs.msg import OccupancyGrid
from rclpy.action import ActionClient
from std_srvs.srv import Trigger

from bicycle_mpc.ros.messages import qos
from bicycle_mpc.ros.messages.conversions import header, pose_message

FollowPath = pytest.importorskip("nav2_msgs.action").FollowPath
SpeedLimit = pytest.importorskip("nav2_msgs.msg").SpeedLimit
TFMessage = pytest.importorskip("tf2_msgs.msg").TFMessage

Result = FollowPath.Result
ODOM = complex(10, 5)  # its origin in the map
RESOLUTION, CELLS = 0.05, 120


class Goal:
    def __init__(self, loop, client, path):
        self._loop, self.feedback = loop, []
        request = client._action_type.Goal(path=path, controller_id="FollowPath")
        sent = client.send_goal_async(request, lambda each: self.feedback.append(each.feedback))
        loop.spin_until(sent.done, "the goal to be accepted")  # with the clock standing still
        self.handle = sent.result()
        assert self.handle.accepted
        self.result = self.handle.get_result_async()

    def outcome(self):
        self._loop.until(self.result.done, "a result")
        reply = self.result.result()
        return reply.status, getattr(reply.result, "error_code", None)

    def aborts_with(self, code, words):
        assert self.outcome() == (GoalStatus.STATUS_ABORTED, code)
        assert words in self.result.result().result.error_msg


class Nav2:
    def __init__(self, loop, action=FollowPath, **parameters):
        self._loop = loop
        self.wall = None  # its x in odom
        self.side_wall = 0.45  # its y, such that its inflation covers the x axis
        parameters = {"vehicle": "f1tenth", "speed": 1.0, "max_acceleration": 2} | parameters
        remap = "-r", "follow_path:=bicycle_mpc/follow_path"
        self._client = ActionClient(loop.node, action, "bicycle_mpc/follow_path")
        self.controller = loop.set_up(*remap, stack="nav2", **parameters)
        tf = loop.publisher(TFMessage, "/tf", qos.reliable(100), heard=True)
        self.localiser = loop.repeat(tf, self._localise)
        self.costmap = loop.repeat(loop.publisher(OccupancyGrid, "map"), self._costmap, 0.5)
        loop.spin_until(self._client.server_is_ready)
        loop.wait(1.2)
        loop.idle(0.3)  # for the server to discover the client in turn

    def follow(self, end, frame="map"):
        start = self._loop.car.x - self._loop.vehicle.rear_length
        xs = np.linspace(start, end, round((end - start) / RESOLUTION) + 1)
        return self.send([(x + ODOM.real, ODOM.imag) for x in xs], frame)

    def send(self, poses, frame="map"):
        return Goal(self._loop, self._client, self._loop.path(poses, frame))

    def is_left_in_silence(self):
        """As when a recovery backs the car up."""
        loop = self._loop
        loop.until_stopped()
        loop.wait(0.5)
        count = len(loop.commands)
        loop.body.command(None, 0.0, -0.15)
        loop.wait(0.5)
        moved = loop.car.u < -0.1
        loop.body.command(None, 0.0, 0.0)
        loop.until_stopped()
        return moved and len(loop.commands) == count and not (count and loop.demands()[-1].speed)

    def _localise(self):
        stamp = header(self._loop.stamp + 1.0, "map")  # AMCL dates it by its transform_tolerance
        link = TransformStamped(header=stamp, child_frame_id="odom")
        link.transform.translation.x, link.transform.translation.y = ODOM.real, ODOM.imag
        return TFMessage(transforms=[link])

    def _costmap(self):
        grid, car = OccupancyGrid(header=self._loop.header("odom")), self._loop.car
        x, y = (RESOLUTION * (round(each / RESOLUTION) - CELLS // 2) for each in (car.x, car.y))
        grid.info.resolution, grid.info.width, grid.info.height = RESOLUTION, CELLS, CELLS
        grid.info.origin = pose_message(x, y)
        centres = RESOLUTION * (np.arange(CELLS) + 0.5)
        beside = np.abs(y + centres - self.side_wall)
        gaps = np.minimum(np.abs(x + centres - (self.wall or math.inf)), beside[:, None])
        costs = np.select([gaps < RESOLUTION, gaps < 0.5, gaps < 0.9], [100, 99, 60], 0)
        grid.data = costs.ravel().tolist()
        return grid


def test_only_goals_are_driven_and_replans_do_not_slow_the_car(loop):
    nav2 = Nav2(loop)
    loop.send_goal(8, 0, "odom")
    loop.send_path([(0, 0), (8, 0)], "odom")
    assert nav2.is_left_in_silence()
    assert (loop.commands, loop.report["state"]) == ([], "standby")

    goals = [nav2.follow(6)]
    loop.until_faster(0.98)
    cruising = len(loop.track)
    while loop.car.x < 4:
        loop.wait(0.5)
        goals.append(nav2.follow(6))
    assert min(state.u for state in loop.track[cruising:]) > 0.95
    assert goals[-1].outcome() == (GoalStatus.STATUS_SUCCEEDED, Result.NONE)
    assert {goal.outcome() for goal in goals[:-1]} == {(GoalStatus.STATUS_ABORTED, Result.NONE)}
    assert loop.distance_to(6 + loop.vehicle.rear_length, 0) < 0.05
    remaining = [each.distance_to_goal for each in goals[-1].feedback]
    assert remaining == sorted(remaining, reverse=True)
    assert remaining[0] > 1 and remaining[-1] < 0.1
    assert max(each.speed for each in goals[-1].feedback) == pytest.approx(1, abs=0.05)
    assert nav2.is_left_in_silence()
    here = ODOM.real + loop.car.x - loop.vehicle.rear_length, ODOM.imag
    assert nav2.send([here]).outcome()[0] == GoalStatus.STATUS_SUCCEEDED
    assert "no parameter" not in nav2.controller.log


def test_speed_limits_hold_and_cancelling_stops_the_car(loop):
    nav2 = Nav2(loop)
    limits = loop.publisher(SpeedLimit, "speed_limit", qos.reliable(10), heard=True)
    goal = nav2.follow(40)
    for percentage, limit, speed in ((False, 0.4, 0.4), (True, 70.0, 0.7), (False, 0.0, 1.0)):
        job = loop.repeat(
            limits, lambda p=percentage, s=limit: SpeedLimit(percentage=p, speed_limit=s)
        )
        loop.until(lambda speed=speed: all(abs(s.u - speed) < 0.03 for s in loop.track[-10:]))
        assert max(demand.speed for demand in loop.demands(loop.stamp - 0.3)) <= speed
        job.cancel()
    goal.handle.cancel_goal_async()
    assert goal.outcome()[0] == GoalStatus.STATUS_CANCELED
    assert nav2.is_left_in_silence()

    for stop, words in (
        (lambda: loop.call(Trigger, "cancel", Trigger.Request()), "cancel service"),
        (lambda: loop.switch("enable", False), "disabled"),
    ):
        goal = nav2.follow(40)
        loop.until_faster(0.5)
        stop()
        goal.aborts_with(Result.INVALID_CONTROLLER, words)
        assert nav2.is_left_in_silence()


@pytest.mark.slow
def test_each_failure_has_its_error_code_and_the_next_goal_is_driven(loop):
    nav2 = Nav2(loop, progress_timeout=4.0)

    def driving():
        goal = nav2.follow(30)
        loop.until_faster(0.5)
        return goal

    for poses, words in (([], "empty"), ([(0, 0), (math.nan, 0)], "NaN"), ([(0, 0)], "one point")):
        driving()
        nav2.send(poses).aborts_with(Result.INVALID_PATH, words)
        loop.until_stopped()
    nav2.follow(5, frame="nowhere").aborts_with(Result.TF_ERROR, "'nowhere'")
    nav2.send([(0, 50), (9, 50)]).aborts_with(Result.NO_VALID_CONTROL, "off the route")

    for feed, code, words in (
        (nav2.localiser, Result.TF_ERROR, "'map' to 'odom'"),
        (nav2.costmap, Result.CONTROLLER_TIMED_OUT, "map is stale"),
    ):
        goal = driving()
        feed.cancel()
        goal.aborts_with(code, words)
        feed.reset()
        loop.until_stopped()

    goal = driving()
    nav2.wall = loop.car.x + 2.5
    while not goal.result.done():  # replanning must not put the failure off
        goal = nav2.follow(30)
        loop.wait(1)
    goal.aborts_with(Result.FAILED_TO_MAKE_PROGRESS, "no progress for 4 s")
    gap = nav2.wall - RESOLUTION - (loop.car.x + loop.vehicle.body_offset + loop.vehicle.length / 2)
    assert 0 < gap < 2
    assert nav2.is_left_in_silence()


def three_point_turn(radius=1.0):
    """As a hybrid A* gives it: in steps of a cell, with headings in bins of 5°."""
    poses, place, yaw = [], 0j, 0.0
    for direction, turn in ((1, 1), (-1, 1), (1, 1), (1, 0)):
        for _ in range(15):
            poses.append((place, yaw))
            step = math.pi / 3 / 15
            place += direction * radius * step * np.exp(1j * (yaw + turn * step / 2))
            yaw += turn * step
    bins = math.radians(5)
    return [(p.real + ODOM.real, p.imag + ODOM.imag, round(a / bins) * bins) for p, a in poses]


def grid_line():
    """As NavFn gives it: unset orientations but for the goal's, and steps from cell to cell."""
    cells = [(n, round(20 * (1 - math.cos(n / 25)))) for n in range(80)]
    poses = [(ODOM.real + RESOLUTION * x, ODOM.imag + RESOLUTION * y) for x, y in cells]
    return [*poses[:-1], (*poses[-1], 2.0)]


@pytest.mark.slow
@pytest.mark.parametrize("poses", [three_point_turn(), grid_line()], ids=["smac", "navfn"])
def test_a_planners_path_is_replanned_all_the_way_on_a_car_that_is_not_the_model(loop, poses):
    pytest.importorskip("mujoco")
    nav2 = Nav2(loop, plant={"model": "mujoco", "position_noise": 0.002, "speed_noise": 0.01})
    nav2.side_wall, places = math.inf, np.array([complex(*pose[:2]) for pose in poses]) - ODOM
    loop.place((loop.vehicle.rear_length, 0, 0, 0, 0, 0))
    loop.wait(1)
    first, started, errors = 0, loop.stamp, []
    while loop.stamp < started + 40:
        goal = nav2.send(poses[first:])
        for _ in range(20):
            loop.step()
            car = loop.car
            axle = complex(car.x, car.y) - loop.vehicle.rear_length * np.exp(1j * car.yaw)
            gaps = np.abs(places - axle)
            errors.append(gaps.min())
            first += int(first < len(poses) - 2 and gaps[first + 1] <= gaps[first])
        if goal.result.done():
            break
    assert goal.outcome() == (GoalStatus.STATUS_SUCCEEDED, Result.NONE)
    assert max(errors) < 0.1
    assert gaps[-1] < 0.05


@pytest.mark.slow
@pytest.mark.parametrize("version", ["Humble", "Rolling"])
def test_other_versions_of_the_action(loop, tmp_path, version):
    action = getattr(pytest.importorskip("nav2_versions.action"), version)
    (tmp_path / "sitecustomize.py").write_text(
        f"import nav2_msgs.action as a, nav2_versions.action as v; a.FollowPath = v.{version}"
    )
    environment = loop.group.environment
    environment["PYTHONPATH"] = f"{tmp_path}:{environment.get('PYTHONPATH', '')}"
    nav2 = Nav2(loop, action, command_format="twist_stamped")
    code = getattr(action.Result, "INVALID_PATH", None)
    assert nav2.send([]).outcome() == (GoalStatus.STATUS_ABORTED, code)
    goal = nav2.follow(2)
    assert goal.outcome()[0] == GoalStatus.STATUS_SUCCEEDED
    last = getattr(goal.feedback[-1], "tracking_feedback", goal.feedback[-1])
    assert last.distance_to_goal < 0.1
