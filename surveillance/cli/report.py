"""surveil report."""

from pathlib import Path
from typing import Annotated

import typer

import surveillance
from surveillance.cli import flags


def report(
    folder: flags.ReviewFolder,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Draw into this new folder instead.")] = None,
    pdf: Annotated[bool, typer.Option("--pdf", help="Also print the pages to PDF, through Chromium.")] = False,
    venue: flags.MovedVenue = None,
) -> None:
    """Draw a review's pages again, with a workbook for each dealer and, if you wish, PDFs.

    Example: surveil report review --pdf
    """
    from surveillance.cli import terminal

    with terminal.progress_bar() as progress:
        page = surveillance.redraw(folder, out=out, progress=progress, pdf=pdf, venue=venue)
    if pdf:
        terminal.say(f"Printed {page.with_name('review.pdf')}")
    terminal.say(f"Each dealer's page{', PDF' if pdf else ''} and workbook are in {page.with_name('scorecards')}")
    terminal.say(f"Open {page}")
