"""A day's events to rows of the venue's tables, a window at a time.

A window is the quotes that stand, the events held back from the window before, and a fresh slice. Its last events
are held back in turn, because what comes next may reject them or belong before them.
"""

from collections import Counter
from collections.abc import Iterable, Iterator
from datetime import date

import polars as pl

from surveillance.importers.fix import books, references
from surveillance.importers.fix.ahead import read_ahead
from surveillance.importers.fix.catalog import Catalog
from surveillance.importers.fix.doubts import Doubts
from surveillance.importers.fix.links import Links
from surveillance.importers.fix.orders import Orders
from surveillance.importers.fix.purposes import QUOTES, Kind
from surveillance.importers.fix.requests import Requests
from surveillance.importers.fix.sequences import Sequences
from surveillance.importers.job import Job
from surveillance.reading.schema import Table
from surveillance.venue import tables

HELD_ROWS = 30_000
_KIND = pl.col("kind")


class Replay:
    """One serves a single day, or every day in turn where quotes carry overnight."""

    def __init__(self, job: Job, counts: Counter[str]) -> None:
        self._job = job
        self._counts = counts
        self.catalog = Catalog(job.names)
        self._links = Links(self.catalog.purposes)
        self._orders = Orders(job.names, counts)
        self._standing: list[pl.DataFrame] = []

    def rows(
        self, day: date, slices: Iterable[pl.DataFrame], requests: Requests, doubts: Doubts
    ) -> Iterator[tuple[Table, pl.DataFrame]]:
        """Responses still have the ids that they were sent with, and requests are left in `requests`."""
        sequences = Sequences(self.catalog.purposes)
        held: list[pl.DataFrame] = []
        for events in read_ahead(map(self.catalog.with_contracts, filter(len, slices))):
            fresh = self._admitted(sequences.followed(events), requests, held)
            in_order = sequences.in_order(pl.concat([*held, fresh]))
            window = pl.concat([*self._standing, in_order], rechunk=True)
            carried = window.height - in_order.height
            window = references.resolved(window, self.catalog, self._counts)
            waiting = window.slice(carried)
            ready = waiting["ts"].search_sorted(waiting["ts"][-HELD_ROWS], "left") if len(waiting) > HELD_ROWS else 0
            held = [waiting.slice(ready)]
            if ready:
                sequences.applied(waiting.head(ready))
                yield from self._applied(window.head(carried + ready), waiting["ts"][ready - 1], requests, doubts)
        last = pl.concat([*self._standing, *held], rechunk=True)
        yield from self._applied(last, self._job.days.end(day), requests, doubts)
        self._standing = [sides.filter(pl.col("rfq_id").is_null()) for sides in self._standing]
        doubts.add_gaps(sequences.gaps())

    def _admitted(self, events: pl.DataFrame, requests: Requests, held: list[pl.DataFrame]) -> pl.DataFrame:
        has_no_contract = self.catalog.instruments.table["contract"].is_null().gather(events["instrument"])
        is_placeless = events.select(_KIND.is_in(QUOTES) & has_no_contract).to_series()
        if is_placeless.any():
            asked = [self._requests_in(part) for part in (*held, events)]
            instrument = requests.instrument_asked_for(asked)
            events = events.with_columns(instrument=pl.coalesce(pl.when(is_placeless).then(instrument), "instrument"))
            own = self.catalog.instruments.table["own_contract"].gather(events["instrument"])
            events = events.with_columns(exact_contract=own.zip_with(is_placeless, events["exact_contract"]))
        events = self._links.shared_out(events)
        return events.with_columns(is_carried=False, referent=pl.lit(None, pl.Int64))

    def _requests_in(self, events: pl.DataFrame) -> pl.DataFrame:
        asked = events["ts", "kind", "rfq_id", "session", "purpose", "instrument", "message"].filter(kind=Kind.REQUEST)
        return self.catalog.described(asked, "contract", "dealer", "sender", "target")

    def _applied(
        self, events: pl.DataFrame, until: int, requests: Requests, doubts: Doubts
    ) -> Iterator[tuple[Table, pl.DataFrame]]:
        with_orders = events.with_columns(is_known_order=self._orders.is_known(events))
        replayed = books.replayed(with_orders, self.catalog, self._job.folder.settings.cancel_on_disconnect, until)
        self._standing = [replayed.standing.drop("is_known_order")]
        yield tables.QUOTES, replayed.quotes
        yield tables.RFQ_RESPONSES, replayed.responses
        requests.add(self._requests_in(events))
        events = events.with_columns(touched=replayed.touched)
        of_orders = _of_orders(events)
        if of_orders.height:
            described = self.catalog.described(of_orders, "dealer", "contract", "symbol", "underlying")
            yield tables.ORDERS, self._orders.rows(described)
        doubts.add_events(events, of_orders)


def _of_orders(events: pl.DataFrame) -> pl.DataFrame:
    is_report = _KIND.is_in((Kind.EXECUTION, Kind.MASS_CANCEL))
    is_of_quote = (pl.col("referent").fill_null(0) != 0) | (pl.col("touched") > 0)
    message = pl.col("message")  # a report may have been shared out among several dealers
    reports = events.select("kind", "referent", "touched", message, place=pl.int_range(pl.len())).filter(is_report)
    own = reports.filter(~message.is_in(message.filter(is_of_quote).implode()), message.is_first_distinct())
    return events[own["place"]]
