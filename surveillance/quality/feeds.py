"""Which feeds are busy, and when they fall silent.

A feed is the quote log as a whole, or one underlying's primary quotes. Measuring cuts each day's rows into stretches
with no long silence inside them. A feed is live during a stretch.
"""

import polars as pl

from surveillance.core.units import MINUTE
from surveillance.venue.calendar import TradingDay

# A feed that has kept up a row in most minutes for this long does not then fall silent by chance.
BUSY_STRETCH_MINUTES = 20
# A few rows that stand all day come within a minute or two. A feed that ticks for longer than this was running.
RUNNING_MINUTES = 3
_FEED = ("table", "underlying")
_FEED_DAY = (*_FEED, "date")


def sessions(days: list[TradingDay]) -> pl.DataFrame:
    rows = [(day.date, day.start, day.open, day.close) for day in days]
    schema = pl.Schema({"date": pl.Date} | dict.fromkeys(("window_start", "open", "close"), pl.Int64))
    return pl.DataFrame(rows, schema=schema, orient="row")


def silences(stretches: pl.LazyFrame, days: list[TradingDay], longer_than: int) -> pl.DataFrame:
    """Each long silence in trading hours, on a day when its feed has some row.

    `busy` says that the feed is busy, `running` that it ticked steadily that day if only briefly, and `opening` that
    no row came before the silence.
    """
    rows = (
        stretches.lazy()
        .with_columns(pl.col("first_row", "last_row").to_physical())
        .join(sessions(days).lazy(), on="date")
        .sort(*_FEED_DAY, "first_row")
    )
    before_first = rows.filter(pl.struct(_FEED_DAY).is_first_distinct()).with_columns(
        start="window_start", end="first_row", opening=True
    )
    next_row = pl.col("first_row").shift(-1).over(_FEED_DAY)
    after_each = rows.with_columns(start=pl.col("last_row") + 1, end=next_row.fill_null(pl.col("close")), opening=False)
    return (
        pl.concat([before_first, after_each])
        .filter(pl.col("end") - pl.max_horizontal("start", "open") > longer_than)
        .join(_paces(rows), on=_FEED_DAY, nulls_equal=True)
        .select(*_FEED_DAY, "start", "end", "opening", "busy", "running")
        .sort(*_FEED_DAY, "start")
        .collect()
    )


def _paces(stretches: pl.LazyFrame) -> pl.LazyFrame:
    """For each feed and day, whether it is `busy` and whether it is `running`.

    A day that was cut short cannot show that it was busy, so the feed's other days speak for it: half of them, or any
    one if it was running when it stopped.
    """
    first_minute = pl.max_horizontal("first_row", "open") // MINUTE
    live_minutes = (pl.col("last_row") // MINUTE - first_minute + 1).clip(0)
    most_minutes = pl.col("active_minutes").sum() * 2 > live_minutes.sum()
    by_day = stretches.group_by(_FEED_DAY).agg(
        busy=most_minutes & (live_minutes.max() >= BUSY_STRETCH_MINUTES),
        running=most_minutes & (pl.col("active_minutes").max() > RUNNING_MINUTES),
    )
    busy_days = pl.col("busy").sum().over(_FEED)
    other_days = pl.len().over(_FEED) - 1
    busy_elsewhere = (busy_days > 0) & (pl.col("running") | (busy_days * 2 >= other_days))
    return by_day.with_columns(busy=pl.col("busy") | busy_elsewhere)
