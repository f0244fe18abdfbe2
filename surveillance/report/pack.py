"""Everything in a review folder that is drawn from its saved tables."""

import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from surveillance.errors import refusal
from surveillance.folders import link_or_copy, replacing
from surveillance.progress import Progress, no_progress
from surveillance.report.common import Facts
from surveillance.report.overview import write_overview
from surveillance.report.scorecards import write_scorecards
from surveillance.report.workbook import write_review_workbook
from surveillance.results import manifest as manifests
from surveillance.results import register
from surveillance.results.saved import Review, open_review
from surveillance.sql.views import FILE_NAME as VIEWS
from surveillance.sql.views import view_script

_DRAWN = ("index.html", "review.xlsx", VIEWS, "scorecards/")


def write_pack(review: Review, folder: Path, progress: Progress) -> None:
    with ThreadPoolExecutor(1) as pool:
        workbook = pool.submit(write_review_workbook, review, folder / "review.xlsx")
        facts = Facts(review)
        write_overview(facts, folder / "index.html")
        write_scorecards(facts, folder / "scorecards", progress)
        (folder / VIEWS).write_text(view_script(review), encoding="utf-8")
        workbook.result()


def redraw(
    folder: str | os.PathLike[str], *, out: str | os.PathLike[str] | None = None, progress: Progress = no_progress
) -> Path:
    """Draw a review's pages, workbook and views again from its saved tables, in place or into the new folder `out`.

    A signed review is redrawn in place only if that gives the very files that were signed.
    """
    source = Path(folder).resolve()
    manifests.read_manifest(source)

    def require_free(target: Path) -> None:
        if out is not None:
            raise refusal(target, "is not empty", "Name a new or empty folder")

    target = source if out is None else Path(out)
    with replacing(target, require_free) as space:
        review = open_review(source)
        write_pack(review, space.new, progress)
        if out is None:
            _carry_over(review, source, space.new)
    return target / "index.html"


def _carry_over(review: Review, source: Path, new: Path) -> None:
    manifest, drawn = dict(review.manifest), manifests.outputs_in(new)
    recorded = [output for output in manifest["outputs"] if output["name"].startswith(_DRAWN)]
    if drawn != recorded:
        if register.is_signed(source):
            raise refusal(source, "is signed, and its pages would come out changed", "Draw them elsewhere with --out")
        # What else was recorded stays as it was, so that redrawing cannot pass off a changed file.
        others = [output for output in manifest["outputs"] if output not in recorded]
        manifest["outputs"] = sorted(others + drawn, key=lambda output: output["name"])
        (new / manifests.FILE_NAME).write_bytes(manifests.encoded(manifest))
    for name in manifests.files_in(source):
        if not (new / name).exists():
            link_or_copy(source / name, new / name)
