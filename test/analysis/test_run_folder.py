import csv
import dataclasses
import json
import math

import numpy as np
import pytest
from PIL import Image

from bicycle_mpc import Obstacle
from bicycle_mpc.analysis.run_folder import GIF_FILE, RUN_FILES, write_run
from bicycle_mpc.simulation.run import Outcome


def strict_summary(folder):
    return json.loads((folder / "summary.json").read_text(), parse_constant=pytest.fail)


def test_the_folder_holds_the_data_exactly_and_every_plot(straight_run, tmp_path):
    run = straight_run(origin=(500_000.123456789, 5_400_000.0))
    write_run(run, tmp_path)

    assert {path.name for path in tmp_path.iterdir()} == set(RUN_FILES)
    header, *rows = csv.reader((tmp_path / "trajectory.csv").read_text().splitlines())
    assert ",".join(header) == "time,x,y,yaw,u,v,yaw_rate,acceleration,steering,status"
    assert [[*map(float, row[:-1]), row[-1]] for row in rows] == [
        [sample.time, *sample.state, 0.1, 0.3, "driving"] for sample in run.samples
    ]
    summary = strict_summary(tmp_path)
    assert (summary["version"], summary["outcome"], summary["duration"]) == (1, "succeeded", 10)
    report = (tmp_path / "report.html").read_text(encoding="utf-8")
    for plot in (
        "Path",
        "Speed",
        "Commanded acceleration",
        "Commanded steering",
        "Distance from the route",
        "Clearance",
        "Solve time",
    ):
        assert f"<figcaption>{plot}" in report


@pytest.mark.parametrize("count", [0, 1])
def test_a_run_interrupted_at_once_leaves_every_file(straight_run, tmp_path, count):
    write_run(straight_run(count, Outcome.INTERRUPTED), tmp_path, gif=True)
    assert len((tmp_path / "trajectory.csv").read_text().splitlines()) == 1 + count
    assert strict_summary(tmp_path)["succeeded"] is False
    assert "Interrupted after 0.0 s" in (tmp_path / "report.html").read_text(encoding="utf-8")
    with Image.open(tmp_path / GIF_FILE) as gif:
        assert gif.n_frames == 1


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("wild", [math.nan, math.inf, 1e300])
def test_a_diverged_plant_still_gives_strict_json_and_a_report(straight_run, tmp_path, wild):
    run = straight_run(5, Outcome.TIMED_OUT, route=None, goal={"x": 9, "y": 0, "speed": 2})
    last = run.samples[-1]
    command = dataclasses.replace(last.command, prediction=np.full((21, 6), wild))
    run.samples[-2] = run.samples[-2]._replace(command=command)
    run.samples[-1] = last._replace(state=np.full(6, wild))
    write_run(run, tmp_path, gif=True)
    assert strict_summary(tmp_path)["outcome"] == "timed_out"
    assert "Failed: " in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_failed_run_opens_with_what_when_and_where(straight_run, tmp_path):
    run = straight_run(21, Outcome.CONTACT)
    run.samples[-1] = run.samples[-1]._replace(obstacles=(Obstacle.box(6, 0, 1, 1),))
    write_run(run, tmp_path)
    opening = (tmp_path / "report.html").read_text(encoding="utf-8").split("</h1>")[1][:250]
    assert "Failed: contact at 2.0 s, with the car at (4.00, 0.00)" in opening
    assert "hit the obstacle at (6.00, 0.00)" in opening


@pytest.mark.slow
def test_a_long_run_keeps_all_its_data_and_a_small_report(straight_run, tmp_path):
    run = straight_run(30_000, route=None, goal={"x": 6000, "y": 0, "speed": 2})
    write_run(run, tmp_path)
    assert len((tmp_path / "trajectory.csv").read_text().splitlines()) == 30_001
    assert (tmp_path / "report.html").stat().st_size < 4e6


def test_the_data_is_written_before_the_drawing_can_be_interrupted(
    straight_run, tmp_path, monkeypatch
):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("bicycle_mpc.analysis.report.run_report.run_report", interrupt)
    with pytest.raises(KeyboardInterrupt):
        write_run(straight_run(), tmp_path)
    assert {path.name for path in tmp_path.iterdir()} == {"trajectory.csv", "summary.json"}


@pytest.mark.parametrize("goal_x", [20, 2000], ids=["whole map", "following the car"])
def test_the_animation_moves_in_real_time(straight_run, tmp_path, goal_x):
    run = straight_run(11, route=None, goal={"x": goal_x, "y": 0, "speed": 2})
    write_run(run, tmp_path, gif=True)
    maps, durations = set(), []
    with Image.open(tmp_path / GIF_FILE) as gif:
        for index in range(gif.n_frames):
            gif.seek(index)
            maps.add(gif.convert("RGB").crop((10, 40, 490, 370)).tobytes())
            durations.append(gif.info["duration"])
    assert len(maps) == 11
    assert sum(durations[:-1]) == 1000
