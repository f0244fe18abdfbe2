"""A review's tables as the pages read them."""

from collections.abc import Callable, Sequence
from datetime import date
from functools import cached_property
from typing import Any

import polars as pl

from surveillance.core import formatting
from surveillance.pages.html import Row
from surveillance.results import summary
from surveillance.results.as_reviewed import days_of, rulebook_of
from surveillance.results.saved import Review

# A saved table's name, or a function that cuts a long table down for all the dealers at once.
Source = str | Callable[["ReviewTables"], pl.LazyFrame]


def with_integer_times(frame: pl.DataFrame) -> pl.DataFrame:
    """Python's own instants stop at microseconds."""
    return frame.with_columns(pl.col(pl.Datetime("ns", "UTC")).to_physical())


class ReviewTables:
    """Each table is read once, and kept."""

    def __init__(self, review: Review) -> None:
        self.review = review
        self.manifest = review.manifest
        self.zone: str = self.manifest["venue"]["timezone"]
        self.rulebook = rulebook_of(review)
        self.programme = self.rulebook.programme
        self.currency = self.programme.currency
        self.days: list[date] = [day.date for day in days_of(review)]
        self._tables: dict[Source, pl.DataFrame] = {}
        self._by_dealer: dict[Source, dict[tuple[object, ...], pl.DataFrame]] = {}
        self._rows: dict[tuple[str, Source], Sequence[Row]] = {}

    def table(self, source: Source) -> pl.DataFrame:
        if source not in self._tables:
            frame = self.review.table(source) if isinstance(source, str) else source(self).collect()
            self._tables[source] = with_integer_times(frame)
        return self._tables[source]

    def of(self, dealer: str, source: Source) -> pl.DataFrame:
        if source not in self._by_dealer:
            self._by_dealer[source] = self.table(source).partition_by("dealer", as_dict=True)
        own = self._by_dealer[source].get((dealer,))
        return self.table(source).clear() if own is None else own

    def rows(self, dealer: str, source: Source) -> Sequence[Row]:
        if (dealer, source) not in self._rows:
            self._rows[dealer, source] = self.of(dealer, source).to_dicts()
        return self._rows[dealer, source]

    @cached_property
    def verdicts(self) -> dict[str, Row]:
        """By dealer, with those that need attention first."""
        order = ("loses", "undetermined", "keeps")
        rows = sorted(self.table("verdicts").to_dicts(), key=lambda row: order.index(row["verdict"]))
        return {row["dealer"]: row for row in rows}

    def clock(self, ns: int | None, pattern: str = "%Y-%m-%d %H:%M:%S") -> str:
        return "" if ns is None else formatting.clock(ns, self.zone, pattern)

    @cached_property
    def heading(self) -> dict[str, Any]:
        """What heading.html shows."""
        return {
            "venue": self.manifest["venue"],
            "period": self.manifest["period"],
            "rulebook": self.manifest["rulebook"],
            "benefit": self.programme.benefit,
            "day_count": len(self.days),
            "caveats": summary.caveats(self.review),
            "version": self.manifest["versions"]["dealer-surveillance"],
        }
