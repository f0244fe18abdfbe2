"""surveil review."""

from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import surveillance
from surveillance.cli import flags
from surveillance.core.errors import refusal

if TYPE_CHECKING:
    from surveillance import Review


_VERDICTS = ("loses", "undetermined", "keeps")


def review(
    venue: flags.Venue,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The review folder to write.")],
    quarter: flags.Quarter = None,
    month: flags.Month = None,
    first: flags.First = None,
    last: flags.Last = None,
    as_of: Annotated[date | None, flags.date_option("--as-of", "Stop after this day, and give the outlook.")] = None,
    rulebook: flags.Rulebook = None,
    changes: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Override venue.toml. Repeatable.")
    ] = None,
    assume_complete: Annotated[bool, typer.Option("--assume-complete", help="Take the logs to be whole.")] = False,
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
    """Say which dealers keep their exemption, or the programme's other benefit.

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
            month=month,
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
    if not manifest["period"]["as_of"]:  # the period is over, so it matters only where the verdict waits on it
        outlook = outlook.join(result.verdicts.filter(verdict="undetermined"), on="dealer", how="semi")
    if outlook.height:
        terminal.show_table(outlook.select("dealer", "path", "status", "finding"), "Outlook")
    terminal.say_each("Warnings", result.warnings["message"], "bold yellow")
    terminal.say_each(
        "Alerts (they change no verdict)", map(": ".join, result.table("alerts").select("dealer", "finding").rows())
    )
    breached = result.table("agreements").filter(~pl.col("passed")).select("dealer", "finding").rows()
    terminal.say_each("Stricter agreements not met (they change no verdict)", map(": ".join, breached))
    terminal.say()
    reused = f" ({result.days_reused} unchanged days were reused)" if result.days_reused else ""
    terminal.say(f"Open {Path(result.folder or '', 'index.html')}{reused}")
