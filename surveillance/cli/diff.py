"""surveil diff."""

from pathlib import Path
from typing import Annotated

import typer

import surveillance
from surveillance.cli import flags

_SHOWN = 40


def diff(
    a: Annotated[Path, typer.Argument(metavar="A", help="A review folder.")],
    b: Annotated[Path, typer.Argument(metavar="B", help="Another.")],
    exit_code: Annotated[bool, typer.Option("--exit-code", help="Exit 1 if anything differs.")] = False,
    as_json: flags.Json = False,
) -> None:
    """Show what differs between two reviews.

    Example: surveil diff review review-corrected
    """
    import polars as pl

    from surveillance.cli import terminal

    difference = surveillance.diff(a, b)
    if as_json:
        terminal.print_json(vars(difference))
    elif difference.is_empty:
        terminal.say("The two reviews have the same verdicts, tests, inputs and settings.")
    else:
        turned_first = difference.tests.sort(pl.col("passed_a").eq_missing(pl.col("passed_b")), maintain_order=True)
        for name, rows in (vars(difference) | {"tests": turned_first}).items():
            if rows.is_empty():
                terminal.say_each(name.capitalize(), ["the same"])
                continue
            terminal.show_table(rows.head(_SHOWN).with_columns(pl.col("^sha256_.$").str.head(12)), name.capitalize())
            if rows.height > _SHOWN:
                terminal.say(f"and {rows.height - _SHOWN:,} more; --json has them all.")
    if exit_code and not difference.is_empty:
        raise typer.Exit(1)
