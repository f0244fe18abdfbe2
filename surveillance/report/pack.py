"""Everything in a review folder that is drawn from its saved tables."""

import logging
import os
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from surveillance.audit import register
from surveillance.core.errors import refusal
from surveillance.core.folders import exclusive, flush, replacing, write_whole
from surveillance.core.progress import Progress, no_progress
from surveillance.pages.html import render, write_page
from surveillance.report.committee import committee_context
from surveillance.report.links import SCORECARDS, Links, NoLinks, scorecard_name
from surveillance.report.pdf import printer
from surveillance.report.scorecard import scorecard_context
from surveillance.report.tables import ReviewTables
from surveillance.report.workbook import write_dealer_workbook, write_review_workbook
from surveillance.results import manifest as manifests
from surveillance.results import printed
from surveillance.results.saved import Review, open_review
from surveillance.sql.views import FILE_NAME as VIEWS
from surveillance.sql.views import view_script

Place = str | os.PathLike[str]
PAGE = "index.html"
PDF = "review.pdf"
_WORKBOOK = "review.xlsx"
_DRAWN = (PAGE, _WORKBOOK, VIEWS, f"{SCORECARDS}/")
log = logging.getLogger(__name__)


def write_pack(review: Review, folder: Path, progress: Progress) -> None:
    """What every review has: the pages, the workbook and the views."""
    _draw(ReviewTables(review), folder, None, progress)


def _draw(tables: ReviewTables, folder: Path, venue: Place | None, progress: Progress) -> None:
    with ThreadPoolExecutor(1) as aside:  # much of the workbook is written without the interpreter
        workbook = aside.submit(write_review_workbook, tables, folder / _WORKBOOK)
        _draw_pages(tables, folder, progress)
        workbook.result()
    (folder / VIEWS).write_text(view_script(tables.review, venue), encoding="utf-8", errors="surrogateescape")


def _draw_pages(tables: ReviewTables, folder: Path, progress: Progress) -> None:
    write_page(folder / PAGE, "review.html", interactive=True, **committee_context(tables, Links()))
    (folder / SCORECARDS).mkdir(exist_ok=True)
    for done, dealer in enumerate(tables.verdicts, 1):
        context = scorecard_context(tables, dealer, Links())
        write_page(folder / SCORECARDS / scorecard_name(dealer), "scorecard.html", **context)
        progress("Drawing scorecards", done, len(tables.verdicts))


def _write_dealer_workbooks(tables: ReviewTables, folder: Path, progress: Progress) -> None:
    for done, dealer in enumerate(tables.verdicts, 1):
        write_dealer_workbook(tables, dealer, folder / SCORECARDS / scorecard_name(dealer, ".xlsx"))
        progress("Writing the dealers' workbooks", done, len(tables.verdicts))


def _print(tables: ReviewTables, folder: Path, progress: Progress) -> None:
    with printer() as print_page:
        print_page(render("review.html", on_paper=True, **committee_context(tables, NoLinks())), folder / PDF)
        for done, dealer in enumerate(tables.verdicts, 1):
            page = render("scorecard.html", on_paper=True, **scorecard_context(tables, dealer, NoLinks()))
            print_page(page, folder / SCORECARDS / scorecard_name(dealer, ".pdf"))
            progress("Printing scorecards", done, len(tables.verdicts))


def redraw(
    folder: Place,
    *,
    out: Place | None = None,
    progress: Progress = no_progress,
    pdf: bool = False,
    venue: Place | None = None,
) -> Path:
    """Draw a review's pages, workbook and views again from its saved tables, in place or into the new folder `out`.

    It adds a workbook for each dealer and, with `pdf`, review.pdf and each dealer's PDF. The files of a signed review
    are never changed. `venue` is where the views should look for the logs, if the venue has moved. Raises InputError.
    """
    source = Path(folder).resolve()
    manifests.read_manifest(source)
    if out is not None:
        with replacing(Path(out), _refuse_to_replace) as space:
            tables = ReviewTables(open_review(source))
            _draw(tables, space.new, venue, progress)
            _write_dealer_workbooks(tables, space.new, progress)
            if pdf:
                _print(tables, space.new, progress)
        return Path(out, PAGE)
    with exclusive(source), tempfile.TemporaryDirectory(prefix=f".{source.name}.", dir=source.parent) as name:
        drafts = Path(name)
        tables = ReviewTables(open_review(source))
        _draw(tables, drafts, venue, progress)
        _move_in(tables.review, drafts, source)
        _write_dealer_workbooks(tables, drafts, progress)
        _add_printed(drafts, source)  # now, so that they are there even if there is no Chromium
        if pdf:
            _print(tables, drafts, progress)
            _add_printed(drafts, source)
    return Path(folder, PAGE)


def _refuse_to_replace(target: Path) -> None:
    raise refusal(target, "is not empty", "Name a new or empty folder")


def _add_printed(drafts: Path, folder: Path) -> None:
    printed.add_printed(folder, drafts, filter(printed.is_printed, manifests.files_in(drafts)))


def _move_in(review: Review, drafts: Path, folder: Path) -> None:
    """A file at a time, the manifest last. If that is cut short, drawing again completes it."""
    drawn = manifests.outputs_in(drafts)
    recorded = review.manifest["outputs"]
    changed = drawn != [output for output in recorded if output["name"].startswith(_DRAWN)]
    if changed and register.is_signed(folder):
        log.warning("%s is signed, so its pages and views stay as they are. Draw them elsewhere with --out.", folder)
        return
    (folder / SCORECARDS).mkdir(exist_ok=True)
    for output in drawn:
        flush(drafts / output["name"])
        (drafts / output["name"]).replace(folder / output["name"])
    if changed:
        # What else was recorded stays as it was, so that redrawing cannot pass off a changed file.
        others = [output for output in recorded if not output["name"].startswith(_DRAWN)]
        manifest = review.manifest | {"outputs": sorted(others + drawn, key=lambda output: output["name"])}
        write_whole(folder / manifests.FILE_NAME, manifests.encoded(manifest), drafts)
