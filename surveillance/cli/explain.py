"""surveil explain."""

from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import surveillance
from surveillance.cli import flags
from surveillance.core.errors import refusal

if TYPE_CHECKING:
    pass


def explain(
    folder: flags.ReviewFolder,
    dealer: flags.Dealer,
    page: Annotated[Path | None, typer.Argument(metavar="[PAGE]", help="Where --html writes.")] = None,
    day: Annotated[date | None, flags.date_option("--date", "List each breach of this day.")] = None,
    contract: Annotated[str | None, typer.Option(metavar="C", help="Only this contract.")] = None,
    rfq: Annotated[str | None, typer.Option(metavar="ID", help="Show this request, tick by tick.")] = None,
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
        raise refusal(
            "explain", "--html and --ticks need --date or --rfq, and PAGE needs --html", "Add the missing flag"
        )
    found = surveillance.explain(folder, dealer, date=day, contract=contract, rfq=rfq, ticks=ticks, venue=venue)
    explain_output.show(
        found, "request" if rfq else "day" if day else "contract" if contract else "period", as_json, as_csv
    )
    if html:
        fine = found
        if not (ticks or rfq):  # else it is cut at every row already
            fine = surveillance.explain(folder, dealer, date=day, contract=contract, ticks=True, venue=venue)
        explain_output.draw(found, fine, page, folder)
