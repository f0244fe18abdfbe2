"""surveil check."""

from typing import TYPE_CHECKING, Annotated

import typer

import surveillance
from surveillance.cli import flags
from surveillance.core.errors import InputError

if TYPE_CHECKING:
    from surveillance.quality.checkup import Checkup

_MOST_HOLES = 50


def check(
    venue: flags.Venue,
    quarter: flags.Quarter = None,
    month: flags.Month = None,
    first: flags.First = None,
    last: flags.Last = None,
    rulebook: flags.Rulebook = None,
    changes: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Override venue.toml. Repeatable.")
    ] = None,
    strict: Annotated[bool, typer.Option("--strict", help="Exit 1 on a serious warning.")] = False,
    as_json: flags.Json = False,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print only the holes, as CSV for data_gaps.")] = False,
) -> None:
    """Say whether the data is fit to review, and where rows are missing.

    With no period, it looks at all the days that the logs span.

    Example: surveil check venue --quarter 2024Q1
    """
    from surveillance.cli import terminal
    from surveillance.reading.toml_files import pairs

    with terminal.progress_bar() as progress:
        checkup = surveillance.check(
            venue,
            quarter=quarter,
            month=month,
            first=first,
            last=last,
            rulebook=rulebook,
            settings=pairs("--set", changes or ()),
            progress=progress,
        )
    if as_json:
        faults = [vars(fault) for fault in checkup.faults]
        terminal.print_json({"fit": checkup.fit, **vars(checkup), "faults": faults})
    elif as_csv:
        terminal.show_rows(checkup.holes, as_json=False, as_csv=True)
    else:
        _show(checkup)
    if checkup.faults:
        raise InputError(checkup.faults)
    if strict and not checkup.fit:
        raise typer.Exit(1)


def _show(checkup: "Checkup") -> None:
    from surveillance.cli import terminal

    terminal.show_table(checkup.coverage.pivot("table", index="date", values="used"), "Rows used, by day")
    terminal.show_table(checkup.row_counts.drop("outside_period"), f"Rows by table, {checkup.first} to {checkup.last}")
    if checkup.holes.height:
        filled = [column.name for column in checkup.holes if column.is_not_null().any()]
        terminal.show_table(checkup.holes.select(filled).head(_MOST_HOLES), "Holes, as rows for data_gaps")
        terminal.say(
            f"--csv prints {'them' if checkup.holes.height <= _MOST_HOLES else 'these and the rest'} as a file."
        )
    for level, heading in (("serious", "Serious warnings"), ("notice", "Notices")):
        terminal.say_each(heading, checkup.warnings.filter(level=level)["message"], "bold yellow")
    terminal.say()
    if checkup.faults:
        terminal.say("Not fit to review: it has bad rows.", "bold")
    elif checkup.fit:
        terminal.say("Fit to review.", "bold")
    else:
        terminal.say("Not fit to review until the serious warnings are explained.", "bold")
