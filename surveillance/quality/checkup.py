"""Whether a venue's data is fit to review."""

import os
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

import polars as pl

from surveillance.core.errors import Fault, refusal
from surveillance.core.folders import Workspace
from surveillance.core.progress import Progress, no_progress
from surveillance.engine import parquet_index
from surveillance.engine.cache import Cache
from surveillance.engine.catalog import Catalog, LogFile
from surveillance.engine.daily_facts import Measurer, open_logs
from surveillance.judge.period import notices_of
from surveillance.margin.what_if import margin_what_if
from surveillance.quality.row_counts import row_counts
from surveillance.quality.warnings import warnings
from surveillance.reading import rejects
from surveillance.reading.context import Context
from surveillance.venue.calendar import LONGEST_PERIOD, Period, local_date, period_of
from surveillance.venue.opening import OpenVenue, open_venue


@dataclass(frozen=True)
class Checkup:
    first: date
    last: date
    coverage: pl.DataFrame  # a row for each day and log
    row_counts: pl.DataFrame
    warnings: pl.DataFrame  # the same that a review of these days gives
    faults: tuple[Fault, ...]  # bad rows, which stop a review unless it skips them

    @property
    def fit(self) -> bool:
        return not self.faults and "serious" not in self.warnings["level"]


def check(
    venue: str | os.PathLike[str],
    *,
    quarter: str | None = None,
    first: date | None = None,
    last: date | None = None,
    progress: Progress = no_progress,
) -> Checkup:
    """Read all of a venue's rows for a period, by default the one that its logs span, and judge nobody."""
    period = period_of(quarter, first, last) if quarter or first or last else None
    opened = open_venue(venue, {}, period)
    with tempfile.TemporaryDirectory() as scratch:
        cache = Cache(Workspace(*[Path(scratch)] * 3), None)
        logs = open_logs(opened, cache, progress)
        period = period or _spanned(opened, logs)
        days = opened.days(period)
        margin_what_if(opened, days[-1].date, skip_bad_rows=False)
        measurer = Measurer(opened, Catalog(days, cache), logs, progress)
        facts, _ = measurer.collect(None, skip_bad_rows=True)
    counts = row_counts(opened, logs, facts, facts["rejected"])
    notices = notices_of(opened.venue, days)
    found = warnings(opened, logs, period, days, facts, notices, counts).filter(pl.col("kind") != "rejected_rows")
    local = pl.col(pl.Datetime("ns", "UTC")).dt.convert_time_zone(opened.venue.settings.timezone)
    faults = tuple(rejects.Tally().add(facts["rejected"]).faults())
    return Checkup(period.first, period.last, facts["coverage"].with_columns(local), counts, found, faults)


def _extremes(log: LogFile) -> Iterator[int]:
    spans = parquet_index.spans(Context(log.plain), log.footer)
    if None not in spans:
        yield from (end for span in spans if span for end in span)
        return
    for decoded in log.whole().decoded():
        ts = decoded.checked().rows["ts"]
        yield from (end for end in (ts.min(), ts.max()) if isinstance(end, int))


def _spanned(opened: OpenVenue, logs: list[LogFile]) -> Period:
    venue = opened.venue
    instants: list[int] = []
    for log in logs:
        with opened.faults.gather():
            instants += _extremes(log)
    if not instants:
        bad = rejects.combined([opened.reference.rejects, *(log.rejects for log in logs)])
        opened.faults.found += rejects.Tally().add(bad).faults()
        opened.faults.add(
            opened.folder.uri, "", "its logs hold no rows yet", "Add quotes and primary_quotes, or import them"
        )
        opened.faults.raise_any()
    first, last = (local_date(end(instants), venue.settings.timezone) for end in (min, max))
    if "trading_days" in venue.supplied:  # an evening's rows may belong to the next day
        later = venue.tables["trading_days"].filter(pl.col("open") <= max(instants))["date"]
        last = max([last, *later])
    first = max(first, venue.rulebook.first_day(), last - timedelta(LONGEST_PERIOD))
    if first > last:
        problem = f"its rows end on {last}, before its rulebook came into force on {venue.rulebook.first_day()}"
        raise refusal(opened.folder.uri, problem, "Check their dates, or extend the rulebook to earlier ones")
    return Period(first, last)
