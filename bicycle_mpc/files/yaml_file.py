"""Reads the YAML of vehicles, settings and scenarios."""

from pathlib import Path
from typing import Any

import yaml

from bicycle_mpc.errors import InputError

FORMAT_VERSION = 1


def read_yaml(path: Path) -> dict[str, Any]:
    """The file's top-level mapping, less its `version`, which is checked here."""
    try:
        content = yaml.safe_load(path.read_bytes())
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except yaml.YAMLError as error:
        raise InputError(f"{path}: not valid YAML: {error}") from None
    if not isinstance(content, dict):
        raise InputError(f"{path}: must hold 'key: value' pairs")
    version = content.pop("version", FORMAT_VERSION)
    if version != FORMAT_VERSION:
        raise InputError(f"{path}: version: this release reads {FORMAT_VERSION}, not {version!r}")
    return content
