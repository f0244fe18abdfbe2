"""An explanation, as the terminal shows it."""

from collections.abc import Iterable
from dataclasses import fields
from fractions import Fraction
from pathlib import Path

import polars as pl

from surveillance.cli import terminal
from surveillance.core import formatting
from surveillance.core.errors import refusal
from surveillance.core.folders import require_outside_reviews
from surveillance.evidence.explanation import Explanation
from surveillance.measure.kernels.records import STATES
from surveillance.pages.html import Mark
from surveillance.report import comparisons
from surveillance.report.common import Row, limit, quote, scorecard_name
from surveillance.report.spreads import write_spread_page
from surveillance.results.manifest import read_manifest

_SHOWN = 60
_EVIDENCE = ("dealer's quote", "primary quote", "limit", "source", "primary source")


def show(found: Explanation, level: str, as_json: bool, as_csv: bool) -> None:
    if as_json:
        terminal.print_json(
            {field.name: getattr(found, field.name) for field in fields(found)} | {"breaches": found.breaches}
        )
    elif as_csv:
        main = {"period": found.tests, "contract": found.quoting, "day": found.breaches, "request": found.requests}
        terminal.show_rows(main[level], as_json, as_csv)
    else:
        terminal.say(found.reason, "bold")
        {"period": _period, "contract": _contract, "day": _day, "request": _request}[level](found)


def _table(title: str, headings: Iterable[str], rows: Iterable[Iterable[object]], count: int = 0) -> None:
    texts = [[cell.word if isinstance(cell, Mark) else str(cell) for cell in row] for row in rows]
    if texts:
        terminal.show_table(pl.DataFrame(texts, schema=[h.lstrip("=").lower() for h in headings], orient="row"), title)
    if count > len(texts):
        terminal.say(f"and {count - len(texts):,} more; --json has them all.")


def _period(found: Explanation) -> None:
    for path in found.paths.iter_rows(named=True):
        tests = comparisons.in_reading_order(found.tests.filter(path=path["path"]))
        closed = "" if path["open"] else " (not open to this dealer)"
        title = f"{path['path']}: {path['outcome']}{closed}. {path['citation']}"
        if tests.is_empty():
            terminal.say_each(title, [path["figure"]])
        _table(title, comparisons.HEADINGS, map(comparisons.cells, tests.head(10).iter_rows(named=True)), tests.height)
    lost = pl.col("required_ns") - pl.col("ok_ns")
    worst = found.days.filter((lost > 0) | (pl.col("missed") > 0)).sort(
        lost, "missed", descending=True, maintain_order=True
    )
    rows = [
        (r["date"], _presence(r), formatting.duration(r["required_ns"] - r["ok_ns"]), r["missed"])
        for r in worst.head(5).iter_rows(named=True)
    ]
    _table("The worst days (add --date for one day's breaches)", ("date", "presence", "lost", "missed requests"), rows)


def _presence(row: Row) -> str:
    # Cut, not rounded, so that no figure climbs over a threshold.
    return (
        formatting.fixed(Fraction(row["ok_ns"] * 10**4 // row["required_ns"], 100), 2) + "%"
        if row["required_ns"]
        else ""
    )


def _quoting(found: Explanation, title: str, key: str) -> None:
    times = ("required", *STATES[1:], "excluded", "no_primary")
    rows = [
        (
            r[key],
            r["rank"],
            _presence(r),
            *(formatting.duration(r[f"{name}_ns"]) if r[f"{name}_ns"] else "" for name in times),
        )
        for r in found.quoting.head(100).iter_rows(named=True)
    ]
    _table(title, (key, "month", "presence", *times), rows, found.quoting.height)


def _contract(found: Explanation) -> None:
    _quoting(found, "Each day (add --date for one day's breaches)", "date")
    _requests(found.requests.filter(outcome="missed"), "Missed requests")


def _evidence(row: Row) -> list[str]:
    sources = (
        row[f"{p}source_file"] and f"{row[f'{p}source_file']} row {row[f'{p}source_row']}" for p in ("", "primary_")
    )
    return [quote(row), quote(row, "primary_"), limit(row), *(source or "" for source in sources)]


def _timed(rows: pl.DataFrame, column: str) -> Iterable[Row]:
    return rows.head(_SHOWN).with_columns(pl.col(column).dt.strftime("%H:%M:%S%.f")).iter_rows(named=True)


def _intervals(rows: pl.DataFrame, title: str) -> None:
    cells = [
        (r["contract"], r["start"], formatting.duration(r["duration_ns"]), r["state"], *_evidence(r))
        for r in _timed(rows, "start")
    ]
    _table(title, ("contract", "from", "lasted", "state", *_EVIDENCE), cells, rows.height)


def _requests(rows: pl.DataFrame, title: str) -> None:
    def result(row: Row) -> str:
        delay = row["latency_ns"] if row["outcome"] == "answered" else row["late_ns"]
        after = "" if delay is None else f", {formatting.seconds(delay, row['reply_ns'])}"
        return f"{row['outcome']}: {row['reason'] or row['answered_by']}{after}"

    cells = [
        (r["rfq_id"], f"{r['date']} {r['ts']}", r["contract"], result(r), *_evidence(r)) for r in _timed(rows, "ts")
    ]
    _table(title, ("request", "at", "contract", "outcome", *_EVIDENCE), cells, rows.height)


def _day(found: Explanation) -> None:
    if found.days["gap"].any():
        terminal.say("Quote data is missing on this day, so it is a gap.", "yellow")
    _quoting(found, "The day's time by contract", "contract")
    _intervals(found.breaches, "Breaches, with the quotes as each began")
    if found.breaches.is_empty():
        terminal.say_each("Breaches", ["none" if found.quoting.height else "no continuous duty on this day"])
    _requests(found.requests.filter(outcome="missed"), "Missed requests")


def _request(found: Explanation) -> None:
    _requests(found.requests, "The request, and the quote that decided it")
    _intervals(found.intervals, "The dealer's book quote through the window")


def draw(found: Explanation, fine: Explanation, page: Path | None, folder: Path) -> None:
    if fine.intervals.is_empty():
        raise refusal(
            "--html", f"{found.dealer} had no continuous duty there to draw", "Choose another day or contract"
        )
    day = fine.intervals["end"].dt.date()[-1]
    page = page or Path(f"explain-{day}-{scorecard_name(found.dealer)}")
    require_outside_reviews(page)
    write_spread_page(page, found.dealer, fine.intervals, found.breaches, read_manifest(folder)["venue"]["timezone"])
    terminal.say(f"Drew {page}", stderr=True)
