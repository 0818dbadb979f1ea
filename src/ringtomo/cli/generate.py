"""``ringtomo-generate``: simulate a data set into one HDF5 file."""

from pathlib import Path

from omegaconf import DictConfig

from ringtomo.cli.launch import launch, plain
from ringtomo.errors import InputError


def job(config: DictConfig) -> None:
    from ringtomo.cli import build
    from ringtomo.data import hdf5
    from ringtomo.data.population import split_sizes

    settings = plain(config)
    population, sizes = build.population(settings), split_sizes(build.sizes(settings))
    if settings["data"].get("path"):
        raise InputError("data.path names a file to read; to choose the one to write, use out=.")
    if settings["noise"]:
        raise InputError("Data sets are stored without noise; pass noise= when you train.")
    if settings["out"] is None:
        path = hdf5.generate_once(Path(settings["data"]["dir"]).expanduser(), population, sizes)
    else:
        path = Path(settings["out"]).expanduser()
        if path.is_dir() or (path.exists() and not settings["overwrite"]):
            raise InputError(f"{path} exists; choose another out=FILE, or pass overwrite=true.")
        hdf5.generate(path, population, sizes)
    print(", ".join(f"{size} {split}" for split, size in sizes.items()), "samples are in")
    print(path.resolve())


def main() -> None:
    launch("generate", job)
