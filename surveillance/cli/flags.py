"""Flags that mean the same in every command."""

from datetime import date
from pathlib import Path
from typing import Annotated, Any

import typer


def _date(text: str) -> date:
    try:
        return date.fromisoformat(text.strip())
    except ValueError:
        raise typer.BadParameter(f"{text!r} is not a date. Write it as in 2024-03-28.") from None


def date_option(flag: str, about: str) -> Any:
    return typer.Option(flag, parser=_date, metavar="DATE", help=about)


Venue = Annotated[str, typer.Argument(metavar="VENUE", help="The folder that holds venue.toml.")]
ReviewFolder = Annotated[Path, typer.Argument(metavar="DIR", help="A review folder.")]
Dealer = Annotated[str, typer.Argument(metavar="DEALER", help="The dealer's id.")]
MovedVenue = Annotated[
    str | None, typer.Option("--venue", metavar="VENUE", help="Where the venue is, if it has moved since the review.")
]
Quarter = Annotated[str | None, typer.Option(metavar="2024Q1", help="A calendar quarter.")]
Month = Annotated[str | None, typer.Option(metavar="2024-03", help="A calendar month.")]
Rulebook = Annotated[str | None, typer.Option(metavar="NAME", help="cbot, nqlx, rts8 or a programme file.")]
First = Annotated[date | None, date_option("--from", "The first day, with --to.")]
Last = Annotated[date | None, date_option("--to", "The last day, inclusive.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Csv = Annotated[bool, typer.Option("--csv", help="Print CSV.")]
Read = Annotated[
    list[str] | None,
    typer.Option("--read", metavar="KEY=VALUE", help="How to read the files, as in date_order=dmy. Repeatable."),
]
Seed = Annotated[int, typer.Option(help="The same seed gives the same market.")]
