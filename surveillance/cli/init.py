"""surveil init."""

from typing import Annotated

import typer

import surveillance
from surveillance.cli import flags


def init(
    venue: Annotated[str, typer.Argument(metavar="VENUE", help="The folder to start the venue in.")],
    rulebook: flags.Rulebook = None,
) -> None:
    """Start a venue: settings and empty tables to fill in.

    With --rulebook, only what that programme needs.

    Example: surveil init venue --rulebook rts8
    """
    from surveillance.cli import terminal

    for path in surveillance.init_venue(venue, rulebook):
        terminal.say(f"Wrote {path}")
    terminal.say()
    terminal.say("Edit venue.toml, fill in contracts, dealers and assignments, and add the logs (see surveil import).")
    terminal.say("The tables in templates/ are optional, and are not read until you move them up.")
    terminal.say(f"Then run: surveil check {venue}")
