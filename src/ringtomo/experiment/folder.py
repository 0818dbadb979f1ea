"""A run folder holds one job's results. Every command claims its folder here, in the same way.

A job first looks, under a lock, and changes nothing. Once its own checks have passed, it takes the
folder: it removes what the earlier job wrote, and lists what it will write itself.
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

SCORES = ("metrics.json", "samples.csv", "answers.h5", "figures/test*.png", "figures/test*.npz")
_WEIGHTS = ("checkpoints/last.ckpt", "checkpoints/best.ckpt", "figures/val.png")
_LOGS = (
    *("run.json", "csv/version_*/metrics.csv", "csv/version_*/hparams.yaml", "*-profile.txt"),
    *("tensorboard/events.out.tfevents.*", "tensorboard/hparams.yaml", "wandb"),
)
OF_A_RUN = (*SCORES, *_WEIGHTS, *_LOGS)
_OF_A_SCAN = ("tomogram.png", "tomogram.npz", "fit.csv", "summary.json")
# What a job may have written whose release kept no list.
_UNLISTED = (
    *OF_A_RUN,
    *_OF_A_SCAN,
    *(f"*/{name}" for name in _OF_A_SCAN),
    "report.html",
    "report.pdf",
    "results.csv",
)
_LIST = ".hydra/job.json"


@dataclass(frozen=True)
class Claim:
    """The right to a folder. It can be pickled, for the rank that is to take it.

    Attributes:
        stale: what has to go from it.
        is_vacant: whether it holds no results, so that a failure may as well be recorded there.
    """

    folder: Path
    stale: Sequence[Path]
    texts: dict[str, str]
    is_vacant: bool

    @property
    def is_taken(self) -> bool:
        path = self.folder / _LIST
        return path.is_file() and path.read_bytes() == self.texts[_LIST].encode()

    def take(self) -> Path:
        """Clear the folder and save the job's config there, unless that has been done."""
        if not self.is_taken:
            for path in self.stale:
                shutil.rmtree(path) if path.is_dir() and not path.is_symlink() else path.unlink(
                    missing_ok=True
                )
                for parent in path.relative_to(self.folder).parents[:-1]:
                    with suppress(OSError):  # it is not empty
                        (self.folder / parent).rmdir()
            for name, text in self.texts.items():
                write_text(self.folder / name, text)
        return self.folder


@contextmanager
def claimed(
    job: Job,
    products: Sequence[str],
    inputs: Iterable[object] = (),
    *,
    goes_on: bool = False,
    retries: bool = False,
) -> Iterator[Claim]:
    """Keep other jobs out of a job's folder, unless it holds results that may not be replaced.

    Args:
        products: glob patterns for all that the job may write.
        inputs: the files and folders that it reads, beyond the files that its settings name. No
            ``overwrite=true`` may remove any of either.
        goes_on: whether it resumes the run that is there, whose scores alone are then stale.
        retries: whether it may replace a run that has neither scores nor a last checkpoint.
    """
    folder = job.folder
    with _locked(folder):
        earlier = _found(folder, [*_listed(folder), *products])
        results = sorted({*earlier} - {*_found(folder, _LOGS)}, key=earlier.index)
        if retries and {*results} <= {*_found(folder, _WEIGHTS[1:])}:
            results = []
        stale = _found(folder, SCORES) if goes_on else earlier
        if stale:
            _protect([*_named_by(job), *(() if goes_on else inputs)], stale)
        if results and not (goes_on or job.config.overwrite):
            raise InputError(
                f"{results[0]} exists; choose another hydra.run.dir, or pass overwrite=true."
            )
        texts = {
            ".hydra/config.yaml": OmegaConf.to_yaml(job.config),
            ".hydra/overrides.yaml": OmegaConf.to_yaml(job.overrides),
            _LIST: json.dumps(
                {"command": job.command, "id": uuid.uuid4().hex, "products": [*products]}
            ),
        }
        yield Claim(folder, stale, texts, not results)


def _named_by(job: Job) -> Iterator[Path]:
    """What any of a job's settings names, as a path or as a pattern, so that none is forgotten.

    A folder counts only if it lies within the job's own. One around it is not read whole.
    """
    home = job.folder.resolve()
    for _, value in leaves(plain(job.config)):
        for text in value if isinstance(value, list) else [value]:
            if not isinstance(text, str) or not text or "\0" in text:
                continue
            name = os.path.expanduser(text)  # noqa: PTH111 (Path's own raises on "~$book.xlsx")
            for match in {*glob.glob(glob.escape(name)), *glob.glob(name, recursive=True)}:  # noqa: PTH207 (it may be absolute)
                if (path := Path(match).resolve()).is_file() or home in path.parents:
                    yield path


def _protect(inputs: Iterable[object], stale: Sequence[Path]) -> None:
    """Refuse to remove an input, a part of one, or a folder that holds one."""
    read = {Path(os.path.expanduser(str(path))).resolve() for path in inputs if path}  # noqa: PTH111
    holders = {parent for path in read for parent in path.parents}
    for path in stale:
        if (real := path.resolve()) in holders or not read.isdisjoint([real, *real.parents]):
            raise InputError(
                f"This job reads {path}, and would remove it; choose another hydra.run.dir."
            )


def _listed(folder: Path) -> Sequence[str]:
    """The patterns of the job that is there. A file may name nothing outside its own folder."""
    try:
        patterns = json.loads((folder / _LIST).read_bytes())["products"]
        return [
            p for p in patterns if (parts := PurePosixPath(p).parts) and not {"..", "/"} & {*parts}
        ]
    except (OSError, ValueError, LookupError, TypeError):
        return _UNLISTED if (folder / ".hydra" / "config.yaml").exists() else ()


def _found(folder: Path, patterns: Iterable[str]) -> list[Path]:
    """Their matches, but for those in a folder that is another job's own."""
    found = dict.fromkeys(path for pattern in patterns for path in sorted(folder.glob(pattern)))
    return [p for p in found if p.parent == folder or not (p.parent / ".hydra").exists()]


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """The lock ends with the process, however that ends."""
    from filelock import FileLock, Timeout  # slow to import

    own = folder / ".hydra"
    own.mkdir(parents=True, exist_ok=True)
    # A mere marker file would outlive a killed job, and keep out its own requeued self.
    firm: dict = {"fallback_to_soft": False} if hasattr(FileLock, "fallback_to_soft") else {}
    lock, is_new = FileLock(own / "run.lock", **firm), not (own / "run.lock").exists()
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
        if is_new and not (own / _LIST.partition("/")[2]).exists():  # a refused job leaves nothing
            with suppress(OSError):
                (own / "run.lock").unlink(missing_ok=True)
                own.rmdir()
        lock.release()
