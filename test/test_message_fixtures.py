import importlib
from pathlib import Path

import pytest

FOLDER = Path(__file__).parent / "message_fixtures"
FIXTURES = sorted([*FOLDER.glob("*/msg/*.msg"), *FOLDER.glob("*/action/*.action")])


@pytest.mark.parametrize("fixture", FIXTURES, ids=lambda path: path.stem)
def test_the_installed_type_has_the_listed_fields_and_serialises(fixture):
    """Beside a sourced ROS 2, this compares the field lists with the real packages."""
    package, module = fixture.parents[1].name, fixture.parent.name
    pytest.importorskip(package, reason=f"needs {package}, which `make test` generates")
    from rclpy.serialization import deserialize_message, serialize_message

    kind = getattr(importlib.import_module(f"{package}.{module}"), fixture.stem)
    kinds = [kind.Goal, kind.Result, kind.Feedback] if module == "action" else [kind]
    if package == "nav2_msgs" and module == "action" and not hasattr(kind.Result, "error_msg"):
        pytest.skip("this distribution's FollowPath is not Jazzy's")
    for kind, text in zip(kinds, fixture.read_text().split("---\n"), strict=True):
        listed = [line.split()[1] for line in text.splitlines() if "=" not in line]
        assert list(kind.get_fields_and_field_types()) == listed
        assert deserialize_message(serialize_message(kind()), kind) == kind()
