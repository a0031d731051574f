"""Decodes a text file, however it was saved."""

import codecs
import io
import math
import os
from pathlib import Path
from typing import cast

from bicycle_mpc.errors import InputError

# UTF-32 comes first, because its little-endian mark starts with UTF-16's.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_SIGNATURES = {
    b"PK\x03\x04": "is a workbook or a zip archive; save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "is an Excel workbook; save the sheet as CSV",
    b"\x1f\x8b": "is compressed with gzip; unpack it first",
    b"{\\rtf": "is rich text; save it as plain text",
}
_LEGACY_BYTES = "bicycle_mpc.legacy"  # what is not UTF-8 is read as Windows-1252
_SAMPLE_BYTES = 4096
_HEADER_LINES = 5  # that do not count against a limit
_BLOCK_BYTES = 1 << 20


def open_text(path: Path, max_bytes: int, only: float = math.inf) -> io.TextIOWrapper:
    """The file's text, with every kind of line end as "\\n". Callers name the file in errors.

    Reading stops soon after `only` bytes.
    """
    content = _read(path, max_bytes, only)
    return io.TextIOWrapper(io.BytesIO(content), _encoding(content), errors=_LEGACY_BYTES)


def limit_lines(file: io.TextIOWrapper, max_lines: int) -> io.TextIOWrapper:
    """A file from `open_text`, once it is known to be short enough."""
    content = cast(io.BytesIO, file.buffer).getvalue()
    if (content.count(b"\n") or content.count(b"\r")) > max_lines + _HEADER_LINES:
        raise InputError(f"has more than the limit of {max_lines} lines")
    return file


def _as_legacy(error: UnicodeError) -> tuple[str, int]:
    """Keys, column names and numbers are ASCII, which the legacy code pages agree on."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_LEGACY_BYTES, _as_legacy)


def _read(path: Path, max_bytes: int, only: float) -> bytes:
    if "\0" in str(path):
        raise InputError("is not a file name")
    too_large = InputError(f"is larger than the limit of {max_bytes / 1e6:g} MB")
    try:
        with path.open("rb") as file:
            if os.fstat(file.fileno()).st_size > max_bytes:
                raise too_large
            content = io.BytesIO()
            # In blocks, because a pipe does not state its size.
            while content.tell() < only and (block := file.read(_BLOCK_BYTES)):
                content.write(block)
                if content.tell() > max_bytes:
                    raise too_large
    except IsADirectoryError:
        raise InputError("is a folder, not a file") from None
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    return content.getvalue()


def _encoding(content: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    for signature, advice in _SIGNATURES.items():
        if content.startswith(signature):
            raise InputError(advice)
    sample = content[:_SAMPLE_BYTES]
    if sample.count(0) > max(2, len(sample) / 500):  # a logger may leave a stray one
        # UTF-16 with no mark: mostly ASCII, so every other byte is zero.
        even, odd = sample[0::2].count(0), sample[1::2].count(0)
        if max(even, odd) < len(sample) / 4 or min(even, odd) > len(sample) / 40:
            raise InputError("is not a text file")
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"
