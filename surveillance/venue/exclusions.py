"""Which exclusions apply to whom on a day."""

from collections import defaultdict

import polars as pl

from surveillance.venue.aliases import Aliases, unaliased
from surveillance.venue.calendar import TradingDay

Span = tuple[int, int, str]  # start and end, cut to the trading hours, and kind


class DayExclusions:
    def __init__(self, rows: pl.DataFrame, day: TradingDay, aliases: Aliases | None = None) -> None:
        self._by_scope: dict[tuple[str | None, ...], list[Span]] = defaultdict(list)
        today = rows.filter(pl.col("start") < day.close, pl.col("end").fill_null(day.close) > day.open)
        scoped = today.select("start", "end", "kind", "dealer", "product", "underlying")
        for start, end, kind, dealer, product, underlying in scoped.iter_rows():
            if aliases:
                dealer, underlying = unaliased(dealer, aliases["dealer"]), unaliased(underlying, aliases["underlying"])
            span = (max(start, day.open), min(end or day.close, day.close), kind)
            self._by_scope[dealer, product, underlying].append(span)

    def named(self, column: str) -> set[str | None]:
        """The dealers, products or underlyings that the day's exclusions name."""
        place = ("dealer", "product", "underlying").index(column)
        return {scope[place] for scope in self._by_scope}

    def of(self, dealer: str, product: str, underlying: str | None) -> list[Span]:
        """Those whose every filled scope column matches, in order of start. They may overlap."""
        if not self._by_scope:
            return []
        scopes = {(d, p, u) for d in (dealer, None) for p in (product, None) for u in (underlying, None)}
        return sorted(span for scope in scopes for span in self._by_scope.get(scope, ()))


def required_within(hours: list[tuple[int, int]], excuses: list[Span]) -> int:
    """The time in `hours` that none of `excuses` covers. Those are in order of start."""
    required = 0
    for opens, closes in hours:
        reached = opens
        for start, end, _ in excuses:
            required += max(0, min(start, closes) - reached)
            reached = max(reached, end)
        required += max(0, closes - reached)
    return required
