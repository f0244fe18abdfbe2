"""surveil verify."""

from typing import Annotated

import typer

import surveillance
from surveillance.cli import flags


def verify(
    folder: flags.ReviewFolder,
    recompute: Annotated[
        bool, typer.Option("--recompute", help="Work the daily facts out again in SQL, and judge again.")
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
        from surveillance.sql.recomputing import whole_script

        print(whole_script(surveillance.open_review(folder), venue))
        return
    with terminal.progress_bar() as progress:
        audit = surveillance.verify(
            folder, recompute=recompute or sample is not None, sample=sample, seed=seed, venue=venue, progress=progress
        )
    if as_json:
        terminal.print_json({"ok": audit.ok, **asdict(audit)})
    else:
        for problem in audit.problems:
            terminal.say(str(problem), "red")
        for note in audit.notes:
            terminal.say(note)
        if not audit.ok:
            terminal.say("Verification failed.")
        elif audit.notes:
            terminal.say("All else is as the manifest records it.")
        else:
            terminal.say(f"All {audit.files:,} files are as the manifest records them.")
        if audit.all_dealer_days:
            scope = f"all {audit.dealer_days:,} dealer-days"
            if audit.dealer_days < audit.all_dealer_days:
                scope = f"a sample of {audit.dealer_days:,} of {audit.all_dealer_days:,} dealer-days (seed {seed})"
            terminal.say(f"Recomputed {scope} in SQL{': they agree exactly' if audit.ok else ''}.")
            if audit.ok:
                terminal.say("Judged again from the daily tables, every verdict, path and test is the same.")
    if not audit.ok:
        raise typer.Exit(1)
