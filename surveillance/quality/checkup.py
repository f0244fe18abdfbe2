"""Whether a venue's data is fit to review."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date

import polars as pl

from surveillance.core.errors import Fault
from surveillance.core.progress import Progress, no_progress
from surveillance.engine.cache import temporary_cache
from surveillance.engine.logs import log_rows, open_logs
from surveillance.engine.measurer import Measurer
from surveillance.judge.period import notices_of
from surveillance.margin.what_if import margin_what_if
from surveillance.quality.caveats import Caveat
from surveillance.quality.hole_warnings import as_data_gaps
from surveillance.quality.holes import find_holes
from surveillance.quality.logged_period import logged_period
from surveillance.quality.warnings import quality_tables, warnings_table
from surveillance.reading import rejects
from surveillance.venue.calendar import period_of
from surveillance.venue.holes import holes_table
from surveillance.venue.opening import open_venue
from surveillance.venue.request import changes_of
from surveillance.venue.stored import INSTANT


@dataclass(frozen=True)
class Checkup:
    first: date
    last: date
    coverage: pl.DataFrame  # a row for each day and log
    row_counts: pl.DataFrame
    warnings: pl.DataFrame  # the same that a review of these days gives
    faults: tuple[Fault, ...]  # bad rows, which stop a review unless it skips them
    holes: pl.DataFrame = field(default_factory=pl.DataFrame)  # those not yet in data_gaps, as rows for it

    @property
    def fit(self) -> bool:
        return not self.faults and "serious" not in self.warnings["level"]


def check(
    venue: str | os.PathLike[str],
    *,
    quarter: str | None = None,
    month: str | None = None,
    first: date | None = None,
    last: date | None = None,
    rulebook: str | os.PathLike[str] | None = None,
    settings: Mapping[str, object] | None = None,
    progress: Progress = no_progress,
) -> Checkup:
    """Read all of a venue's rows for a period, by default the one that its logs span, and judge nobody.

    `rulebook` and `settings` override venue.toml, as in `review`.
    """
    period = period_of(quarter, first, last, month=month) if quarter or month or first or last else None
    opened = open_venue(venue, changes_of(settings, rulebook), period)
    zone = opened.venue.settings.timezone
    with temporary_cache() as cache:
        logs = open_logs(opened, cache, progress)
        period, strays = (period, []) if period else logged_period(opened, logs)
        days = opened.days(period)
        margin_what_if(opened, days[-1].date, skip_bad_rows=False)
        measurer = Measurer(opened, days, logs, cache, progress=progress, skip_bad_rows=True)
        holes = find_holes(opened.venue, days, measurer.survey(), log_rows(logs))
        measured = measurer.collect(holes)
        facts = {**measured.facts, "holes": holes_table(holes).lazy()}
        notices = notices_of(opened.venue, days) + measured.notices
        tables = quality_tables(opened, logs, period, days, facts, notices)
        coverage = facts["coverage"].with_columns(pl.col(INSTANT).dt.convert_time_zone(zone)).collect()
    shared = tables["warnings"].filter(pl.col("kind") != "rejected_rows")  # those are faults here
    return Checkup(
        first=period.first,
        last=period.last,
        coverage=coverage,
        row_counts=tables["row_counts"],
        warnings=warnings_table([*strays, *(Caveat(*row) for row in shared.iter_rows())]),
        faults=tuple(rejects.Tally().add(measured.rejected).faults()),
        holes=as_data_gaps(holes, zone),
    )
