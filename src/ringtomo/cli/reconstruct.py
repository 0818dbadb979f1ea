"""``ringtomo-reconstruct FILE ...``: image measured scans, and for wood write the tree's page."""

import atexit
import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from omegaconf import DictConfig

import ringtomo
from ringtomo.cli.launch import Settings, claim_run_folder, launch, plain
from ringtomo.errors import InputError, RunError

if TYPE_CHECKING:
    from ringtomo.cli.batch import Job

_FOR_THE_METHOD = ("method", "prior", "delay", "anisotropy", "checkpoint", "refine", "sound_speed")
_FOR_THE_PAGE = ("title", "north")
_FOR_THE_COMMAND = ("file", "material", "net_class", "overwrite", *_FOR_THE_METHOD, *_FOR_THE_PAGE)


def run(config: DictConfig) -> None:
    """Read, reconstruct, and write the results into the run folder. A bad scan stops no other."""
    settings = plain(config)
    pages: tuple[str, ...] = ()
    with _importing():
        jobs, errors = _read(settings)
        from ringtomo.cli.saving import saver  # these are slow, so come after any refusal
        from ringtomo.inversion import methods

        # PyTorch loads faster before matplotlib.
        methods.find(settings["method"] or ("network" if settings["checkpoint"] else "iterative"))
        from ringtomo.inversion.result.products import PRODUCTS

        if any(job.material for job in jobs):
            from ringtomo.trees.page.content import Entry, compose
            from ringtomo.trees.page.writing import PAGES, write

            pages = PAGES
    products = [str(Path(job.name, product)) for job in jobs for product in PRODUCTS]
    folder = claim_run_folder(config, [*products, *pages])
    options, total, entries = _options(settings), len(jobs) + len(errors), []
    for error in errors:
        print("error:", error, file=sys.stderr)
    with saver(len(jobs)) as save:
        for job in jobs:
            options["material"] = job.material
            try:
                tomogram = ringtomo.reconstruct(job.scan, **options, progress=True)
            except InputError as error:
                if total == 1:
                    raise
                errors.append(f"{job.name}: {error}")
                print("error:", errors[-1], file=sys.stderr)
                continue
            save(tomogram, folder / job.name)
            _tell(tomogram, f"{job.name}: " if job.name else "")
            if job.material:
                entries.append(Entry(tomogram, job.source))
        if entries:
            page = compose(entries, settings["title"], settings["north"], errors)
            print("The page is", write(page, folder), "and the PDF beside it.")
    print(folder)
    if errors:
        raise RunError(f"{len(errors)} of {total} scans were left out, for the reasons above.")


@contextmanager
def _importing() -> Iterator[None]:
    """Keep the garbage collector off the libraries' million objects, which never die anyway."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def _read(settings: Settings) -> tuple[list["Job"], list[str]]:
    from ringtomo.cli.batch import read_jobs
    from ringtomo.trees.material import refuse_page_settings

    options = {key: value for key, value in settings.items() if key not in _FOR_THE_COMMAND}
    jobs, errors = read_jobs(settings, options)
    if not jobs:
        more = f" None of the other {len(errors) - 1} can be read either." * (len(errors) > 1)
        raise InputError(errors[0] + more)
    if not any(job.material for job in jobs):
        refuse_page_settings(settings)
    return jobs, errors


def _options(settings: Settings) -> dict[str, Any]:
    """Those of `reconstruct` that are set."""
    options = {key: settings[key] for key in _FOR_THE_METHOD if settings[key] is not None}
    if settings["checkpoint"] is not None and settings["net_class"] is not None:
        from ringtomo.experiment.config.targets import find_class

        options["checkpoint"] = ringtomo.load_model(
            str(settings["checkpoint"]), find_class(settings["net_class"], "net_class")
        )
    return options


def _tell(tomogram: "ringtomo.Tomogram", prefix: str) -> None:
    from ringtomo.inversion.result.products import describe

    for note in tomogram.scan.notes:
        print(f"note: {prefix}{note}", file=sys.stderr)
    for warning in tomogram.warnings:
        print(f"warning: {prefix}{warning}", file=sys.stderr)
    print(prefix + describe(tomogram))


def _gather_files(arguments: list[str]) -> list[str]:
    """Several files become one list, where Hydra would keep only the last."""
    files = [word.removeprefix("file=") for word in arguments if word.startswith("file=")]
    others = [word for word in arguments if not word.startswith("file=")]
    return [*others, f"file=[{','.join(files)}]"] if len(files) > 1 else arguments


def main() -> None:
    """The console script."""
    atexit.register(gc.freeze)  # or Python would search them once more on its way out
    launch("reconstruct", run, positional="file", amend=_gather_files)


if __name__ == "__main__":
    main()
