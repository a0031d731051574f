import pytest

from bicycle_mpc import InputError
from bicycle_mpc.files.shipped import config_folder, locate, shipped_names
from bicycle_mpc.files.yaml_file import read_yaml


@pytest.mark.parametrize("kind", ["vehicles", "settings", "scenarios"])
def test_every_shipped_name_is_a_readable_file(kind):
    names = shipped_names(kind)
    assert names
    assert all(isinstance(read_yaml(locate(kind, name)), dict) for name in names)


def test_a_name_is_the_shipped_file_and_a_path_is_the_users(tmp_path):
    (tmp_path / "c_class").touch()
    assert locate("vehicles", "c_class", tmp_path).parent == config_folder() / "vehicles"
    assert locate("vehicles", "./c_class", tmp_path) == tmp_path / "c_class"
    assert locate("vehicles", tmp_path / "c_class", config_folder()) == tmp_path / "c_class"


def test_a_tilde_is_the_home_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    (tmp_path / "car.yaml").touch()
    assert locate("vehicles", "~/car.yaml", config_folder()) == tmp_path / "car.yaml"


@pytest.mark.parametrize("name", ["c_clas", "~nobody_here/car.yaml", "x" * 300, "a\0b"])
def test_an_unknown_name_lists_the_shipped_ones(name):
    with pytest.raises(InputError, match=r"no such file.*c_class, f1tenth"):
        locate("vehicles", name)
