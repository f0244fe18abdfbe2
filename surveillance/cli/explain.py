"""surveil explain."""

from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import surveillance
from surveillance.cli import flags
from surveillance.core.errors import refusal

if TYPE_CHECKING:
    from surveillance.cli.explain_output import Depth


def explain(
    folder: flags.ReviewFolder,
    dealer: flags.Dealer,
    page: Annotated[Path | None, typer.Argument(metavar="[PAGE]", help="Where --html writes.")] = None,
    day: Annotated[date | None, flags.date_option("--date", "List each breach of this day.")] = None,
    contract: Annotated[str | None, typer.Option(metavar="C", help="Only this contract.")] = None,
    rfq: Annotated[str | None, typer.Option(metavar="ID", help="Show this request, tick by tick.")] = None,
    at: Annotated[str | None, typer.Option(metavar="TIME", help="List the orders resting at this time.")] = None,
    ticks: Annotated[bool, typer.Option("--ticks", help="Cut breaches at every row of either quote.")] = False,
    html: Annotated[bool, typer.Option("--html", help="Draw the spread against the moving limit.")] = False,
    venue: flags.MovedVenue = None,
    as_json: flags.Json = False,
    as_csv: flags.Csv = False,
) -> None:
    """Show why, from the verdict down to the ticks.

    Example: surveil explain review BRAYTON --date 2024-01-09 --contract ACMEF24 --html day.html
    """
    from surveillance.cli import explain_output

    if (page and not html) or ((html or ticks) and not (day or rfq)):
        problem = "--html and --ticks need --date or --rfq, and PAGE needs --html"
        raise refusal("explain", problem, "Add the missing flag")
    if html and at is not None:
        raise refusal("--html", "draws a day or a request, not an instant", "Leave out --at")
    in_full = surveillance.explain(
        folder, dealer, date=day, contract=contract, rfq=rfq, ticks=ticks or html, venue=venue, at=at
    )
    shown = in_full.merged() if html and not (ticks or rfq) else in_full
    explain_output.show(shown, _depth(contract, day, rfq, at), as_json, as_csv)
    if html:
        explain_output.draw(in_full, shown.breaches, page, folder)


def _depth(contract: str | None, day: date | None, rfq: str | None, at: str | None) -> "Depth":
    if at is not None:
        return "instant"
    if rfq:
        return "request"
    if day:
        return "day"
    return "contract" if contract else "period"
