"""The package as users get it. The tests that download packages run with `--installs`."""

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


def new_environment(folder):
    """Its bin folder."""
    run(sys.executable, "-m", "venv", "environment", cwd=folder)
    return folder / "environment" / "bin"


def install(programs, *arguments):
    pins = ROOT / "requirements" / "pins.txt"
    run(programs / "pip", "install", "--constraint", pins, *arguments, cwd=programs)


def assert_succeeded(folder):
    assert json.loads((folder / "summary.json").read_text())["succeeded"]
    assert "requestAnimationFrame" in (folder / "report.html").read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def repository(request, tmp_path_factory):
    """A git repository of the working tree as it stands, so that no build litters the checkout."""
    if not request.config.getoption("--installs"):
        pytest.skip("downloads packages: run with --installs")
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


def test_the_wheel_holds_every_shipped_file(repository, wheel):
    with zipfile.ZipFile(wheel) as archive:
        held = {name.split("/share/bicycle_mpc/")[-1] for name in archive.namelist()}
    shipped = run("git", "ls-files", "bicycle_mpc", "config", "launch", cwd=repository).split()
    assert "bicycle_mpc/py.typed" in shipped
    assert set(shipped) - held == set()


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_pip_gives_simulate_and_with_the_extra_demo(repository, wheel, tmp_path, source):
    # Before version 24, pip refuses a named git URL that has no host.
    url = wheel.as_uri() if source == "wheel" else f"git+file://localhost{repository}"
    programs = new_environment(tmp_path)
    install(programs, f"bicycle_mpc @ {url}")
    assert "rclpy" not in run(programs / "pip", "freeze", cwd=tmp_path)
    usage = run(programs / "bicycle-mpc", "--help", cwd=tmp_path)
    assert [name for name in SCENARIOS if name not in usage] == []
    run(programs / "bicycle-mpc", "simulate", "stop_and_go", "--out", "offline", cwd=tmp_path)
    assert_succeeded(tmp_path / "offline")

    if (sys.platform, platform.machine()) != ("linux", "x86_64"):
        pytest.skip("the rclpy wheels are for x86-64 Linux")
    install(programs, f"bicycle_mpc[ros] @ {url}")
    run(programs / "bicycle-mpc", "demo", "stop_and_go", "--out", "nodes", cwd=tmp_path)
    assert_succeeded(tmp_path / "nodes")


@pytest.fixture(scope="module")
def colcon(wheel, tmp_path_factory):
    """In an environment that has the package's dependencies, but not the package."""
    programs = new_environment(tmp_path_factory.mktemp("colcon"))
    install(programs, wheel, "colcon-bash", "colcon-metadata", "colcon-ros")
    run(programs / "pip", "uninstall", "--yes", "bicycle_mpc", cwd=programs)
    return programs / "colcon"


@pytest.mark.parametrize("options", [[], ["--symlink-install"]], ids=["copied", "linked"])
def test_a_colcon_install_finds_its_presets(repository, colcon, tmp_path, options):
    source = shutil.copytree(repository, tmp_path / "src" / "bicycle_mpc")
    run(colcon, "build", *options, cwd=tmp_path)
    if not options:
        shutil.rmtree(source)
    prefix = tmp_path / "install" / "bicycle_mpc"
    for node in ("controller_node", "plant_node", "scenario_node"):
        assert os.access(prefix / "lib" / "bicycle_mpc" / node, os.X_OK)
    assert (prefix / "share" / "bicycle_mpc" / "launch" / "stop_and_go.launch.py").is_file()
    script = "source install/setup.bash && bicycle-mpc simulate stop_and_go --out offline"
    run("bash", "-c", script, cwd=tmp_path)
    assert_succeeded(tmp_path / "offline")
