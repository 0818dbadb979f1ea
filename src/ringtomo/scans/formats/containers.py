"""Files of named arrays: NumPy's, MATLAB's and HDF5. No code runs, and no link is followed."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ringtomo.scans.formats.arrays import ArrayStore
from ringtomo.scans.limits import MAX_BYTES, check_array_count, check_bytes
from ringtomo.scans.raw import RawLayout, RawPicks, ReadRequest, refusing_damage


def read_picks(path: Path, request: ReadRequest) -> RawPicks:
    """Read the picks from the NumPy, MATLAB or HDF5 file at ``path``.

    ``request`` holds the user's reading options. The picks come as a `RawPicks`: a matrix of
    sources by receivers, in the file's own unit.
    """
    with open_array_store(path) as store:
        return store.find_picks(request)


def read_points(path: Path, request: ReadRequest) -> RawLayout | None:
    """Read the sensors or the outline from the NumPy, MATLAB or HDF5 file at ``path``.

    ``request`` says which are wanted, and holds the user's reading options.

    Returns:
        Either a `RawPoints` (positions in the file's own unit, with any names), or a `RawEnds` (one
            of those for the sources and one for the receivers). None if there are none and
            ``request.optional`` is set.
    """
    with open_array_store(path) as store:
        return store.find_points(request)


@contextmanager
def open_array_store(path: Path) -> Iterator[ArrayStore]:
    """Open the NumPy, MATLAB or HDF5 file at ``path`` as a context that yields an `ArrayStore`.

    The store holds the file's arrays and texts. HDF5's arrays are read only when they are asked
    for, so they must be used within the context.
    """
    store = ArrayStore()
    suffix = path.suffix.lower()
    if suffix in (".npz", ".npy"):
        with refusing_damage("a NumPy file with nothing pickled in it"):
            _add_numpy(store, path)
            yield store
        return

    import h5py

    with path.open("rb") as file:  # not by its name, which h5py would lock
        if suffix == ".mat" and not h5py.is_hdf5(path):
            from scipy.io import loadmat

            check_bytes(path.stat().st_size)
            with refusing_damage("a MATLAB file"):
                store.add("", loadmat(file, simplify_cells=True))
            check_bytes(sum(array.data.nbytes for array in store.arrays))
            yield store
        else:
            with refusing_damage("an HDF5 file"), h5py.File(file, "r") as root:
                _add_hdf5(store, "", root, suffix == ".mat")
                root.visititems(lambda name, item: _add_hdf5(store, name, item, suffix == ".mat"))
                yield store


def _add_numpy(store: ArrayStore, path: Path) -> None:
    """Add the arrays of the .npy or .npz file at ``path`` to ``store``, an `ArrayStore`, in place.

    Any member of an .npz file that is past the limit on size is recorded as skipped.
    """
    loaded = np.load(path, mmap_mode="r")
    if isinstance(loaded, np.ndarray):
        store.add(path.stem, loaded)
        return
    with loaded:
        members = loaded.zip.infolist()
        room = MAX_BYTES
        check_array_count(len(members))
        for member in sorted(members, key=lambda member: member.file_size):
            name = member.filename.removesuffix(".npy")
            room -= member.file_size
            if room < 0 or member.file_size > MAX_BYTES / 3:  # no table of times is that large
                store.skipped[name] = "past the limit on size"
            elif name != member.filename and not name.startswith("__MACOSX"):
                store.add(name, loaded[name])


def _add_hdf5(store: ArrayStore, name: str, item: Any, from_matlab: bool) -> None:
    """Add one HDF5 dataset or group to a store, with its attributes that are units or floats.

    Args:
        store: the file's arrays and texts so far, changed in place.
        name: the item's path in the file.
        item: the h5py dataset or group.
        from_matlab: whether the file is MATLAB's, which stores an array's axes in reverse order.
    """
    if name.startswith("#"):  # MATLAB's own groups
        return
    for key in item.attrs:
        if "unit" in key.lower() or item.attrs.get_id(key).dtype.kind == "f":
            store.add(f"{name}/{key}", np.ravel(item.attrs[key])[0])
    matlab_class = np.asarray(item.attrs.get("MATLAB_class", "")).astype(str).item()
    if not hasattr(item, "dtype"):  # a group
        check_array_count(len(store.arrays) + len(item))
    elif item.is_virtual or item.external:
        store.skipped[name] = "stored in another file"
    elif item.size and item.size <= 256 and (matlab_class == "char" or item.dtype.kind in "SO"):
        if matlab_class == "char":  # MATLAB stores a text as an array of character codes
            store.add(name, "".join(map(chr, item[()].flat)))
        else:
            store.add(name, np.ravel(item[()])[0])
    elif item.size and matlab_class not in ("char", "logical"):
        store.add(name, item, reverse=from_matlab or bool(matlab_class))  # MATLAB's order of axes
