"""What a route table's columns mean, and what is said where that is in doubt."""

import re

import numpy as np
import pytest

from bicycle_mpc import InputError, InputWarning, Route
from bicycle_mpc.world.route_layout import RouteLayout

pytestmark = pytest.mark.filterwarnings("error::bicycle_mpc.errors.InputWarning")

LINE = [[0, 0], [10, 1], [20, 3]]
ANGLES = np.linspace(0, 2 * np.pi, 30, endpoint=False)
RING = np.column_stack([np.cos(ANGLES), np.sin(ANGLES)])
STRAIGHT = np.column_stack([4.0 * np.arange(10), np.zeros(10)])
EDGES = (STRAIGHT + np.array([0, 1.6]), STRAIGHT - np.array([0.1, 1.5]))


def table(header, *extra, points=LINE):
    rows = (",".join(map(str, (*point, *extra))) for point in points)
    return "\n".join([header, *rows])


@pytest.fixture
def load(tmp_path):
    def load_text(text, name="route.csv", **options):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return Route.load(tmp_path / name, **options)

    return load_text


def test_autoware_waypoints_are_in_km_per_hour_unless_told_otherwise(load):
    text = table("x,y,z,yaw,velocity,change_flag", 0, 0.1, 18.0, 0)
    with pytest.warns(InputWarning, match="read as km/h.*--unit speed=m/s"):
        assert load(text) == Route(LINE, [5, 5, 5])
    assert load(text, units={"speed": "m/s"}) == Route(LINE, [18, 18, 18])
    assert load(text, speed=2) == Route(LINE, 2)
    with pytest.warns(InputWarning, match="read as m/s.*--unit speed=km/h"):
        assert load(table("x,y,z,yaw,velocity", 0, 0.1, 18.0)) == Route(LINE, [18, 18, 18])


@pytest.mark.parametrize(
    "name",
    [
        *("target_velocity", "longitudinal_velocity_mps", "ref_v", "vel_x", "vmax", "v_max"),
        *("twist.linear.x", "field.twist.twist.linear.x", "TargetVelocity (m/s)", "linear_vel_x"),
    ],
)
def test_names_of_the_speed(load, name):
    assert load(table(f"x,y,{name}", 0.5)) == Route(LINE, [0.5] * 3)


def test_distances_to_the_edges_are_widths_unless_the_file_has_a_width(load):
    assert load(table("x,y,d_right,d_left", 1, 2)).half_width.tolist() == [[2, 1]] * 3
    assert load(table("x,y,v,d_right,d_left,width", 1, 1, 2, 8)).half_width.tolist() == [4] * 3


def test_a_default_beside_unused_columns_is_warned_of(load):
    text = table("x,y,tempo,rand,name", 0.5, 2, "a")
    with pytest.warns(InputWarning, match="no speed and no width.*unused: tempo, rand\\."):
        assert load(text) == Route(LINE, 1)
    with pytest.warns(InputWarning, match="has no width.*unused: rand\\."):
        load(text, columns={"speed": "tempo"})
    assert load(text, columns="speed=tempo,half_width=rand") == Route(LINE, [0.5] * 3, [2] * 3)
    assert load(text, columns="speed=,half_width=") == Route(LINE, 1)
    assert load(text, speed=3, half_width=1) == Route(LINE, 3, 1)


def test_a_race_line_needs_no_warning(load):
    assert (
        load(table("x_m,y_m,s_m,psi_rad,kappa_radpm,vx_mps,ax_mps2", 0, 0, 0, 4, 0)).speed[0] == 4
    )


def test_limits_of_zero_that_would_end_the_route_are_warned_of(load):
    with pytest.warns(InputWarning, match="line 3: the limit stays 0"):
        load("x,y,speed\n0,0,1\n1,0,0\n1.01,0,0\n2,0,1\n")
    with pytest.warns(InputWarning, match="will not move"):
        load(table("x,y,speed", 0))


