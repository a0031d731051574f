import json
import signal

import pytest

from bicycle_mpc import Controller, Vehicle
from bicycle_mpc.cli import main

SHORT = """
route: {points: [[0, 0], [4, 0]], speed: 3}
plant: {position_noise: 0.005}
"""


@pytest.fixture
def simulate(tmp_path, monkeypatch):
    """Runs the command on a scenario's text, into `out`, and returns its exit status."""
    monkeypatch.chdir(tmp_path)

    def run(text, *flags):
        (tmp_path / "task.yaml").write_text(text)
        return main(["simulate", "task.yaml", "--out", "out", *flags])

    return run


def summary(tmp_path):
    return json.loads((tmp_path / "out" / "summary.json").read_text())


@pytest.mark.slow
def test_the_same_command_twice_gives_the_same_bits(simulate, tmp_path, capsys):
    trajectory = tmp_path / "out" / "trajectory.csv"
    assert simulate(SHORT) == 0
    first, inode = trajectory.read_bytes(), trajectory.stat().st_ino
    assert simulate(SHORT) == 0
    assert trajectory.stat().st_ino != inode
    assert trajectory.read_bytes() == first
    assert summary(tmp_path)["succeeded"]
    assert "task: succeeded" in capsys.readouterr().out


def test_a_failed_task_gives_status_1_and_its_report(simulate, tmp_path):
    assert simulate(SHORT + "time_limit: 0.2") == 1
    assert summary(tmp_path)["outcome"] == "timed_out"
    assert "Failed" in (tmp_path / "out" / "report.html").read_text("utf-8")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_run_leaves_its_data_and_report(simulate, tmp_path, monkeypatch, number):
    update, handler = Controller.update, signal.getsignal(number)

    def interrupted(self, time, *rest):
        if time >= 0.5:
            signal.raise_signal(number)
        return update(self, time, *rest)

    monkeypatch.setattr(Controller, "update", interrupted)
    assert simulate(SHORT) == 1
    assert (summary(tmp_path)["outcome"], summary(tmp_path)["duration"]) == ("interrupted", 0.5)
    assert len((tmp_path / "out" / "trajectory.csv").read_text().splitlines()) == 12
    assert "Interrupted after 0.5 s" in (tmp_path / "out" / "report.html").read_text("utf-8")
    assert signal.getsignal(number) == handler


@pytest.mark.parametrize("name", ["trajectory.csv", "summary.json", "report.html", "run.gif"])
def test_a_users_file_is_kept(simulate, tmp_path, capsys, name):
    mine = tmp_path / "out" / name
    mine.parent.mkdir()
    mine.write_text("mine")
    assert simulate(SHORT, "--gif") == 2
    assert f"{name}: already exists" in capsys.readouterr().err
    assert (list(mine.parent.iterdir()), mine.read_text()) == ([mine], "mine")


def test_a_failed_run_first_says_what_went_wrong(simulate, capsys):
    assert simulate(SHORT + "obstacles: [{x: 1, y: 0, length: 1, width: 1}]") == 1
    lines = capsys.readouterr().out.splitlines()
    assert lines[1] == "  At 0.0 s, at (0.00, 0.00):"
    assert lines[2].startswith("  The car hit the obstacle at (1.00, 0.00)")


def test_what_was_learned_is_saved_as_a_vehicle_but_never_over_one(simulate, tmp_path, capsys):
    text = "route: {points: [[0, 0], [30, 0]], speed: 8}\nplant: {steering_offset: 0.02}"
    assert simulate(text, "--save-vehicle", "car.yaml") == 0
    saved = Vehicle.load(tmp_path / "car.yaml")
    assert (saved.mass, saved.steering_offset) == (1412, pytest.approx(0.02, abs=0.004))
    assert simulate(text, "--save-vehicle", "car.yaml") == 2
    assert "car.yaml: already exists" in capsys.readouterr().err


def test_force_replaces_it(simulate, tmp_path):
    mine = tmp_path / "out" / "run.gif"
    mine.parent.mkdir()
    mine.write_text("mine")
    simulate(SHORT + "time_limit: 0.1", "--gif", "--force")
    assert mine.read_bytes().startswith(b"GIF")


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        (SHORT + "rate: 1", (), "task.yaml: rate: must be at least 10 Hz"),
        (SHORT + "obstacles: [", (), "task.yaml: line 5: not valid YAML"),
        (SHORT, ("--vehicle", "bus"), "bus: no such file, nor one of the shipped vehicles"),
        (SHORT, ("--speed", "nan"), "speed: must be positive and finite"),
    ],
)
def test_bad_input_gives_status_2_and_no_folder(simulate, tmp_path, capsys, text, flags, message):
    assert simulate(text, *flags) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
