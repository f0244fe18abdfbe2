"""From a verdict down to the ticks."""

import logging
import os
from contextlib import closing
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from typing import Any

import polars as pl

from surveillance.core.errors import refusal
from surveillance.evidence import intervals, scopes
from surveillance.evidence.instants import instant_named
from surveillance.evidence.reviewed_logs import ReviewedLogs, contract_named, trading_day
from surveillance.measure.tracing import Tracer
from surveillance.reading.words import id_key, id_keys
from surveillance.results.as_reviewed import rulebook_of
from surveillance.results.saved import Review, dealer_named, open_review
from surveillance.rulebooks.programme import Programme

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Explanation:
    """Times are in the venue's zone."""

    dealer: str
    verdict: str
    reason: str
    paths: pl.DataFrame
    tests: pl.DataFrame
    days: pl.DataFrame  # the dealer's rows of dealer_daily
    quoting: pl.DataFrame  # and of quoting_daily
    requests: pl.DataFrame  # and of rfq_results
    intervals: pl.DataFrame  # from the logs: the day, or the request's window, cut wherever the state changes
    near_best: pl.DataFrame = field(default_factory=pl.DataFrame)  # the dealer's rows of near_best_daily
    holes: pl.DataFrame = field(default_factory=pl.DataFrame)  # for one day: the missing rows that touch its duties
    resting: pl.DataFrame = field(default_factory=pl.DataFrame)  # for one instant: its orders, and its quotes' sides
    programme: Programme | None = field(default=None, repr=False)  # as the review applied it

    @property
    def currency(self) -> str:
        return self.programme.currency if self.programme else "USD"

    @property
    def breaches(self) -> pl.DataFrame:
        """Those in unknown time are not among them."""
        return self.intervals.filter(intervals.IS_BREACH)

    @property
    def unknown(self) -> pl.DataFrame:
        """The intervals that rest on missing rows. Their `state` is the data as it stands."""
        return self.intervals.filter("unknown")

    def merged(self) -> "Explanation":
        """As it would be without `ticks`."""
        return replace(self, intervals=intervals.merged(self.intervals))


def explain(
    folder: str | os.PathLike[str],
    dealer: str,
    *,
    date: date | None = None,
    contract: str | None = None,
    rfq: str | None = None,
    ticks: bool = False,
    venue: str | os.PathLike[str] | None = None,
    at: str | datetime | None = None,
) -> Explanation:
    """A dealer's results, narrowed to a day, a contract, a request or an instant.

    With a `date`, an `rfq` or an `at`, that day's logs are read again. `ticks` cuts the intervals at every row of
    either quote. `at` gives the orders that rested at that time, and only the intervals that hold it. `venue` is
    needed only if the venue folder has moved.
    """
    review = open_review(folder)
    if date is not None:
        trading_day(review, date)
    instant = None
    if at is not None:
        if rfq is not None:
            raise refusal("--at", "cannot go with --rfq", "Give one of them")
        session, instant = instant_named(review, at, date)
        date = session.date
    if contract is not None:
        contract = contract_named(review, contract)
    scope = _Scope(review, dealer_named(review, dealer), date, contract)
    explanation = _from_tables(scope)
    with closing(ReviewedLogs(review, venue)) as logs:
        if rfq is not None:
            explanation = _with_request(explanation, scope, logs, rfq)
        elif date is not None:
            tracer = Tracer(logs.unit(date), scope.dealer, scope.contract)
            explanation = _with_day(explanation, scope, tracer, ticks, instant)
    return _in_zone(explanation, review.manifest["venue"]["timezone"])


