import re
import runpy
from pathlib import Path

import pytest

from bicycle_mpc.simulation.closed_loop import simulate
from bicycle_mpc.simulation.scenario import Scenario

ROOT = Path(__file__).resolve().parents[1]
TABLES = runpy.run_path(str(ROOT / "tools" / "parameter_tables.py"))
each_page = pytest.mark.parametrize("page", TABLES["pages"](), ids=lambda page: page.name)


def marked(name, content=""):
    return f"<!-- parameters: {name} -->\n{content}<!-- end parameters -->\n"


@each_page
def test_parameter_tables_are_current(page):
    text = page.read_text(encoding="utf-8")
    assert TABLES["filled"](text) == text, "run `make docs`"


@each_page
def test_links_lead_to_files_and_headings(page):
    for link in re.findall(r"\]\((?!\w+:)([^)\s]+)", page.read_text(encoding="utf-8")):
        file, _, anchor = link.partition("#")
        target = page.parent / file if file else page
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_a_table_replaces_only_what_lies_between_its_markers():
    vehicle = marked("bicycle_mpc.Vehicle", "stale\n")
    text = TABLES["filled"](f"before\n{vehicle}between\n{marked('bicycle_mpc.Settings live')}after")
    assert "stale" not in text
    assert re.findall(r"^[a-z]+$", text, re.MULTILINE) == ["before", "between", "after"]
    assert "| `mass` | required | > 0 kg | Mass |" in text
    assert "| `horizon` | 20 | integer, 5 to 400 | no | Prediction steps |" in text


def test_keys_that_differ_only_in_name_share_a_row():
    text = TABLES["filled"](marked("bicycle_mpc.world.goal.Goal"))
    assert "| `x`, `y` | required | ±1e9 m | Position |" in text


def test_a_missing_end_marker_is_refused_rather_than_swallowing_text():
    text = "<!-- parameters: bicycle_mpc.Vehicle -->\nprose\n" + marked("bicycle_mpc.Settings")
    with pytest.raises(ValueError, match="end parameters"):
        TABLES["filled"](text)


def examples(page, language):
    text = (ROOT / page).read_text(encoding="utf-8")
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.DOTALL | re.MULTILINE)


GUIDES = [pytest.param(f"docs/{name}.md", marks=pytest.mark.slow) for name in ("python", "parking")]


@pytest.mark.parametrize("page", ["README.md", *GUIDES])
def test_the_example_arrives(page, capsys):
    (example,) = examples(page, "python")
    exec(example, {})
    assert capsys.readouterr().out.startswith("arrived")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bicycle_mpc.InputWarning")
def test_the_first_guides_car_drives_its_scenario(tmp_path):
    scenario, car = tmp_path / "crossing.yaml", tmp_path / "car.yaml"
    for file, text in zip((scenario, car), examples("docs/try.md", "yaml"), strict=True):
        file.write_text(text, encoding="utf-8")
    assert simulate(Scenario.load(scenario, str(car))).succeeded
