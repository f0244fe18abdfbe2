"""surveil report."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import surveillance
from surveillance.cli import flags

if TYPE_CHECKING:
    pass


def report(
    folder: flags.ReviewFolder,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Draw into this new folder instead.")] = None,
) -> None:
    """Draw a review's pages and workbook again from its saved results.

    Example: surveil report review
    """
    from surveillance.cli import terminal

    with terminal.progress_bar() as progress:
        page = surveillance.redraw(folder, out=out, progress=progress)
    terminal.say(f"Open {page}")
