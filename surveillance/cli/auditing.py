"""verify, diff and decide."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

import surveillance
from surveillance.cli import flags

_SHOWN = 40


class Action(StrEnum):
    keep = "keep"
    warn = "warn"
    revoke = "revoke"


def verify(
    folder: flags.ReviewFolder,
    recompute: Annotated[
        bool, typer.Option("--recompute", help="Work the daily facts out again in plain SQL.")
    ] = False,
    sample: Annotated[int | None, typer.Option(metavar="N", help="Recompute this many dealer-days.")] = None,
    seed: Annotated[int, typer.Option(help="Of the sample.")] = 0,
    show_sql: Annotated[
        bool, typer.Option("--show-sql", help="Print a script that recomputes alone in DuckDB.")
    ] = False,
    venue: flags.MovedVenue = None,
    as_json: flags.Json = False,
) -> None:
    """Check that nothing was changed, added or removed. Exits 1 if it was.

    Example: surveil verify review --recompute
    """
    from dataclasses import asdict

    from surveillance.cli import terminal

    if show_sql:
        from surveillance.sql.recomputing import script
        from surveillance.sql.views import view_script

        print(view_script(surveillance.open_review(folder), venue), script(), sep="\n")
        return
    with terminal.progress_bar() as progress:
        found = surveillance.verify(
            folder, recompute=recompute or sample is not None, sample=sample, seed=seed, venue=venue, progress=progress
        )
    if as_json:
        terminal.print_json({"ok": found.ok, **asdict(found)})
    else:
        for problem in found.problems:
            terminal.say(str(problem), "red")
        terminal.say(
            f"All {found.files:,} files are as the manifest records them." if found.ok else "Verification failed."
        )
        if found.all_dealer_days:
            scope = f"all {found.dealer_days:,} dealer-days"
            if found.dealer_days < found.all_dealer_days:
                scope = f"a sample of {found.dealer_days:,} of {found.all_dealer_days:,} dealer-days (seed {seed})"
            terminal.say(f"Recomputed {scope} in SQL{': they agree exactly' if found.ok else ''}.")
    if not found.ok:
        raise typer.Exit(1)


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

    found = surveillance.diff(a, b)
    if as_json:
        terminal.print_json(vars(found))
    elif found.is_empty:
        terminal.say("The two reviews have the same verdicts, tests, inputs and settings.")
    else:
        turned_first = found.tests.sort(pl.col("passed_a").eq_missing(pl.col("passed_b")), maintain_order=True)
        for name, rows in (vars(found) | {"tests": turned_first}).items():
            if rows.is_empty():
                terminal.say_each(name.capitalize(), ["the same"])
                continue
            terminal.show_table(rows.head(_SHOWN).with_columns(pl.col("^sha256_.$").str.head(12)), name.capitalize())
            if rows.height > _SHOWN:
                terminal.say(f"and {rows.height - _SHOWN:,} more; --json has them all.")
    if exit_code and not found.is_empty:
        raise typer.Exit(1)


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
    terminal.say(f"Entry {entry['digest']}")
