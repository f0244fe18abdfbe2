"""What became of each table's rows."""

import polars as pl

from surveillance.engine.catalog import LogFile
from surveillance.judge.record import Facts
from surveillance.reading import rejects
from surveillance.venue import tables
from surveillance.venue.opening import OpenVenue


def row_counts(opened: OpenVenue, logs: list[LogFile], facts: Facts, rejected: pl.DataFrame) -> pl.DataFrame:
    """For each table that is supplied: read = used + ignored + rejected. `outside_period` is part of ignored."""
    rows = []
    for name in tables.BY_NAME:
        bad = rejects.row_count(rejected.filter(table=name))
        if name in opened.reference.sources:
            used = opened.venue.tables[name].height
            rows.append((name, used + bad, used, 0, bad, 0))
        elif name in opened.log_sources:
            read = sum(log.rows for log in logs if log.source.table.name == name)
            used, ignored = facts["coverage"].filter(table=name).select("used", "ignored").sum().row(0)
            outside = read - used - ignored - bad
            rows.append((name, read, used, ignored + outside, bad, outside))
    counts = dict.fromkeys(("read", "used", "ignored", "rejected", "outside_period"), pl.Int64)
    return pl.DataFrame(rows, schema={"table": pl.String, **counts}, orient="row")
