"""``ringtomo-reconstruct FILE ...``: image measured scans, and write their pages."""

import sys
from functools import partial
from typing import TYPE_CHECKING, Any

import ringtomo
from ringtomo.cli.worker import early_worker, in_a_worker
from ringtomo.errors import InputError, RunError
from ringtomo.settings import Settings

if TYPE_CHECKING:
    from omegaconf import DictConfig

    from ringtomo.cli.batch import ScanJob

_FOR_THE_METHOD = (
    "method",
    "prior",
    "delay",
    "anisotropy",
    "checkpoint",
    "refine",
    "sound_speed",
    "contour",
)
_FOR_THE_PAGE = ("title", "north", "scale", "baseline", "export")
_FOR_THE_COMMAND = (
    "file",
    "material",
    "net_class",
    "trust",
    "overwrite",
    *_FOR_THE_METHOD,
    *_FOR_THE_PAGE,
)


def run(config: "DictConfig") -> None:
    """Image the scans that the Hydra ``config`` names, and write their results in the run folder.

    A bad scan stops no other.
    """
    from ringtomo.cli.launch import claim_run_folder, plain

    settings = plain(config)
    jobs, errors, baseline = _read_scans(settings)
    total, groups = len(jobs) + len(errors), _group_by_tree(jobs)
    earlier = baseline[0].scan if baseline else None
    in_order = [job for group in groups for job in group]
    imager = _Imager(_method_options(settings), earlier)
    tasks = [partial(imager.image, job.scan, job.material) for job in in_order]
    checkpoint = settings["checkpoint"]
    checkpoints = checkpoint if isinstance(checkpoint, list) else [checkpoint]
    inputs = checkpoints + [path for job in (*jobs, *baseline) for path in job.paths]
    with in_a_worker(tasks) as next_tomogram:
        from ringtomo.cli.results import ResultWriter  # slow, so the imaging has started by now
        from ringtomo.cli.typesetting import pdfs_in_the_background

        def tomogram_of(job: "ScanJob") -> "ringtomo.Tomogram | None":
            try:
                return next_tomogram()
            except InputError as error:
                if total == 1:
                    raise
                errors.append(f"{job.name}: {error}")
                print("error:", errors[-1], file=sys.stderr)
                return None

        writer = ResultWriter(groups, settings)
        with (
            claim_run_folder(config, writer.file_names, inputs) as claim,
            pdfs_in_the_background() as write_pdf,
        ):
            for error in errors:
                print("error:", error, file=sys.stderr)
            writer.write(tomogram_of, errors, claim, write_pdf)
    print(claim.folder)
    if errors:
        raise RunError(f"{len(errors)} of {total} scans were left out, for the reasons above.")


def _group_by_tree(jobs: list["ScanJob"]) -> list[list["ScanJob"]]:
    """Split ``jobs``, a list of `ScanJob`s, into a list for each tree and one for each other scan.

    A tree's list holds the jobs of all its sections. The result is a list of these lists.
    """
    if not any(job.material for job in jobs):
        return [[job] for job in jobs]
    from ringtomo.trees.heights import tree_name  # slow, and the worker is waiting for its tasks

    groups: dict[str | int, list[ScanJob]] = {}
    for k, job in enumerate(jobs):
        groups.setdefault(tree_name(job.scan, job.source) if job.material else k, []).append(job)
    return list(groups.values())


class _Imager:
    """Images scans with the same options of `reconstruct`, each against any baseline scan."""

    def __init__(self, options: dict[str, Any], baseline: "ringtomo.Scan | None") -> None:
        self._options, self._baseline = options, baseline
        self._baselines: dict[str | None, ringtomo.Tomogram] = {}  # by material

    def image(self, scan: "ringtomo.Scan", material: str | None) -> "ringtomo.Tomogram":
        """Image a ``scan``, and return its `Tomogram`, with its change since any baseline scan.

        ``material`` is "wood", or None if it is not known.
        """
        options: dict[str, Any] = self._options | {"material": material, "progress": True}
        tomogram = ringtomo.reconstruct(scan, **options)
        if self._baseline is None:
            return tomogram
        if material not in self._baselines:
            self._baselines[material] = ringtomo.reconstruct(self._baseline, **options)
        return tomogram.since(self._baselines[material])


def _read_scans(settings: Settings) -> tuple[list["ScanJob"], list[str], list["ScanJob"]]:
    """Read the scans that are named in ``settings``, the settings of ``ringtomo-reconstruct``.

    Returns:
        A `ScanJob` (a scan, its files and its results' folder) for each, a sentence on each that
        cannot be read, and a list that holds the job of the earlier scan ``baseline``, or is empty.
    """
    from ringtomo.cli.batch import read_jobs
    from ringtomo.trees.material import refuse_page_settings

    options = {key: value for key, value in settings.items() if key not in _FOR_THE_COMMAND}
    jobs, errors = read_jobs(settings, options)
    if not jobs:
        first, *others = errors
        more = f" None of the other {len(others)} can be read either." if others else ""
        raise InputError(first + more)
    if not any(job.material for job in jobs):
        refuse_page_settings(settings)
    if settings["baseline"] is None:
        return jobs, errors, []
    earlier, refusals = read_jobs(
        settings | {"file": settings["baseline"], "baseline": None}, options
    )
    if refusals or len(earlier) > 1:
        raise InputError(refusals[0] if refusals else "baseline holds several scans; pass ring=.")
    from ringtomo.inversion.tomogram import require_overlap

    for job in jobs:
        require_overlap(job.scan, earlier[0].scan)
    return jobs, errors, earlier


def _method_options(settings: Settings) -> dict[str, Any]:
    """Return a dict of the keyword arguments for `reconstruct` in the command's ``settings``.

    A checkpoint that may name a class of the user's is loaded here.
    """
    options = {key: settings[key] for key in _FOR_THE_METHOD if settings[key] is not None}
    checkpoint = settings["checkpoint"]
    if checkpoint and (settings["net_class"] or settings["trust"]):
        from ringtomo.experiment.config.resolve import check_trust_setting
        from ringtomo.experiment.config.targets import find_class

        check_trust_setting(settings["trust"])
        net_class = settings["net_class"] and find_class(settings["net_class"], "net_class")
        files = checkpoint if isinstance(checkpoint, list) else str(checkpoint)
        options["checkpoint"] = ringtomo.load_model(files, net_class, trust=settings["trust"])
    return options


def main() -> None:
    """Run the console script ``ringtomo-reconstruct``."""
    with early_worker("ringtomo.imaging.reconstruction"):
        from ringtomo.cli.launch import launch  # Hydra loads beside the worker

        launch("reconstruct", run, positional="file", several_files=True)


if __name__ == "__main__":
    main()
