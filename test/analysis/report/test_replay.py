"""The report in a real browser."""

import pytest

from bicycle_mpc.analysis.run_folder import write_run

pytest.importorskip("selenium.webdriver", reason="needs selenium")

from selenium.webdriver.common.keys import Keys
from selenium.webdriver.support.ui import Select, WebDriverWait

NAME = "<i>mine</i> & $co$"
DESCRIPTION = '</script><b id="made">5 < 6</b>'
UTM = (500_000.0, 5_400_000.0)


@pytest.fixture(scope="module")
def browser(chromium):
    with chromium("--disable-gpu") as chrome:
        yield chrome


@pytest.fixture(scope="module")
def report_file(straight_run, tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    write_run(straight_run(name=NAME, description=DESCRIPTION, origin=UTM), folder)
    return folder / "report.html"


@pytest.fixture
def find(browser, report_file):
    """Opens the report and finds its elements. The browser must have had nothing to complain of."""
    browser.get(report_file.as_uri())
    yield lambda selector: browser.find_element("css selector", selector)
    assert browser.get_log("browser") == []


def centre(shape):
    """On the screen, in pixels, with y up."""
    box = shape.rect
    return complex(box["x"] + box["width"] / 2, -box["y"] - box["height"] / 2)


def test_the_file_stands_alone_and_text_stays_text(browser, find):
    assert browser.title == find("h1").text == NAME
    assert find(".description").text == DESCRIPTION
    assert browser.find_elements("css selector", "#made, i") == []
    assert find(".verdict").text == "Succeeded in 10.0 s"
    assert browser.execute_script("return performance.getEntriesByType('resource').length") == 0
    widths = browser.execute_script("return [...document.images].map(each => each.naturalWidth)")
    assert len(widths) == 7
    assert min(widths) > 0


def test_scrubbing_moves_the_car_its_prediction_and_the_obstacle(find):
    shapes = ("#car", "#prediction", "#obstacles")
    before = [centre(find(shape)) for shape in shapes]
    metre = find("#car").rect["width"] / 4.3
    find("#scrub").send_keys(Keys.END)
    moves = [(centre(find(shape)) - was) / metre for shape, was in zip(shapes, before, strict=True)]
    assert moves == pytest.approx([20, 20, 5j], abs=0.4)
    assert find("#caption").text.split() == ["10.0", "s", "2.00", "m/s", "driving"]


def test_play_runs_to_the_end_and_can_start_again_and_pause(browser, find):
    def frame():
        return int(find("#scrub").get_attribute("value"))

    wait = WebDriverWait(browser, 60, poll_frequency=0.05)
    Select(find("#rate")).select_by_value("16")
    find("#play").click()
    wait.until(lambda _: frame() == 100 and find("#play").text == "Play")

    Select(find("#rate")).select_by_value("0.25")
    find("#play").click()
    wait.until(lambda _: 0 < frame() < 100)
    assert find("#play").text == "Pause"
    find("#play").click()
    paused_at = frame()
    browser.execute_async_script("setTimeout(arguments[0], 600)")
    assert (frame(), find("#play").text) == (paused_at, "Play")


@pytest.mark.slow
def test_a_long_run_opens_full_and_follows_the_car(browser, straight_run, tmp_path):
    route = {"points": [[0, 0], [200, 0]], "speed": 2, "half_width": 3.5}
    write_run(straight_run(1001, route=route, obstacles=[]), tmp_path)
    browser.get((tmp_path / "report.html").as_uri())
    car, frame, lane = (browser.find_element("id", name) for name in ("car", "map", "corridor"))
    assert lane.rect["height"] > frame.rect["height"] / 4
    assert 0 < car.rect["x"] - frame.rect["x"] < frame.rect["width"] / 8
    browser.find_element("id", "scrub").send_keys(Keys.PAGE_UP * 5)
    assert abs(centre(car) - centre(frame)) < 10
