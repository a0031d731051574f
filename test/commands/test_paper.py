import json

import pytest

from bicycle_mpc.cli import main

pytest.importorskip("vehiclemodels", reason="commonroad-vehicle-models is not installed")


@pytest.mark.slow
def test_with_no_outside_data_it_writes_the_whole_report_and_names_its_truth(tmp_path, capsys):
    assert main(["paper", "--out", str(tmp_path)]) == 0
    assert "multi-body" in capsys.readouterr().out

    report = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert report.count("<h2>") == report.count('src="data:image/png') == 5
    assert "multi-body BMW 320i" in report

    summary = json.loads((tmp_path / "summary.json").read_text())
    table_ii = summary["table_ii"]
    assert (table_ii["reference"], table_ii["fit"]) == ("multibody", None)
    errors = table_ii["errors"]
    for refined, *others in zip(
        errors["refined"], errors["paper"], errors["kinematic"], strict=True
    ):
        assert refined < min(others)
    for run in summary["stop_and_go"].values():
        assert run["succeeded"]
        assert run["stops"][0]["x"] == pytest.approx(9.34, abs=0.1)
        assert run["solve_time_mean"] > 0


def test_an_earlier_report_is_kept(tmp_path, capsys):
    (tmp_path / "report.html").write_text("mine")
    assert main(["paper", "--out", str(tmp_path)]) == 2
    assert "--force" in capsys.readouterr().err
    assert (tmp_path / "report.html").read_text() == "mine"


def test_a_bad_reference_is_refused_before_anything_is_written(tmp_path, capsys):
    assert main(["paper", "--reference", str(tmp_path), "--out", str(tmp_path / "out")]) == 2
    assert "has no run for 1 m/s" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
