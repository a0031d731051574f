import math

import pytest
import yaml

from bicycle_mpc import InputError, Vehicle
from bicycle_mpc.files import yaml_file
from bicycle_mpc.files.yaml_file import read_yaml

CAR = """# Größe
mass: 1412
yaw_inertia: 1536.7
front_length: 1.06
rear_length: 1.85
front_stiffness: 1e5
rear_stiffness: -8.6E4
"""


@pytest.fixture(params=["libyaml", "python"])
def read(request, tmp_path, monkeypatch):
    if request.param == "python":
        monkeypatch.setattr(yaml_file, "_PARSER", yaml.SafeLoader)

    def read_text(text, encoding="utf-8"):
        path = tmp_path / "file.yaml"
        path.write_bytes(text.encode(encoding))
        return read_yaml(path)

    return read_text


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_encodings_and_line_ends_do_not_matter(read, encoding, newline):
    assert read(CAR.replace("\n", newline), encoding) == read(CAR)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1e5", 1e5),
        ("-1.5E-3", -0.0015),
        ("1", 1),
        ("010", 10),
        (".5", 0.5),
        ("128_916", 128916),
        ("inf", math.inf),
        ("-.Inf", -math.inf),
        ("\N{MINUS SIGN}2", -2),
        ("1:30", "1:30"),
        ("2024-13-45", "2024-13-45"),
        ("'1'", "1"),
        ("!!str 1", "1"),
        ("!!float 2.5", 2.5),
        ("Yes", True),
        ("", None),
    ],
)
def test_scalars(read, text, value):
    found = read(f"key: {text}")["key"]
    assert (found, type(found)) == (value, type(value))


def test_anchors_and_merges(read):
    content = read("a: &cone {x: 1, radius: 2}\nb: {x: 5, <<: *cone}\nc: [*cone]")
    assert content["b"] == {"x": 5, "radius": 2}
    assert content["c"] == [content["a"]]


@pytest.mark.parametrize("text", ["# all defaults\n", "version: 1", "---\nversion: '1'\n---\n"])
def test_a_file_may_set_nothing(read, text):
    assert read(text) == {}


def alias_chain(levels, uses):
    rows = [f"a{n + 1}: &a{n + 1} [{', '.join([f'*a{n}'] * uses)}]" for n in range(levels)]
    return "\n".join(["a0: &a0 [1]", *rows])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("- 1", "key: value"),
        ("mass:1", "space after each colon"),
        ("a: 1\nb: 2\na: 3", "line 3: repeated key 'a', first set on line 1"),
        ("a:\n  - {x: 1, x: 2}", "line 2: repeated key 'x'"),
        ("a:\n\tb: 1", "line 2: .*not tabs"),
        ("a: [1, 2\nb: 3", "line 2: not valid YAML.*from line 1"),
        ("a: \x07", "not valid YAML"),
        ("a: 1\n---\nb: 2", "line 2: a second document"),
        ("version: 2", "version: this release reads format 1, not 2"),
        ("version: true", "version"),
        ("a: !!python/tuple [1]", "tag !!python/tuple"),
        ("a: &a [*a]", "no complete &a"),
        ("[1]: 2", "key must be a name"),
        ("<<: 3", "line 1: <<"),
        pytest.param("a: " + "[" * 40 + "]" * 40, "32 levels", id="deep"),
        pytest.param("a: " + "[" * 100_000, "nest", id="very deep"),
        pytest.param(alias_chain(40, 1), "32 levels", id="deep by aliases"),
        pytest.param(alias_chain(9, 9), "1000000 values", id="wide by aliases"),
        pytest.param("#" * 10_000_001, "limit of 10 MB", id="large"),
    ],
)
def test_errors_name_the_file_and_cause(read, text, message):
    with pytest.raises(InputError, match=f"file.yaml: .*{message}"):
        read(text)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("max_steering: 35", "max_steering: .*degrees"),
        ("max_stering: 0.5", "unknown key 'max_stering'.*'max_steering'"),
        ("length: 4,3", "length: must be a number, not '4,3'"),
        ("length: " + "9" * 5000, "length: must be finite"),
    ],
    ids=["degrees", "typo", "comma", "huge"],
)
def test_a_vehicle_file_says_what_to_change(tmp_path, line, message):
    path = tmp_path / "car.yaml"
    path.write_text(CAR + line, encoding="utf-8")
    with pytest.raises(InputError, match=f"car.yaml: .*{message}"):
        Vehicle.load(path)


def test_a_stray_byte_does_not_garble_the_rest(tmp_path):
    path = tmp_path / "mixed.yaml"
    path.write_bytes("a: Nürburg\n".encode() + "b: café\n".encode("cp1252"))
    assert read_yaml(path) == {"a": "Nürburg", "b": "café"}


@pytest.mark.parametrize(
    "item",
    [
        "  - 1.25\n",
        "  - [1, -2]\n",
        "  - {x: 1, y: 2}\n",
        '  - {"x":1,"y":2}\n',
        "  - x: 'a, b'  # c, d\n    y: 2\n",
    ],
)
def test_too_many_values_are_refused_before_parsing(monkeypatch, item):
    count = 1 + item.count(":") + 2 * item.count("[")  # values an item
    monkeypatch.setattr(yaml_file, "MAX_VALUES", 100)  # the length from which they are counted
    text = "a:\n" + item * 100
    assert len(yaml_file.parse_yaml(text, 100 * count + 2)["a"]) == 100
    monkeypatch.delattr(yaml_file, "_PARSER")
    with pytest.raises(InputError, match="goes past the limit"):
        yaml_file.parse_yaml(text, 100 * count)
