"""What a reviewer should know about the data before trusting the verdicts."""

from collections.abc import Iterable, Iterator

import polars as pl

from surveillance.engine.logs import LogFile, log_rows
from surveillance.quality import hole_warnings, row_warnings
from surveillance.quality.caveats import Caveat, notice
from surveillance.quality.holes import find_holes, unproven_silences
from surveillance.quality.misreads import about_misreads
from surveillance.quality.row_counts import row_counts
from surveillance.quality.venue_warnings import about_venue
from surveillance.venue.calendar import Period, TradingDay
from surveillance.venue.daily_facts import Facts
from surveillance.venue.holes import holes_in
from surveillance.venue.opening import OpenVenue


def quality_tables(
    opened: OpenVenue,
    logs: list[LogFile],
    period: Period,
    days: list[TradingDay],
    facts: Facts,
    notices: list[tuple[str, str]],
    assume_complete: bool = False,
) -> dict[str, pl.DataFrame]:
    """The row_counts and warnings tables. `facts` has holes and rejected too; `notices` are kinds and sentences."""
    venue = opened.venue
    counts = row_counts(opened, logs, facts, facts["rejected"].collect())
    caveats = [
        *_about_missing_rows(opened, logs, days, facts, assume_complete),
        *row_warnings.about_row_counts(counts, logs),
        *row_warnings.about_ignored_rows(venue, facts),
        *row_warnings.about_dealer_ids(venue, days, facts),
        *row_warnings.about_unquoted_products(venue, days, facts),
        *row_warnings.about_unseen_orders(venue, facts),
        *(notice(kind, sentence) for kind, sentence in notices),
        *about_venue(venue, period, days),
        *row_warnings.about_files(opened, logs),
        *about_misreads(venue, days, facts, counts),
    ]
    return {"row_counts": counts, "warnings": warnings_table(caveats)}


def warnings_table(caveats: Iterable[Caveat]) -> pl.DataFrame:
    serious_first = sorted(caveats, key=lambda caveat: caveat.level != "serious")
    return pl.DataFrame(serious_first, schema=dict.fromkeys(Caveat._fields, pl.String), orient="row")


def _about_missing_rows(
    opened: OpenVenue, logs: list[LogFile], days: list[TradingDay], facts: Facts, assume_complete: bool
) -> Iterator[Caveat]:
    venue = opened.venue
    if assume_complete:
        holes = find_holes(venue, days, facts, log_rows(logs))
        yield from hole_warnings.about_holes_assumed_away(venue, days, holes)
    else:
        holes = holes_in(facts["holes"].collect())
        yield from hole_warnings.about_holes(venue, days, holes, facts["gaps"])
    yield from hole_warnings.about_unproven_silences(venue, days, unproven_silences(venue, days, facts, holes))
    yield from row_warnings.about_quiet_days(venue, facts, holes)
