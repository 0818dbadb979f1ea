"""Claiming a run folder, so that it holds one job's results. Every command does so through here.

A job first locks the folder and looks at it, and changes nothing. Once its own checks have passed,
it takes the folder: it removes what the earlier job wrote, and lists what it will write itself.
"""

import glob
import json
import os
import shutil
import uuid
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from omegaconf import OmegaConf

from ringtomo.errors import InputError
from ringtomo.experiment.config.job import Job
from ringtomo.experiment.config.resolve import plain
from ringtomo.files import write_text
from ringtomo.settings import leaves

# Glob patterns of what jobs write, relative to the run folder.
_TEST_FILES = (
    "metrics.json",
    "samples.csv",
    "answers.h5",
    "figures/test*.png",
    "figures/test*.npz",
)
_VALIDATION_FILES = ("checkpoints/best.ckpt", "figures/val.png")
_LOG_FILES = (
    "run.json",
    "csv/version_*/metrics.csv",
    "csv/version_*/hparams.yaml",
    "*-profile.txt",
    "tensorboard/events.out.tfevents.*",
    "tensorboard/hparams.yaml",
    "wandb",
)
RUN_FILES = (*_TEST_FILES, "checkpoints/last.ckpt", *_VALIDATION_FILES, *_LOG_FILES)
_SCAN_FILES = ("tomogram.png", "tomogram.npz", "fit.csv", "summary.json")
# What a job may have written if its release kept no manifest.
_FILES_WITHOUT_MANIFEST = (
    *RUN_FILES,
    *_SCAN_FILES,
    *(f"*/{name}" for name in _SCAN_FILES),
    "report.html",
    "report.pdf",
    "results.csv",
)
_MANIFEST = ".hydra/job.json"  # the job's command, a unique id, and the patterns of its files


@dataclass(frozen=True)
class FolderClaim:
    """A job's right to write in a run folder. It can be pickled, for the rank that writes.

    Attributes:
        folder: the run folder.
        stale: the earlier job's files and folders, which `take` removes.
        config_files: the text of each file that `take` writes, by its path within the folder.
        is_vacant: whether the folder holds no results, so that a failure may be recorded there.
    """

    folder: Path
    stale: Sequence[Path]
    config_files: dict[str, str]
    is_vacant: bool

    @property
    def is_taken(self) -> bool:
        """Whether this job has cleared the folder and written its manifest, in any process."""
        path = self.folder / _MANIFEST
        return path.is_file() and path.read_bytes() == self.config_files[_MANIFEST].encode()

    def take(self) -> Path:
        """Remove the earlier job's files and save this one's config, once; return the folder."""
        if self.is_taken:
            return self.folder
        for path in self.stale:
            if path.is_dir() and not path.is_symlink():
                shutil.rmtree(path)
            else:
                path.unlink(missing_ok=True)
            for parent in path.relative_to(self.folder).parents[:-1]:
                with suppress(OSError):  # it is not empty
                    (self.folder / parent).rmdir()
        for name, text in self.config_files.items():
            write_text(self.folder / name, text)
        return self.folder


@contextmanager
def claim_folder(
    job: Job,
    products: Sequence[str],
    inputs: Iterable[object] = (),
    *,
    resumes_in_place: bool = False,
    is_retry: bool = False,
) -> Iterator[FolderClaim]:
    """Lock a job's run folder against other jobs, and yield a `FolderClaim` on it.

    Nothing is removed until the claim's ``take`` is called.

    Args:
        job: the job that is to write there.
        products: glob patterns for all that the job may write.
        inputs: the files and folders that it reads, beyond the files that its settings name. Not
            even ``overwrite=true`` may remove any of either.
        resumes_in_place: whether it resumes the run that is there. Only that run's test results
            are then removed.
        is_retry: whether it may replace a run that has neither scores nor a last checkpoint.

    Raises:
        InputError: if another job is at work there, or the folder holds results that this job may
            not replace.
    """
    folder = job.folder
    with _locked(folder):
        existing = _matching_paths(folder, [*_manifest_patterns(folder), *products])
        logs = set(_matching_paths(folder, _LOG_FILES))
        results = [path for path in existing if path not in logs]
        if is_retry and set(results) <= set(_matching_paths(folder, _VALIDATION_FILES)):
            results = []
        stale = _matching_paths(folder, _TEST_FILES) if resumes_in_place else existing
        if stale:
            protected: list[object] = list(_paths_in_settings(job))
            if not resumes_in_place:
                protected += inputs
            _check_inputs_survive(protected, stale)
        if results and not (resumes_in_place or job.config.overwrite):
            raise InputError(
                f"{results[0]} exists; choose another hydra.run.dir, or pass overwrite=true."
            )
        manifest = {"command": job.command, "id": uuid.uuid4().hex, "products": list(products)}
        config_files = {
            ".hydra/config.yaml": OmegaConf.to_yaml(job.config),
            ".hydra/overrides.yaml": OmegaConf.to_yaml(job.overrides),
            _MANIFEST: json.dumps(manifest),
        }
        yield FolderClaim(folder, stale, config_files, is_vacant=not results)


