"""One trading day's facts. The day is cut at every instant when anything changes, and each piece is looked at."""

from datetime import date, timedelta
from itertools import pairwise

from tests.reference.books import depths, feed
from tests.reference.files import SECOND, Row, local
from tests.reference.programmes import EXCUSES
from tests.reference.quotes import (
    NO_STRESS,
    STATES,
    best_prices,
    depth_of,
    entries_of,
    is_near,
    state,
    usable,
    uses_primary,
)

NEVER = 2**63


def within(day, first, last):
    return (first or day) <= day <= (last or day)


def listed_on(venue, day):
    return {c.contract: c for c in venue.contracts if within(day, c.first_trade_date, c.last_trade_date)}


def rows_of(venue, day, table):
    """The day's rows under their true ids, but for those in a contract that is not listed."""
    aliases = {(row.kind, row.alias): row.id for row in venue.aliases or () if within(day.date, row.start, row.end)}
    kinds = {"contract": "contract", "underlying": "underlying"}
    kinds |= dict.fromkeys(("dealer", "buyer", "seller", "requester"), "dealer")
    listed = listed_on(venue, day.date)
    rows = []
    for row in getattr(venue, table) or ():
        if day.start <= row.ts < day.end:
            renamed = {column: aliases.get((kinds.get(column), value), value) for column, value in vars(row).items()}
            rows.append(Row(**renamed, trading_id=row.dealer))
    return [row for row in rows if row.contract is None or row.contract in listed]


def delivery_month(contract):
    return contract.delivery_month or (contract.last_trade_date or date.max).isoformat()[:7]


class Day:
    def __init__(self, venue, day, assume_complete):
        self.venue = venue
        self.date, self.open, self.close = day.date, day.open, day.close
        self.quoting, self.requests, self.near = [], [], []
        self.contracts = listed_on(venue, day.date)
        self.products = {}
        for contract in self.contracts.values():
            self.products.setdefault(contract.product, []).append(contract)
        self.assigned = {
            dealer.dealer: self._assignments_of(dealer.dealer)
            for dealer in venue.dealers
            if within(day.date, dealer.registered_from, dealer.registered_to)
        }
        carried = [past for past in venue.days if past.date < day.date] if venue.carry_overnight else []
        quotes = [row for past in [*carried, day] for row in rows_of(venue, past, "quotes")]
        orders = [row for past in [*carried, day] for row in rows_of(venue, past, "orders")]
        self.books = depths(quotes, orders)
        self.primaries = feed(rows_of(venue, day, "primary_quotes"), "underlying")
        self.markets = feed(rows_of(venue, day, "market_quotes"), "contract")
        self.trades = [trade for trade in rows_of(venue, day, "trades") if trade.buyer != trade.seller]
        once = {}
        for rfq in rows_of(venue, day, "rfqs"):
            once.setdefault((rfq.rfq_id, rfq.ts, rfq.contract), rfq)
        self.rfqs = list(once.values())
        asked = {rfq.rfq_id for rfq in self.rfqs}
        self.responses = [row for row in rows_of(venue, day, "rfq_responses") if row.rfq_id in asked]
        heard = any(day.start <= row.ts < day.close for row in [*quotes, *orders, *self.responses])
        self.silent = not heard and not assume_complete

    def _assignments_of(self, dealer):
        """The assignment rows in force, by listed product."""
        by_product = {}
        for row in self.venue.assignments:
            if row.dealer == dealer and row.product in self.products and within(self.date, row.start, row.end):
                by_product.setdefault(row.product, []).append(row)
        return by_product

    def covered(self, duty, product):
        """The contracts under a duty, each with its rank."""
        obligated = [contract for contract in self.products[product] if contract.obligated is not False]
        months = sorted({delivery_month(contract) for contract in obligated})
        ranked = [(contract, months.index(delivery_month(contract)) + 1) for contract in obligated]
        conditions = duty.get("where", {}).items()
        return [pair for pair in ranked if all(self._holds(*condition, *pair) for condition in conditions)]

    def _holds(self, key, allowed, contract, rank):
        if key == "rank":
            return rank in allowed
        if key == "max_days_to_expiry":
            return ((contract.last_trade_date or date.max) - self.date).days <= allowed
        return getattr(contract, key) in allowed


