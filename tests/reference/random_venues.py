"""Seeded random venues that press on the edges.

A session is 20 steps long, and times and prices sit on a coarse grid or one unit off it, so that equal timestamps and
exact thresholds are common.
"""

import random
from datetime import date, timedelta
from decimal import Decimal
from zoneinfo import ZoneInfo

import polars as pl

from tests.reference.files import SECOND, local
from tests.venues import write_venue

STEPS = 20
SIDES = ("bid", "bid_size", "ask", "ask_size")
LOGS = {
    "quotes": ("ts", "dealer", "contract", *SIDES, "seq"),
    "primary_quotes": ("ts", "underlying", *SIDES, "seq"),
    "market_quotes": ("ts", "contract", "bid", "ask", "seq"),
    "rfqs": ("ts", "rfq_id", "contract", "requester"),
    "rfq_responses": ("ts", "rfq_id", "dealer", *SIDES),
    "trades": ("ts", "contract", "quantity", "buyer", "seller"),
}
REFERENCE = {
    "contracts": ("contract", "product", "underlying", "multiplier", "first_trade_date", "last_trade_date"),
    "dealers": (
        *("dealer", "member", "registration", "records", "written_agreement", "assignment", "paths"),
        *("registered_from", "registered_to"),
    ),
    "assignments": ("dealer", "product", "start", "end", "rfq_months"),
    "exclusions": ("start", "end", "kind", "dealer", "product", "underlying", "approved_by"),
    "trading_days": ("date", "open", "close"),
}
# NYSE trading days around a change of the clocks, a holiday with an early close after it, and a year's end.
RUNS = (
    [date(2024, 3, day) for day in (7, 8, 11, 12, 13, 14, 15, 18, 19, 20)],
    [date(2024, 11, 27), date(2024, 11, 29), *(date(2024, 12, day) for day in (2, 3, 4, 5, 6, 9, 10, 11))],
    [date(2024, 12, 31), *(date(2025, 1, day) for day in (2, 3, 6, 7, 8, 10, 13, 14, 15))],
)
SHAPES = {  # products, months, dealers, other participants
    "small": ((1, 3), (2, 5), (3, 5), (0, 2)),
    "many products": ((4, 11), (1, 4), (3, 5), (0, 1)),
    "many dealers": ((1, 2), (3, 4), (10, 13), (0, 3)),
    "crowd": ((1, 1), (2, 3), (9, 20), (9, 17)),
    "many months": ((1, 2), (9, 18), (2, 4), (0, 2)),
}
CENT, MICRO = Decimal("0.01"), Decimal("0.000001")


