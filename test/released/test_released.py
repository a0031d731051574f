"""Programs and files that worked with the released version still do."""

import ast
import json
import runpy
import shutil
from pathlib import Path

import pytest
import yaml

from bicycle_mpc import Settings, Vehicle
from bicycle_mpc.cli import main

FROZEN = Path(__file__).with_name("frozen")
INTERFACE = runpy.run_path(str(FROZEN.with_name("interface.py")))


def promised(name):
    return (FROZEN / f"{name}.txt").read_text(encoding="utf-8").splitlines()


def assert_kept(promises, facts):
    assert promises
    assert sorted(set(promises) - set(facts)) == []


@pytest.mark.parametrize("part", ["python", "command_line"])
def test_names_arguments_and_flags(part):
    assert_kept(promised(part), INTERFACE[f"{part}_facts"]())


def test_topics_services_and_parameters():
    pytest.importorskip("rclpy")
    assert_kept(promised("ros"), INTERFACE["ros_facts"](promised("ros")))


@pytest.mark.slow
def test_a_file_of_node_parameters():
    pytest.importorskip("rclpy")
    file = FROZEN / "nodes.yaml"
    expected = [
        f"{node} has {name} = {value!r}"
        for pattern, entry in yaml.safe_load(file.read_bytes()).items()
        for node in INTERFACE["NODES"]
        if pattern in ("/**", f"/**/{node}")
        for name, value in entry["ros__parameters"].items()
    ]
    expected.append("controller_node publishes command as geometry_msgs/msg/TwistStamped")
    assert_kept(expected, INTERFACE["ros_facts"](expected, ["--params-file", str(file)]))


def test_a_program():
    assert runpy.run_path(str(FROZEN / "program.py"))["time"] > 10


@pytest.mark.parametrize(
    ("kind", "name"), [(Vehicle, "vehicle"), (Vehicle, "identified"), (Settings, "settings")]
)
def test_a_file_opens_whole(kind, name):
    file = FROZEN / f"{name}.yaml"
    stored = yaml.safe_load(file.read_text(encoding="utf-8").replace("1.1e5", "110000"))
    stored = {key: value for key, value in stored.items() if key not in ("version", "preset")}
    loaded = kind.load(file)
    assert {key: getattr(loaded, key) for key in stored} == stored


def test_a_scenario_with_every_key_is_driven(tmp_path):
    assert main(["simulate", str(FROZEN / "scenario.yaml"), "--out", str(tmp_path)]) == 0
    summary = json.loads((tmp_path / "summary.json").read_bytes())
    assert summary["distance"] == pytest.approx(44.6, abs=0.7)
    assert 0.1 < summary["min_clearance"] < 1.5


def test_a_run_folder_is_written_over_and_keeps_its_columns_and_keys(tmp_path):
    shutil.unpack_archive(FROZEN / "run.zip", tmp_path)
    folder = tmp_path / "run"

    def read():
        header = (folder / "trajectory.csv").read_text().splitlines()[0]
        return header.split(","), json.loads((folder / "summary.json").read_bytes())

    old_columns, old = read()
    assert main(["simulate", str(FROZEN / "goal.yaml"), "--out", str(folder)]) == 0
    columns, new = read()
    assert columns[: len(old_columns)] == old_columns
    assert {key: type(new[key]) for key in old} == {key: type(old[key]) for key in old}
    assert [new[key] for key in ("version", "scenario", "outcome")] == [1, "goal", "succeeded"]
    assert new["stops"][0].keys() >= old["stops"][0].keys()
    assert new["checksums"] != old["checksums"]


def test_launch_arguments():
    """Reads each file's table of arguments alone, since the rclpy wheels have no `launch`."""
    facts = []
    for name in ("controller", "sandbox", "scenario"):
        source = (FROZEN.parents[2] / "launch" / f"{name}.launch.py").read_text(encoding="utf-8")
        tables = [each for each in ast.parse(source).body if isinstance(each, ast.Assign)]
        exec(ast.unparse(ast.Module(tables, [])), values := {})
        facts += [f"{name} takes {argument}:={value}" for argument, value, _ in values["ARGUMENTS"]]
    assert_kept(promised("launch"), facts)
