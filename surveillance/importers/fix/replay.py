"""A day's events to rows of the venue's tables, a window at a time.

A window is the quotes that stand, the events held back from the window before, and a fresh slice. Its last events
are held back in turn, because what comes next may reject them or belong before them.
"""

from collections import Counter
from collections.abc import Iterable, Iterator
from datetime import date

import polars as pl

from surveillance.importers.fix import references
from surveillance.importers.fix.books import Books, Replayed
from surveillance.importers.fix.doubts import Doubts
from surveillance.importers.fix.orders import Orders
from surveillance.importers.fix.parties import Parties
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
        self.parties = Parties()
        self._books = Books(job.names, job.folder.settings.cancel_on_disconnect)
        self._orders = Orders(job.names, counts)
        self._standing: list[pl.DataFrame] = []

    def rows(
        self, day: date, slices: Iterable[pl.DataFrame], requests: Requests, doubts: Doubts
    ) -> Iterator[tuple[Table, pl.DataFrame]]:
        """Responses still have the ids that they were sent with, and requests are left in `requests`."""
        sequences = Sequences(self.parties)
        held: list[pl.DataFrame] = []
        for events in slices:
            fresh = self._admitted(events, sequences, requests, held)
            window = self._resolved(sequences.in_order(pl.concat([*held, fresh])))
            carried = int(window["is_carried"].sum())
            waiting = window.slice(carried)
            cut = waiting["ts"][-HELD_ROWS] if waiting.height > HELD_ROWS else None
            ready = 0 if cut is None else waiting["ts"].search_sorted(cut, "left")
            held = [waiting.slice(ready)]
            if ready:
                sequences.applied(waiting.head(ready))
                yield from self._applied(window.head(carried + ready), waiting["ts"][ready - 1], requests, doubts)
        if held:
            last = pl.concat([*self._standing, *held])
            yield from self._applied(last, self._job.days.end(day), requests, doubts)
            self._standing = [sides.filter(pl.col("rfq_id").is_null()) for sides in self._standing]
        doubts.add_gaps(sequences.gaps())

    def _admitted(
        self, events: pl.DataFrame, sequences: Sequences, requests: Requests, held: list[pl.DataFrame]
    ) -> pl.DataFrame:
        is_placeless = _KIND.is_in(QUOTES) & pl.col("contract").is_null()
        if events.select(is_placeless.any()).item():
            events = self.parties.numbered(events)
            asked = pl.concat(part.filter(kind=Kind.REQUEST).select(events.columns) for part in (*held, events))
            events = requests.with_contracts(events, asked)
        events = sequences.followed(self._books.numbered(self.parties.numbered(events)))
        return self.parties.shared_out(events).with_columns(is_carried=False, referent=pl.lit(None, pl.Int64))

    def _resolved(self, events: pl.DataFrame) -> pl.DataFrame:
        return references.resolved(pl.concat([*self._standing, events], rechunk=True), self._counts)

    def _applied(
        self, events: pl.DataFrame, until: int, requests: Requests, doubts: Doubts
    ) -> Iterator[tuple[Table, pl.DataFrame]]:
        replayed = self._books.replayed(events.with_columns(is_known_order=self._orders.is_known(events)), until)
        self._standing = [replayed.standing.drop("is_known_order")]
        is_response = pl.col("rfq_id").is_not_null()
        yield tables.QUOTES, replayed.rows.filter(~is_response)
        yield tables.RFQ_RESPONSES, replayed.rows.filter(is_response)
        requests.add(events.filter(kind=Kind.REQUEST))
        of_orders = _of_orders(events, replayed)
        if of_orders.height:
            yield tables.ORDERS, self._orders.rows(of_orders)
        doubts.add_events(events.with_columns(touched=replayed.touched), of_orders)


def _of_orders(events: pl.DataFrame, replayed: Replayed) -> pl.DataFrame:
    reports = events.with_columns(touched=replayed.touched).filter(_KIND.is_in((Kind.EXECUTION, Kind.MASS_CANCEL)))
    is_of_quote = (pl.col("referent").fill_null(0) != 0) | (pl.col("touched") > 0)
    message = pl.col("message")  # a report may have been shared out among several dealers
    return reports.filter(~message.is_in(message.filter(is_of_quote).implode()), message.is_first_distinct())
