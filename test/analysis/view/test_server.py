"""`--view` as a user runs it, and in a real browser."""

import contextlib
import http.client
import io
import re
import signal
import subprocess
import sys
import time
from importlib.util import find_spec
from urllib.parse import urlsplit

import numpy as np
import pytest
from PIL import Image

pytestmark = pytest.mark.skipif(not find_spec("rerun"), reason="needs the `view` extra")

SCENARIO = """
vehicle: f1tenth
goal: {x: 1.5, y: 0, speed: 2}
obstacles: [{x: 1, y: 0.7, length: 0.6, width: 0.4}]
rate: 10
"""


@pytest.fixture
def view(tmp_path, monkeypatch):
    """Runs a command to the end of its scenario, and gives its process and the view's address."""
    for name in ("DISPLAY", "WAYLAND_DISPLAY"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("BROWSER", "true")
    (tmp_path / "short.yaml").write_text(SCENARIO)

    def start(command):
        words = [command, tmp_path / "short.yaml", "--view", "--record", "--out", tmp_path / "run"]
        process = subprocess.Popen(
            [sys.executable, "-m", "bicycle_mpc", *words], stdout=subprocess.PIPE, text=True
        )
        stack.enter_context(process)
        stack.callback(process.kill)
        url = process.stdout.readline().removeprefix("live view: ").strip()
        assert any("stays open" in line for line in process.stdout)
        return process, url

    with contextlib.ExitStack() as stack:
        yield start


@pytest.mark.slow
def test_it_serves_this_machine_only_until_it_is_stopped(view, tmp_path):
    import psutil  # comes with Rerun

    process, url = view("simulate")
    sockets = psutil.Process(process.pid).net_connections()
    assert {each.laddr.ip for each in sockets} <= {"127.0.0.1", "::1"}
    assert len([each for each in sockets if each.status == "LISTEN"]) >= 3

    def get(path):
        with contextlib.closing(http.client.HTTPConnection(urlsplit(url).netloc)) as connection:
            connection.request("GET", path)
            reply = connection.getresponse()
            return reply.headers, reply.read().decode()

    location = get("/")[0]["Location"]
    headers, page = get(location)
    assert "analytics=off" in location
    assert "<canvas" in page
    assert not re.search(r'<meta name="rerun-analytics"|<(link|script)[^>]*"https?:', page)
    assert "connect-src http://127.0.0.1:* " in headers["Content-Security-Policy"]

    process.send_signal(signal.SIGTERM)
    assert process.wait(60) == 0
    assert (tmp_path / "run" / "run.rrd").stat().st_size > 10_000


@pytest.mark.slow
def test_a_browser_draws_the_car_and_the_obstacle_and_asks_for_nothing_outside(view, chromium):
    process, url = view("demo" if find_spec("rclpy") else "simulate")

    def drawn():
        picture = Image.open(io.BytesIO(browser.get_screenshot_as_png())).convert("RGB")
        red, green, blue = np.array(picture, int)[80:600, :700].T  # the map's panel
        return ((blue > red + 90).sum() > 800) and (
            (red > np.maximum(green, blue) + 70).sum() > 800
        )

    with chromium("--enable-unsafe-swiftshader") as browser:
        browser.get(url)
        deadline = time.monotonic() + 180
        while not drawn():
            assert time.monotonic() < deadline
            time.sleep(2)
        complaints = [each for each in browser.get_log("browser") if each["level"] == "SEVERE"]
    assert complaints == []  # a request that the page's policy refuses is one
    process.send_signal(signal.SIGINT)
    assert process.wait(60) == 0
