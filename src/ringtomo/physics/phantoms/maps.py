"""Reading a user's maps of speed."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ringtomo.errors import InputError
from ringtomo.physics.phantoms.placement import MapAxes
from ringtomo.progress import progress_bar

MAX_VALUES = 2**29  # in all the maps, which are held in memory as float32
_PICTURE_SUFFIXES = (".png", ".tif", ".tiff", ".jpg", ".jpeg", ".bmp")
_STACK_SUFFIXES = (".npy", ".h5", ".hdf5")
_SPLITS = ("train", "val", "test")

# A split's name or empty text, a file, and its stack of maps, which may still be on disk.
_StoredStack = tuple[str, Path, Any]


def read_maps(
    path: Path, speeds: Sequence[float] | None, axes: MapAxes
) -> tuple[np.ndarray, np.ndarray]:
    """Read a user's maps of speed, and the split that each came in.

    Args:
        path: a folder of maps, or one ``.npy`` or HDF5 stack.
        speeds: those of black and of white in a picture, in m/s; None if there are no pictures.
        axes: the order of a stored map's axes.

    Returns:
        The maps (count, nx, ny, ...) in m/s, and the split (count,) that each was stored under:
        train, val or test, or empty text if they come with none.
    """
    if not (path.is_dir() or (path.is_file() and path.suffix.lower() in _STACK_SUFFIXES)):
        cause = "is neither a folder nor a stack" if path.exists() else "does not exist"
        raise InputError(f"{path} {cause}; give phantom.path a folder, or a .npy or .h5 file.")
    stored = _stacks_in_folder(path, speeds, axes) if path.is_dir() else _stacks_in_file(path)
    stacks: list[np.ndarray] = []
    splits = []
    n_values = 0
    for split, name, array in stored:
        n_values += array.size
        _check_size(path, n_values)
        with _report_unreadable(name):
            stack = np.asarray(array[()], np.float32)
        stack = axes.to_standard_order(stack, name)
        if stacks and stack.shape[1:] != stacks[0].shape[1:]:
            raise InputError(
                f"{name} has shape {stack.shape[1:]} and the first map has {stacks[0].shape[1:]}; "
                "give all the maps one size."
            )
        _check_speeds(name, stack)
        stacks.append(stack)
        splits += [split] * len(stack)
    if not splits:
        raise InputError(f"{path} holds no maps; save them there as .npy, or as PNG pictures.")
    if speeds is not None and not any(
        f.suffix.lower() in _PICTURE_SUFFIXES for f in path.rglob("*")
    ):
        raise InputError(f"{path} holds speeds and no pictures; drop phantom.speeds.")
    return np.concatenate(stacks), np.array(splits)


def _stacks_in_folder(
    path: Path, speeds: Sequence[float] | None, axes: MapAxes
) -> Iterator[_StoredStack]:
    """Yield the split, the file and the stack of maps for each ``.npy`` or picture in a folder.

    A file holds one map. It holds a stack if it is named for a split, or has more axes than
    ``axes`` names. ``speeds`` are those of black and white in a picture. The folder is ``path``,
    and a split is train, val, test or empty text.
    """
    folders = {split: path / split for split in _SPLITS if (path / split).is_dir()} or {"": path}
    files = [
        (split or (file.stem if file.stem in _SPLITS else ""), file)
        for split, folder in folders.items()
        for file in sorted(folder.glob("[!.]*"))
        if file.suffix.lower() in (".npy", *_PICTURE_SUFFIXES)
    ]
    for split, file in progress_bar(files, "Reading the maps", delay=2):
        if file.suffix.lower() in _PICTURE_SUFFIXES:
            if axes.names:
                raise InputError(
                    f"{file} is a picture, and is read as it looks; drop phantom.axes."
                )
            yield split, file, _read_picture(file, speeds)[None]
            continue
        array = _open_npy(file)
        is_stack = file.stem in _SPLITS or (axes.names and array.ndim > len(axes.names))
        yield split, file, array if is_stack else array[None]


def _stacks_in_file(path: Path) -> Iterator[_StoredStack]:
    """Yield the split, the file and the stack of maps for each stack in the file at ``path``.

    A ``.npy`` file holds one stack. An HDF5 file holds one, or one each for train, val and test. A
    lone stack's split may be empty text.
    """
    if path.suffix.lower() == ".npy":
        yield "", path, _open_npy(path)
        return
    import h5py

    with _report_unreadable(path), h5py.File(path, "r", locking=False) as file:
        names: list[str] = []
        file.visit(names.append)
        names = [name for name in names if getattr(file[name], "ndim", 0) >= 3]
        names = [name for name in names if name.rpartition("/")[2] == "speed"] or names
        splits = [next((part for part in name.split("/") if part in _SPLITS), "") for name in names]
        if len({*splits}) != len(names) or not names or (len(names) > 1 and "" in splits):
            raise InputError(
                f"{path} holds {len(names)} arrays of three axes or more; give one stack (count, "
                "nx, ny), or one in each of the groups train, val and test."
            )
        for split, name in zip(splits, names, strict=True):
            yield split, path, _check_real(path, file[name])


def _open_npy(file: Path) -> np.ndarray:
    """Return the array in the ``.npy`` file at the path ``file``, memory-mapped.

    Raises:
        InputError: unless it can be read and holds real numbers.
    """
    with _report_unreadable(file):
        return _check_real(file, np.load(file, mmap_mode="r"))


def _read_picture(file: Path, speeds: Sequence[float] | None) -> np.ndarray:
    """Read the grey picture at the path ``file``, and return it as a map (nx, ny) in m/s.

    ``speeds`` are those of black and of white, in m/s.

    Raises:
        InputError: if ``speeds`` is None, or the file is not a readable picture in shades of grey.
    """
    with _report_unreadable(file):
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


def _check_real(file: Path, array: Any) -> Any:
    """Return ``array`` unchanged; raise InputError unless it holds real numbers.

    ``file`` is the path that it came from, for the message.
    """
    if array.dtype.kind not in "fiu":
        raise InputError(f"{file} holds {array.dtype}; give speeds as real numbers, in m/s.")
    return array


def _check_size(path: Path, values: int) -> None:
    """Raise InputError if ``values``, the count of numbers in the maps, is past `MAX_VALUES`.

    ``path`` is their folder or file, for the message.
    """
    if values > MAX_VALUES:
        raise InputError(
            f"The maps in {path} pass the limit of {MAX_VALUES:,} values; save them coarser, "
            "since 128 along a side is enough."
        )


def _check_speeds(file: Path, stack: np.ndarray) -> None:
    """Raise InputError unless every speed in a ``stack`` of maps is positive and finite.

    The stack is (count, nx, ny, ...). ``file`` is the path that it came from, for the message.
    """
    for k, speed in enumerate(stack):
        if not (0 < speed.min() <= speed.max() < np.inf):
            fault = f"a speed of {speed.min():g}" if np.isfinite(speed).all() else "NaN or infinity"
            where = f"Map {k} of {file}" if len(stack) > 1 else file
            raise InputError(
                f"{where} holds {fault}; give a speed "
                "above zero at every point, outside the object too, and 343 m/s for air."
            )


@contextmanager
def _report_unreadable(file: Path) -> Iterator[None]:
    """Turn any error within the ``with`` block into an InputError that names the path ``file``.

    An InputError passes through unchanged.
    """
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # each library refuses with errors of its own
        raise InputError(f"{file} cannot be read ({str(error)[:120]}); save it again.") from None