class Obligation:
    """One dealer's duty in one product on one day."""

    def __init__(self, day, dealer, product, name):
        self.day, self.dealer, self.product, self.name = day, dealer, product, name
        self.duty = day.venue.programme["duty"][name]
        self.covered = day.covered(self.duty, product)
        self.underlying = day.products[product][0].underlying
        self.primary = day.primaries[self.underlying]
        self.excuses = self._exclusions(self.duty.get("excused_by", EXCUSES))
        self.stresses = self._exclusions([self.duty["stress"]["kind"]] if "stress" in self.duty else [])
        self.hours = [(day.open, day.close)]
        if "hours" in self.duty:
            dates = (day.date - timedelta(1), day.date)  # a day may open the evening before
            zone = day.venue.zone
            windows = self.duty["hours"]
            self.hours = [(local(on, start, zone), local(on, end, zone)) for on in dates for start, end in windows]

    def _exclusions(self, kinds):
        return [
            (row.start, NEVER if row.end is None else row.end)
            for row in self.day.venue.exclusions or ()
            if row.kind in kinds
            if row.dealer in (None, self.dealer) and row.product in (None, self.product)
            if row.underlying in (None, self.underlying)
        ]

    def instants(self, first, last, *sources):
        """`first`, `last`, and every instant between them at which something may change."""
        spans = [(self.day.open, self.day.close), *self.excuses, *self.stresses, *self.hours]
        changes = [edge for span in spans for edge in span] + [ts for source in sources for ts in source.times]
        return sorted({first, last, *(ts for ts in changes if first < ts < last)})

    def pieces(self, *sources):
        return [(start, end - start) for start, end in pairwise(self.instants(self.day.open, self.day.close, *sources))]

    def excluded(self, instant):
        return self.day.silent or covers(self.excuses, instant) or not covers(self.hours, instant)

    def lacks_primary(self, instant):
        return bool(self.underlying) and uses_primary(self.duty) and not usable(self.primary.at(instant))

    def required(self, instant):
        return self.day.open <= instant < self.day.close and not (self.excluded(instant) or self.lacks_primary(instant))

    def state(self, depth, contract, instant):
        stress = NO_STRESS | self.duty["stress"] if covers(self.stresses, instant) else NO_STRESS
        return state(depth, self.primary.at(instant), contract, self.duty, stress)

    def row(self, **columns):
        return {"date": self.day.date, "dealer": self.dealer, "product": self.product, "duty": self.name, **columns}

    def quoting(self, contract, rank):
        book = self.day.books[self.dealer, contract.contract]
        spent = dict.fromkeys((*STATES, "excluded", "no_primary"), 0)
        for instant, length in self.pieces(book, self.primary):
            if self.excluded(instant):
                spent["excluded"] += length
            elif self.lacks_primary(instant):
                spent["no_primary"] += length
            else:
                spent[self.state(book.at(instant), contract, instant)] += length
        spent["required"] = sum(spent[name] for name in STATES)
        return self.row(contract=contract.contract, rank=rank, **{f"{name}_ns": ns for name, ns in spent.items()})

    def holds(self, book, contract, start):
        end = start + int(self.duty.get("hold_seconds", 0) * SECOND)
        instants = [instant for instant in self.instants(start, end, book, self.primary) if instant < end]
        return all(self.state(book.at(at), contract, at) == "ok" for at in instants if self.required(at))

    def request(self, rfq, contract, rank):
        book = self.day.books[self.dealer, contract.contract]
        deadline = rfq.ts + int(self.duty["reply_seconds"] * SECOND)
        instants = self.instants(rfq.ts, deadline, book, self.primary)
        row = self.row(rfq_id=rfq.rfq_id, contract=contract.contract, rank=rank, latency_ns=None)
        if not all(self.required(instant) for instant in instants):
            return row | {"outcome": "excused"}
        if not self.day.venue.policy.standing_quote_answers:
            instants = [instant for instant in instants if instant in book.times]
        quoted = [(instant, self.state(book.at(instant), contract, instant)) for instant in instants]
        replied = [
            (reply.ts, self.state(depth_of(entries_of(reply)), contract, reply.ts))
            for reply in self.day.responses
            if (reply.rfq_id, reply.dealer) == (rfq.rfq_id, self.dealer) and rfq.ts <= reply.ts <= deadline
        ]
        answers = [instant for instant, was in quoted if was == "ok" and self.holds(book, contract, instant)]
        answers += [instant for instant, was in replied if was == "ok"]
        if answers:
            return row | {"outcome": "answered", "latency_ns": min(answers) - rfq.ts}
        return row | {"outcome": "missed", "faults": {was for _, was in [*quoted, *replied]} - {"absent"}}

    def near(self):
        day = self.day
        names = [contract.contract for contract, _ in self.covered]
        own = {name: day.books[self.dealer, name] for name in names}
        books = {
            name: [(who, book) for (who, contract), book in day.books.items() if contract == name] for name in names
        }

        def best(name, instant):
            if day.venue.market_quotes is not None:
                market = day.markets[name].at(instant)
                return market.bid, market.ask
            prices = (best_prices(book.at(instant), pooled=who is None) for who, book in books[name])
            bids, asks = zip(*prices, strict=True)
            return max(filter(None, bids), default=None), min(filter(None, asks), default=None)

        required = near = 0
        distance = day.venue.policy.near_best
        sources = [book for name in names for _, book in books[name]] + [day.markets[name] for name in names]
        for instant, length in self.pieces(*sources):
            if not self.excluded(instant):
                required += length
                if any(is_near(own[name].at(instant), *best(name, instant), distance) for name in names):
                    near += length
        return self.row(required_ns=required, near_ns=near)

    def measure(self):
        day = self.day
        if self.duty["kind"] == "presence":
            day.quoting += [self.quoting(contract, rank) for contract, rank in self.covered]
        elif self.duty["kind"] == "requests":
            for contract, rank in self.covered:
                put = [rfq for rfq in day.rfqs if rfq.contract == contract.contract and rfq.requester != self.dealer]
                day.requests += [self.request(rfq, contract, rank) for rfq in put]
        elif self.covered:
            day.near.append(self.near())


def covers(spans, instant):
    return any(start <= instant < end for start, end in spans)


def measure(venue, trading_day, assume_complete):
    day = Day(venue, trading_day, assume_complete)
    for dealer, products in day.assigned.items():
        for product in products:
            for name in venue.programme["duty"]:
                Obligation(day, dealer, product, name).measure()
    return day