class RandomVenue:
    columns = LOGS | REFERENCE
    cent = CENT

    def __init__(self, seed, days=None, shape=None, rulebook=None):
        self.random = rng = random.Random(seed)
        self.rulebook = rulebook or ("cbot", "nqlx")[seed % 2]
        self.shape = shape or list(SHAPES)[seed % len(SHAPES)]
        self.dates = rng.choice(RUNS)[: days or rng.randint(1, 5 if self.shape == "small" else 2)]
        self.period = {"first": self.dates[0], "last": self.dates[-1]}
        self.prices = rng.choice([pl.Float32, pl.Float64, pl.Decimal(18, 6), pl.String])
        self.base = Decimal(rng.choice(["1.13", "4.35"] if self.prices == pl.Float32 else ["1.13", "49.97", "8191.99"]))
        self.hair = Decimal("0.0001") if self.prices == pl.Float32 else MICRO
        self.step = rng.choice([1, 5, 5, 5, 10]) * SECOND
        self.numbered = rng.choice(["none", "some", "all"])
        self.policy = {
            "continuous_presence": rng.choice(["0.9", "0.9", "0.5", "0.75", "0.25", "1", "0"]),
            "response_rate": rng.choice(["0.9", "0.5", "0.75", "1", "0"]),
            "products_required": rng.choice(["1", "1", "0.5", "0.25", "0"]),
            "near_best": rng.choice(["0.05", "0.05", "0.02", "0", "0.000001"]),
            "activity_basis": rng.choice(['"quarter"', '"daily"', '"both"']),
            "standing_quote_answers": rng.choice(["true", "false"]),
        }
        self.commencement = rng.choice([None, *(self.some_date() - timedelta(back) for back in (30, 181, 181))])
        self.tables = {name: [] for name in self.columns}
        self.fill()

    def fill(self):
        self._add_calendar()
        self._add_contracts()
        self._add_dealers()
        self._add_exclusions()
        for day in self.dates:
            self.add_day(day)
        for name, share in {"market_quotes": 0.6, "rfqs": 0.12, "rfq_responses": 0.25, "trades": 0.2}.items():
            if self.chance(share):
                self.tables[name] = None if self.chance(0.85) else []

    def chance(self, share):
        return self.random.random() < share

    def add(self, table, *values):
        if self.tables[table] is not None:
            self.tables[table].append(dict(zip(self.columns[table], values, strict=False)))

    def some_date(self):
        return self.random.choice(self.dates) + timedelta(self.random.choice([0, 0, 0, -1, 1]))

    def some_dates(self, share):
        """A first and a last date, each blank unless chance fills it."""
        return [day if self.chance(share) else None for day in sorted([self.some_date(), self.some_date()])]

    def _add_calendar(self):
        kind = self.random.choice(["nyse", "given", "overnight", "back to back"])
        self.zone = "America/Chicago" if kind == "nyse" else self.random.choice(["America/New_York", "Asia/Kolkata"])
        length, zone = STEPS * self.step, ZoneInfo(self.zone)
        self.close = f"08:{30 + length // SECOND // 60}:{length // SECOND % 60:02}"
        self.sessions = {}
        for day in self.dates:
            if kind == "back to back":
                self.sessions[day] = local(day - timedelta(1), "17:00", zone), local(day, "17:00", zone)
            else:
                opens = local(day, "00:00", zone) - length // 2 if kind == "overnight" else local(day, "08:30", zone)
                self.sessions[day] = opens, opens + length
            self.add("trading_days", day, *self.sessions[day])
        if kind == "nyse":
            self.tables["trading_days"] = None

    def _add_contracts(self):
        rng, (products, months, *_) = self.random, SHAPES[self.shape]
        self.products = {}
        for number in range(rng.randint(*products)):
            product, underlying = f"P{number}", rng.choice([f"U{number}", f"U{number}", "U0", "NA", None])
            self.products[product] = underlying
            expiry = self.some_date() if self.chance(0.4) else self.dates[-1] + timedelta(9)
            multiplier = rng.choice([100, 100, 100, 1, 7, 150, 1000, Decimal("33.333333"), Decimal("0.5")])
            for month in range(rng.randint(*months)):
                last = expiry + timedelta(30 * month)
                first = min(last, self.some_date() if self.chance(0.12) else date(2024, 1, 2))
                adjusted = 125 if self.chance(0.1) else multiplier
                self.add("contracts", f"{product}-{month}", product, underlying, adjusted, first, last)
        rng.shuffle(self.tables["contracts"])

    def _add_dealers(self):
        rng, (*_, dealers, others) = self.random, SHAPES[self.shape]
        self.dealers = ["007", *(f"D{number}" for number in range(1, rng.randint(*dealers)))]
        self.participants = [*self.dealers, *(f"T{number}" for number in range(rng.randint(*others)))]
        self.care = {name: rng.choice([1, 0.9, 0.7, 0.5, 0.3, 0.1]) for name in self.participants}
        self.assigned = {name: [] for name in self.participants}
        for dealer in self.dealers:
            member, records, agreed = (self.chance(0.97) for _ in range(3))
            registration = "none" if self.chance(0.03) else rng.choice(["floor_trader", "floor_broker", "sec_dealer"])
            declared, paths = rng.choice([None, "limited", "unlimited"]), rng.choice([None, None, "e1", "e2"])
            self.add("dealers", dealer, member, registration, records, agreed, declared, paths, *self.some_dates(0.12))
            count = 0 if self.chance(0.04) else rng.choice([1, 1, 2, 2, 3, 4, 6])
            self.assigned[dealer] = rng.choices(list(self.products), k=count)
            for product in self.assigned[dealer]:
                months = rng.choice([None, None, "3", "3 4", "4 9 17", "1 3"])
                self.add("assignments", dealer, product, *self.some_dates(0.15), months)

    def _add_exclusions(self):
        rng = self.random
        for _ in range(rng.choice([0, 1, 2, 4])):
            day, kind = rng.choice(self.dates), rng.choice(["fast_market", "halt", "exchange_outage", "waiver"])
            start, end = sorted([self.instant(day), self.instant(day)])
            if self.chance(0.2):
                start, end = self.sessions[day]
            elif self.chance(0.1) and kind != "waiver":
                end = None
            scopes = (self.dealers, list(self.products), list(self.products.values()))
            scope = [rng.choice(names) if self.chance(0.5) else None for names in scopes]
            self.add("exclusions", start, end, kind, *scope, "Market Regulation")
        if not self.tables["exclusions"] and self.chance(0.5):
            self.tables["exclusions"] = None

    def instant(self, day):
        opens, closes = self.sessions[day]
        if self.chance(0.03):  # the edges of a window, and beyond them
            midnight = local(day + timedelta(self.random.choice([-1, 0, 1])), "00:00", ZoneInfo(self.zone))
            return midnight - self.random.choice([0, 1])
        step = self.random.randint(0, STEPS - 1) if self.chance(0.92) else self.random.choice([-1, STEPS, STEPS + 1])
        on_grid = opens + step * self.step if step <= STEPS // 2 else closes - (STEPS - step) * self.step
        return on_grid + self.random.choice([0] * 8 + [-1, 1])

    def spelt(self, name):
        return f" {name.lower()} " if self.chance(0.03) else name

    def seq(self):
        """Unique, and unrelated to file order."""
        numbered = self.numbered == "all" or (self.numbered == "some" and self.chance(0.5))
        return self.random.getrandbits(48) - 2**47 if numbered else None

    def spoilt(self, sides, share):
        return [self.random.choice([None, 0]) if self.chance(share) else value for value in sides]

    def quote(self, participant):
        rng = self.random
        bid = self.base + rng.choice([0, 0, 2, 5, 5, 7, 10, 12]) * self.cent + rng.choice([0, 0, 0, self.hair])
        if self.chance(self.care[participant]):
            return bid, rng.choice([10, 50]), bid + rng.choice([3, 10]) * self.cent, 10
        spread = rng.choice([-1, 0, 5, 10, 10, 12, 15, 20, 20, 21, 30, 45]) * self.cent + rng.choice([0, 0, self.hair])
        sizes = rng.choices([1, 2, 3, 4, 5, 9, 10, 10, 10], k=2)
        return self.spoilt([bid, sizes[0], bid + spread, sizes[1]], rng.choice([0, 0, 0.15, 0.7]))

    def primary(self):
        spread = self.random.choice([0, 1, 1, 8, 10, 14, 20, 30]) * self.cent if self.chance(0.96) else -self.cent
        sizes = self.random.choices([1, 21, 99, 100, 101, 300, 450, 500, 900, 901, 10**6], k=2)
        return self.spoilt([self.base, sizes[0], self.base + spread, sizes[1]], 0.01)

    def times(self, day, opening, most):
        """The times of one key's rows: perhaps one by the open, then a few more, some of them equal."""
        times = [self.sessions[day][0] - self.random.choice([0, 0, 1, SECOND])] if self.chance(opening) else []
        for _ in range(self.random.randint(0, most)):
            times.append(times[-1] if times and self.chance(0.25) else self.instant(day))
        return times

    def add_day(self, day):
        rng = self.random
        contracts = {row["contract"]: row["product"] for row in self.tables["contracts"]} | {"UNKNOWN": None}
        for underlying in dict.fromkeys([*filter(None, self.products.values()), "UNKNOWN"]):
            for ts in self.times(day, 0.97, 3) if self.chance(0.96) else ():
                self.add("primary_quotes", ts, self.spelt(underlying), *self.primary(), self.seq())
        quiet = self.chance(0.07)
        for contract, product in contracts.items():
            for name in self.participants if not quiet or product is None else ():
                if product in self.assigned[name] or self.chance(0.3 if name in self.dealers else 0.9):
                    for ts in self.times(day, self.care[name] ** 0.5, 3):
                        self.add("quotes", ts, self.spelt(name), self.spelt(contract), *self.quote(name), self.seq())
            for ts in self.times(day, 0.7, 2):
                bid, ask = (self.base + rng.choice(cents) * self.cent for cents in ([5, 10, 12, 17], [3, 8, 10, 15]))
                self.add("market_quotes", ts, contract, *self.spoilt([bid, ask], 0.1), self.seq())
            for _ in range(rng.choice([0, 1, 2, 4])):
                self._add_request(day, contract, product, answered=not quiet or self.chance(0.1))
            for _ in range(rng.choice([0, 0, 1, 3])):
                natural = [name for name in self.dealers if product in self.assigned[name]] * 6
                buyer, seller = rng.choices([*natural, *self.dealers, "X", "Y", "Z"], k=2)
                self.add("trades", self.instant(day), contract, rng.randint(1, 4), self.spelt(buyer), seller)

    def _add_request(self, day, contract, product, answered):
        rng, ts = self.random, self.instant(day)
        name, requester = f"R{rng.randrange(40 * len(self.products))}", rng.choice([None, None, "X", *self.dealers[:2]])
        if any((row["rfq_id"], row["ts"]) == (name, ts) for row in self.tables["rfqs"] or ()):
            return
        for _ in range(2 if self.chance(0.05) else 1):
            self.add("rfqs", ts, name, self.spelt(contract), requester)
        for dealer in self.participants if answered else ():
            for _ in range(rng.choice([0, 1, 1, 2]) if product in self.assigned[dealer] or self.chance(0.05) else 0):
                delay = rng.choice([-1, 0, 1, SECOND, 5 * SECOND, 5 * SECOND, 5 * SECOND + 1, 9 * SECOND])
                self.add("rfq_responses", ts + delay, self.spelt(name), self.spelt(dealer), *self.quote(dealer))

    def silence(self, day):
        """Lose every quote and response from the previous day's close to this one's."""
        start, end = self.sessions[self.dates[self.dates.index(day) - 1]][1], self.sessions[day][1]
        for name in ("quotes", "rfq_responses"):
            self.tables[name] = self.tables[name] and [row for row in self.tables[name] if not start <= row["ts"] < end]

    def frame(self, name):
        rows, columns = self.tables[name], self.columns[name]
        times = ("start", "end") if name in ("exclusions", "data_gaps") else ("ts", "open", "close")
        series = []
        for column in columns:
            values = [row.get(column) for row in rows]
            if column in times:
                series.append(pl.Series(column, values, pl.Int64).cast(pl.Datetime("ns", "UTC")))
            elif column in ("bid_size", "ask_size", "size", "quantity", "seq"):
                series.append(pl.Series(column, values, pl.Int64))
            else:
                text = pl.Series(column, [as_text(value) for value in values], pl.String)
                series.append(text.cast(self.prices) if column in ("bid", "ask", "price") else text)
        return pl.DataFrame(series).drop(["seq"] if self.numbered == "none" else [], strict=False)

    def settings(self):
        settings = [f'rulebook = "{self.rulebook}"', f'timezone = "{self.zone}"', f'close = "{self.close}"']
        settings += [f"commencement = {self.commencement}"] if self.commencement else []
        return [*settings, "[policy]", *(f"{key} = {value}" for key, value in self.policy.items())]

    def write(self, path, **replaced):
        tables = dict.fromkeys(self.tables)
        for name, rows in self.tables.items():
            if rows is not None:
                frame = self.frame(name)
                tables[name] = frame if "ts" in frame.columns and self.prices != pl.String else as_csv(frame)
        return write_venue(path, "\n".join(self.settings()), **(tables | replaced))


def as_text(value):
    if value is None:
        return None
    return format(value, "f") if isinstance(value, Decimal) else str(value)


def as_csv(frame):
    return frame.write_csv(datetime_format="%Y-%m-%dT%H:%M:%S%.9f%:z")
