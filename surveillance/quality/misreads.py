"""Signs that a log was cut short or is being misread."""

import math
from collections.abc import Iterator

import polars as pl

from surveillance.core import formatting
from surveillance.core.formatting import counted, some
from surveillance.core.units import HOUR, MINUTE
from surveillance.judge.record import Facts
from surveillance.venue.calendar import TradingDay
from surveillance.venue.model import Venue

Misread = tuple[str, str]
LONG_SILENCE = 30 * MINUTE
_FEEDS = ("quotes", "primary_quotes", "market_quotes")
_ROUND_LOT = 100


def misreads(venue: Venue, days: list[TradingDay], facts: Facts, counts: pl.DataFrame) -> Iterator[Misread]:
    sessions = pl.DataFrame([(d.date, d.open, d.close) for d in days], schema=["date", "open", "close"], orient="row")
    times = pl.col(pl.Datetime("ns", "UTC")).to_physical()
    coverage = facts["coverage"].with_columns(times).join(sessions, on="date", maintain_order="left")
    underlyings = facts["underlyings_daily"].with_columns(times).join(sessions, on="date", maintain_order="left")
    yield from _hours_off(coverage, counts)
    yield from _stopped_feeds(venue, coverage, underlyings)
    yield from _units(underlyings)


def _hours_off(coverage: pl.DataFrame, counts: pl.DataFrame) -> Iterator[Misread]:
    remedy = "Check the zone of its times; for times with none, set timezone under [tables.{}] in venue.toml."
    for (table,), rows in coverage.filter(pl.col("used") > 0).group_by("table", maintain_order=True):
        used, inside = int(rows["used"].sum()), int(rows["in_hours"].sum())
        late, over = (
            rows.select((pl.col(a) - pl.col(b)).median()).item() / HOUR
            for a, b in (("first_row", "open"), ("last_row", "close"))
        )
        shifted = late * over > 0 and min(abs(late), abs(over)) > 0.75
        if used >= 20 and (inside * 2 < used or (shifted and inside * 20 < used * 19)):
            outside = f"{table}: {used - inside:,} of {used:,} rows are outside trading hours"
            hours = round(min(abs(late), abs(over)))
            by = f", and each day's rows sit about {hours} h {'late' if late > 0 else 'early'}"
            yield "hours_off", f"{outside}{by * shifted}. {remedy.format(table)}"
    for table, read in (
        counts.filter(pl.col("read") > 0, pl.col("read") == pl.col("outside_period")).select("table", "read").rows()
    ):
        yield "hours_off", f"{table}: none of its {read:,} rows is on a trading day of the period. Check its dates."


def _explained(venue: Venue, start: int, end: int, underlying: str | None = None) -> bool:
    """Whether one exclusion covers most of a silence."""
    everyone = pl.col("dealer").is_null() & pl.col("product").is_null()
    scope = pl.col("underlying").is_null() | pl.col("underlying").eq_missing(pl.lit(underlying, pl.String))
    overlap = pl.col("end").fill_null(end).clip(start, end) - pl.col("start").clip(start, end)
    return not venue.tables["exclusions"].filter(everyone, scope, overlap > end - start - LONG_SILENCE).is_empty()


def _stopped_feeds(venue: Venue, coverage: pl.DataFrame, underlyings: pl.DataFrame) -> Iterator[Misread]:
    zone = venue.settings.timezone
    # A silence counts only where the feed is otherwise busy enough for it to be no accident.
    awake = (pl.col("close") - pl.col("open") - pl.col("silence_ns")).clip(MINUTE)
    unlikely = pl.col("silence_ns") / awake * pl.col("active_minutes") >= 15
    silent = coverage.filter(pl.col("table").is_in(_FEEDS), pl.col("silence_ns") >= LONG_SILENCE, unlikely)
    for (table,), rows in silent.group_by("table", maintain_order=True):
        spans = [
            f"{formatting.clock(start, zone, '%Y-%m-%d %H:%M')} for {formatting.duration(length)}"
            for start, length in rows.select("silence_start", "silence_ns").iter_rows()
            if not _explained(venue, start, start + length)
        ]
        if spans:
            text = f"{table} stops during the trading day, from {some(spans, 3)}."
            yield "feed_stops", f"{text} The last quotes stand through it, so check that the log is whole."
    silence = pl.col("close") - pl.col("last_primary_row")
    usual = (pl.col("last_primary_row") - pl.col("open")).clip(MINUTE) / pl.col("primary_rows")
    alone = underlyings.join(silent.filter(table="primary_quotes"), on="date", how="anti", maintain_order="left")
    stopped = alone.filter(pl.col("primary_rows") >= 50, silence >= LONG_SILENCE, silence > 30 * usual).head(200)
    spans = [
        f"{underlying} at {formatting.clock(last, zone, '%Y-%m-%d %H:%M')}"
        for underlying, last, close in stopped.select("underlying", "last_primary_row", "close").iter_rows()
        if not _explained(venue, last, close, underlying)
    ]
    if spans:
        yield "feed_stops", f"primary_quotes stops before the close for {some(spans, 3)}. Check that the log is whole."


def _units(underlyings: pl.DataFrame) -> Iterator[Misread]:
    priced = underlyings.filter(pl.col("typical_primary_bid") > 0)
    sizes = priced.group_by("underlying").agg(pl.col("typical_primary_size").median())
    small = sizes.filter(pl.col("typical_primary_size") < _ROUND_LOT)["underlying"].sort()
    if len(small) and len(small) * 2 >= sizes.height:
        text = f"primary_quotes: the usual size is under {_ROUND_LOT} shares for {some(small.to_list())}."
        yield (
            "sizes_in_lots",
            f"{text} If sizes are round lots, set lot_size = {_ROUND_LOT} under [tables.primary_quotes].",
        )
    ratio = pl.col("typical_bid").cast(pl.Float64) / pl.col("typical_primary_bid").cast(pl.Float64)
    off: dict[int, list[tuple[str, object]]] = {}
    for underlying, day, times in (
        priced.filter(pl.col("typical_bid") > 0).select("underlying", "date", ratio).iter_rows()
    ):
        power = round(math.log10(times))
        if power and abs(math.log10(times) - power) < 0.15:
            off.setdefault(power, []).append((underlying, day))
    for power, found in sorted(off.items()):
        names, days = sorted({name for name, _ in found}), len({day for _, day in found})
        size = f"{10 ** abs(power):,} times {'above' if power > 0 else 'below'}"
        text = f"quotes: prices are about {size} the primary market's for {some(names)}, on {counted(days, 'day')}."
        yield "price_scale", f"{text} Set price_scale for the table that is not in dollars."
    whole = priced.select(
        (pl.col("typical_primary_bid") % 1 == 0) & (pl.col("typical_primary_bid") >= 1000)
    ).to_series()
    if len(whole) and whole.all() and not off:
        yield (
            "price_scale",
            "primary_quotes: prices are whole numbers in the thousands. If they are cents or ticks, set price_scale.",
        )
