"""surveil check."""

from typing import TYPE_CHECKING, Annotated

import typer

import surveillance
from surveillance.cli import flags
from surveillance.core.errors import InputError

if TYPE_CHECKING:
    pass


def check(
    venue: flags.Venue,
    quarter: flags.Quarter = None,
    first: flags.First = None,
    last: flags.Last = None,
    strict: Annotated[bool, typer.Option("--strict", help="Exit 1 on a serious warning.")] = False,
    as_json: flags.Json = False,
) -> None:
    """Say whether the data is fit to review.

    With no period, it looks at all the days that the logs span.

    Example: surveil check venue --quarter 2024Q1
    """
    from surveillance.cli import terminal

    with terminal.progress_bar() as progress:
        found = surveillance.check(venue, quarter=quarter, first=first, last=last, progress=progress)
    if as_json:
        terminal.print_json({"fit": found.fit, **vars(found), "faults": [vars(fault) for fault in found.faults]})
    else:
        terminal.show_table(found.coverage.pivot("table", index="date", values="used"), "Rows used, by day")
        terminal.show_table(found.row_counts.drop("outside_period"), f"Rows by table, {found.first} to {found.last}")
        for level, heading in (("serious", "Serious warnings"), ("notice", "Notices")):
            terminal.say_each(heading, found.warnings.filter(level=level)["message"], "bold yellow")
        terminal.say()
        doubt = (
            "Not fit to review: it has bad rows."
            if found.faults
            else "Not fit to review until the serious warnings are explained."
        )
        terminal.say("Fit to review." if found.fit else doubt, "bold")
    if found.faults:
        raise InputError(found.faults)
    if strict and not found.fit:
        raise typer.Exit(1)
