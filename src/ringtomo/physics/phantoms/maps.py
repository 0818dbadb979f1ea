"""Reading a user's maps of speed."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from ringtomo.errors import InputError

MAX_VALUES = 2**29  # in all the maps, which are held in memory as float32
_PICTURES = (".png", ".tif", ".tiff", ".jpg", ".jpeg", ".bmp")
_STACKS = (".npy", ".h5", ".hdf5")


def read_maps(path: Path, speeds: Sequence[float] | None) -> np.ndarray:
    """(count, nx, ny, ...) in m/s, from a folder or a stack. ``speeds`` are black's and white's."""
    if path.is_dir():
        maps, names = _folder(path, speeds)
    elif path.is_file() and path.suffix.lower() in _STACKS:
        maps, names = _stack(path), []
    else:
        cause = "is neither a folder nor a stack" if path.exists() else "does not exist"
        raise InputError(f"{path} {cause}; give phantom.path a folder, or a .npy or .h5 file.")
    if speeds is not None and not any(name.lower().endswith(_PICTURES) for name in names):
        raise InputError(f"{path} holds speeds and no pictures; drop phantom.speeds.")
    if min(maps.shape[1:]) < 4:
        raise InputError(f"The maps in {path} have shape {maps.shape[1:]}; give 4 by 4 or more.")
    for k, speed in enumerate(maps):
        if not (0 < speed.min() <= speed.max() < np.inf):
            fault = f"a speed of {speed.min():g}" if np.isfinite(speed).all() else "NaN or infinity"
            raise InputError(
                f"{path / names[k] if names else f'Map {k} of {path}'} holds {fault}; give a speed "
                "above zero at every point, outside the object too, and 343 m/s for air."
            )
    return maps


def _folder(path: Path, speeds: Sequence[float] | None) -> tuple[np.ndarray, list[str]]:
    files = sorted(f for f in path.glob("[!.]*") if f.suffix.lower() in (".npy", *_PICTURES))
    if not files:
        raise InputError(f"{path} holds no maps; save them there as .npy, or as PNG pictures.")
    first = _map(files[0], speeds)
    maps = _room_for(path, (len(files), *first.shape))
    for k, file in enumerate(tqdm(files, "Reading the maps", delay=2, leave=False)):
        if (one := _map(file, speeds)).shape != first.shape:
            raise InputError(
                f"{file} has shape {one.shape} and {files[0].name} has {first.shape}; give all the "
                "maps one size."
            )
        maps[k] = one
    return maps, [file.name for file in files]


def _map(file: Path, speeds: Sequence[float] | None) -> np.ndarray:
    with _reading(file):
        if file.suffix.lower() == ".npy":
            return _numbers(
                file,
                np.load(file, mmap_mode="r"),
                2,
                "one map (nx, ny) or (nx, ny, nz) in each file",
            )
        if speeds is None:
            raise InputError(
                f"{file} is a picture; pass phantom.speeds=[low,high], in m/s for black and white."
            )
        from PIL import Image, ImageOps

        with Image.open(file) as opened:
            picture: Any = ImageOps.exif_transpose(opened)
        if picture.mode in ("F", "I"):
            raise InputError(f"{file} holds numbers, not shades of grey; save it as .npy, in m/s.")
        if picture.mode.startswith("I;16"):
            shades = np.asarray(picture) / 65535
        else:
            colours = np.asarray(picture.convert("RGB"))
            if np.ptp(colours, axis=2).max() > 8:  # as much as a lossy format leaves in grey
                raise InputError(f"{file} is in colour, which gives no speed; save it in grey.")
            shades = colours.mean(axis=2) / 255
    return np.interp(shades[::-1].T, [0, 1], speeds)


def _stack(path: Path) -> np.ndarray:
    wanted = (
        "one stack (count, nx, ny) or (count, nx, ny, nz), or a folder with a file for each map"
    )
    with _reading(path):
        if path.suffix.lower() == ".npy":
            stack = _numbers(path, np.load(path, mmap_mode="r"), 3, wanted)
            maps = _room_for(path, stack.shape)
            maps[:] = stack
            return maps
        import h5py

        with h5py.File(path, "r", locking=False) as file:
            names: list[str] = []
            file.visit(names.append)
            names = [name for name in names if getattr(file[name], "ndim", 0) in (3, 4)]
            if len(names) != 1:
                raise InputError(
                    f"{path} holds {len(names)} arrays of three or four axes; give {wanted}."
                )
            stack = _numbers(path, file[names[0]], 3, wanted)
            stack.read_direct(maps := _room_for(path, stack.shape))
            return maps


def _numbers(file: Path, array: Any, axes: int, wanted: str) -> Any:
    if array.ndim - axes not in (0, 1) or array.dtype.kind not in "fiu":
        raise InputError(f"{file} holds {array.dtype} in shape {array.shape}; give {wanted}.")
    return array


def _room_for(path: Path, shape: tuple[int, ...]) -> np.ndarray:
    if math.prod(shape) > MAX_VALUES:
        raise InputError(
            f"The maps in {path} have {math.prod(shape):,} values, past the limit of "
            f"{MAX_VALUES:,}; save them coarser, since 128 along a side is enough."
        )
    return np.empty(shape, np.float32)


@contextmanager
def _reading(file: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # each library refuses with errors of its own
        raise InputError(f"{file} cannot be read ({str(error)[:120]}); save it again.") from None
