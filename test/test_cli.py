import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from bicycle_mpc import __version__
from bicycle_mpc.cli import main
from bicycle_mpc.errors import warn
from bicycle_mpc.files.shipped import shipped_names

ROOT = Path(__file__).resolve().parents[1]


def python(*arguments, **environment):
    return subprocess.run(
        [sys.executable, *arguments],
        cwd=ROOT,
        env=os.environ | environment,
        capture_output=True,
        text=True,
        timeout=120,
    )


def test_help_lists_the_commands_and_scenarios_and_imports_nothing_heavy():
    result = python("-X", "importtime", "-m", "bicycle_mpc", "--help")
    assert result.returncode == 0
    expected = {"check", "demo", "identify", "paper", "simulate", *shipped_names("scenarios")}
    assert {"stop_and_go", *expected} <= set(re.findall(r"\w+", result.stdout))
    imported = set(re.findall(r"\| +(\w+)", result.stderr))
    assert "argparse" in imported
    assert not imported & {"casadi", "matplotlib", "numpy", "rclpy", "scipy"}


@pytest.mark.parametrize("command", ["check", "demo", "identify", "paper", "simulate"])
def test_each_command_has_help(capsys, command):
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    assert f"usage: bicycle-mpc {command}" in capsys.readouterr().out


def test_the_version(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["--version"])
    assert capsys.readouterr().out.strip() == __version__


@pytest.mark.parametrize("arguments", [[], ["fly"], ["simulate"], ["check", "c_class", "--dt=x"]])
def test_bad_arguments_give_status_2(arguments):
    with pytest.raises(SystemExit, match="2"):
        main(arguments)


def test_a_bad_file_gives_status_2_and_one_line(tmp_path):
    path = tmp_path / "car.yaml"
    path.write_text("mas: 3\n")
    result = python("-m", "bicycle_mpc", "check", str(path))
    assert (result.returncode, result.stdout) == (2, "")
    assert result.stderr == f"bicycle-mpc: {path}: unknown key 'mas'; the nearest is 'mass'\n"


@pytest.mark.parametrize("flag", ["--view", "--record"])
def test_the_view_without_its_extra_says_how_to_get_it(capsys, monkeypatch, tmp_path, flag):
    monkeypatch.setitem(sys.modules, "rerun", None)
    assert main(["simulate", "slalom", flag, "--out", str(tmp_path / "run")]) == 2
    assert "pip install '.[view]'" in capsys.readouterr().err
    assert not (tmp_path / "run").exists()


def test_a_warning_about_input_is_one_line(capsys, monkeypatch):
    monkeypatch.setattr("bicycle_mpc.commands.check.run", lambda _: warn("car.yaml", "assumed"))
    main(["check", "c_class"])
    assert capsys.readouterr().err == "bicycle-mpc: warning: car.yaml: assumed\n"


def test_a_terminal_that_knows_only_ascii():
    result = python("-m", "bicycle_mpc", "check", "c_class", PYTHONIOENCODING="ascii")
    assert (result.returncode, result.stderr) == (0, "")


def test_output_to_a_closed_pipe_gives_no_traceback():
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer, "w") as closed:
        command = [sys.executable, "-m", "bicycle_mpc", "check", "c_class"]
        result = subprocess.run(command, cwd=ROOT, stdout=closed, stderr=subprocess.PIPE)
    assert (result.returncode, result.stderr) == (141, b"")
