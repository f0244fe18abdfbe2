"""From a verdict down to the ticks."""

import os
import tempfile
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

import polars as pl

from surveillance.core import storage
from surveillance.core.errors import Faults, refusal, suggestion
from surveillance.core.folders import Workspace
from surveillance.engine.cache import Cache
from surveillance.engine.catalog import Catalog, open_log
from surveillance.engine.daily_facts import unit_of
from surveillance.measure.kernels.records import STATES
from surveillance.measure.loaded import Unit
from surveillance.measure.plan import plan_day
from surveillance.measure.tracing import Tracer
from surveillance.reading.words import id_key, id_keys
from surveillance.results.as_reviewed import venue_of
from surveillance.results.integrity import input_uri
from surveillance.results.saved import Review, dealer_named, open_review
from surveillance.venue import tables
from surveillance.venue.calendar import TradingDay
from surveillance.venue.folder import source_of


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
    with tempfile.TemporaryDirectory() as scratch:
        for day, name in requests.select("date", "rfq_id").unique(maintain_order=True).rows() if rfq else ():
            traced.append(Tracer(_unit(review, day, venue, Path(scratch)), dealer, contract).window(name))
        if date is not None and rfq is None:
            traced.append(Tracer(_unit(review, date, venue, Path(scratch)), dealer, contract).intervals(ticks))
    intervals = pl.concat(
        [review.scan("longest_breaches").drop("date").clear().collect(), *(t for t in traced if t is not None)]
    )
    local = pl.col(pl.Datetime("ns", "UTC")).dt.convert_time_zone(review.manifest["venue"]["timezone"])
    verdict = own("verdicts").row(0, named=True)
    frames = (own("paths"), own("tests"), own("dealer_daily"), own("quoting_daily"), requests, intervals)
    return Explanation(dealer, verdict["verdict"], verdict["reason"], *(frame.with_columns(local) for frame in frames))


def _unit(review: Review, day: date, moved: str | os.PathLike[str] | None, scratch: Path) -> Unit:
    manifest, venue, faults = review.manifest, venue_of(review), Faults()
    session = next(entry for entry in manifest["calendar"] if entry["date"] == str(day))
    trading_day = replace(TradingDay(**session), date=day)
    place = Path(tempfile.mkdtemp(dir=scratch))
    catalog = Catalog([trading_day], Cache(Workspace(place, place, place), review.folder))
    logs = []
    for entry in manifest["inputs"]:
        if entry.get("days") and entry["days"][0] <= str(day) <= entry["days"][1]:
            file = storage.find(input_uri(manifest, entry, moved), entry["name"])
            if file is None or file.sha256() != entry["sha256"]:
                remedy = "Restore it, name a moved venue with --venue, or run the review again"
                faults.add(entry["name"], "", "is gone or has changed since the review", remedy)
                continue
            logs.append(open_log(source_of(venue.settings, file, tables.BY_NAME[entry["table"]]), catalog.cache))
            catalog.place(logs[-1])
    faults.raise_any()
    plan = plan_day(venue, trading_day, manifest["options"]["assume_complete"])
    return unit_of(plan, venue, catalog, [log for log in logs if day in log.digests])
