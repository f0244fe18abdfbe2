"""One trading day's facts. The day is cut at every instant when anything changes, and each piece is looked at."""

from itertools import pairwise

from tests.reference.files import SECOND
from tests.reference.quotes import CONTINUOUS, REQUESTS, STATES, histories, is_near, state, uncrossed, usable

REPLY_TIME = 5 * SECOND
FRONT_MONTHS = 2


def within(day, first, last):
    return (first or day) <= day <= (last or day)


class Day:
    def __init__(self, venue, day, assume_complete):
        self.venue, self.date, self.open, self.close = venue, day.date, day.open, day.close
        self.quoting, self.requests, self.near, self.gaps = [], [], [], set()
        listed = [c for c in venue.contracts if within(day.date, c.first_trade_date, c.last_trade_date)]
        self.contracts = {contract.contract: contract for contract in listed}
        self.months = {}
        for contract in sorted(listed, key=lambda contract: contract.last_trade_date):
            self.months.setdefault(contract.product, []).append(contract)
        self.assigned = {
            dealer.dealer: self._assignments_of(dealer.dealer)
            for dealer in venue.dealers
            if within(day.date, dealer.registered_from, dealer.registered_to)
        }

        def today(rows):
            return [row for row in rows or () if day.start <= row.ts < day.end]

        def known(rows):
            return [row for row in today(rows) if row.contract in self.contracts]

        self.books = histories(known(venue.quotes), lambda row: (row.dealer, row.contract))
        self.primaries = histories(today(venue.primary_quotes), lambda row: row.underlying)
        self.markets = histories(known(venue.market_quotes), lambda row: row.contract)
        self.trades = [trade for trade in known(venue.trades) if trade.buyer != trade.seller]
        once = {}
        for rfq in known(venue.rfqs):
            once.setdefault((rfq.rfq_id, rfq.ts, rfq.contract), rfq)
        self.rfqs = list(once.values())
        ids = {rfq.rfq_id for rfq in self.rfqs}
        self.responses = [row for row in today(venue.rfq_responses) if row.rfq_id in ids]
        heard = any(row.ts < day.close for row in [*known(venue.quotes), *self.responses])
        self.silent = not heard and not assume_complete

    def _assignments_of(self, dealer):
        """The assignment rows in force, by listed product."""
        found = {}
        for row in self.venue.assignments:
            if row.dealer == dealer and row.product in self.months and within(self.date, row.start, row.end):
                found.setdefault(row.product, []).append(row)
        return found