@dataclass(frozen=True)
class _Scope:
    review: Review
    dealer: str
    date: date | None
    contract: str | None

    def rows_of(self, table: str) -> pl.DataFrame:
        rows = self.review.scan(table).filter(dealer=self.dealer)
        columns = rows.collect_schema()
        if self.date is not None and "date" in columns:
            rows = rows.filter(date=self.date)
        if self.contract is not None and "contract" in columns:
            rows = rows.filter(contract=self.contract)
        return rows.collect()

    def contracts(self) -> list[str]:
        """The one that was named, or else all those of the dealer's products."""
        if self.contract is not None:
            return [self.contract]
        assigned = self.review.scan("assignments").filter(dealer=self.dealer)
        contracts = self.review.scan("contracts").join(assigned, on="product", how="semi")
        return contracts.collect()["contract"].to_list()


def _from_tables(scope: _Scope) -> Explanation:
    review = scope.review
    whole_period = replace(scope, date=None, contract=None)
    verdict = whole_period.rows_of("verdicts").row(0, named=True)
    holes = review.scan("holes").clear().collect()
    if scope.date is not None:
        holes = scopes.holes_for(review, trading_day(review, scope.date), scope.dealer, scope.contracts())
    return Explanation(
        dealer=scope.dealer,
        verdict=verdict["verdict"],
        reason=verdict["reason"],
        paths=whole_period.rows_of("paths"),
        tests=whole_period.rows_of("tests"),
        days=scope.rows_of("dealer_daily"),
        quoting=scope.rows_of("quoting_daily"),
        requests=scope.rows_of("rfq_results"),
        intervals=_no_intervals(review),
        near_best=scope.rows_of("near_best_daily"),
        holes=holes,
        programme=rulebook_of(review).programme,
    )


def _no_intervals(review: Review) -> pl.DataFrame:
    columns = review.scan("longest_breaches").drop("date").with_columns(unknown=pl.lit(False))
    return columns.clear().collect()


def _with_request(explanation: Explanation, scope: _Scope, logs: ReviewedLogs, rfq: str) -> Explanation:
    requests = explanation.requests.filter(id_keys("rfq_id") == id_key(rfq))
    if requests.is_empty():
        problem = f"no request {rfq!r} was put to {scope.dealer}"
        raise refusal("--rfq", problem, "Check the id, the date and the contract")
    windows = []
    for day, rfq_id in requests.select("date", "rfq_id").unique(maintain_order=True).rows():
        window = Tracer(logs.unit(day), scope.dealer, scope.contract).window(rfq_id)
        if window is not None:
            windows.append(window)
    return replace(explanation, requests=requests, intervals=pl.concat(windows or [explanation.intervals]))


def _with_day(explanation: Explanation, scope: _Scope, tracer: Tracer, ticks: bool, instant: int | None) -> Explanation:
    traced = tracer.intervals(by_tick=ticks or instant is not None)
    if traced is not None:
        # A contract is also traced where it has only other duties, and there no state is a breach.
        traced = traced.join(explanation.quoting, on=["contract", "duty"], how="semi", maintain_order="left")
        _warn_if_unlike(traced, explanation.quoting, scope)
        explanation = replace(explanation, intervals=traced)
    if instant is None:
        return explanation
    holds_it = (pl.col("start").dt.epoch("ns") <= instant) & (pl.col("end").dt.epoch("ns") > instant)
    return replace(explanation, intervals=explanation.intervals.filter(holds_it), resting=tracer.resting(instant))


def _warn_if_unlike(traced: pl.DataFrame, quoting: pl.DataFrame, scope: _Scope) -> None:
    """A later release may read a log, or a rule, otherwise than the one that made the review."""
    if traced.filter(state="ok")["duration_ns"].sum() != quoting["ok_ns"].sum():
        _log.warning(
            "Measured again, %s's conforming time on %s is not what the review saved. "
            "It was made by another release; run it again to see this one's figures.",
            scope.dealer,
            scope.date,
        )


def _in_zone(explanation: Explanation, zone: str) -> Explanation:
    local = pl.col(pl.Datetime("ns", "UTC")).dt.convert_time_zone(zone)
    tables: dict[str, Any] = {
        name: table.with_columns(local) for name, table in vars(explanation).items() if isinstance(table, pl.DataFrame)
    }
    return replace(explanation, **tables)
