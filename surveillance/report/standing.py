"""A dealer's verdict as the pages word it, and its record in earlier periods."""

import polars as pl

from surveillance.pages.html import Grid, Mark, Row

_ENDED = {"keeps": "met its duties", "loses": "did not qualify", "undetermined": "undetermined"}


def mark_of(verdict: Row) -> Mark:
    """A dealer whose registration has ended has nothing left to keep or to lose."""
    if verdict["registration"] == "ended":
        return Mark("ended", f"Registration ended: {_ENDED[verdict['verdict']]}")
    if verdict["registration"] == "none":
        return Mark("ended", "Not registered")
    return Mark(verdict["verdict"])


def earlier_failures(history: pl.DataFrame) -> list[str]:
    """The earlier periods in which the dealer was found to lose, by the last decision on each.

    An indicative review is an early warning, not a finding.
    """
    if history.is_empty():
        return []
    findings = history.filter(~pl.col("indicative"))
    latest = findings.unique(["first", "last"], keep="last", maintain_order=True).sort("last", maintain_order=True)
    return latest.filter(verdict="loses")["earlier_period"].to_list()


def history_grid(history: pl.DataFrame) -> Grid:
    rows = [(_period(row), Mark(row["verdict"]), row["action"], row["at"][:10]) for row in history.to_dicts()]
    return Grid.of(("Period", "Finding", "Decision", "Decided on"), rows)


def _period(decision: Row) -> str:
    as_of = f" as of {decision['as_of']}" if decision["as_of"] else ""
    indicative = " (indicative)" if decision["indicative"] else ""
    return f"{decision['earlier_period']}{as_of}{indicative}"
