"""Seeded venues whose feeds tick every minute, and the ways in which their logs get damaged.

Most of the dealers are close to a threshold, or good for only part of the day, so that lost rows would turn verdicts.
"""

import random
from datetime import date
from zoneinfo import ZoneInfo

import polars as pl

from tests.reference.files import SECOND, local
from tests.venues import write_venue

MINUTE = 60 * SECOND
SESSION = 120  # minutes
HALT = (50, 60)  # of every product, each day
JANUARY = [date(2024, 1, day) for day in range(2, 32) if date(2024, 1, day).weekday() < 5 and day != 15]
PRODUCTS = ("A", "B", "C")
MONTHS = ("2024-03-15", "2024-06-21", "2024-09-20")
ASSIGNED = {
    "PERFECT": "ABC",
    "ABSENT": "ABC",
    "MORNING": "AB",
    "AFTERNOON": "AB",
    "JUST_OVER": "A",
    "JUST_UNDER": "B",
    "DAY_OFF": "A",
    "WIDE": "A",
    "FAR": "B",
    "THIN": "C",
    "REPLIER": "AB",
    "SLOPPY": "AB",
}
SIDES = ("bid", "bid_size", "ask", "ask_size")
COLUMNS = {
    "quotes": ("ts", "dealer", "contract", *SIDES),
    "primary_quotes": ("ts", "underlying", *SIDES),
    "market_quotes": ("ts", "contract", "bid", "ask"),
    "rfqs": ("ts", "rfq_id", "contract"),
    "rfq_responses": ("ts", "rfq_id", "dealer", *SIDES),
    "trades": ("ts", "contract", "quantity", "buyer", "seller"),
}
GOOD, WIDE, FAR, WITHDRAWN = (50.0, 10, 50.05, 10), (49.8, 10, 50.25, 10), (48.0, 10, 0.0, 0), (0.0, 0, 0.0, 0)


class BusyVenue:
    def __init__(self, seed, rulebook, days=5, every=1, market_quotes=True, orders=False):
        """Its feeds have a row in `every` minutes."""
        self.random = random.Random(seed)
        self.rulebook, self.every, self.orders = rulebook, every, orders
        self.dates = JANUARY[:days]
        self.period = {"first": self.dates[0], "last": self.dates[-1]}
        self.day_off = self.random.choice(self.dates)
        self.declared = []
        self.rows = {name: [] for name in COLUMNS}
        for day in self.dates:
            self._add_feeds(day)
            self._add_requests_and_trades(day)
        self.logs = {name: pl.DataFrame(rows, schema=COLUMNS[name], orient="row") for name, rows in self.rows.items()}
        if not market_quotes:
            del self.logs["market_quotes"]

    def at(self, day, minute):
        return local(day, "08:30", ZoneInfo("America/Chicago")) + minute * MINUTE

    def _quote(self, dealer, day, minute):
        present = {
            "TRADER": True,
            "PERFECT": True,
            "THIN": True,
            "ABSENT": minute < 6,
            "MORNING": minute < 45,
            "AFTERNOON": minute >= 75,
            "JUST_OVER": not 80 <= minute < 89,
            "JUST_UNDER": not 20 <= minute < 33,
            "DAY_OFF": day != self.day_off,
        }
        if dealer in present:
            return GOOD if present[dealer] else WITHDRAWN
        return {"WIDE": WIDE, "FAR": FAR}.get(dealer, WITHDRAWN)

    def _add_feeds(self, day):
        standing = {}
        for minute in range(0, SESSION, self.every):
            ts = self.at(day, minute)
            for product in PRODUCTS:
                ask = 50.3 if minute < 40 else 50.02  # WIDE conforms only while the primary market is wide
                self.rows["primary_quotes"].append((ts, product, 50.0, 5000, ask, 5000))
                self.rows["market_quotes"] += [(ts, contract, 50.0, 50.05) for contract in contracts_of(product)]
                for dealer in ["TRADER", *(dealer for dealer, products in ASSIGNED.items() if product in products)]:
                    quote = self._quote(dealer, day, minute)
                    if quote != WITHDRAWN or standing.get((dealer, product), WITHDRAWN) != WITHDRAWN:
                        self.rows["quotes"] += [(ts, dealer, contract, *quote) for contract in contracts_of(product)]
                    standing[dealer, product] = quote

    def _add_requests_and_trades(self, day):
        rng = self.random
        for product, volume in zip(PRODUCTS, (45, 35, 20), strict=True):
            for number, minute in enumerate(rng.sample([*range(HALT[0]), *range(HALT[1], SESSION)], 4)):
                ts = self.at(day, minute) + 20 * SECOND
                name = f"{product}{number}"
                self.rows["rfqs"].append((ts, name, contracts_of(product)[-1]))
                for dealer in ["REPLIER", "SLOPPY"] if day != self.day_off else ["REPLIER"]:
                    self.rows["rfq_responses"].append((ts + SECOND, name, dealer, *GOOD))
            for buyer in ("PERFECT", rng.choice(["TRADER", "THIN", "MORNING"])):
                quantity = volume + rng.randint(-5, 5)
                self.rows["trades"].append((self.at(day, 30), contracts_of(product)[0], quantity, buyer, "PUBLIC"))

    def during(self, day, first=-60, end=SESSION + 60):
        return pl.col("ts").is_between(self.at(day, first), self.at(day, end), closed="left")

    def lose(self, table, *conditions):
        if table in self.logs:
            self.logs[table] = self.logs[table].remove(*conditions)

    def write(self, path):
        contracts = [
            f"{contract},{product},{product},100,2023-01-03,{expiry}"
            for product in PRODUCTS
            for contract, expiry in zip(contracts_of(product), MONTHS, strict=True)
        ]
        halts = [f"{day} 09:20:00,{day} 09:30:00,halt" for day in self.dates]
        assignments = [f"{dealer},{product}" for dealer, products in ASSIGNED.items() for product in products]
        dealers = [f"{dealer},yes,sec_dealer,yes,yes" for dealer in ASSIGNED]
        tables = {
            "contracts": ["contract,product,underlying,multiplier,first_trade_date,last_trade_date", *contracts],
            "dealers": ["dealer,member,registration,records,written_agreement", *dealers],
            "assignments": ["dealer,product", *assignments],
            "exclusions": ["start,end,kind", *halts],
            "data_gaps": ["start,end,table,dealer", *self.declared],
        }
        logs = dict(self.logs)
        if self.orders:
            logs["orders"] = as_orders(logs.pop("quotes"))
        logs = {name: rows.cast({"ts": pl.Datetime("ns", "UTC")}) for name, rows in logs.items()}
        settings = f'rulebook = "{self.rulebook}"\nclose = "10:30"\n'
        if self.rulebook == "rts8":
            settings += "[policy]\nmax_spread_of_mid = 0.002\n"
        texts = {name: "\n".join(lines) for name, lines in tables.items()}
        return write_venue(path, settings, **({"quotes": None} | texts | logs))