@pytest.mark.parametrize(
    "text",
    [
        "tag,x,y\nblue,3.1,1.6\nyellow,3.0,-1.5\n",
        "blue,3.1,1.6\nblue,7,1.6\nYellow,3.0,-1.5\nbig_orange,0,2\n",
        table("x,y", points=np.stack(EDGES, axis=1).reshape(-1, 2)),
        table("x,y", points=np.vstack(EDGES)),
        table("x,y", points=np.random.default_rng(0).permutation(20 * RING)),
        table("pose_x,pose_y", points=np.random.default_rng(0).normal(0, 0.03, (30, 2))),
    ],
    ids=["tagged", "no header", "alternating", "edge after edge", "shuffled", "scatter"],
)
def test_points_that_are_no_line_are_refused(load, text):
    with pytest.raises(InputError, match=r"no line to follow.*order of driving"):
        load(text)


def test_poses_in_a_table_of_results_are_a_route_only_when_the_user_says_so(load):
    text = table("pose_x,pose_y,pose_yaw,rmse,iterations", 0.1, 0.02, 14)
    with pytest.raises(InputError, match="also rmse, iterations, so it may be a table") as refusal:
        load(text, speed=2)
    columns = re.search(r'columns="(.*?)"', str(refusal.value))[1]
    assert load(text, columns=columns, speed=2, half_width=1) == Route(LINE, 2, 1)
    with pytest.raises(InputError, match="needs numbers in columns named x and y"):
        load(table("mean_pose_x,mean_pose_y"))


@pytest.mark.parametrize(
    "text",
    [
        table("pose_x,pose_y,id,pose_z,rot_x,rot_y,rot_z,rot_w", 1, 0, 0, 0, 0, 1),
        table("field.point.x,field.point.y,field.point.z,%time", 0, 1),
        table("pose_x,pose_y,speed,motor_current", 1, 3),
    ],
    ids=["waypoints", "rostopic", "drive"],
)
def test_poses_of_waypoints_or_a_drive_are_a_route(load, text):
    assert load(text, speed=2, half_width=1) == Route(LINE, 2, 1)


