"""Finds the presets and scenarios that ship with the package."""

import os
from functools import cache
from pathlib import Path

from bicycle_mpc.errors import InputError


@cache
def config_folder() -> Path:
    """`config/` of a checkout, or `share/bicycle_mpc/config` of a pip or colcon install."""
    package = Path(__file__).resolve().parents[1]
    candidates = [package.parent / "config"]
    candidates += [prefix / "share" / "bicycle_mpc" / "config" for prefix in package.parents]
    for folder in candidates:
        if (folder / "vehicles").is_dir():
            return folder
    raise InputError(f"{package}: the install has no share/bicycle_mpc/config; reinstall it")


def shipped_names(kind: str) -> list[str]:
    """The names of the shipped `vehicles`, `settings`, `scenarios` or `maps`."""
    return sorted(path.stem for path in (config_folder() / kind).glob("*.yaml"))


def locate(kind: str, name: str | os.PathLike[str], folder: Path = Path()) -> Path:
    """The shipped file of that name, or else the user's file, relative to `folder`."""
    names = shipped_names(kind)
    if name in names:
        return config_folder() / kind / f"{name}.yaml"
    path = folder / os.path.expanduser(name)  # noqa: PTH111 (Path's version raises on "~typo")
    if not os.path.exists(path):  # noqa: PTH110 (Path's version raises on an overlong name)
        raise InputError(f"{path}: no such file, nor one of the shipped {kind}: {', '.join(names)}")
    return path
