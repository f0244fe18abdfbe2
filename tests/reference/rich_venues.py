"""Random venues with all that a venue may have: any programme, orders, aliases, weeklies and extreme numbers."""

from datetime import datetime, timedelta
from decimal import Decimal
from zoneinfo import ZoneInfo

import polars as pl

from tests.reference.books import in_order
from tests.reference.files import SECOND, Row
from tests.reference.random_programmes import RandomProgramme
from tests.reference.random_venues import CENT, LOGS, MICRO, REFERENCE, RandomVenue

SCALES = {  # a cent, and a lot
    "usual": (CENT, 1),
    "huge": (Decimal(1_800_000), 10**8),  # prices come within a twentieth of the largest that is accepted
    "tiny": (MICRO, 1),
}


class RichVenue(RandomVenue):
    columns = RandomVenue.columns | {
        "contracts": (*REFERENCE["contracts"], "delivery_month", "obligated", "tick", "series"),
        "aliases": ("kind", "alias", "id", "start", "end"),
        "data_gaps": ("start", "end", "table", "product", "underlying", "dealer"),
        "orders": ("ts", "contract", "order_id", "action", "dealer", "side", "price", "size", "previous_id", "seq"),
    }

    def __init__(self, seed, rulebook="programme.toml", scale="usual", orders=False, aliases=False, carry=False):
        self.cent, self.lot = SCALES[scale]
        self.scale, self.has_orders, self.has_aliases, self.carry = scale, orders, aliases, carry
        self.programme = None
        self.largest_size = 2**59 if orders or aliases else 2**63 - 1  # a side's total is held in 64 bits
        super().__init__(seed, shape="small", rulebook=rulebook)

    def fill(self):
        rng = self.random
        self.prices = rng.choice([pl.Decimal(18, 6), pl.String])
        self.base, self.hair = 490 * self.cent, MICRO
        self.step = rng.choice([5, 10]) * SECOND
        super().fill()
        self.tables["data_gaps"] = None
        self._vary_contracts()
        self._choose_programme()
        for day in self.dates if self.has_orders else ():
            self._add_orders(day)
        if not self.has_orders:
            self.tables["orders"] = None
        if self.has_aliases:
            self._add_aliases()

    def _vary_contracts(self):
        rng = self.random
        for row in self.tables["contracts"]:
            if self.chance(0.2):
                row["delivery_month"] = f"{row['last_trade_date'] + timedelta(30):%Y-%m}"
            if self.scale == "huge" and self.chance(0.5):
                row["multiplier"] = rng.choice([10**6, MICRO])
            row["obligated"] = rng.choice([None, None, None, "yes", "no"])
            row["tick"] = rng.choice([1, 5]) * self.cent
            row["series"] = rng.choice(["call", "call", "put", "adjusted"])

    def _choose_programme(self):
        rng = self.random
        if self.rulebook in ("cbot", "nqlx"):
            self.policy["request_basis"] = rng.choice(['"product"', '"pooled"'])
            return
        self.policy = {"standing_quote_answers": self.policy["standing_quote_answers"]}
        self.tables["rfqs"] = self.tables["rfqs"] or []
        for row in self.tables["dealers"]:
            row["paths"] = None
        if self.rulebook == "rts8":
            self.policy = {"max_spread_of_mid": rng.choice(["0.02", "0.04"]), "size_balance": rng.choice(["0.5", "1"])}
            kinds = ["auction", "exceptional_circumstances", "stressed_market"]
        else:
            self.programme = RandomProgramme(rng, self.cent, self.lot, self._windows)
            kinds = self.programme.kinds()
        self.tables["exclusions"] = self.tables["exclusions"] or []
        for kind in [*kinds[-3:], *(kind for kind in kinds if kind == "stressed_market")]:
            day = rng.choice(self.dates)
            product = rng.choice([None, None, *self.products])
            start, end = sorted([self.instant(day), self.instant(day)])
            self.add("exclusions", start, end, kind, None, product, None, "Market Regulation")

    def _windows(self):
        """Two spans of local time whose edges are on the grid."""
        opens, _ = self.sessions[self.dates[0]]
        edges = [opens + step * self.step for step in self.random.sample(range(-1, 22), 4)]
        clocks = sorted(f"{datetime.fromtimestamp(edge // SECOND, ZoneInfo(self.zone)):%H:%M:%S}" for edge in edges)
        return [clocks[:2], clocks[2:]]

    def _scaled(self, size):
        if size and self.scale == "huge" and self.chance(0.1):
            return self.largest_size
        return size and size * self.lot

    def quote(self, participant):
        bid, bid_size, ask, ask_size = super().quote(participant)
        return bid, self._scaled(bid_size), ask, self._scaled(ask_size)

    def primary(self):
        bid, bid_size, ask, ask_size = super().primary()
        shift = self.random.choice([0, 0, 5, 10]) * self.cent
        return bid and bid + shift, self._scaled(bid_size), ask and ask + shift, self._scaled(ask_size)

    def _add_orders(self, day):
        rng = self.random
        for contract in self.tables["contracts"]:
            for dealer in [*self.participants, None]:
                if contract["product"] in self.assigned.get(dealer, ()) or self.chance(0.3):
                    for side in ("buy", "sell"):
                        ids = [f"{dealer}-{side}-{number}" for number in range(3)]
                        for ts in [self.sessions[day][0], *self.times(day, 0.8, 6)]:
                            self._add_event(ts, contract["contract"], dealer, side, ids)
        for _ in range(rng.randint(0, 3)):
            contract = rng.choice([None, rng.choice(self.tables["contracts"])["contract"]])
            dealer = rng.choice([None, *self.dealers])
            self.add("orders", self.instant(day), contract, None, "clear", dealer, None, None, None, None, self.seq())

    def _add_event(self, ts, contract, dealer, side, ids):
        rng = self.random
        order_id, other_id = rng.sample(ids, 2)
        action = rng.choice(["set"] * 6 + ["reduce", "reduce", "remove"])
        cents = rng.choice([0, 2, 5, 5, 7] if side == "buy" else [7, 10, 10, 12, 15])
        stated = [dealer, side, self.base + cents * self.cent, self._scaled(rng.choice([1, 4, 5, 5, 10, 10, 20]))]
        previous_id = None
        if action == "set" and self.chance(0.3):
            stated = [None, None, *self.spoilt(stated[2:], 0.3)]
        if action == "set" and self.chance(0.2):
            previous_id = other_id
        if action != "set":
            stated = [rng.choice([dealer, None]), None, None, stated[3] if action == "reduce" else None]
        self.add("orders", ts, contract, order_id, action, *stated, previous_id, self.seq())

    def _add_aliases(self):
        """Some rows go under a dealer's second id, which may be its own on some days only, or under an old ticker."""
        contract = self.tables["contracts"][0]["contract"]
        renamed = {dealer: f"{dealer}-DESK" for dealer in self.dealers[:3]}
        for dealer, alias in renamed.items():
            self.add("aliases", "dealer", alias, dealer, *self.some_dates(0 if self.carry else 0.2))
        self.add("aliases", "contract", "OLD-TICKER", contract)
        renamed[contract] = "OLD-TICKER"
        if underlying := self.products["P0"]:
            self.add("aliases", "underlying", "OLD-STOCK", underlying)
            renamed[underlying] = "OLD-STOCK"
        for table in (*LOGS, "orders"):
            for row in self.tables[table] or ():
                for column in row.keys() & {"dealer", "buyer", "seller", "requester", "contract", "underlying"}:
                    if self.chance(0.3):
                        row[column] = renamed.get(row[column], row[column])

    def write_quotes_as_orders(self):
        """Each quote clears its sender's orders, and rests again as one or two a side, by a roundabout way."""
        quotes = in_order(Row(**row) for row in self.tables["quotes"])
        self.tables |= {"quotes": None, "orders": []}
        for number, quote in enumerate(quotes):
            events = [(None, "clear", quote.dealer)]
            for side, price, size in (("buy", quote.bid, quote.bid_size), ("sell", quote.ask, quote.ask_size)):
                if price and size:
                    events += self._ways_to_rest(f"{number}-{side}", quote.dealer, side, price, size)
            for event in events:
                self.add("orders", quote.ts, quote.contract, *event)

    def _ways_to_rest(self, name, dealer, side, price, size):
        whole = [(name, "set", dealer, side, price, size)]
        in_two = [(name, "set", dealer, side, price, size - 1), (f"{name}+", "set", dealer, side, price, 1)]
        reduced = [(name, "set", dealer, side, price, size + 3), (name, "reduce", None, None, None, 3)]
        replaced = [(name, "set", dealer, side, price * 2, size), (f"{name}+", "set", None, None, price, None, name)]
        return self.random.choice([whole, in_two, reduced, replaced])

    def lose_and_declare(self):
        """Lose some spans of the feeds, and say so in data_gaps."""
        rng = self.random
        feeds = [name for name in ("quotes", "orders", "primary_quotes", "market_quotes") if self.tables[name]]
        self.tables["data_gaps"] = []
        for table in rng.choices([*feeds, "rfq_responses"] if self.tables["rfq_responses"] else feeds, k=3):
            day = rng.choice(self.dates)
            start, last = sorted([self.instant(day), self.instant(day)])
            dealer = rng.choice([None, *self.dealers[:2]]) if table == "quotes" else None
            self.add("data_gaps", start, last + 1, table, None, None, dealer)
            self.tables[table] = [
                row
                for row in self.tables[table]
                if not (start <= row["ts"] <= last and (dealer is None or row["dealer"].strip().upper() == dealer))
            ]

    def settings(self):
        return [f"carry_overnight = {str(self.carry).lower()}", *super().settings()]

    def write(self, path, **replaced):
        folder = super().write(path, **replaced)
        if self.programme:
            (folder / "programme.toml").write_text(self.programme.text(), encoding="utf-8")
        return folder
