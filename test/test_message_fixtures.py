import importlib
from pathlib import Path

import pytest

FIXTURES = sorted((Path(__file__).parent / "message_fixtures").glob("*/msg/*.msg"))


@pytest.mark.parametrize("fixture", FIXTURES, ids=lambda path: path.stem)
def test_the_installed_type_has_the_listed_fields_and_serialises(fixture):
    """Beside a sourced ROS 2, this compares the field lists with the real packages."""
    package = fixture.parents[1].name
    pytest.importorskip(package, reason=f"needs {package}, which `make test` generates")
    from rclpy.serialization import deserialize_message, serialize_message

    kind = getattr(importlib.import_module(f"{package}.msg"), fixture.stem)
    listed = [line.split()[1] for line in fixture.read_text().splitlines()]
    assert list(kind.get_fields_and_field_types()) == listed
    assert deserialize_message(serialize_message(kind()), kind) == kind()
