"""Compiles one C file into the cache. Runs as a script, so it can outlive a short program.

Usage: compile_job.py SOURCE PREFIX COMPILER...  It writes PREFIX-CHECKSUM.so in one step and
removes the folder that holds SOURCE.
"""

import hashlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

_TIME_LIMIT = 600  # s


def checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:24]


def intact_entry(prefix: Path) -> Path | None:
    """Loading a damaged library can crash the process, so its name carries its checksum."""
    for entry in prefix.parent.glob(f"{prefix.name}-*.so"):
        if entry.stem == f"{prefix.name}-{checksum(entry.read_bytes())}":
            return entry
    return None


def main(source: str, prefix: str, *compiler: str) -> None:
    import fcntl  # not on Windows, which imports this module but never runs it

    library = Path(source).with_suffix(".so")
    try:
        os.setpgrp()  # Ctrl-C is not for us. A new session would escape the niceness
        os.nice(10)  # control comes first
        command = [*compiler, source, "-o", str(library), "-lm"]
        with Path(prefix).with_name("lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)  # one at a time, since boards have little memory
            if intact_entry(Path(prefix)):
                return
            subprocess.run(command, check=True, timeout=_TIME_LIMIT)
            library.replace(f"{prefix}-{checksum(library.read_bytes())}.so")
    finally:
        shutil.rmtree(library.parent, ignore_errors=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
