"""Compiles CasADi functions in the background, into a per-user cache keyed by content."""

import atexit
import contextlib
import os
import platform
import shlex
import shutil
import subprocess
import sys
import tempfile
import threading
from functools import cache
from pathlib import Path

import casadi

from bicycle_mpc.native import compile_job

# No fused or reordered arithmetic: results match CasADi's interpreter bit for bit, so it does not
# matter when a run switches over.
_EXACT = "-ffp-contract=off -fno-builtin -fno-math-errno"
# What -O3 would gain, in half of its time. Only hidden helpers can be inlined.
_QUICK = "-O1 -finline-functions -ftree-vectorize -fno-tree-slp-vectorize -fvisibility=hidden"
_FLAGS = (*_EXACT.split(), *_QUICK.split(), "-DGCC_HASCLASSVISIBILITY", "-fPIC", "-shared")
# These are exact, so they need not be calls into the C library.
_PRELUDE = """#include <math.h>
#define sqrt __builtin_sqrt
#define fabs __builtin_fabs
static inline double larger(double a, double b) { return a > b || b != b ? a : b; }
static inline double smaller(double a, double b) { return a < b || b != b ? a : b; }
#define fmax larger
#define fmin smaller
"""
_BUILDING: list["Library"] = []


class Library:
    """Shared code for some functions. `path` is None until it is ready, and if it never is."""

    def __init__(self, functions: tuple[casadi.Function, ...]) -> None:
        self.path: Path | None = None
        generator = casadi.CodeGenerator("stage")
        for function in functions:
            generator.add(function)
        source = _PRELUDE + generator.dump()
        target = (sys.platform, platform.machine(), platform.libc_ver(), _FLAGS)
        self._key = compile_job.checksum(f"{target}{source}".encode())
        with contextlib.suppress(OSError, RuntimeError):  # RuntimeError: there is no home folder
            self.path = compile_job.intact_entry(_user_cache() / self._key)
        compiler = _compiler()
        self.building = self.path is None and bool(compiler)
        if self.building:
            _BUILDING.append(self)
            threading.Thread(target=self._build, args=(source, compiler), daemon=True).start()

    def _build(self, source: str, compiler: list[str]) -> None:
        with contextlib.suppress(OSError):  # the interpreter carries on
            work = _work_folder()
            (work / "stage.c").write_text(source)
            job = [compile_job.__file__, str(work / "stage.c"), str(work.parent / self._key)]
            subprocess.run(
                [sys.executable, "-I", "-S", *job, *compiler, *_FLAGS],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            )
            self.path = compile_job.intact_entry(work.parent / self._key)
        self.building = False
        _BUILDING.remove(self)


def is_building() -> bool:
    """Whether any library of this process is still on its way."""
    return bool(_BUILDING)


def _compiler() -> list[str]:
    if os.name != "posix":
        return []
    with contextlib.suppress(ValueError):
        chosen = shlex.split(os.environ.get("CC", ""))
        for command in [chosen] if chosen else [["cc"], ["gcc"], ["clang"]]:
            if shutil.which(command[0]):
                return command
    return []


def _user_cache() -> Path:
    return (
        Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache").absolute() / "bicycle_mpc"
    )


def _work_folder() -> Path:
    """A new folder inside the cache, or inside a private one if the cache cannot be written."""
    try:
        _user_cache().mkdir(mode=0o700, parents=True, exist_ok=True)
        return Path(tempfile.mkdtemp(dir=_user_cache()))
    except (OSError, RuntimeError):
        return Path(tempfile.mkdtemp(dir=_private_cache()))


@cache
def _private_cache() -> str:
    folder = tempfile.mkdtemp(prefix="bicycle_mpc-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder
