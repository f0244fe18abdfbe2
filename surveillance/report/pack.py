"""Everything in a review folder that is drawn from its saved tables."""

import os
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from surveillance.audit import register
from surveillance.core.errors import refusal
from surveillance.core.folders import exclusive, flush, replacing, write_whole
from surveillance.core.progress import Progress, no_progress
from surveillance.pages.html import write_page
from surveillance.report.committee import committee_context
from surveillance.report.links import Links
from surveillance.report.scorecard import write_scorecards
from surveillance.report.tables import ReviewTables
from surveillance.report.workbook import write_review_workbook
from surveillance.results import manifest as manifests
from surveillance.results.saved import Review, open_review
from surveillance.sql.views import FILE_NAME as VIEWS
from surveillance.sql.views import view_script

_DRAWN = ("index.html", "review.xlsx", VIEWS, "scorecards/")


def write_pack(review: Review, folder: Path, progress: Progress) -> None:
    with ThreadPoolExecutor(1) as pool:
        workbook = pool.submit(write_review_workbook, review, folder / "review.xlsx")
        facts = ReviewTables(review)
        write_page(folder / "index.html", "review.html", **committee_context(facts, Links()))
        write_scorecards(facts, folder / "scorecards", progress)
        (folder / VIEWS).write_text(view_script(review), encoding="utf-8", errors="surrogateescape")
        workbook.result()


def redraw(
    folder: str | os.PathLike[str], *, out: str | os.PathLike[str] | None = None, progress: Progress = no_progress
) -> Path:
    """Draw a review's pages, workbook and views again from its saved tables, in place or into the new folder `out`.

    A signed review is redrawn in place only if that gives the very files that were signed.
    """
    source = Path(folder).resolve()
    manifests.read_manifest(source)

    def require_empty(target: Path) -> None:
        raise refusal(target, "is not empty", "Name a new or empty folder")

    if out is not None:
        with replacing(Path(out), require_empty) as space:
            write_pack(open_review(source), space.new, progress)
        return Path(out, "index.html")
    with exclusive(source), tempfile.TemporaryDirectory(prefix=f".{source.name}.", dir=source.parent) as drafts:
        review = open_review(source)
        write_pack(review, Path(drafts), progress)
        _move_in(review, Path(drafts), source)
    return Path(folder, "index.html")


def _move_in(review: Review, drafts: Path, folder: Path) -> None:
    """A file at a time, the manifest last. If that is cut short, drawing again completes it."""
    drawn, outputs = manifests.outputs_in(drafts), review.manifest["outputs"]
    changed = drawn != [output for output in outputs if output["name"].startswith(_DRAWN)]
    if changed and register.is_signed(folder):
        raise refusal(folder, "is signed, and its pages would come out changed", "Draw them elsewhere with --out")
    (folder / "scorecards").mkdir(exist_ok=True)
    for output in drawn:
        flush(drafts / output["name"])
        (drafts / output["name"]).replace(folder / output["name"])
    if changed:
        # What else was recorded stays as it was, so that redrawing cannot pass off a changed file.
        others = [output for output in outputs if not output["name"].startswith(_DRAWN)]
        manifest = review.manifest | {"outputs": sorted(others + drawn, key=lambda output: output["name"])}
        write_whole(folder / manifests.FILE_NAME, manifests.encoded(manifest), drafts)
