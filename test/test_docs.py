import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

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
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!\w+:)([^)#\s]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_a_table_replaces_only_what_lies_between_its_markers():
    vehicle = marked("bicycle_mpc.Vehicle", "stale\n")
    text = TABLES["filled"](f"before\n{vehicle}between\n{marked('bicycle_mpc.Settings live')}after")
    assert "stale" not in text
    assert re.findall(r"^[a-z]+$", text, re.MULTILINE) == ["before", "between", "after"]
    assert "| `mass` | number | required | kg | > 0 | Mass |" in text
    assert "| `horizon` | integer | 20 |  | 5 to 400 | no | Prediction steps |" in text


def test_a_missing_end_marker_is_refused_rather_than_swallowing_text():
    text = "<!-- parameters: bicycle_mpc.Vehicle -->\nprose\n" + marked("bicycle_mpc.Settings")
    with pytest.raises(ValueError, match="end parameters"):
        TABLES["filled"](text)


@pytest.mark.skipif(not (ROOT / "README.md").exists(), reason="there is no README.md")
def test_the_readme_example_runs(tmp_path, monkeypatch):
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    examples = re.findall(r"^```python\n(.*?)^```", readme, re.DOTALL | re.MULTILINE)
    assert examples
    monkeypatch.setenv("PYTHONPATH", str(ROOT), prepend=":")
    result = subprocess.run(
        [sys.executable, "-c", "\n".join(examples)],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert (result.returncode, result.stderr) == (0, "")
