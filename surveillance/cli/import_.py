"""surveil import."""

from dataclasses import asdict
from datetime import date
from typing import Annotated

import typer

import surveillance
from surveillance.cli import flags


def import_(
    venue: flags.Venue,
    table: Annotated[str, typer.Argument(metavar="TABLE", help="The table to fill, such as primary_quotes.")],
    files: Annotated[list[str], typer.Argument(metavar="FILE...", help="Files, or folders of them.")],
    form: Annotated[
        str, typer.Option("--format", metavar="NAME", help="csv, taq, lobster, databento, itch, fix or halts.")
    ] = "csv",
    read: flags.Read = None,
    primary: Annotated[
        list[str] | None,
        typer.Option(metavar="[SYMBOL=]CODE", help="taq, databento: the primary market, such as N. Repeatable."),
    ] = None,
    sizes: Annotated[
        str | None, typer.Option(metavar="UNIT", help="taq: lots or shares. By default, as the feed was on the day.")
    ] = None,
    day: Annotated[date | None, flags.date_option("--date", "taq, itch: the date, if the file has none.")] = None,
    symbols: Annotated[
        list[str] | None, typer.Option("--symbol", metavar="THEIRS=OURS", help="Rename a symbol. Repeatable.")
    ] = None,
    dialect: Annotated[
        str | None, typer.Option(metavar="NAME", help="fix: cme, where a side that a quote leaves out is unchanged.")
    ] = None,
    filtered: Annotated[
        bool, typer.Option("--filtered", help="fix: messages were left out on purpose, so a gap is not missing data.")
    ] = False,
    replace: Annotated[bool, typer.Option("--replace", help="Take out what these files landed before.")] = False,
    keep_both: Annotated[
        bool, typer.Option("--keep-both", help="Add to what these files landed before with other options.")
    ] = False,
    as_json: flags.Json = False,
) -> None:
    """Land foreign files in a venue as daily Parquet.

    Example: surveil import venue primary_quotes SPLITS_US_ALL_BBO_A_20240102.gz --format taq --primary N
    """
    from surveillance.cli import terminal
    from surveillance.core.formatting import counted
    from surveillance.reading.toml_files import pairs

    with terminal.progress_bar() as progress:
        result = surveillance.import_files(
            venue,
            table,
            files,
            form,
            read=pairs("--read", read or ()),
            primary=primary or (),
            sizes=sizes,
            date=day,
            symbols=pairs("--symbol", symbols or ()),
            replace=replace,
            keep_both=keep_both,
            progress=progress,
            dialect=dialect,
            filtered=filtered,
        )
    if as_json:
        terminal.print_json(asdict(result))
        return
    for name, rows in result.rows.items():
        written, removed = (sum(p.startswith(f"{name}/") for p in paths) for paths in (result.written, result.removed))
        instead = f", in place of {counted(removed, 'earlier file')}" if removed else ""
        terminal.say(f"{name}: {counted(rows, 'row')} in {counted(written, 'file')}{instead}.")
    for name in result.already_imported:
        terminal.say(f"{name} is already imported; nothing was added.")
    for note in result.notes:
        terminal.say(note)
    terminal.say_each("Warnings", result.warnings, "bold yellow")
