"""surveil decide."""

from enum import StrEnum
from typing import Annotated

import typer

import surveillance
from surveillance.cli import flags


class Action(StrEnum):
    keep = "keep"
    warn = "warn"
    revoke = "revoke"


def decide(
    folder: flags.ReviewFolder,
    dealer: flags.Dealer,
    action: Annotated[Action, typer.Option(help="What the exchange does.")],
    by: Annotated[str, typer.Option(metavar="NAME", help="Who decided.")],
    reason: Annotated[str, typer.Option(metavar="TEXT", help="Why.")],
    venue: flags.MovedVenue = None,
    as_json: flags.Json = False,
) -> None:
    """Sign off a decision into the venue's register. The review can then never be overwritten.

    Example: surveil decide review ELKTON --action revoke --by "Market Regulation" --reason "Absent in March"
    """
    from surveillance.cli import terminal

    entry = surveillance.decide(folder, dealer, action=action.value, by=by, reason=reason, venue=venue)
    if as_json:
        terminal.print_json(entry)
        return
    terminal.say(
        f"Recorded for {entry['label']}: {entry['action']} {entry['dealer']} (the finding was {entry['verdict']!r})."
    )
    if entry["indicative"]:
        terminal.say("The review is indicative, so this will never count towards a repeat failure.")
    terminal.say(f"Entry {entry['digest']}")
