import os
import shutil
from pathlib import Path

import numpy as np
import pytest

from bicycle_mpc import Command, Obstacle, Status
from bicycle_mpc.simulation.run import Outcome, Run, Sample
from bicycle_mpc.simulation.scenario import Scenario


@pytest.fixture(scope="session")
def straight_run():
    """Makes the record of a car that drives east at 2 m/s while an obstacle drifts north."""

    def make(count=101, outcome=Outcome.SUCCEEDED, name="straight", origin=(0.0, 0.0), **keys):
        x, y = origin
        content = {
            "route": {"points": [[x, y], [x + 20, y]], "speed": 2.0, "half_width": 2.0},
            "obstacles": [{"x": x + 10, "y": y + 4, "radius": 1.0, "vy": 0.5}],
        }
        scenario = Scenario.from_mapping(content | keys, name, Path())
        samples = []
        for time in np.arange(count) / 10:
            state = np.array([x + 2 * time, y, 0.0, 2.0, 0.0, 0.0])
            prediction = state + np.outer(np.arange(21), [0.2, 0, 0, 0, 0, 0])
            command = Command(0.1, 0.3, 2.0, Status.DRIVING, prediction, 0.001)
            obstacle = Obstacle(x + 10, y + 4 + 0.5 * time, 1.0, vy=0.5)
            samples.append(Sample(float(time), state, command, (obstacle,)))
        return Run(scenario, samples, outcome)

    return make


@pytest.fixture(scope="session")
def chromium():
    """Starts a headless browser that can reach this machine only, with any further flags."""
    webdriver = pytest.importorskip("selenium.webdriver", reason="needs selenium")
    program = shutil.which("chromium") or shutil.which("google-chrome")
    driver = shutil.which("chromedriver")
    if not (program and driver):
        pytest.skip("needs chromium and chromedriver")

    def start(*flags):
        options = webdriver.ChromeOptions()
        options.binary_location = program
        options.set_capability("goog:loggingPrefs", {"browser": "WARNING"})
        for flag in (
            "--headless",
            "--window-size=1100,1000",
            "--disable-quic",
            "--disable-dev-shm-usage",
            "--no-first-run",
            "--disable-background-networking",
            "--disable-component-update",
            "--disable-sync",
            "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
            *flags,
        ):
            options.add_argument(flag)
        if hasattr(os, "geteuid") and os.geteuid() == 0:
            options.add_argument("--no-sandbox")  # it will not start as root otherwise
        return webdriver.Chrome(options, webdriver.ChromeService(driver))

    return start
