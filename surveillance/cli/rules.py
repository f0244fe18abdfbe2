"""surveil rules."""

from itertools import groupby
from typing import Annotated

import typer

import surveillance
from surveillance.cli import flags

_HEADINGS = {
    "conditions": "Conditions",
    "duties": "Duties: what counts at an instant",
    "tests": "Tests",
    "paths": "Paths",
    "values": "Dated values (the sentences above use the latest of each)",
    "policies": "Policies, which the venue chooses",
}


def rules(
    rulebook: Annotated[str, typer.Argument(metavar="NAME_OR_FILE", help="cbot, nqlx, rts8 or a programme file.")],
    as_json: flags.Json = False,
) -> None:
    """Check a programme, and print it in plain sentences with its citations.

    Example: surveil rules rts8
    """
    from surveillance.cli import terminal

    clauses = surveillance.describe_rules(rulebook)
    if as_json:
        terminal.print_json([clause._asdict() for clause in clauses])
        return
    programme, *rest = clauses
    terminal.say(programme.name, "bold")
    terminal.say(programme.text)
    for section, own in groupby(rest, lambda clause: clause.section):
        lines = (f"{c.name}: {c.text} ({c.citation})" if c.citation else f"{c.name}: {c.text}" for c in own)
        terminal.say_each(_HEADINGS[section], lines)
