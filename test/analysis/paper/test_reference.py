import numpy as np
import pytest

from bicycle_mpc import InputError
from bicycle_mpc.analysis.paper.manoeuvre import SPEEDS, times
from bicycle_mpc.analysis.paper.reference import carsim_reference


def write_runs(folder, name="step_steer_{:02}.csv", header="time,x,y", start_x=0.0):
    time = times(0.025)
    for speed in SPEEDS:
        rows = np.column_stack([time, start_x + speed * time, time**2])
        np.savetxt(folder / name.format(speed), rows, "%.5f", ",", header=header, comments="")


@pytest.mark.parametrize(
    "layout", [(), ("carsim_u_equals_{}.csv", "Time, Xcg_TM  , Ycg_TM  ", -1.058)]
)
def test_both_layouts_give_positions_from_the_origin_every_tenth_of_a_second(tmp_path, layout):
    write_runs(tmp_path, *layout)
    x, y = np.moveaxis(carsim_reference(tmp_path).positions, -1, 0)
    assert x == pytest.approx(np.outer(times(), SPEEDS))
    assert y[:, 0] == pytest.approx(times() ** 2)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda lines: ["time,x,z", *lines[1:]], "has no column y"),
        (lambda lines: lines[:42], "lasts 1 s, but the manoeuvre takes 4 s"),
        (lambda lines: lines[:2], "lasts 0 s"),
        (lambda lines: [*lines[:5], "0.1,,0", *lines[6:]], "line 6: x must be a finite number"),
        (lambda lines: lines[:9] + lines[8:], "line 10: time must rise"),
        (lambda lines: lines[:9] + lines[30:], "line 10: time must rise, by at most 0.1 s"),
        (lambda lines: ["time,y,x", *lines[1:]], "must start along x at 3 m/s"),
        (lambda lines: [], "is empty"),
    ],
)
def test_a_bad_run_is_named(tmp_path, edit, message):
    write_runs(tmp_path)
    path = tmp_path / "step_steer_03.csv"
    path.write_text("\n".join(edit(path.read_text().splitlines())))
    with pytest.raises(InputError, match=rf"step_steer_03\.csv: {message}"):
        carsim_reference(tmp_path)


def test_a_missing_run_or_folder_is_named(tmp_path):
    write_runs(tmp_path)
    (tmp_path / "step_steer_07.csv").unlink()
    with pytest.raises(InputError, match="has no run for 7 m/s, named step_steer_07"):
        carsim_reference(tmp_path)
    with pytest.raises(InputError, match="nowhere: no such folder"):
        carsim_reference(tmp_path / "nowhere")
