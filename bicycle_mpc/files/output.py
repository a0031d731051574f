"""Writes results so that no file is overwritten unasked or left half-written."""

import contextlib
import hashlib
import json
import os
import re
import shutil
import time
import uuid
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from bicycle_mpc.errors import InputError

SUMMARY_FILE = "summary.json"
REPORT_FILE = "report.html"


def claim_file(path: Path, force: bool = False) -> None:
    """Check, before any work is done, that `path` can be written, and make its folder."""
    try:
        if path.is_dir():
            raise InputError(f"{path}: is a folder, not a file")
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: is a device or a pipe, not a file")
        if os.path.lexists(path) and not force:
            raise InputError(f"{path}: already exists; write elsewhere, or pass --force")
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        if isinstance(error, FileExistsError | NotADirectoryError):
            raise InputError(f"{path.parent}: cannot be a folder: a file is in its way") from None
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
    if not os.access(path.parent, os.W_OK):
        raise InputError(f"{path.parent}: is not writable")


def claim_folder(
    folder: Path | None, name: str, files: Iterable[str], force: bool = False, rerun: bool = False
) -> Path:
    """The folder for `files`: the one asked for, or a new `runs/NAME-TIME`.

    With `rerun`, files that `write_results` left under this `name` may be replaced, unless they
    have changed since.
    """
    if folder is None:
        plain_name = re.sub(r"[^\w.-]+", "_", name)[:50].lstrip(".")
        stem = f"{plain_name}-{time.strftime('%Y%m%d-%H%M%S')}"
        folder = Path("runs", stem)
        try:
            folder.mkdir(parents=True)  # of two runs in the same second, only one succeeds
        except OSError:
            folder = Path("runs", f"{stem}-{uuid.uuid4().hex[:6]}")
    ours = _untouched(folder, name) if rerun else {}
    for file in files:
        claim_file(folder / file, force or file in ours)
    return folder


def write_results(
    folder: Path, name: str, summary: Mapping[str, Any], files: Iterable[tuple[str, str | bytes]]
) -> None:
    """Write each (file, content) as it comes, and keep `SUMMARY_FILE` listing their checksums."""
    # What an earlier run left stays listed, or the next would take it for the user's.
    checksums = _untouched(folder, name) | {SUMMARY_FILE: _checksum(name, json.dumps(summary))}
    for file, content in files:
        write_whole(folder / file, content)
        checksums[file] = _checksum(name, content)
        text = json.dumps({**summary, "checksums": checksums}, indent=2)
        write_whole(folder / SUMMARY_FILE, text + "\n")


def _untouched(folder: Path, name: str) -> dict[str, str]:
    """The checksums of the files that `write_results` left under `name`, and nobody has changed."""
    try:
        if not (folder / SUMMARY_FILE).is_file():
            return {}
        summary = json.loads((folder / SUMMARY_FILE).read_bytes())
        listed = summary.pop("checksums")
        found = {
            path.name: _checksum(name, path.read_bytes())
            for path in folder.iterdir()
            if path.name in listed and path.is_file()
        }
        found[SUMMARY_FILE] = _checksum(name, json.dumps(summary))
        return {file: value for file, value in listed.items() if found.get(file, "") == value}
    except (OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError):
        return {}  # someone else's file of that name


def _checksum(name: str, content: str | bytes) -> str:
    return hashlib.sha256(_encoded(name) + _encoded(content)).hexdigest()[:16]


def _encoded(content: str | bytes) -> bytes:
    return content.encode(errors="replace") if isinstance(content, str) else content


def write_whole(path: Path, content: str | bytes) -> None:
    """Replace `path` with `content` in one step. A link stays a link, and a file keeps its mode."""
    target = Path(os.path.realpath(path))
    partial = target.with_name(f".{target.name[:50]}.{uuid.uuid4().hex[:8]}.partial")
    try:
        try:
            with partial.open("wb") as file:
                file.write(_encoded(content))
                file.flush()
                os.fsync(file.fileno())  # robots lose power, and the rename must not land first
            with contextlib.suppress(OSError):
                shutil.copymode(target, partial)
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
