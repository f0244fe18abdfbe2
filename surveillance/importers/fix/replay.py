"""One day's events in time order, to rows of quotes, rfqs and rfq_responses."""

import heapq
import itertools
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import polars as pl

from surveillance.importers.fix import tags
from surveillance.importers.names import Names, symbol_key
from surveillance.reading.words import id_key

Row = tuple[object, ...]
ROW = pl.Schema(
    {
        "table": pl.String(),
        "ts": pl.Int64(),
        **dict.fromkeys(("dealer", "contract", "rfq_id"), pl.String()),
        **dict.fromkeys(("bid", "bid_size", "ask", "ask_size"), pl.Int64()),
        "imported_from": pl.String(),
        "source_row": pl.Int64(),
    }
)
_WITHDRAWN = (None, None, None, None)


class Event(NamedTuple):
    ts: int
    kind: str
    dealer: str
    contract: str | None
    rfq_id: str | None
    bid: int | None
    bid_size: int | None
    ask: int | None
    ask_size: int | None
    valid_until: int | None
    quote_id: str | None
    symbol: str | None
    security_id: str | None
    underlying: str | None
    security_type: str | None
    imported_from: str
    imported_row: int


def without_repeats(events: pl.DataFrame) -> pl.DataFrame:
    """Less the messages that were resent, or that two overlapping logs both hold."""
    message = ("import", "imported_row")
    resent, numbered = pl.col("resent"), pl.col("number").is_not_null()
    firsts = events.unique(message, maintain_order=True).sort(resent.is_not_null(), maintain_order=True)
    repeats = firsts.filter(
        (resent.eq_missing("97") & ~pl.col("body").is_first_distinct())
        | (resent.eq_missing("43") & ~pl.struct("body", "number").is_first_distinct())
        | (numbered & ~pl.struct("body", "number", "ts").is_first_distinct())
    )
    return events.join(repeats.select(message), on=message, how="anti", maintain_order="left")


class Replay:
    def __init__(self, events: pl.DataFrame, names: Names) -> None:
        self._events, self._names = events.sort("ts", maintain_order=True).select(Event._fields), names
        self._standing: dict[str, dict[str, dict[str, Event]]] = defaultdict(lambda: defaultdict(dict))
        self._expiries: list[tuple[int, int, Event]] = []
        self._order = itertools.count()
        self._asked: dict[str, set[str]] = defaultdict(set)  # the contracts of each request id
        self._put: set[str] = set()
        for rfq_id, contract in events.filter(kind="request").select("rfq_id", "contract").iter_rows():
            self._asked[id_key(rfq_id)].add(contract)
        self.counts: Counter[str] = Counter()

    def rows(self) -> Iterator[Row]:
        for event in map(Event._make, self._events.iter_rows()):
            if self._expiries and self._expiries[0][0] < event.ts:
                yield from self._expired(event.ts)
            if event.kind == "request":
                yield from self._request(event)
            elif event.kind == "quote":
                yield self._quote(event)
            else:
                yield from self._cancel(event)
        yield from self._expired(2**63)

    def _beside(self, quote: Event) -> dict[str, Event]:
        """The dealer's standing quotes in that contract, by the request that each answers; "" is the book."""
        return self._standing[quote.dealer.lower()][(quote.contract or "").lower()]

    def _request_id(self, event: Event) -> str | None:
        """A request is for one contract, so one for several becomes several, as ID/CONTRACT."""
        if event.rfq_id is None or event.contract is None:
            return event.rfq_id
        alone = self._asked.get(id_key(event.rfq_id), {event.contract}) == {event.contract}
        return event.rfq_id if alone else f"{event.rfq_id}/{event.contract}"

    def _request(self, event: Event) -> Iterator[Row]:
        rfq_id = self._request_id(event) or ""
        if id_key(rfq_id) in self._put:
            self.counts["relayed"] += 1
        else:
            self._put.add(id_key(rfq_id))
            yield "rfqs", event.ts, event.dealer, event.contract, rfq_id, *_WITHDRAWN, *event[-2:]

    def _quote(self, event: Event) -> Row:
        if event.rfq_id is not None:
            asked = self._asked.get(id_key(event.rfq_id), set())
            self.counts["unasked"] += not asked
            contract = event.contract or (min(asked) if len(asked) == 1 else None)
            event = event._replace(contract=contract, rfq_id=self._request_id(event))
        standing = self._beside(event)
        if (event.bid and event.bid_size) or (event.ask and event.ask_size):
            standing[_key(event)] = event
            if event.valid_until is not None:
                heapq.heappush(self._expiries, (max(event.valid_until, event.ts), next(self._order), event))
        else:
            standing.pop(_key(event), None)
        return _row(event, event.ts, event[5:9], event)

    def _expired(self, before: int) -> Iterator[Row]:
        while self._expiries and self._expiries[0][0] < before:
            when, _, quote = heapq.heappop(self._expiries)
            standing = self._beside(quote)
            if standing.get(_key(quote)) is quote:
                del standing[_key(quote)]
                yield _row(quote, when, _WITHDRAWN, quote)

    def _cancel(self, cancel: Event) -> Iterator[Row]:
        contracts = self._standing[cancel.dealer.lower()]
        named = cancel.kind == tags.BY_SYMBOL and (cancel.contract or "").lower() in contracts
        among = [self._beside(cancel)] if named else contracts.values()
        ended = [quote for standing in among for quote in standing.values() if self._covers(cancel, quote)]
        for quote in ended:
            del self._beside(quote)[_key(quote)]
            yield _row(quote, cancel.ts, _WITHDRAWN, cancel)
        self.counts["idle"] += not ended

    def _covers(self, cancel: Event, quote: Event) -> bool:
        if cancel.rfq_id is not None:
            wanted = id_key(cancel.rfq_id)
            if id_key(quote.rfq_id or "") not in (wanted, f"{wanted}/{id_key(quote.contract or '')}"):
                return False
        if cancel.kind == tags.BY_SYMBOL:
            return self._is_of(cancel.contract, quote, quote.contract, quote.symbol, quote.security_id)
        if cancel.kind == tags.BY_TYPE:
            return cancel.security_type == (quote.security_type or "FUT")
        if cancel.kind == tags.BY_UNDERLYING:
            return self._is_of(cancel.underlying or cancel.symbol, quote, quote.underlying, quote.symbol)
        return cancel.kind == tags.ALL or cancel.quote_id == quote.quote_id

    def _is_of(self, name: str | None, quote: Event, *its_names: str | None) -> bool:
        assert name
        same = symbol_key(name) in [symbol_key(its) for its in its_names if its]
        return same or quote.contract in self._names.family(name)


def _key(quote: Event) -> str:
    return (quote.rfq_id or "").lower()


def _row(quote: Event, ts: int, sides: tuple[object, ...], cause: Event) -> Row:
    table = "rfq_responses" if quote.rfq_id else "quotes"
    return table, ts, quote.dealer, quote.contract, quote.rfq_id, *sides, cause.imported_from, cause.imported_row
