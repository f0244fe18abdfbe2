"""Holes in words: what is missing, what that puts in doubt, and what would settle it."""

from collections import defaultdict
from collections.abc import Iterator

import polars as pl

from surveillance.core import formatting
from surveillance.core.formatting import counted, some
from surveillance.quality import signs
from surveillance.quality.caveats import Caveat, notice, serious, some_days
from surveillance.venue.calendar import TradingDay
from surveillance.venue.holes import DECLARED, Hole, Holes, holes_table
from surveillance.venue.model import Venue

_SETTLE = "Supply the missing rows, or say in data_gaps (missing = no) that the silence was real."
_CLOSURE = "A closure goes in exclusions or trading_days."
_UNKNOWN = {
    "quotes": "Quoting is unknown then, and each quote until its next row.",
    "orders": "Quoting is unknown then, and each dealer's orders until they are cleared.",
    "primary_quotes": "That time and its requests are unknown.",
    "market_quotes": "Nearness to the best market is unknown there.",
    "rfq_responses": "Requests that the book did not answer are unknown.",
    "rfqs": "The requests are unknown, and taken as at most twice those of each product's busiest day.",
    "trades": "The volume is unknown, and taken as at most twice that of each product's busiest day.",
}
REASONS = {
    DECLARED: "Declared in data_gaps",
    signs.NO_ROWS: "No row all day",
    signs.PRODUCT_UNQUOTED: "No row in this product all day",
    signs.SILENCE: "A busy feed is silent",
    signs.LATE_START: "The feed starts late",
    signs.NONE_USABLE: "No usable quote all day",
    signs.CONTRACT_UNSHOWN: "No row all day for a contract that was quoted",
}
Dated = tuple[TradingDay, Hole]


def as_data_gaps(holes: Holes, zone: str) -> pl.DataFrame:
    """The holes that data_gaps does not declare yet, in its columns."""
    rows = holes_table(holes).filter(pl.col("cause") != DECLARED).sort("start", maintain_order=True)
    return rows.select(
        pl.col("start", "end").dt.convert_time_zone(zone),
        *("table", "product", "underlying", "dealer", "contract"),
        missing=pl.lit("yes"),
        reason=pl.col("cause").replace(REASONS),
    )


def about_holes(venue: Venue, days: list[TradingDay], holes: Holes, gaps: pl.LazyFrame) -> Iterator[Caveat]:
    in_doubt = gaps.select("date", "missing", "product", "dealer").collect()
    for (log, cause), alike in _by_log_and_cause(days, holes).items():
        what = _what_is_missing(log, cause, alike, venue.settings.timezone)
        if cause == DECLARED:
            if log in venue.programme.logs:
                yield notice("gap", what, _UNKNOWN[log])
            continue
        dealers = _dealers_in_doubt(venue, log, alike, in_doubt)
        sentences = [what, _UNKNOWN[log]]
        if dealers:
            sentences.append(f"It leaves a gap for {some(dealers)}.")
        sentences.append(_SETTLE)
        if cause == signs.NO_ROWS and log in signs.BOOK_LOGS:
            sentences.append(_CLOSURE)
        yield serious(_kind(log, cause), *sentences)


def _dealers_in_doubt(venue: Venue, log: str, alike: list[Dated], gaps: pl.DataFrame) -> list[str]:
    places = set()
    for day, hole in alike:
        for product, contracts in venue.listed(day.date).items():
            if hole.product in (None, product) and hole.underlying in (None, contracts[0].underlying):
                places.add((day.date, product))
    rows = gaps.filter(missing=log).select("date", "product", "dealer").iter_rows()
    return sorted({dealer for day, product, dealer in rows if (day, product) in places})


def about_holes_assumed_away(venue: Venue, days: list[TradingDay], holes: Holes) -> Iterator[Caveat]:
    for (log, cause), alike in _by_log_and_cause(days, holes).items():
        what = _what_is_missing(log, cause, alike, venue.settings.timezone)
        level = serious if _kind(log, cause) == "feed_stops" else notice
        yield level(
            _kind(log, cause), what, "This review assumes that the data is complete, and judges it as it stands."
        )


def about_unproven_silences(venue: Venue, days: list[TradingDay], silences: Holes) -> Iterator[Caveat]:
    for (log, _), alike in _by_log_and_cause(days, silences).items():
        yield serious(
            "feed_stops",
            f"{log} is silent for unusually long during the trading day, {_when(alike, venue.settings.timezone)}.",
            "That is judged as it stands. Say in data_gaps whether rows are missing.",
        )


def _by_log_and_cause(days: list[TradingDay], holes: Holes) -> dict[tuple[str, str], list[Dated]]:
    groups = defaultdict(list)
    for day in days:
        for hole in holes.get(day.date, ()):
            groups[hole.table, hole.cause].append((day, hole))
    return groups


def _kind(log: str, cause: str) -> str:
    if cause in (signs.SILENCE, signs.LATE_START):
        return "feed_stops"
    if cause == signs.NO_ROWS and log in ("rfqs", "trades", "market_quotes"):
        return "quiet_day"
    return "gap"


def _what_is_missing(log: str, cause: str, alike: list[Dated], zone: str) -> str:
    if cause == DECLARED:
        return f"data_gaps says that {log} is missing in {counted(len(alike), 'place')}, {_when(alike, zone)}."
    if cause == signs.SILENCE:
        return f"{log} stops during the trading day, {_when(alike, zone)}."
    if cause == signs.LATE_START:
        return f"{log} starts late: it has no row {_when(alike, zone)}."
    names = sorted({name for _, hole in alike if (name := _scope(hole))})
    scope = f" for {some(names)}" if names else ""
    lack = "no usable quote" if cause == signs.NONE_USABLE else "no row"
    sentence = f"{log} has {lack}{scope} on {some_days(day.date for day, _ in alike)}"
    if cause == signs.PRODUCT_UNQUOTED:
        return f"{sentence}, though several participants quote there on other days."
    if cause == signs.CONTRACT_UNSHOWN:
        return f"{sentence}, though somebody quoted there."
    return f"{sentence}."


def _scope(hole: Hole) -> str | None:
    return hole.dealer or hole.contract or hole.product or hole.underlying


def _when(alike: list[Dated], zone: str) -> str:
    spans = []
    for day, hole in alike:
        start, end = max(hole.start, day.open), min(hole.end, day.close)
        if start >= end:  # it is wholly outside trading hours
            start, end = hole.start, hole.end
        scope = f"for {_scope(hole)} " if _scope(hole) else ""
        since = formatting.clock(start, zone, "%Y-%m-%d %H:%M")
        spans.append(f"{scope}from {since} to {formatting.clock(end, zone, '%H:%M')}")
    return some(spans, 3)
