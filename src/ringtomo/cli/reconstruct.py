"""``ringtomo-reconstruct FILE ...``: image measured scans, and write their pages."""

import sys
from functools import partial
from typing import TYPE_CHECKING, Any

from omegaconf import DictConfig

import ringtomo
from ringtomo.cli.launch import Settings, claim_run_folder, gather_files, launch, plain
from ringtomo.cli.worker import early_worker, in_a_worker
from ringtomo.errors import InputError, RunError

if TYPE_CHECKING:
    from ringtomo.cli.batch import Job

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


def run(config: DictConfig) -> None:
    """Read, reconstruct, and write the results into the run folder. A bad scan stops no other."""
    settings = plain(config)
    jobs, errors, baseline = _read(settings)
    total, groups = len(jobs) + len(errors), _by_tree(jobs)
    earlier = baseline[0].scan if baseline else None
    in_order = [job for group in groups for job in group]
    imager = _Imager(_options(settings), earlier)
    tasks = [partial(imager.image, job.scan, job.material) for job in in_order]
    named = settings["checkpoint"]
    read = [
        *(named if isinstance(named, list) else [named]),
        *(path for job in (*jobs, *baseline) for path in job.paths),
    ]
    with in_a_worker(tasks) as next_tomogram:
        from ringtomo.cli.results import Results  # slow, so the imaging has started by now
        from ringtomo.cli.typesetting import typesetter

        def image(job: "Job") -> "ringtomo.Tomogram | None":
            try:
                return next_tomogram()
            except InputError as error:
                if total == 1:
                    raise
                errors.append(f"{job.name}: {error}")
                print("error:", errors[-1], file=sys.stderr)
                return None

        results = Results(groups, settings)
        with typesetter() as typeset, claim_run_folder(config, results.names, read) as claim:
            for error in errors:
                print("error:", error, file=sys.stderr)
            results.write(image, errors, claim, typeset)
    print(claim.folder)
    if errors:
        raise RunError(f"{len(errors)} of {total} scans were left out, for the reasons above.")


def _by_tree(jobs: list["Job"]) -> list[list["Job"]]:
    """Each job alone, but a tree's sections together, since they are compared."""
    from ringtomo.trees.heights import tree_of

    groups: dict[str | int, list[Job]] = {}
    for k, job in enumerate(jobs):
        groups.setdefault(tree_of(job.scan, job.source) if job.material else k, []).append(job)
    return list(groups.values())


class _Imager:
    """Images scans with the same options of `reconstruct`, each against any baseline scan."""

    def __init__(self, options: dict[str, Any], baseline: "ringtomo.Scan | None") -> None:
        self._options, self._baseline = options, baseline
        self._baselines: dict[str | None, ringtomo.Tomogram] = {}  # by material

    def image(self, scan: "ringtomo.Scan", material: str | None) -> "ringtomo.Tomogram":
        """Return a scan's tomogram, with its change since the baseline if there is one."""
        options: dict[str, Any] = self._options | {"material": material, "progress": True}
        tomogram = ringtomo.reconstruct(scan, **options)
        if self._baseline is None:
            return tomogram
        if material not in self._baselines:
            self._baselines[material] = ringtomo.reconstruct(self._baseline, **options)
        return tomogram.since(self._baselines[material])


def _read(settings: Settings) -> tuple[list["Job"], list[str], list["Job"]]:
    """The scans, why any cannot be read, and the baseline if there is one."""
    from ringtomo.cli.batch import read_jobs
    from ringtomo.trees.material import refuse_page_settings

    options = {key: value for key, value in settings.items() if key not in _FOR_THE_COMMAND}
    jobs, errors = read_jobs(settings, options)
    if not jobs:
        more = f" None of the other {len(errors) - 1} can be read either." * (len(errors) > 1)
        raise InputError(errors[0] + more)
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


def _options(settings: Settings) -> dict[str, Any]:
    """Those of `reconstruct` that are set."""
    options = {key: settings[key] for key in _FOR_THE_METHOD if settings[key] is not None}
    if (named := settings["checkpoint"]) and (settings["net_class"] or settings["trust"]):
        from ringtomo.experiment.config.resolve import check_modules
        from ringtomo.experiment.config.targets import find_class

        check_modules(settings["trust"])
        net_class = settings["net_class"] and find_class(settings["net_class"], "net_class")
        named = named if isinstance(named, list) else str(named)
        options["checkpoint"] = ringtomo.load_model(named, net_class, trust=settings["trust"])
    return options


def main() -> None:
    """The console script."""
    with early_worker("ringtomo.imaging.reconstruction"):
        launch("reconstruct", run, positional="file", amend=gather_files)


if __name__ == "__main__":
    main()
