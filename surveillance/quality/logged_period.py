"""The period that a venue's logs span, leaving out rows whose dates are far from the rest."""

from collections.abc import Iterator
from datetime import timedelta
from typing import NamedTuple

import polars as pl

from surveillance.core.errors import refusal
from surveillance.core.formatting import counted
from surveillance.core.units import DAY
from surveillance.engine.logs import LogFile, time_span
from surveillance.quality.caveats import Caveat, serious
from surveillance.reading import rejects
from surveillance.venue.calendar import LONGEST_PERIOD, Period, local_date
from surveillance.venue.opening import OpenVenue

_FAR = 180 * DAY  # longer than any closure, and shorter than a slip in the year
_MOST_STRAYS = 5


class Run(NamedTuple):
    """Rows whose dates are not far apart."""

    first: int
    last: int
    rows: int
    place: str  # of the earliest


def logged_period(opened: OpenVenue, logs: list[LogFile]) -> tuple[Period, list[Caveat]]:
    """The days of the bulk of the rows, and warnings about the others."""
    pieces: list[Run] = []
    for log in logs:
        with opened.faults.gather():
            pieces += _runs_in(log)
    if not pieces:
        _refuse_empty_logs(opened, logs)
    runs = _joined(pieces)
    bulk = max(runs, key=lambda run: run.rows)
    period = _period_of(opened, bulk)
    zone = opened.venue.settings.timezone
    strays = [
        serious(
            "stray_dates",
            f"{run.place} is dated {local_date(run.first, zone)}, far from the days that were checked.",
            f"That leaves {counted(run.rows, 'row')} unchecked. Correct the date, or name a period that holds it.",
        )
        for run in runs
        if run != bulk
    ]
    return period, strays[:_MOST_STRAYS]


def _runs_in(log: LogFile) -> Iterator[Run]:
    span = time_span(log)
    if span is None:
        return
    if span.last - span.first <= _FAR:
        yield Run(span.first, span.last, log.rows, log.name)
        return
    ts = pl.col("ts").to_physical()
    for decoded in log.whole().decoded():
        by_day = decoded.checked().rows.group_by(day=ts // DAY)
        days = by_day.agg(first=ts.min(), last=ts.max(), rows=pl.len(), row=pl.col("source_row").min())
        for _, first, last, rows, row in days.iter_rows():
            yield Run(first, last, rows, f"{log.name}, row {row}")


def _joined(pieces: list[Run]) -> list[Run]:
    runs: list[Run] = []
    for piece in sorted(pieces):
        if runs and piece.first - runs[-1].last <= _FAR:
            runs[-1] = runs[-1]._replace(last=max(runs[-1].last, piece.last), rows=runs[-1].rows + piece.rows)
        else:
            runs.append(piece)
    return runs


def _period_of(opened: OpenVenue, run: Run) -> Period:
    venue = opened.venue
    first = local_date(run.first, venue.settings.timezone)
    last = local_date(run.last, venue.settings.timezone)
    if "trading_days" in venue.supplied:  # an evening's rows may belong to the next day
        begun = venue.tables["trading_days"].filter(pl.col("open") <= run.last)["date"]
        last = max([last, *begun])
    first = max(first, venue.rulebook.first_day(), last - timedelta(LONGEST_PERIOD))
    if first > last:
        problem = f"its rows end on {last}, before its rulebook came into force on {venue.rulebook.first_day()}"
        raise refusal(opened.folder.uri, problem, "Check their dates, or extend the rulebook to earlier ones")
    return Period(first, last)


def _refuse_empty_logs(opened: OpenVenue, logs: list[LogFile]) -> None:
    bad_rows = rejects.combined([opened.reference.rejects, *(log.rejects for log in logs)])
    opened.faults.found += rejects.Tally().add(bad_rows).faults()
    needed = "quotes and primary_quotes" if opened.venue.programme.uses_primary else "quotes or orders"
    opened.faults.add(opened.folder.uri, "", "its logs hold no rows yet", f"Add {needed}, or import them")
    opened.faults.raise_any()
