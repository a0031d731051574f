"""Writes results so that no file is overwritten unasked or left half-written."""

import os
import time
import uuid
from collections.abc import Iterable
from pathlib import Path

from bicycle_mpc.errors import InputError


def claim_file(path: Path, force: bool = False) -> None:
    """Check, before any work is done, that `path` can be written, and make its folder."""
    try:
        if path.is_dir():
            raise InputError(f"{path}: is a folder, not a file")
        if path.exists() and not force:
            raise InputError(f"{path}: already exists; choose another --out, or pass --force")
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{path.parent}: cannot be used as a folder: {error.strerror}") from None
    if not os.access(path.parent, os.W_OK):
        raise InputError(f"{path.parent}: is not writable")


def claim_folder(folder: Path | None, name: str, files: Iterable[str], force: bool = False) -> Path:
    """The folder for `files`: the one asked for, or a new `runs/NAME-TIME`."""
    if folder is None:
        stem = f"{name}-{time.strftime('%Y%m%d-%H%M%S')}"
        folder = Path("runs", stem)
        if folder.exists():
            folder = Path("runs", f"{stem}-{uuid.uuid4().hex[:6]}")
    for file in files:
        claim_file(folder / file, force)
    return folder


def write_whole(path: Path, content: str | bytes) -> None:
    """Replace `path` with `content` in one step."""
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.partial")
    try:
        try:
            partial.write_bytes(content.encode() if isinstance(content, str) else content)
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
