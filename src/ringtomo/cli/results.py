"""What ``ringtomo-reconstruct`` leaves in its folder, and says on the way."""

import sys
from collections.abc import Callable
from pathlib import Path

from ringtomo.cli.batch import Job
from ringtomo.experiment.folder import Claim
from ringtomo.imaging.tomogram import Tomogram
from ringtomo.pages import scan
from ringtomo.pages.exports import export_names
from ringtomo.pages.figure import picture
from ringtomo.pages.files import PRODUCTS, write_products
from ringtomo.pages.index import INDEX, Row, write_index
from ringtomo.pages.line import DEPTHS
from ringtomo.pages.volume import VIEWER
from ringtomo.pages.wording import describe
from ringtomo.pages.writing import PAGES, Typesetter, write
from ringtomo.settings import Settings
from ringtomo.trees import heights
from ringtomo.trees.page import content


class Results:
    """Each scan has a folder, with a page unless it is a tree's. Trees share one page.

    Attributes:
        names: those of all the files, within the run folder.
    """

    def __init__(self, groups: list[list[Job]], settings: Settings) -> None:
        self._groups, jobs = groups, [job for group in groups for job in group]
        self._jobs, self._settings, self._export = jobs, settings, settings["export"] or []
        self._scale = scan.checked_scale(settings["scale"])
        self.names = [str(Path(job.name, name)) for job in jobs for name in self._products(job)]
        self.names += PAGES * (not all(map(self._has_page, jobs))) + INDEX * bool(jobs[0].name)

    def write(
        self,
        image: Callable[[Job], Tomogram | None],
        errors: list[str],
        claim: Claim,
        typesetter: Typesetter,
    ) -> None:
        """Image and save them. A tree's sections wait for each other, to be compared."""
        title, folder, entries, rows = self._settings["title"], claim.folder, [], []
        for group in self._groups:
            found = {k: tomogram for k, job in enumerate(group) if (tomogram := image(job))}
            for k, tomogram in zip(found, heights.compared([*found.values()]), strict=True):
                job = group[k]
                self._save(job, tomogram, claim.take() / job.name, typesetter)
                _tell(tomogram, f"{job.name}: " if job.name else "")
                rows += [Row.of(tomogram, job.name, job.source)] if job.name else []
                entries += [] if self._has_page(job) else [content.Entry(tomogram, job.source)]
        if entries:
            write(
                content.compose(entries, title, self._settings["north"], errors), folder, typesetter
            )
        if entries or not self._jobs[0].name:
            print("The page is", folder / PAGES[0], "and the PDF beside it.")
        if self._jobs[0].scan.dimensions == 3 and not self._jobs[0].name:
            print("The volume can be turned and sliced in", folder / VIEWER)
        if rows:
            index = write_index(rows, errors, folder, title)
            print(f"The index is {index} and {INDEX[0]} beside it.")

    def _save(self, job: Job, tomogram: Tomogram, folder: Path, typesetter: Typesetter) -> None:
        drawn = picture(tomogram, self._scale)
        write_products(tomogram, drawn, folder, self._export)
        if self._has_page(job):
            title = self._settings["title"] or tomogram.scan.about.title or job.source
            scan.write_scans([tomogram], folder, title, self._scale, [drawn], typesetter)
        if job.picks:
            job.picks.save(folder, progress=True)

    def _products(self, job: Job) -> list[str]:
        names = [*PRODUCTS, *export_names(self._export, job.scan.dimensions)]
        names += [*PAGES * self._has_page(job), *[VIEWER] * (job.scan.dimensions == 3)]
        names += [DEPTHS] if self._settings["contour"] is not None else []
        return names + (job.picks.file_names if job.picks else [])

    def _has_page(self, job: Job) -> bool:
        """One of its own. The tree's page has no place for a volume, or for a change."""
        is_change = self._settings["baseline"] is not None
        return not job.material or job.scan.dimensions == 3 or is_change


def _tell(tomogram: Tomogram, prefix: str) -> None:
    for note in tomogram.scan.notes:
        print(f"note: {prefix}{note}", file=sys.stderr)
    for warning in tomogram.warnings:
        print(f"warning: {prefix}{warning}", file=sys.stderr)
    print(prefix + describe(tomogram))