@pytest.mark.parametrize(
    "points",
    [
        [[10 * k, 3 * (-1) ** k] for k in range(12)],
        [[40 * ((k + 1) // 2 % 2), 4 * (k // 2)] for k in range(12)],
        np.vstack([STRAIGHT, STRAIGHT[-2::-1]]),
        np.random.default_rng(0).normal(0, 0.1, (999, 2)) + np.outer(range(999), (0.02, 0)),
    ],
    ids=["slalom", "mowing", "out and back", "noisy"],
)
def test_rough_lines_are_still_lines(load, points):
    np.testing.assert_array_equal(load(table("x,y", points=points)).points, points)


@pytest.mark.parametrize(
    "text", [table("", 2.5), table("", -0.3, 2.5), table("", 2.5, -0.3), table("a,b,c", 2.5)]
)
def test_the_line_that_a_refusal_shows_loads_the_file(load, text):
    with pytest.raises(InputError, match="--column x=1 --column y=2 --column speed=") as refusal:
        load(text)
    columns = re.search(r'columns="(.*?)"', str(refusal.value))[1]
    assert load(text, columns=columns, half_width=1) == Route(LINE, [2.5] * 3, 1)


@pytest.mark.parametrize(
    "columns",
    [{"x": 2, "y": "1", "speed": "Tempo"}, "x=2, y=1, speed=3", ["x=north", "y=1,speed=tempo"]],
)
def test_columns_by_name_or_position(load, columns):
    route = load("x,north,tempo (km/h)\n0,0,36\n100,1000,36\n", columns=columns, units="x=cm")
    assert route == Route([[0, 0], [10, 1]], [10, 10])


def test_a_first_row_without_its_speed_as_older_autoware_wrote(load):
    route = load("0,0,0\n10,1,0,18\n20,3,0,18\n", half_width=1, columns="x=1,y=2,speed=4")
    assert route == Route(LINE, [18] * 3, 1)


def test_a_layout_survives_being_node_parameters():
    layout = RouteLayout(columns={"x": "a, b", "y": 2}, units=["speed=km/h"], origin=(-33.9, 151))
    texts = {name.removeprefix("route_"): text for name, text in layout.parameters().items()}
    assert RouteLayout(**texts) == layout


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": {"sped": 3}}, "the nearest is 'speed'"),
        ({"columns": {"speed": 4}}, "no column '4' for speed"),
        ({"columns": {"x": 0}}, "no column '0' for x"),
        ({"columns": "speed"}, "columns: needs the form QUANTITY="),
        ({"columns": 3}, "columns: must be pairs"),
        ({"units": {"speed": "knots"}}, "must be one of .*km/h"),
        ({"origin": (100, 0)}, "origin: must be a latitude and a longitude"),
        ({"origin": (48, 11)}, "only for latitude and longitude"),
        ({"topic": "odom"}, "is not a bag"),
    ],
)
def test_bad_options_are_named(load, options, message):
    with pytest.raises(InputError, match=message):
        load(table("x,y,v", 1), **options)


@pytest.mark.parametrize(("unit", "yaw"), [("", 0.1), ("deg", 5.72958), ("compass", 84.27042)])
def test_headings_are_read_when_asked_for(load, unit, yaw):
    text = table("x,y,yaw,v", yaw, 1)
    assert load(text).headings is None
    route = load(text, columns={"heading": "yaw"}, units={"heading": unit})
    np.testing.assert_allclose(route.headings, 0.1, atol=1e-6)


def test_headings_show_reversing_and_must_lie_along_the_line(load):
    route = load(table("x,y,qz,qw", 1, 0), speed=2, columns="heading=orientation")
    assert route.speed.tolist() == [-2] * 3
    with pytest.raises(InputError, match=r"do not lie along the line.*heading=deg"):
        load(table("x,y,yaw", 1.6), columns="heading=yaw")


# A thousandth of a degree north, and then east, at 48° on WGS 84.
METRES = [[0, 0], [0, 111.190], [74.624, 111.191]]
DEGREES = [[48, 11], [48.001, 11], [48.001, 11.001]]
GPX = '<?xml version="1.0"?>\n<gpx xmlns="http://www.topografix.com/GPX/1/1">{}</gpx>'


def points_in_gpx(tag):
    return "".join(f'<{tag} lat="{lat}" lon="{lon}"/>' for lat, lon in DEGREES)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (table("lat,lon", points=DEGREES), {}),
        ("Longitude (°);Latitude (°)\n11;48\n11;48,001\n11,001;48,001\n", {}),
        (table("", points=DEGREES), {"columns": "latitude=1,longitude=2"}),
        (table("y,x", points=DEGREES), {"columns": "lat=y,lon=x"}),
        (table("lat,lon,time", 0, points=[[0, 0], *DEGREES]), {"speed": 1}),
        (GPX.format(f'<wpt lat="1" lon="2"/><trk>{points_in_gpx("trkpt")}</trk>'), {}),
        (GPX.format(f"<rte>{points_in_gpx('rtept')}</rte>"), {}),
        ("waypoints:\n" + "".join(f"- latitude: {a}\n  longitude: {b}\n" for a, b in DEGREES), {}),
    ],
    ids=["table", "spreadsheet", "no header", "x and y", "no fix", "track", "route", "Nav2"],
)
def test_degrees_are_projected_about_a_stated_origin(load, text, options):
    with pytest.warns(InputWarning, match="origin 48.00000000,11.00000000"):
        np.testing.assert_allclose(load(text, **options).points, METRES, atol=2e-3)
    moved = load(text, origin=(48.001, 11), **options).points
    np.testing.assert_allclose(moved + METRES[1], METRES, atol=2e-3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (table("lat,lon", points=DEGREES), "over 300 km from the origin"),
        ("lat,lon\n4807.03,1131.0\n4807.04,1131.1\n", "must be in decimal degrees"),
        (GPX.format(points_in_gpx("wpt"))[:-9], "is not valid GPX"),
        (GPX.format(""), "has no track"),
        (GPX.format('<wpt lat="1" lon="east"/>'), "point 1: 'east' is not a number"),
        ('<!DOCTYPE gpx [<!ENTITY a "b">]><gpx >&a;</gpx>', "declares XML entities"),
    ],
)
def test_bad_degrees_are_named(load, text, message):
    with pytest.raises(InputError, match=f"route.csv: .*{message}"):
        load(text, origin=(11, 48))
