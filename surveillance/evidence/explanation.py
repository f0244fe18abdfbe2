"""From a verdict down to the ticks."""

import os
from contextlib import closing
from dataclasses import dataclass
from datetime import date

import polars as pl

from surveillance.core.errors import refusal, suggestion
from surveillance.evidence.reviewed_logs import ReviewedLogs
from surveillance.measure.kernels.records import STATES
from surveillance.measure.tracing import Tracer
from surveillance.reading.words import id_key, id_keys
from surveillance.results.saved import dealer_named, open_review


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

    @property
    def breaches(self) -> pl.DataFrame:
        return self.intervals.filter(pl.col("state").is_in(STATES[1:]))


def explain(
    folder: str | os.PathLike[str],
    dealer: str,
    *,
    date: date | None = None,
    contract: str | None = None,
    rfq: str | None = None,
    ticks: bool = False,
    venue: str | os.PathLike[str] | None = None,
) -> Explanation:
    """A dealer's results, narrowed to a day, a contract or a request. With a `date` or an `rfq` the logs are reread.

    `ticks` cuts the intervals at every row of either quote. `venue` is needed only if the venue folder has moved.
    """
    review = open_review(folder)
    dealer = dealer_named(review, dealer)
    if date is not None and date not in set(review.table("coverage")["date"]):
        raise refusal("--date", f"{date} is not a trading day that this review measured", "Give one of its days")
    if contract is not None:
        known = {id_key(name): name for name in review.table("contracts")["contract"]}
        if id_key(contract) not in known:
            raise refusal("--contract", f"there is no contract {contract!r}", suggestion(contract, known.values()))
        contract = known[id_key(contract)]

    def own(name: str) -> pl.DataFrame:
        rows = review.scan(name).filter(dealer=dealer)
        for column, value in (("date", date), ("contract", contract)):
            if value is not None and column in rows.collect_schema():
                rows = rows.filter(pl.col(column) == value)
        return rows.collect()

    requests, traced = own("rfq_results"), []
    if rfq is not None:
        requests = requests.filter(id_keys("rfq_id") == id_key(rfq))
        if requests.is_empty():
            raise refusal("--rfq", f"no request {rfq!r} was put to {dealer}", "Check the id, the date and the contract")
    with closing(ReviewedLogs(review, venue)) as logs:
        for day, name in requests.select("date", "rfq_id").unique(maintain_order=True).rows() if rfq else ():
            traced.append(Tracer(logs.unit(day), dealer, contract).window(name))
        if date is not None and rfq is None:
            traced.append(Tracer(logs.unit(date), dealer, contract).intervals(ticks))
    intervals = pl.concat(
        [review.scan("longest_breaches").drop("date").clear().collect(), *(t for t in traced if t is not None)]
    )
    local = pl.col(pl.Datetime("ns", "UTC")).dt.convert_time_zone(review.manifest["venue"]["timezone"])
    verdict = own("verdicts").row(0, named=True)
    frames = (own("paths"), own("tests"), own("dealer_daily"), own("quoting_daily"), requests, intervals)
    return Explanation(dealer, verdict["verdict"], verdict["reason"], *(frame.with_columns(local) for frame in frames))
