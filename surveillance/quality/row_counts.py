"""What became of each table's rows."""

import polars as pl

from surveillance.engine.logs import LogFile
from surveillance.reading import rejects
from surveillance.venue import tables
from surveillance.venue.daily_facts import Facts
from surveillance.venue.opening import OpenVenue

_SCHEMA = pl.Schema(
    {"table": pl.String} | dict.fromkeys(("read", "used", "ignored", "rejected", "outside_period"), pl.Int64)
)


def row_counts(opened: OpenVenue, logs: list[LogFile], facts: Facts, rejected: pl.DataFrame) -> pl.DataFrame:
    """For each table that is supplied: read = used + ignored + rejected. `outside_period` is part of ignored."""
    coverage = facts["coverage"].lazy().select("table", "used", "ignored").collect()
    rows = []
    for name in tables.BY_NAME:
        bad = rejects.row_count(rejected.filter(table=name))
        if name in opened.reference.sources:
            used = opened.venue.tables[name].height
            rows.append((name, used + bad, used, 0, bad, 0))
        elif name in opened.log_sources:
            read = sum(log.rows for log in logs if log.table == name)
            ignored_by_code = sum(log.ignored_rows for log in logs if log.table == name)
            used, ignored_in_period = coverage.filter(table=name).select("used", "ignored").sum().row(0)
            ignored = read - used - bad
            rows.append((name, read, used, ignored, bad, ignored - ignored_in_period - ignored_by_code))
    return pl.DataFrame(rows, schema=_SCHEMA, orient="row")
