"""One dealer's ticks in one contract on one day, for drawing and for paging through."""

import os
import threading
from dataclasses import dataclass
from datetime import date
from functools import lru_cache

import polars as pl

from surveillance.core.errors import refusal, suggestion
from surveillance.evidence import intervals, scopes, thinning
from surveillance.evidence.reviewed_logs import ReviewedLogs, contract_named, trading_day
from surveillance.measure.tracing import Tracer
from surveillance.results.saved import Review, dealer_named
from surveillance.venue.calendar import TradingDay

_REMEMBERED = 4  # a busy contract's day is some tens of megabytes


@dataclass(frozen=True)
class Ticks:
    """Times are in UTC. Ranges are in nanoseconds, with their start and without their end."""

    dealer: str
    contract: str
    day: TradingDay
    duty: str  # whose limits and states these are
    duties: tuple[str, ...]  # all that could be shown
    rows: pl.DataFrame  # from open to close, cut at every row of either quote; `shown_as` is the state or "unknown"
    runs: pl.DataFrame  # the same, cut only where the state changes
    requests: pl.DataFrame  # the dealer's rows of rfq_results
    exclusions: pl.DataFrame
    holes: pl.DataFrame  # the missing rows that may cause unknown time

    @property
    def breaches(self) -> pl.DataFrame:
        return self.runs.filter(intervals.IS_BREACH)

    @property
    def unknown(self) -> pl.DataFrame:
        """The start and end of each stretch of unknown time."""
        stretches = self.runs.with_columns(stretch=pl.col("unknown").rle_id()).filter("unknown")
        return stretches.group_by("stretch", maintain_order=True).agg(pl.first("start"), pl.last("end")).drop("stretch")

    def between(self, start_ns: int | None = None, end_ns: int | None = None) -> pl.DataFrame:
        """Every tick that is in force in the range, by default the trading day."""
        return thinning.between(self.rows, *self._range(start_ns, end_ns))

    def thinned(self, start_ns: int | None = None, end_ns: int | None = None, slots: int = 1000) -> pl.DataFrame:
        """Enough of them to draw the range `slots` points wide, with no breach hidden."""
        return thinning.thinned(self.rows, *self._range(start_ns, end_ns), slots)

    def _range(self, start_ns: int | None, end_ns: int | None) -> tuple[int, int]:
        start = self.day.open if start_ns is None else min(max(start_ns, self.day.open), self.day.close)
        end = self.day.close if end_ns is None else min(max(end_ns, start), self.day.close)
        return start, end


class TickReader:
    """Reads one day's logs for each answer, and remembers its last few. Threads may share it. Close it after use.

    `venue` is needed only if the venue folder has moved.
    """

    def __init__(self, review: Review, venue: str | os.PathLike[str] | None = None) -> None:
        self._review = review
        self._logs = ReviewedLogs(review, venue)
        self._lock = threading.Lock()  # so that only one day is ever in memory
        self._traced = lru_cache(_REMEMBERED)(self._trace)
        self._ticks = lru_cache(_REMEMBERED)(self._of_duty)

    def close(self) -> None:
        self._logs.close()

    def ticks(self, dealer: str, contract: str, day: date, duty: str | None = None) -> Ticks:
        """By default under the first of the dealer's duties there. Raises InputError."""
        with self._lock:
            return self._ticks(dealer, contract, day, duty)

    def _of_duty(self, dealer: str, contract: str, day: date, duty: str | None) -> Ticks:
        review = self._review
        dealer = dealer_named(review, dealer)
        contract = contract_named(review, contract)
        session = trading_day(review, day)
        traced = self._traced(dealer, contract, day)
        traced_duties = set(traced["duty"].unique())
        duties = tuple(name for name in self._logs.venue.programme.duties if name in traced_duties)
        if duty is not None and duty not in duties:
            raise refusal("duty", f"{dealer} had no duty {duty!r} in {contract} on {day}", suggestion(duty, duties))
        duty = duty or duties[0]
        rows = traced.filter(duty=duty).with_columns(shown_as=intervals.SHOWN_AS).rechunk()
        return Ticks(
            dealer=dealer,
            contract=contract,
            day=session,
            duty=duty,
            duties=duties,
            rows=rows,
            runs=intervals.merged(rows),
            requests=review.scan("rfq_results").filter(date=day, dealer=dealer, contract=contract).collect(),
            exclusions=scopes.exclusions_for(review, session, dealer, [contract]),
            holes=scopes.holes_for(review, session, dealer, [contract]),
        )

    def _trace(self, dealer: str, contract: str, day: date) -> pl.DataFrame:
        traced = Tracer(self._logs.unit(day), dealer, contract).intervals(by_tick=True)
        if traced is None:
            raise refusal(contract, f"was no duty of {dealer}'s on {day}", "Choose another contract or day")
        return traced
