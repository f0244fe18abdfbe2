"""Ways in which the unknown days of a random venue might turn out. The reference judges each of them."""

import copy
import random

from tests.reference import reference_review
from tests.reference.days import measure
from tests.reference.files import read_venue
from tests.reference.quotes import usable
from tests.reference.random_venues import CENT, LOGS

FLOOD = 40  # requests in one contract on one day: more than all the known days hold


class Continuations:
    def __init__(self, venue, folder, as_of, assume_complete=False):
        self.venue, self.folder, self.assume_complete = venue, folder, assume_complete
        read = read_venue(venue.write(folder), None, None)
        days = [day for day in read.days if day.date in venue.dates]
        self.known_until = max(day.end for day in days if day.date <= as_of)
        measured = [measure(read, day, assume_complete) for day in days]
        self.future = [day for day in measured if day.date > as_of]
        self.gaps = [day for day in measured if day.date <= as_of and not assume_complete and has_gap(day)]

    def start(self):
        """The venue with nothing logged after the as-of date."""
        venue = copy.copy(self.venue)
        venue.tables = dict(venue.tables)
        for name in LOGS:
            if venue.tables[name] is not None:
                venue.tables[name] = [row for row in venue.tables[name] if row["ts"] < self.known_until]
        return venue

    def outcomes(self, venue):
        tables = reference_review(venue.write(self.folder), **venue.period, assume_complete=self.assume_complete)
        return {(row["dealer"], row["path"]): row["outcome"] for row in tables["paths"]}

    def extreme(self, seed):
        """Each dealer quotes a product always or never, and requests and trades pour into a few products."""
        rng, venue = random.Random(seed), self.start()

        def some(items):
            share = rng.choice([0, 0.5, 1])
            return [item for item in items if rng.random() < share]

        products = list(venue.products)
        quoted = some((dealer, product) for dealer in venue.dealers for product in products)
        asked, traded, traders = some(products), some(products), some(venue.dealers)
        unfed, left = some(venue.products.values()) if seed % 4 == 3 else [], 0.5 if seed % 5 == 4 else 0
        for day in [*self.gaps, *self.future]:
            new = day in self.future
            if rng.random() < left:
                continue
            if new or day.silent:
                add_quotes(venue, day, quoted)
            lacking = {name for name in venue.products.values() if not has_primary(day, name) or new}
            add_primaries(venue, day, lacking - set(unfed))
            for contract in day.contracts.values():
                if contract.product in asked and (new or not day.rfqs):
                    for number in range(FLOOD):
                        venue.add("rfqs", day.open + number, f"{contract.contract}/{number}", contract.contract, None)
                if contract.product in traded and (new or not day.trades):
                    for buyer in ["X", *traders]:
                        venue.add("trades", day.open, contract.contract, 10**6, buyer, "Y")
        return self.outcomes(venue)

    def missing(self, days_of):
        """Every dealer quotes perfectly, but for the days named for it."""
        venue = self.start()
        for day in self.future:
            present = [dealer for dealer in venue.dealers if day.date not in days_of.get(dealer, ())]
            add_quotes(venue, day, [(dealer, product) for dealer in present for product in venue.products])
            add_primaries(venue, day, venue.products.values())
        return self.outcomes(venue)


def has_gap(day):
    underlyings = {contract.underlying for contract in day.contracts.values()} - {None}
    return day.silent or not all(has_primary(day, underlying) for underlying in underlyings)


def has_primary(day, underlying):
    return any(usable(row) and row.ts < day.close for row in day.primaries[underlying].rows)


def add_quotes(venue, day, quoted):
    """Rows at the open that outrank any others of that instant. An ordinary trader keeps the day from being a gap."""
    for contract in day.contracts.values():
        for name in ["TRADER", *(dealer for dealer, product in quoted if product == contract.product)]:
            bid = venue.base + 17 * CENT
            venue.add("quotes", day.open, name, contract.contract, bid, 10, bid + CENT, 10, 2**60)


def add_primaries(venue, day, underlyings):
    for name in sorted(filter(None, set(underlyings))):
        venue.add("primary_quotes", day.open, name, venue.base, 100, venue.base + CENT, 100, 2**60)