def _paths_in_settings(job: Job) -> Iterator[Path]:
    """Yield each existing path that a setting of a ``job`` names, literally or as a glob pattern.

    Every text value is tried, so that no input is forgotten. A folder counts only if it lies within
    the run folder, since one around the run folder is not read whole.
    """
    run_folder = job.folder.resolve()
    for _, value in leaves(plain(job.config)):
        for text in value if isinstance(value, list) else [value]:
            if not isinstance(text, str) or not text or "\0" in text:
                continue
            # Not pathlib's: its expanduser raises on "~$book.xlsx", and its globs must be relative.
            name = os.path.expanduser(text)  # noqa: PTH111
            literal = glob.glob(glob.escape(name))  # noqa: PTH207
            as_pattern = glob.glob(name, recursive=True)  # noqa: PTH207
            for match in {*literal, *as_pattern}:
                path = Path(match).resolve()
                if path.is_file() or run_folder in path.parents:
                    yield path


def _check_inputs_survive(inputs: Iterable[object], stale: Sequence[Path]) -> None:
    """Raise InputError if clearing a run folder would remove something that the job reads.

    Args:
        inputs: the paths that the job reads.
        stale: the paths to be removed. None may be an input, lie in one, or hold one.
    """
    read = {Path(os.path.expanduser(str(path))).resolve() for path in inputs if path}  # noqa: PTH111
    folders_of_inputs = {parent for path in read for parent in path.parents}
    for path in stale:
        resolved = path.resolve()
        if resolved in folders_of_inputs or not read.isdisjoint([resolved, *resolved.parents]):
            raise InputError(
                f"This job reads {path}, and would remove it; choose another hydra.run.dir."
            )


def _manifest_patterns(folder: Path) -> Sequence[str]:
    """Return glob patterns for the files that the earlier job in a run ``folder`` may have left."""
    try:
        patterns = json.loads((folder / _MANIFEST).read_bytes())["products"]
        return [pattern for pattern in patterns if _stays_inside(pattern)]
    except (OSError, ValueError, LookupError, TypeError):
        return _FILES_WITHOUT_MANIFEST if (folder / ".hydra" / "config.yaml").exists() else ()


def _stays_inside(pattern: str) -> bool:
    """Return whether a glob ``pattern`` can match only paths below the folder that it searches."""
    parts = PurePosixPath(pattern).parts
    return bool(parts) and ".." not in parts and "/" not in parts


def _matching_paths(folder: Path, patterns: Iterable[str]) -> list[Path]:
    """Return a list of the paths in a ``folder`` that match any of the glob ``patterns``.

    Paths in a subfolder that is another job's run folder are left out.
    """
    matches = dict.fromkeys(path for pattern in patterns for path in sorted(folder.glob(pattern)))
    return [p for p in matches if p.parent == folder or not (p.parent / ".hydra").exists()]


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Hold a run ``folder``'s lock during the block, or raise InputError if another job holds it.

    The lock ends with the process, however that ends.
    """
    from filelock import FileLock, Timeout  # slow to import

    hydra_folder = folder / ".hydra"
    hydra_folder.mkdir(parents=True, exist_ok=True)
    lock_file = hydra_folder / "run.lock"
    # A soft lock is a marker file. It would outlive a killed job, and keep the requeued job out.
    options: dict = {"fallback_to_soft": False} if hasattr(FileLock, "fallback_to_soft") else {}
    lock = FileLock(lock_file, **options)
    is_new = not lock_file.exists()
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise InputError(
            f"Another run is at work in {folder}; stop it, or change hydra.run.dir."
        ) from None
    except (NotImplementedError, OSError):
        pass  # a file system without locks, as Lustre can be
    try:
        yield
    finally:
        if is_new and not (folder / _MANIFEST).exists():  # a refused job leaves nothing behind
            with suppress(OSError):
                lock_file.unlink(missing_ok=True)
                hydra_folder.rmdir()
        lock.release()
