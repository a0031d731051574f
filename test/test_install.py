"""The package as users get it. The tests that download packages run in `make test-all`."""

import json
import os
import platform
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path
from xml.etree import ElementTree

import pytest

import bicycle_mpc

ROOT = Path(__file__).resolve().parents[1]
SCENARIOS = [path.stem for path in (ROOT / "config" / "scenarios").glob("*.yaml")]
# These would let a new environment see this one, or a sourced ROS 2.
INHERITED = ("PYTHONPATH", "LD_LIBRARY_PATH", "AMENT_PREFIX_PATH", "_ROS_WHEELS_BOOTSTRAP_COMPLETE")


def run(*command, cwd):
    result = subprocess.run(
        [str(word) for word in command],
        cwd=cwd,
        env={name: value for name, value in os.environ.items() if name not in INHERITED},
        capture_output=True,
        text=True,
        timeout=1200,
    )
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def install(programs, *arguments):
    pins = ROOT / "requirements" / "pins.txt"
    run(programs / "pip", "install", "--no-compile", "--constraint", pins, *arguments, cwd=programs)


def assert_succeeded(folder):
    assert json.loads((folder / "summary.json").read_text())["succeeded"]
    assert "requestAnimationFrame" in (folder / "report.html").read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def repository(request, tmp_path_factory):
    """A git repository of the working tree as it stands, so that no build litters the checkout."""
    if not request.config.getoption("--installs"):
        pytest.skip("downloads packages: run `make test-all`")
    copy = tmp_path_factory.mktemp("source") / "bicycle_mpc"
    for name in run("git", "ls-files", "-co", "--exclude-standard", cwd=ROOT).splitlines():
        if (ROOT / name).is_file():
            (copy / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, copy / name)
    run("git", "init", cwd=copy)
    run("git", "add", ".", cwd=copy)
    identity = ("-c", "user.name=test", "-c", "user.email=test@test.invalid")
    run("git", *identity, "commit", "--no-gpg-sign", "--message=Snapshot", cwd=copy)
    return copy


@pytest.fixture(scope="module")
def wheel(repository, tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    source = shutil.copytree(repository, folder / "source")
    run(sys.executable, "-m", "pip", "wheel", "--no-deps", source, cwd=folder)
    (built,) = folder.glob("*.whl")
    return built


def test_the_manifest_has_the_package_version():
    assert ElementTree.parse(ROOT / "package.xml").findtext("version") == bicycle_mpc.__version__


@pytest.mark.parametrize(
    ("program", "too_slow"),
    [
        ("from bicycle_mpc import *", {"matplotlib", "rclpy"}),
        (
            "from bicycle_mpc.cli import main\ntry: main(['--help'])\nexcept SystemExit: pass",
            {"casadi", "matplotlib", "rclpy", "scipy"},
        ),
    ],
    ids=["import", "help"],
)
def test_starting_loads_nothing_that_it_does_not_need(program, too_slow):
    command = [sys.executable, "-c", f"{program}\nimport sys; print(*sys.modules)"]
    loaded = subprocess.check_output(command, cwd=ROOT, text=True).splitlines()[-1].split()
    assert "bicycle_mpc" in loaded
    assert too_slow.isdisjoint(loaded)


@pytest.mark.slow
def test_installs_from_a_wheel_from_git_and_with_colcon(repository, wheel, tmp_path):
    """One test, so that one worker downloads the dependencies, once."""
    run(sys.executable, "-m", "venv", "environment", cwd=tmp_path)
    programs = tmp_path / "environment" / "bin"

    def folder(name):
        (tmp_path / name).mkdir()
        return tmp_path / name

    def uninstall():
        run(programs / "pip", "uninstall", "--yes", "bicycle_mpc", cwd=programs)

    assert_holds_every_shipped_file(wheel, repository)
    install(programs, f"bicycle_mpc @ {wheel.as_uri()}")
    assert "rclpy" not in run(programs / "pip", "freeze", cwd=tmp_path)
    assert_simulates(programs, folder("wheel"))

    uninstall()
    install(programs, "colcon-bash", "colcon-metadata", "colcon-ros")
    assert_colcon_builds(programs, repository, folder("copied"))
    assert_colcon_builds(programs, repository, folder("linked"), "--symlink-install")

    # Before version 24, pip refuses a named git URL that has no host.
    install(programs, f"bicycle_mpc[ros] @ git+file://localhost{repository}")
    assert_simulates(programs, folder("git"))
    if (sys.platform, platform.machine()) == ("linux", "x86_64"):  # where the rclpy wheels exist
        run(programs / "bicycle-mpc", "demo", "stop_and_go", "--out", "nodes", cwd=tmp_path)
        assert_succeeded(tmp_path / "nodes")


def assert_holds_every_shipped_file(wheel, repository):
    with zipfile.ZipFile(wheel) as archive:
        held = {name.split("/share/bicycle_mpc/")[-1] for name in archive.namelist()}
    shipped = run("git", "ls-files", "bicycle_mpc", "config", "launch", cwd=repository).split()
    assert "bicycle_mpc/py.typed" in shipped
    assert set(shipped) - held == set()


def assert_simulates(programs, folder):
    usage = run(programs / "bicycle-mpc", "--help", cwd=folder)
    assert [name for name in SCENARIOS if name not in usage] == []
    (folder / "mapped.yaml").write_text(
        "{vehicle: f1tenth, map: circuit, lidar: {}, goal: {x: 2, y: 0, speed: 2}}"
    )
    run(programs / "bicycle-mpc", "simulate", "mapped.yaml", "--out", "offline", cwd=folder)
    assert_succeeded(folder / "offline")


def assert_colcon_builds(programs, repository, workspace, *options):
    source = shutil.copytree(repository, workspace / "src" / "bicycle_mpc")
    run(programs / "colcon", "build", *options, cwd=workspace)
    if not options:
        shutil.rmtree(source)
    prefix = workspace / "install" / "bicycle_mpc"
    for node in ("controller_node", "plant_node", "sandbox_node", "scenario_node"):
        assert os.access(prefix / "lib" / "bicycle_mpc" / node, os.X_OK)
    assert (prefix / "share" / "bicycle_mpc" / "launch" / "stop_and_go.launch.py").is_file()
    script = "source install/setup.bash && bicycle-mpc simulate stop_and_go --out offline"
    run("bash", "-c", script, cwd=workspace)
    assert_succeeded(workspace / "offline")
