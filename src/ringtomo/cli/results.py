"""The files that ``ringtomo-reconstruct`` writes, and what it prints on the way."""

import sys
from collections.abc import Callable
from pathlib import Path

from ringtomo.cli.batch import ScanJob
from ringtomo.experiment.folder import FolderClaim
from ringtomo.imaging.tomogram import Tomogram
from ringtomo.pages import scan
from ringtomo.pages.exports import export_names
from ringtomo.pages.figure import render_figure
from ringtomo.pages.files import TOMOGRAM_FILES, write_products
from ringtomo.pages.index import INDEX_FILES, IndexRow, write_index
from ringtomo.pages.line import DEPTH_FILE
from ringtomo.pages.volume import VIEWER_FILE
from ringtomo.pages.wording import describe
from ringtomo.pages.writing import PAGE_FILES, PdfWriter, write
from ringtomo.settings import Settings
from ringtomo.trees import heights
from ringtomo.trees.page import content


class ResultWriter:
    """Writes a batch's results: a folder and a page for each scan, but one page for all trees.

    Args:
        groups: the batch's jobs, with the sections of each tree in one list.
        settings: the command's.

    Attributes:
        file_names: the names of all the files that it may write, within the run folder.
    """

    def __init__(self, groups: list[list[ScanJob]], settings: Settings) -> None:
        self._groups, self._settings = groups, settings
        self._jobs = [job for group in groups for job in group]
        self._export = settings["export"] or []
        self._scale = scan.checked_scale(settings["scale"])
        self._has_subfolders = bool(self._jobs[0].name)

        self.file_names = [
            str(Path(job.name, name)) for job in self._jobs for name in self._files_of(job)
        ]
        if not all(map(self._has_own_page, self._jobs)):
            self.file_names += PAGE_FILES
        if self._has_subfolders:
            self.file_names += INDEX_FILES

    def write(
        self,
        tomogram_of: Callable[[ScanJob], Tomogram | None],
        errors: list[str],
        claim: FolderClaim,
        write_pdf: PdfWriter,
    ) -> None:
        """Save each scan's results in the run folder, and then any shared page and index.

        Args:
            tomogram_of: gives each `ScanJob`'s tomogram in turn, or None if it cannot be imaged.
            errors: a sentence on each scan that is left out.
            claim: the `FolderClaim` that allows writing in the run folder.
            write_pdf: a function that writes a page's PDF to a path.
        """
        tree_sections, index_rows = [], []
        for group in self._groups:
            # A tree's sections are all imaged before any is saved, since they are compared.
            imaged = [(job, tomogram) for job in group if (tomogram := tomogram_of(job))]
            compared = heights.warn_of_slow_sections([tomogram for _, tomogram in imaged])
            for (job, _), tomogram in zip(imaged, compared, strict=True):
                self._save(job, tomogram, claim.take() / job.name, write_pdf)
                _print_findings(tomogram, f"{job.name}: " if job.name else "")
                if job.name:
                    index_rows.append(IndexRow.of(tomogram, job.name, job.source))
                if not self._has_own_page(job):
                    tree_sections.append(content.Entry(tomogram, job.source))

        title, folder = self._settings["title"], claim.folder
        if tree_sections:
            page = content.compose(tree_sections, title, self._settings["north"], errors)
            write(page, folder, write_pdf)
        if tree_sections or not self._has_subfolders:
            print("The page is", folder / PAGE_FILES[0], "and the PDF beside it.")
        if self._jobs[0].scan.dimensions == 3 and not self._has_subfolders:
            print("The volume can be turned and sliced in", folder / VIEWER_FILE)
        if index_rows:
            index = write_index(index_rows, errors, folder, title)
            print(f"The index is {index} and {INDEX_FILES[0]} beside it.")

    def _save(self, job: ScanJob, tomogram: Tomogram, folder: Path, write_pdf: PdfWriter) -> None:
        """Write one scan's tomogram, its page and any picks of its waveforms into a folder.

        Args:
            job: the `ScanJob`, which holds the scan's source and any picks.
            tomogram: the scan's image.
            folder: where the files go.
            write_pdf: a function that writes a page's PDF to a path.
        """
        drawn = render_figure(tomogram, self._scale)
        if self._has_own_page(job):  # first, so that its PDF is typeset while the rest is written
            title = self._settings["title"] or tomogram.scan.about.title or job.source
            scan.write_scans([tomogram], folder, title, self._scale, [drawn], write_pdf)
        write_products(tomogram, drawn, folder, self._export)
        if job.picks:
            job.picks.save(folder, progress=True)

    def _files_of(self, job: ScanJob) -> list[str]:
        """Return a list of the names of the files that ``job``, a `ScanJob`, gets in its folder."""
        names = [*TOMOGRAM_FILES, *export_names(self._export, job.scan.dimensions)]
        if self._has_own_page(job):
            names += PAGE_FILES
        if job.scan.dimensions == 3:
            names.append(VIEWER_FILE)
        if self._settings["contour"] is not None:
            names.append(DEPTH_FILE)
        if job.picks:
            names += job.picks.file_names
        return names

    def _has_own_page(self, job: ScanJob) -> bool:
        """Return whether ``job``, a `ScanJob`, gets its own page, not a part of the trees' page.

        That shared page has no place for a volume, or for a change since an earlier scan.
        """
        shows_a_change = self._settings["baseline"] is not None
        return not job.material or job.scan.dimensions == 3 or shows_a_change


def _print_findings(tomogram: Tomogram, prefix: str) -> None:
    """Print a ``tomogram``'s notes, warnings and summary, each after the text ``prefix``.

    ``prefix`` names the scan, or is empty.
    """
    for note in tomogram.scan.notes:
        print(f"note: {prefix}{note}", file=sys.stderr)
    for warning in tomogram.warnings:
        print(f"warning: {prefix}{warning}", file=sys.stderr)
    print(prefix + describe(tomogram))