def contracts_of(product):
    return [f"{product}{month}" for month in (1, 2, 3)]


def as_orders(quotes):
    """Each quote clears its sender's orders in the contract, and then sets its sides."""
    keys = ("ts", "dealer", "contract")
    events = [quotes.select(*keys, action=pl.lit("clear"))]
    for side in ("bid", "ask"):
        order = {"order_id": pl.col("dealer") + side, "side": pl.lit(side), "price": side, "size": f"{side}_size"}
        events.append(quotes.filter(pl.col(side) > 0).select(*keys, action=pl.lit("set"), **order))
    return pl.concat(events, how="diagonal").sort("ts", maintain_order=True)


def loses(table, first=-60, end=SESSION + 60, **ids):
    """A damage: the rows of a log go missing between two minutes of a day, for the ids given."""

    def damage(venue, day):
        venue.lose(table, venue.during(day, first, end), *(pl.col(name).is_in(values) for name, values in ids.items()))

    return damage


def loses_quotes_and_responses(venue, day):
    venue.lose("quotes", venue.during(day))
    venue.lose("rfq_responses", venue.during(day))


def crosses_a_primary(venue, day):
    crossed = pl.when(venue.during(day), underlying="A").then(49.0).otherwise("ask")
    venue.logs["primary_quotes"] = venue.logs["primary_quotes"].with_columns(ask=crossed)


def loses_a_dealer_and_says_so(venue, day):
    venue.lose("quotes", venue.during(day, 10, 100), pl.col("dealer") == "MORNING")
    venue.declared.append(f"{day} 08:40:00,{day} 10:10:00,{'orders' if venue.orders else 'quotes'},MORNING")


DAMAGES = {
    "no quotes": loses("quotes"),
    "no quotes or responses": loses_quotes_and_responses,
    "no quotes in a product": loses("quotes", contract=contracts_of("A")),
    "quotes start late": loses("quotes", end=70),
    "quotes pause": loses("quotes", 15, 48),
    "quotes die around a halt": loses("quotes", HALT[0] - 10, HALT[1] + 10),
    "quotes stop": loses("quotes", 40),
    "quotes stop after five minutes": loses("quotes", 5),
    "no responses": loses("rfq_responses"),
    "no primary quotes": loses("primary_quotes"),
    "none for one underlying": loses("primary_quotes", underlying=["A"]),
    "none that is usable": crosses_a_primary,
    "a primary starts late": loses("primary_quotes", end=75, underlying=["A", "B"]),
    "a primary pauses": loses("primary_quotes", 30, 100, underlying=["A"]),
    "a primary stops": loses("primary_quotes", 30, underlying=["A"]),
    "a primary stops after five minutes": loses("primary_quotes", 5, underlying=["A"]),
    "no market quotes": loses("market_quotes"),
    "none in a product": loses("market_quotes", contract=contracts_of("B")),
    "no requests": loses("rfqs"),
    "no trades": loses("trades"),
    "a declared gap": loses_a_dealer_and_says_so,
}
