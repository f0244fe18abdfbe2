"""A hole: a stretch of one day in which a log's rows are missing."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Mapping
from datetime import date
from typing import NamedTuple

import polars as pl

from surveillance.venue.aliases import unaliased
from surveillance.venue.calendar import TradingDay
from surveillance.venue.model import Venue
from surveillance.venue.stored import INSTANT

DECLARED = "declared"  # the cause of a hole that data_gaps lists


class Hole(NamedTuple):
    """It applies where every filled scope column matches."""

    table: str
    start: int
    end: int
    product: str | None = None
    underlying: str | None = None
    dealer: str | None = None
    contract: str | None = None
    cause: str = DECLARED


Holes = Mapping[date, tuple[Hole, ...]]
_SCHEMA = pl.Schema(
    {"date": pl.Date} | {name: pl.Int64 if name in ("start", "end") else pl.String for name in Hole._fields}
)


def declared_holes(venue: Venue, days: list[TradingDay], missing: bool = True) -> dict[date, tuple[Hole, ...]]:
    """The rows of data_gaps, cut to each day's window. With `missing` false, those that say a silence was real."""
    rows = venue.tables["data_gaps"].filter(pl.col("missing").fill_null(True) == missing)
    window_ends = [day.end for day in days]
    holes: dict[date, dict[Hole, None]] = defaultdict(dict)
    for row in rows.sort("start", maintain_order=True).iter_rows(named=True):
        for day in days[bisect_right(window_ends, row["start"]) :]:
            start, end = max(row["start"], day.start), min(row["end"] or day.end, day.end)
            if start >= end:
                break
            aliases = venue.aliases(day.date)
            hole = Hole(
                row["table"],
                start,
                end,
                product=row["product"],
                underlying=unaliased(row["underlying"], aliases["underlying"]),
                dealer=unaliased(row["dealer"], aliases["dealer"]),
                contract=unaliased(row["contract"], aliases["contract"]),
            )
            holes[day.date][hole] = None
    return {day: tuple(holes[day]) for day in sorted(holes)}


def holes_table(holes: Holes) -> pl.DataFrame:
    rows = [(day, *hole) for day in sorted(holes) for hole in holes[day]]
    return pl.DataFrame(rows, schema=_SCHEMA, orient="row").with_columns(pl.col("start", "end").cast(INSTANT))


def holes_in(table: pl.DataFrame) -> dict[date, tuple[Hole, ...]]:
    holes: dict[date, list[Hole]] = defaultdict(list)
    rows = table.select(_SCHEMA.names()).with_columns(pl.col("start", "end").to_physical())
    for day, *fields in rows.iter_rows():
        holes[day].append(Hole(*fields))
    return {day: tuple(listed) for day, listed in holes.items()}
