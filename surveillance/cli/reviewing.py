"""review, check and report."""

from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import surveillance
from surveillance.cli import flags
from surveillance.errors import InputError, refusal

if TYPE_CHECKING:
    from surveillance import Review

_VERDICTS = ("loses", "undetermined", "keeps")


def review(
    venue: flags.Venue,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The review folder to write.")],
    quarter: flags.Quarter = None,
    first: flags.First = None,
    last: flags.Last = None,
    as_of: Annotated[date | None, flags.date_option("--as-of", "Stop after this day, and give the outlook.")] = None,
    rulebook: Annotated[str | None, typer.Option(metavar="NAME", help="cbot, nqlx or a rulebook file.")] = None,
    changes: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Override venue.toml. Repeatable.")
    ] = None,
    assume_complete: Annotated[bool, typer.Option("--assume-complete", help="Treat no day as a gap.")] = False,
    skip_bad_rows: Annotated[bool, typer.Option("--skip-bad-rows", help="Set bad rows aside and go on.")] = False,
    sensitivity: Annotated[
        bool, typer.Option("--sensitivity", help="Also try the readings that need more passes over the ticks.")
    ] = False,
    cluster: Annotated[str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler to measure on.")] = None,
    fail_on: Annotated[
        list[str] | None, typer.Option(metavar="VERDICT", help="Exit 1 if any dealer has this verdict. Repeatable.")
    ] = None,
    as_json: flags.Json = False,
) -> None:
    """Say which dealers keep their exemption.

    Example: surveil review venue --quarter 2024Q1 --out review --set policy.near_best=0.02
    """
    from surveillance.cli import terminal
    from surveillance.reading.toml_files import pairs

    failing = {word.strip() for text in fail_on or () for word in text.split(",")}
    for word in failing - set(_VERDICTS):
        raise refusal("--fail-on", f"{word!r} is not a verdict", "Use loses or undetermined")
    with terminal.progress_bar() as progress:
        result = surveillance.review(
            venue,
            quarter=quarter,
            first=first,
            last=last,
            out=out,
            rulebook=rulebook,
            settings=pairs("--set", changes or ()),
            as_of=as_of,
            assume_complete=assume_complete,
            skip_bad_rows=skip_bad_rows,
            sensitivity=sensitivity,
            cluster=cluster,
            progress=progress,
        )
    if as_json:
        tables = {name: result.table(name) for name in ("verdicts", "paths", "outlook", "alerts", "warnings")}
        terminal.print_json(
            {"out": str(out), "period": result.manifest["period"], "days_reused": result.days_reused} | tables
        )
    else:
        show_review(result)
    if failing & set(result.verdicts["verdict"]):
        raise typer.Exit(1)


def show_review(result: "Review") -> None:
    import polars as pl

    from surveillance.cli import terminal
    from surveillance.results.summary import caveats, heading, policy_line

    manifest = result.manifest
    terminal.say(heading(manifest), "bold")
    for caveat in caveats(result):
        terminal.say(caveat)
    terminal.say(policy_line(manifest))
    terminal.say()
    terminal.show_table(result.verdicts.select("dealer", "verdict", pl.col("figure").alias("deciding figure")))
    outlook = result.table("outlook").filter("open")
    if outlook.height:
        terminal.show_table(outlook.select("dealer", "path", "status", "finding"), "Outlook")
    terminal.say_each("Warnings", result.warnings["message"], "bold yellow")
    terminal.say_each(
        "Alerts (they change no verdict)", map(": ".join, result.table("alerts").select("dealer", "finding").rows())
    )
    breached = result.table("agreements").filter(~pl.col("passed")).select("dealer", "finding").rows()
    terminal.say_each("Stricter agreements not met (the exemption is not affected)", map(": ".join, breached))
    terminal.say()
    reused = f" ({result.days_reused} unchanged days were reused)" if result.days_reused else ""
    terminal.say(f"Open {Path(result.folder or '', 'index.html')}{reused}")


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


def report(
    folder: flags.ReviewFolder,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Draw into this new folder instead.")] = None,
) -> None:
    """Draw a review's pages and workbook again from its saved results.

    Example: surveil report review
    """
    from surveillance.cli import terminal

    with terminal.progress_bar() as progress:
        page = surveillance.redraw(folder, out=out, progress=progress)
    terminal.say(f"Open {page}")
