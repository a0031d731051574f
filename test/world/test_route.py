import numpy as np
import pytest

from bicycle_mpc import InputError, Route

ANGLES = np.linspace(0, 2 * np.pi, 40, endpoint=False)
CIRCLE = 20 * np.column_stack([np.cos(ANGLES), np.sin(ANGLES)])
LINE = [[0, 0], [10.5, 1], [20, 2.25]]


@pytest.fixture
def load(tmp_path):
    def load_content(content, **options):
        path = tmp_path / "route.csv"
        if isinstance(content, str):
            path.write_text(content, encoding="utf-8")
        else:
            np.savetxt(path, content)
        return Route.load(path, **options)

    return load_content


def test_a_plain_list_is_driven_slowly(load):
    assert load("0,0\n10.5,1\n20,2.25\n") == Route(LINE, speed=1.0)


def test_arguments_replace_the_files_values(load):
    text = "x,y,speed,width\n0,0,1,4\n10.5,1,2,4\n20,2.25,3,6\n"
    assert load(text) == Route(LINE, [1, 2, 3], [2, 2, 3])
    assert load(text, speed=5, half_width=1, closed=True) == Route(LINE, 5, 1, closed=True)


def test_widths_are_left_then_right(load):
    route = load("# x_m,y_m,w_tr_right_m,w_tr_left_m\n0,0,1,2\n5,0,3,4\n")
    assert route.half_width.tolist() == [[2, 1], [4, 3]]


def test_a_runs_trajectory_is_a_route(load):
    route = load("time,x,y,yaw,u,v,status\n0,0,0,0,3,0.1,ok\n1,3,0,0,4,0.2,ok\n")
    assert route.speed.tolist() == [3, 4]


def test_a_velocity_along_the_maps_axes_is_not_reverse(load):
    assert load("x,y,vx,vy\n0,0,-3,4\n-3,4,-3,4\n").speed.tolist() == [5, 5]


@pytest.mark.parametrize(
    ("points", "closed"),
    [
        (CIRCLE, True),
        (np.vstack([CIRCLE, CIRCLE[:1]]), True),
        (np.repeat(CIRCLE, 2, axis=0), True),
        ([[0, 0], [9, 0], [9, 9], [0, 9], [0, 0]], True),
        (CIRCLE[:-3], False),
        ([[0, 0], [9, 0], [9, 9], [0, 9]], False),
        ([[0, 0], [5, 0], [9, 0], [5, 0], [0, 0]], False),
        ([[0, 0], [9, 0]], False),
    ],
)
def test_loops_are_detected(load, points, closed):
    route = load(points)
    assert route.closed is closed
    np.testing.assert_array_equal(route.points, points)
    assert not load(points, closed=False).closed


@pytest.mark.parametrize(
    "text",
    [
        "48.1371,11.5754\n48.1375,11.5760\n",
        "x,y\n-122.41,37.77\n-122.30,37.91\n",
        "x,y\n-0.0014,51.4778\n0.0020,51.4790\n",
    ],
)
def test_degrees_are_never_taken_for_metres(load, text):
    with pytest.raises(InputError, match="latitude and longitude"):
        load(text)


@pytest.mark.parametrize(
    "text",
    [
        "x_m,y_m\n48.1,11.5\n48.3,11.5\n",
        "0,0\n0.2,0.1\n",
        "lat,lon,x,y\n48.1,11.5,0,0\n48.2,11.5,0,900\n",
        "easting,northing\n691000.5,5334000\n691010,5334000\n",
    ],
)
@pytest.mark.filterwarnings("ignore::bicycle_mpc.errors.InputWarning")
def test_metres_are_not_taken_for_degrees(load, text):
    assert len(load(text).points) == 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b\n0,0\n1,1\n", "columns named x and y, but the columns are a, b"),
        ("0,0,3\n1,1,3\n", "3 columns and no header"),
        ("x,y\n0,0\n1,\n2,2\n", "column 'y': line 3: needs a finite number"),
        ("x,y\n0,0\n1,inf\n", "line 3: needs a finite number"),
        ("x,y\n5,5\n", "2 to"),
        ("x,y,left_width\n0,0,1\n1,1,1\n", "one side only"),
        ("x,y,width\n0,0,1\n1,1,-1\n", "line 3: a width must not be negative"),
    ],
)
def test_errors_name_the_file_and_cause(load, text, message):
    with pytest.raises(InputError, match=f"route.csv: .*{message}"):
        load(text)


@pytest.mark.parametrize(
    ("name", "delimiter", "columns"),
    [
        ("Norisring", ",", {"points": [0, 1], "half_width": [3, 2]}),
        ("Suzuka", ",", {"points": [0, 1], "half_width": [3, 2]}),
        ("Spielberg_centerline", ",", {"points": [0, 1], "half_width": [3, 2]}),
        ("Spielberg_raceline", ";", {"points": [1, 2], "speed": 5}),
    ],
)
def test_published_tracks(shared_data, name, delimiter, columns):
    path = shared_data / "tracks" / f"{name}.csv"
    route, rows = Route.load(path), np.loadtxt(path, delimiter=delimiter)
    assert route.closed
    for field, index in columns.items():
        np.testing.assert_array_equal(getattr(route, field), rows[:, index])
