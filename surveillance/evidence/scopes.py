"""The exclusions and holes that touch a dealer's day."""

from collections.abc import Iterable

import polars as pl

from surveillance.reading.words import id_key, id_keys
from surveillance.results.saved import Review
from surveillance.venue.calendar import TradingDay


def exclusions_for(review: Review, day: TradingDay, dealer: str, contracts: Iterable[str]) -> pl.DataFrame:
    """The rows of `exclusions`, of every kind, cut to the trading hours."""
    start = pl.col("start").dt.epoch("ns").clip(lower_bound=day.open)
    end = pl.col("end").dt.epoch("ns").fill_null(day.close).clip(upper_bound=day.close)
    instant = pl.Datetime("ns", "UTC")
    todays = review.scan("exclusions").filter(start < end).with_columns(start.cast(instant), end.cast(instant))
    return _in_scope(todays, review, dealer, contracts)


def holes_for(review: Review, day: TradingDay, dealer: str, contracts: Iterable[str]) -> pl.DataFrame:
    return _in_scope(review.scan("holes").filter(date=day.date), review, dealer, contracts)


def _in_scope(rows: pl.LazyFrame, review: Review, dealer: str, contracts: Iterable[str]) -> pl.DataFrame:
    """Those whose every filled scope column names the dealer, or one of the contracts."""
    listed = review.scan("contracts").filter(pl.col("contract").is_in(list(contracts))).collect()
    scope = {column: listed[column].drop_nulls().unique().to_list() for column in ("contract", "product", "underlying")}
    scope["dealer"] = [dealer]
    for column in scope.keys() & rows.collect_schema().names():
        keys = [id_key(name) for name in scope[column]]
        rows = rows.filter(pl.col(column).is_null() | id_keys(column).is_in(keys))
    return rows.sort("start", maintain_order=True).collect()
