"""Files of named arrays: NumPy's, MATLAB's and HDF5. No code runs, and no link is followed."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ringtomo.scans.formats.arrays import Store
from ringtomo.scans.limits import MAX_BYTES, check_array_count, check_bytes
from ringtomo.scans.raw import Layout, RawPicks, Request, refusing_damage


def read_picks(path: Path, request: Request) -> RawPicks:
    """The picks."""
    with opened(path) as store:
        return store.picks(request)


def read_points(path: Path, request: Request) -> Layout | None:
    """The sensors or the outline."""
    with opened(path) as store:
        return store.points(request)


@contextmanager
def opened(path: Path) -> Iterator[Store]:
    """What a file holds. HDF5's arrays are read only when they are asked for."""
    import h5py

    store, suffix = Store(), path.suffix.lower()
    with path.open("rb") as file:  # not by its name, which h5py would lock
        if suffix in (".npz", ".npy"):
            with refusing_damage("a NumPy file with nothing pickled in it"):
                _add_numpy(store, path)
                yield store
        elif suffix == ".mat" and not h5py.is_hdf5(path):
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


def _add_numpy(store: Store, path: Path) -> None:
    if isinstance(loaded := np.load(path, mmap_mode="r"), np.ndarray):
        store.add(path.stem, loaded)
        return
    with loaded:
        members, room = loaded.zip.infolist(), MAX_BYTES
        check_array_count(len(members))
        for member in sorted(members, key=lambda member: member.file_size):
            name, room = member.filename.removesuffix(".npy"), room - member.file_size
            if room < 0 or member.file_size > MAX_BYTES / 3:  # or than any table of times
                store.skipped[name] = "past the limit on size"
            elif name != member.filename and not name.startswith("__MACOSX"):
                store.add(name, loaded[name])


def _add_hdf5(store: Store, name: str, item: Any, from_matlab: bool) -> None:
    if name.startswith("#"):  # MATLAB's own groups
        return
    for key in item.attrs:
        if "unit" in key.lower() or item.attrs.get_id(key).dtype.kind == "f":
            store.add(f"{name}/{key}", np.ravel(item.attrs[key])[0])
    kind = np.asarray(item.attrs.get("MATLAB_class", "")).astype(str).item()
    if not hasattr(item, "dtype"):
        check_array_count(len(store.arrays) + len(item))
    elif item.is_virtual or item.external:
        store.skipped[name] = "stored in another file"
    elif item.size and item.size <= 256 and (kind == "char" or item.dtype.kind in "SO"):
        store.add(
            name, "".join(map(chr, item[()].flat)) if kind == "char" else np.ravel(item[()])[0]
        )
    elif item.size and kind not in ("char", "logical"):
        store.add(name, item, reverse=from_matlab or bool(kind))  # MATLAB's order of axes
