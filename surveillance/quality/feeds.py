"""Which feeds are busy, and when they fall silent.

A feed is the quote log as a whole, or one underlying's primary quotes. Measuring cuts each day's rows into stretches
with no long silence inside them. A feed is live during a stretch.
"""

import polars as pl

from surveillance.core.units import MINUTE
from surveillance.venue.calendar import TradingDay
from surveillance.venue.stored import INSTANT

# A feed that has kept up a row in most minutes for this long does not then fall silent by chance.
BUSY_STRETCH_MINUTES = 20
# A few rows that stand all day come within a minute or two. A feed that ticks for longer than this was running.
RUNNING_MINUTES = 3
# A silence is unusual if the feed, at the pace that it kept otherwise, would have had rows in this many of its minutes.
UNUSUAL_MINUTES = 15
_MARKET_FEEDS = ("quotes", "orders", "primary_quotes", "market_quotes")
_FEED = ("table", "underlying")
_FEED_DAY = (*_FEED, "date")


def with_sessions(facts: pl.LazyFrame, days: list[TradingDay]) -> pl.LazyFrame:
    """A daily table with its times as integers, beside each day's window_start, open and close."""
    schema = pl.Schema({"date": pl.Date} | dict.fromkeys(("window_start", "open", "close"), pl.Int64))
    sessions = pl.LazyFrame([(day.date, day.start, day.open, day.close) for day in days], schema=schema, orient="row")
    return facts.with_columns(pl.col(INSTANT).to_physical()).join(sessions, on="date", maintain_order="left")


def silences(stretches: pl.LazyFrame, days: list[TradingDay], longer_than: int) -> pl.DataFrame:
    """Each long silence in trading hours, on a day when its feed has some row.

    `busy` says that the feed is busy, and `opening` that no row came before the silence.
    """
    rows = with_sessions(stretches, days).sort(*_FEED_DAY, "first_row")
    before_first = rows.filter(pl.struct(_FEED_DAY).is_first_distinct()).with_columns(
        start="window_start", end="first_row", opening=True
    )
    next_row = pl.col("first_row").shift(-1).over(_FEED_DAY)
    after_each = rows.with_columns(start=pl.col("last_row") + 1, end=next_row.fill_null(pl.col("close")), opening=False)
    return (
        pl.concat([before_first, after_each])
        .filter(pl.col("end") - pl.max_horizontal("start", "open") > longer_than)
        .join(_paces(rows), on=_FEED_DAY, nulls_equal=True)
        .select(*_FEED_DAY, "start", "end", "opening", "busy")
        .sort(*_FEED_DAY, "start")
        .collect()
    )


def _paces(stretches: pl.LazyFrame) -> pl.LazyFrame:
    """For each feed and day, whether it is `busy`.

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


def unusual_silences(coverage: pl.LazyFrame, stretches: pl.LazyFrame, days: list[TradingDay]) -> pl.DataFrame:
    """Silences that are out of keeping with a feed's pace, though it may not be busy.

    They are each log's longest of a day, and those that end the day for one underlying.
    """
    of_logs = (
        with_sessions(coverage, days)
        .filter(pl.col("table").is_in(_MARKET_FEEDS))
        .with_columns(underlying=pl.lit(None, pl.String), start="silence_start")
        .with_columns(end=pl.col("start") + pl.col("silence_ns"))
    )
    of_underlyings = (
        with_sessions(stretches, days)
        .filter(table="primary_quotes")
        .group_by(*_FEED_DAY, "open", "close")
        .agg(pl.col("active_minutes").sum(), start=pl.col("last_row").max() + 1)
        .with_columns(end="close")
    )
    columns = (*_FEED_DAY, "open", "close", "active_minutes", "start", "end")
    silent = pl.col("end") - pl.col("start")
    awake = (pl.col("close") - pl.col("open") - silent).clip(MINUTE)
    return (
        pl.concat([of_logs.select(columns), of_underlyings.select(columns)], how="vertical_relaxed")
        .filter(
            pl.col("active_minutes") > RUNNING_MINUTES, silent / awake * pl.col("active_minutes") >= UNUSUAL_MINUTES
        )
        .select(*_FEED_DAY, "start", "end")
        .sort(*_FEED_DAY)
        .collect()
    )
