"""Keeps the tests, and every process they start, off the network and out of the user's home."""

import contextlib
import os
import shutil
import socket
import tempfile
from importlib.util import find_spec
from pathlib import Path

import pytest

TESTS = Path(__file__).resolve().parent
SHARED_DATA = TESTS.parents[1] / "shared" / "data"

# Each can send DDS past the loopback interface, whatever the discovery range.
_NETWORK_SETTINGS = (
    "CYCLONEDDS_URI",
    "FASTDDS_DEFAULT_PROFILES_FILE",
    "FASTRTPS_DEFAULT_PROFILES_FILE",
    "ROS_DISCOVERY_SERVER",
    "ROS_STATIC_PEERS",
)
_DOMAINS = range(20, 100)  # clear of the usual ones, and of Linux's ephemeral ports
_FIRST_DDS_PORT, _PORTS_PER_DOMAIN = 7400, 250


def pytest_addoption(parser):
    parser.addoption(
        "--installs", action="store_true", help="also install the package into new environments"
    )


def pytest_configure(config):
    home = tempfile.mkdtemp(prefix="bicycle_mpc-test-")
    config.add_cleanup(lambda: shutil.rmtree(home, ignore_errors=True))
    for name in _NETWORK_SETTINGS:
        os.environ.pop(name, None)
    os.environ.update(
        ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST",
        ROS_DOMAIN_ID=str(_claim_domain(config)),
        ROS_HOME=str(Path(home, "ros")),
        ROS_PYTHON_CHECK_FIELDS="1",
    )
    if not hasattr(config, "workerinput"):  # workers inherit it
        # Compiled code is keyed by its content, so it can be kept from one run to the next.
        kept = hasattr(config, "cache") and config.cache.mkdir("home")
        os.environ["XDG_CACHE_HOME"] = str(kept or Path(home, "cache"))
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"


def _claim_domain(config):
    """A DDS domain that no other worker or run has, held until this process ends.

    The lock is the TCP twin of the domain's first UDP port: it spans users, and a crash frees it.
    """
    lock = socket.socket()
    config.add_cleanup(lock.close)
    first = os.getpid() % len(_DOMAINS)  # so that a run does not hear the last one's stragglers
    for domain in (*_DOMAINS[first:], *_DOMAINS[:first]):
        with contextlib.suppress(OSError):
            lock.bind(("127.0.0.1", _FIRST_DDS_PORT + _PORTS_PER_DOMAIN * domain))
            return domain
    raise pytest.UsageError("every DDS domain is taken by other test runs")


class _NeedsRclpy(pytest.Module):
    def collect(self):
        pytest.skip("needs rclpy: source ROS 2, or install the `ros` extra")


def pytest_pycollect_makemodule(module_path, parent):
    if TESTS / "ros" in module_path.resolve().parents and not find_spec("rclpy"):
        return _NeedsRclpy.from_parent(parent, path=module_path)
    return None


@pytest.fixture(scope="session")
def shared_data():
    """The folder of outside data: CarSim runs, driving logs and race tracks."""
    if not SHARED_DATA.is_dir():
        pytest.skip("needs the outside data in ../shared/data")
    return SHARED_DATA


class Drive:
    """A finished run, with its figures as attributes and one array a state or command."""

    def __init__(self, run):
        import numpy as np

        from bicycle_mpc.simulation.metrics import states, summarise

        vars(self).update(summarise(run), **states(run)._asdict())
        self.time = np.array([sample.time for sample in run.samples])
        for name in ("acceleration", "steering", "speed", "status"):
            values = [getattr(sample.command, name) for sample in run.samples]
            setattr(self, name, np.array(list(map(str, values)) if name == "status" else values))


@pytest.fixture(scope="session")
def drive():
    """Simulates a scenario given by its keys. `before(controller, time)` runs at each update."""
    from types import SimpleNamespace

    from bicycle_mpc.simulation.closed_loop import scenario_controller, simulate
    from bicycle_mpc.simulation.scenario import Scenario

    def run(before=lambda controller, time: None, **keys):
        scenario = Scenario.from_mapping({"rate": 10, "time_limit": 45.0} | keys, "test")
        controller = scenario_controller(scenario)

        def update(time, state, obstacles):
            before(controller, time)
            return controller.update(time, state, obstacles)

        return Drive(
            simulate(scenario, SimpleNamespace(update=update, add_scan=controller.add_scan))
        )

    return run
