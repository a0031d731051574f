"""Reads a map server's YAML file and its image, to the cells that Nav2's map_io.cpp gives."""

import os
import warnings
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np

from bicycle_mpc.arrays import Array, finite_array
from bicycle_mpc.declarations import Declared, declarations, declare, from_mapping, nearest_name
from bicycle_mpc.errors import InputError, located
from bicycle_mpc.files.yaml_file import read_yaml

FREE, OCCUPIED, UNKNOWN = 0, 100, -1
MAX_CELLS = 8192**2
_FORMATS = ("PPM", "PNG", "BMP", "JPEG", "TIFF", "GIF")  # Pillow reads PGM as PPM
_IMAGE_SUFFIXES = (".pgm", ".png", ".bmp", ".jpg", ".jpeg")


@dataclass(frozen=True)
class _Description(Declared):
    image: str = declare("The picture, relative to this file")
    resolution: float = declare("Side of a pixel", unit="m", positive=True)
    origin: Any = declare("x, y and yaw of the lower left corner")
    occupied_thresh: float = declare("Occupied above this", 0.65, minimum=0, maximum=1)
    free_thresh: float = declare("Free below this", 0.196, minimum=0, maximum=1)
    negate: bool = declare("White is occupied", False)
    mode: str = declare("How shades are read", "trinary", choices=("trinary", "scale", "raw"))


def check_size(width: int, height: int) -> None:
    if not width * height:
        raise InputError(f"the grid is empty: {width} by {height} cells")
    if width * height > MAX_CELLS:
        raise InputError(f"the grid's {width} by {height} cells are over the limit of {MAX_CELLS}")


def read_map(path: Path) -> tuple[np.ndarray, float, Array]:
    """The cells, the resolution and the origin."""
    if path.suffix.lower() in _IMAGE_SUFFIXES:
        raise InputError(f"{path}: is a map's image; give the YAML file that names it")
    content = read_yaml(path)
    with located(path):
        description = _described(content)
        origin = finite_array("origin", description.origin, ("x", "y", "yaw"))
        image = _image_path(description.image, path.parent)
        with located(f"image: {image}"):
            levels, white, transparent = _pixels(image)
    cells = _cell_values(np.arange(white + 1) / white, description)[levels]
    if transparent is not None:
        cells[transparent] = UNKNOWN
    return cells[::-1], description.resolution, origin


def _described(content: dict[str, Any]) -> _Description:
    """Other tools add keys of their own, so only a key that looks misspelt is refused."""
    names = [declaration.name for declaration in declarations(_Description)]
    known = {}
    for key, value in content.items():
        nearest = nearest_name(key, names)
        if key in names or (nearest not in content and key.lower()[:3] == nearest[:3]):
            known[key] = value
    if known.get("negate") in (0, 1):
        known["negate"] = bool(known["negate"])
    if isinstance(known.get("mode"), str):
        known["mode"] = known["mode"].lower()
    description = from_mapping(_Description, known)
    if description.free_thresh > description.occupied_thresh:
        raise InputError(
            f"free_thresh: must be at most occupied_thresh, {description.occupied_thresh:g}, "
            f"not {description.free_thresh:g}"
        )
    return description


def _image_path(name: str, folder: Path) -> Path:
    if not name.strip():
        raise InputError("image: is empty")
    path = folder / os.path.expanduser(name)  # noqa: PTH111 (Path's version raises on "~typo")
    if os.path.isfile(path):  # noqa: PTH113 (Path's version raises on an overlong name)
        return path
    # The map saver writes an absolute path, which stays behind when the map is copied.
    beside = PureWindowsPath(name).name
    found = os.path.isfile(folder / beside)  # noqa: PTH113
    raise InputError(f"image: {path}: no such file" + found * f"; for the one here, write {beside}")


def _pixels(path: Path) -> tuple[np.ndarray, int, np.ndarray | None]:
    """Each pixel's level, the level of white, and which pixels are transparent."""
    from PIL import Image, UnidentifiedImageError

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)  # ours is lower
            with Image.open(path, formats=_FORMATS) as image:
                check_size(*image.size)
                return _levels(image)
    except InputError:
        raise
    except Image.DecompressionBombError:
        raise InputError(f"has more pixels than the limit of {MAX_CELLS}") from None
    except UnidentifiedImageError:
        raise InputError("is not a PGM, PNG or BMP image") from None
    except (OSError, ValueError, SyntaxError, EOFError) as error:
        cause = getattr(error, "strerror", None) or f"it is damaged or cut short ({error})"
        raise InputError(f"cannot be read: {cause}") from None


def _levels(image: Any) -> tuple[np.ndarray, int, np.ndarray | None]:
    if image.mode.startswith("I"):
        return np.asarray(image).astype(np.uint16), 0xFFFF, None
    transparent = None
    if "A" in image.getbands() or "transparency" in image.info:
        image = image.convert("RGBA")
        transparent = np.asarray(image.getchannel("A")) < 0xFF
    if image.mode in ("1", "L"):
        return np.asarray(image.convert("L")), 0xFF, None
    colours = image if image.mode in ("RGB", "RGBA") else image.convert("RGB")
    total = np.zeros(image.size[::-1], np.uint16)
    for band in "RGB":
        total += np.asarray(colours.getchannel(band))
    return total, 3 * 0xFF, transparent


def _cell_values(shades: Array, description: _Description) -> np.ndarray:
    """The cell for each shade, from 0 for black to 1 for white."""
    if description.mode == "raw":
        percent = np.rint(shades * 0xFF)
        return np.where(percent <= OCCUPIED, percent, UNKNOWN).astype(np.int8)
    occupancy = shades if description.negate else 1 - shades
    free, occupied = description.free_thresh, description.occupied_thresh
    values = np.full(len(shades), float(UNKNOWN))
    if description.mode == "scale":
        values = np.rint(OCCUPIED * (occupancy - free) / max(occupied - free, 1e-9))
    values[occupancy <= free] = FREE
    values[occupancy >= occupied] = OCCUPIED
    return values.astype(np.int8)
