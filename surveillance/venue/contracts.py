"""Which contracts are listed on a day, their ranks, and which of them a duty covers."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from datetime import date, timedelta
from typing import Any, NamedTuple

import polars as pl

from surveillance.core.units import MICRO
from surveillance.reading.words import id_key
from surveillance.rulebooks.numbers import exact
from surveillance.rulebooks.resolving import ValueOf
from surveillance.rulebooks.vocabulary import WhereClause

_SPELT_FLAGS = dict.fromkeys(("yes", "y", "true"), "yes") | dict.fromkeys(("no", "n", "false"), "no")
_UNDATED = "9999-99"  # such contracts share the last rank


class ListedContract(NamedTuple):
    contract: str
    product: str
    underlying: str | None
    multiplier: int  # millionths of a share
    rank: int | None  # None if it is not obligated
    tick: int | None  # millionths


class _Listing(NamedTuple):
    rows: pl.DataFrame  # with `_rank`
    by_product: dict[str, list[ListedContract]]


class Contracts:
    def __init__(self, rows: pl.DataFrame, rank_each_contract: bool) -> None:
        """Format-1 reviews were made with `rank_each_contract`; since then contracts of one month share a rank."""
        month = pl.coalesce("delivery_month", pl.col("last_trade_date").dt.to_string("%Y-%m"), pl.lit(_UNDATED))
        if rank_each_contract:
            month = pl.format("{} {}", "last_trade_date", "contract")
        self._rows = rows.with_columns(_month=month).sort("product", "_month", "last_trade_date", "contract")
        self._first_days = sorted(rows["first_trade_date"].drop_nulls().to_list())
        self._last_days = sorted(rows["last_trade_date"].drop_nulls().to_list())
        self._listings: dict[tuple[int, int], _Listing] = {}

    def _on(self, day: date) -> _Listing:
        """Days with no listing or expiry between them share one result."""
        key = (bisect_right(self._first_days, day), bisect_left(self._last_days, day))
        if key not in self._listings:
            self._listings[key] = self._listing(day)
        return self._listings[key]

    def _listing(self, day: date) -> _Listing:
        rows = self._rows.filter(
            pl.col("first_trade_date").fill_null(day) <= day,
            pl.col("last_trade_date").fill_null(day) >= day,
        )
        obligated_month = pl.when(pl.col("obligated").fill_null(True)).then("_month")
        rows = rows.with_columns(_rank=obligated_month.rank("dense").over("product").cast(pl.Int64))
        multiplier = (pl.col("multiplier") * MICRO).cast(pl.Int64)
        by_product = defaultdict(list)
        for row in rows.select("contract", "product", "underlying", multiplier, "_rank", "tick").iter_rows():
            contract = ListedContract(*row)
            by_product[contract.product].append(contract)
        return _Listing(rows, dict(by_product))

    def listed(self, day: date) -> dict[str, list[ListedContract]]:
        """By product, in order of delivery month."""
        return self._on(day).by_product

    def covered(self, where: WhereClause, day: date, value_of: ValueOf) -> frozenset[str]:
        rank = pl.col("_rank")
        holds = [rank.is_not_null()]
        if where.rank:
            holds.append(rank.is_in([int(value_of(number)) for number in where.rank]))
        if where.max_rank:
            holds.append(rank <= int(value_of(where.max_rank)))
        if where.after_rank:
            holds.append(rank > int(value_of(where.after_rank)))
        if where.max_days_to_expiry:
            holds.append(pl.col("last_trade_date") <= day + timedelta(int(value_of(where.max_days_to_expiry))))
        for column, allowed in where.columns.items():
            holds.append(self.text_of(column).fill_null("").is_in(self.spellings(column, allowed)))
        return frozenset(self._on(day).rows.filter(holds)["contract"].to_list())

    def text_of(self, column: str) -> pl.Expr:
        """A column of contracts as its owner would write it."""
        text = pl.col(column).cast(pl.String)
        if column == "tick":
            text = (pl.col(column).cast(pl.Decimal(38, 6)) / MICRO).cast(pl.String)
        return text.str.replace(r"\.?0+$", "") if column in ("tick", "multiplier") else text

    def spellings(self, column: str, allowed: list[Any]) -> list[str]:
        """Those of a column's values that are one of `allowed`. A blank is the empty text."""
        numbers = {exact(value) for value in allowed if not isinstance(value, str) or "." in value} - {None}
        words = {_word(str(value)) for value in allowed}
        present = self._rows.select(self.text_of(column).fill_null("").unique()).to_series()
        return [text for text in present if _word(text) in words or exact(text) in numbers]

    def values_of(self, column: str) -> pl.DataFrame:
        """Each contract's `value` in a column, with the spellings of one value made alike."""
        rows = self._rows.select("contract", value=self.text_of(column).fill_null(""))
        first_spelling: dict[str, str] = {}
        spelt = {
            text: first_spelling.setdefault(_word(text), text) for text in rows["value"].unique(maintain_order=True)
        }
        return rows.with_columns(pl.col("value").replace(spelt))


def _word(text: str) -> str:
    key = id_key(text)
    return _SPELT_FLAGS.get(key, key)