class Duty:
    """One dealer in one product on one day."""

    def __init__(self, day, dealer, product):
        self.day, self.dealer, self.product = day, dealer, product
        self.months = day.months[product]
        self.underlying = self.months[0].underlying
        self.primary = day.primaries[self.underlying]
        self.exclusions = [
            (row.start, day.close if row.end is None else row.end)
            for row in day.venue.exclusions or ()
            if row.dealer in (None, dealer) and row.product in (None, product)
            if row.underlying in (None, self.underlying)
        ]

    def instants(self, first, last, *sources):
        """`first`, `last`, and every instant between them at which something may change."""
        edges = [self.day.open, self.day.close, *(edge for span in self.exclusions for edge in span)]
        changes = [*edges, *(ts for source in sources for ts in source.times)]
        return sorted({first, last, *(ts for ts in changes if first < ts < last)})

    def pieces(self, *sources):
        return [(start, end - start) for start, end in pairwise(self.instants(self.day.open, self.day.close, *sources))]

    def declared_excluded(self, instant):
        return any(start <= instant < end for start, end in self.exclusions)

    def excluded(self, instant):
        return self.day.silent or self.declared_excluded(instant)

    def lacks_primary(self, instant):
        return bool(self.underlying) and not usable(self.primary.at(instant))

    def required(self, instant):
        return self.day.open <= instant < self.day.close and not (self.excluded(instant) or self.lacks_primary(instant))

    def has_gap(self):
        if all(self.declared_excluded(instant) for instant, _ in self.pieces()):
            return False
        fed = not self.underlying or any(usable(row) and row.ts < self.day.close for row in self.primary.rows)
        return self.day.silent or not fed

    def row(self, **columns):
        return {"date": self.day.date, "dealer": self.dealer, "product": self.product, **columns}

    def quoting(self, contract, rank, limits):
        book = self.day.books[self.dealer, contract.contract]
        spent = dict.fromkeys((*STATES, "excluded", "no_primary"), 0)
        for instant, length in self.pieces(book, self.primary):
            if self.excluded(instant):
                spent["excluded"] += length
            elif self.lacks_primary(instant):
                spent["no_primary"] += length
            else:
                spent[state(book.at(instant), self.primary.at(instant), contract, limits)] += length
        spent["required"] = sum(spent[name] for name in STATES)
        return self.row(contract=contract.contract, rank=rank, **{f"{name}_ns": ns for name, ns in spent.items()})

    def request(self, rfq, contract, rank, limits):
        book, deadline = self.day.books[self.dealer, contract.contract], rfq.ts + REPLY_TIME
        instants = self.instants(rfq.ts, deadline, book, self.primary)
        named = [row.rfq_months for row in self.day.assigned[self.dealer][self.product]]
        specified = any(months is None or str(rank) in months.split() for months in named)
        row = self.row(rfq_id=rfq.rfq_id, contract=contract.contract, specified=specified, latency_ns=None)
        if not all(self.required(instant) for instant in instants):
            return row | {"outcome": "excused"}
        standing = self.day.venue.policy.standing_quote_answers
        offers = [(instant, book.at(instant)) for instant in instants if standing or instant in book.times]
        for reply in self.day.responses:
            if (reply.rfq_id, reply.dealer) == (rfq.rfq_id, self.dealer) and rfq.ts <= reply.ts <= deadline:
                offers.append((reply.ts, reply))
        seen = [(instant, state(quote, self.primary.at(instant), contract, limits)) for instant, quote in offers]
        if answers := [instant for instant, found in seen if found == "ok"]:
            return row | {"outcome": "answered", "latency_ns": min(answers) - rfq.ts}
        return row | {"outcome": "missed", "faults": {found for _, found in seen} - {"absent"}}

    def near(self):
        day, names = self.day, [contract.contract for contract in self.months]
        own = {name: day.books[self.dealer, name] for name in names}
        books = {name: [book for (_, contract), book in day.books.items() if contract == name] for name in names}

        def best(name, instant):
            if day.venue.market_quotes is not None:
                market = day.markets[name].at(instant)
                return market.bid, market.ask
            bids, asks = zip(*(uncrossed(book.at(instant)) for book in books[name]), strict=True)
            return max(filter(None, bids), default=None), min(filter(None, asks), default=None)

        required = near = 0
        sources = [source for name in names for source in (*books[name], day.markets[name])]
        for instant, length in self.pieces(*sources):
            if not self.excluded(instant):
                required += length
                distance = day.venue.policy.near_best
                if any(is_near(own[name].at(instant), *best(name, instant), distance) for name in names):
                    near += length
        return self.row(required_ns=required, near_ns=near)


def measure(venue, trading_day, assume_complete):
    day, cbot = Day(venue, trading_day, assume_complete), venue.rulebook == "cbot"
    for dealer, products in day.assigned.items():
        for product in products:
            duty = Duty(day, dealer, product)
            if not assume_complete and duty.has_gap():
                day.gaps.add(dealer)
            for rank, contract in enumerate(duty.months, 1):
                if cbot or rank <= FRONT_MONTHS:
                    day.quoting.append(duty.quoting(contract, rank, CONTINUOUS[venue.rulebook]))
                if cbot or rank > FRONT_MONTHS:
                    put = [rfq for rfq in day.rfqs if rfq.contract == contract.contract and rfq.requester != dealer]
                    day.requests += [duty.request(rfq, contract, rank, REQUESTS[venue.rulebook]) for rfq in put]
            if cbot:
                day.near.append(duty.near())
    return day
