"""Made-up venues of known shapes. Every day repeats the first with its times moved, so a further day costs the same."""

import shutil
from datetime import date, time

import holidays
import numpy as np
import polars as pl

from surveillance.venue.calendar import local_instant

ZONE = "America/New_York"
SESSION_NS = 23_400 * 10**9
_CLOSED = holidays.financial_holidays("XNYS", years=2024)
DAYS = [
    day
    for day in pl.date_range(date(2024, 1, 2), date(2024, 3, 31), eager=True)
    if day.weekday() < 5 and day not in _CLOSED
]
OPTIONS_SCHEME = """
title = "An options scheme"
currency = "USD"
period = "month"
benefit = "its fee rebate"

[duty.quoting]
kind = "presence"
citation = "Clause 1"
max_spread = { money = 0.25 }
min_size = { lots = 10 }

[test.series_time]
of = "quoting"
by = ["date", "contract"]
share = 0.90
citation = "Clause 2"

[test.most_series]
of = "series_time"
by = ["date"]
share = 0.60
citation = "Clause 3"

[test.most_days]
of = "most_series"
share = 0.80
citation = "Clause 4"

[path.scheme]
title = "Most series for most of the day, on four days in five"
citation = "Clause 4"
all = ["most_days"]
"""


def named(prefix, numbers):
    return prefix + pl.Series(numbers).cast(pl.String)


class Market:
    """Products P0, P1... on underlyings U0, U1..., each quoted by `dealers_each` of the dealers."""

    def __init__(self, products, contracts_each=4, dealers=12, dealers_each=6):
        self.products = products
        self.contracts_each = contracts_each
        self.dealers = dealers
        self.dealers_each = dealers_each
        self.random = np.random.default_rng(17)
        # A price in cents for each product and second, which quotes of every kind follow.
        self._seconds = 23_400 if products <= 100 else 60
        self._cents = 8_000 + self.random.integers(-1, 2, (products, self._seconds)).cumsum(axis=1)

    @property
    def contracts(self):
        return self.products * self.contracts_each

    def dealer_of(self, product, seat):
        return (product + seat) % self.dealers

    def cents_at(self, product, ts):
        return self._cents[product, ts.clip(0) // (SESSION_NS // self._seconds)]

    def reference_tables(self):
        contract = np.arange(self.contracts)
        product = contract // self.contracts_each
        month = contract % self.contracts_each % 12
        assigned = np.arange(self.products).repeat(self.dealers_each)
        seat = np.tile(np.arange(self.dealers_each), self.products)
        return {
            "contracts": pl.DataFrame(
                {"contract": named("C", contract), "product": named("P", product), "underlying": named("U", product)}
            ).with_columns(
                multiplier=100,
                first_trade_date=date(2023, 1, 3),
                last_trade_date=pl.date(2025, pl.Series(month + 1), 15),
            ),
            "dealers": pl.DataFrame({"dealer": named("D", np.arange(self.dealers))}).with_columns(
                member=True, registration=pl.lit("sec_dealer"), records=True, written_agreement=True
            ),
            "assignments": pl.DataFrame(
                {"dealer": named("D", self.dealer_of(assigned, seat)), "product": named("P", assigned)}
            ),
        }

    def _times(self, keys, rows_each):
        """Each key's rows in order of time, the first of them just before the open."""
        ts = np.sort(self.random.integers(SESSION_NS, size=(keys, rows_each)), axis=1)
        ts[:, 0] = -1
        return np.arange(keys).repeat(rows_each), ts.ravel()

    def _lasting(self, count, values, rows_a_change):
        """Draws that stay the same for a few rows, as spreads and sizes do."""
        changes = (self.random.random(count) < 1 / rows_a_change).cumsum()
        return self.random.choice(values, changes[-1] + 1)[changes]

    def primary_quotes(self, rows_each):
        product, ts = self._times(self.products, rows_each)
        bid = self.cents_at(product, ts) + self._lasting(len(ts), [-1, 0, 1], 3)
        return pl.DataFrame(
            {
                "ts": ts,
                "underlying": named("U", product),
                "bid": bid / 100,
                "bid_size": self._lasting(len(ts), np.arange(100, 2000, 100), 2.5),
                "ask": (bid + self._lasting(len(ts), np.arange(1, 12), 3)) / 100,
                "ask_size": self._lasting(len(ts), np.arange(100, 2000, 100), 2.5),
            }
        )

    def quotes(self, rows_each):
        """`rows_each` from every dealer in each contract that it is assigned."""
        pair, ts = self._times(self.contracts * self.dealers_each, rows_each)
        contract, seat = np.divmod(pair, self.dealers_each)
        product = contract // self.contracts_each
        width = 4 + seat + self._lasting(len(ts), np.arange(8), 5) * (seat + 2) // 2
        bid = self.cents_at(product, ts) + 20 * (contract % self.contracts_each) - width // 2
        return pl.DataFrame(
            {
                "ts": ts,
                "dealer": named("D", self.dealer_of(product, seat)),
                "contract": named("C", contract),
                "bid": bid / 100,
                "bid_size": self._lasting(len(ts), [5, 10, 10, 20, 25], 10),
                "ask": (bid + width) / 100,
                "ask_size": self._lasting(len(ts), [5, 10, 10, 20, 25], 10),
            }
        )

    def orders(self, events):
        """Each dealer keeps two orders a side, and ordinary traders as many again. Each is entered, then cancelled."""
        seats, places = 2 * self.dealers_each, 4
        slots = self.contracts * seats * places
        slot, ts = self._times(slots, events // slots // 2 * 2)
        contract, seat = np.divmod(slot // places, seats)
        product = contract // self.contracts_each
        row = np.arange(len(ts))
        is_buy = slot % 2 == 0
        away = 2 + slot % places + self.random.integers(6, size=len(ts))
        cents = self.cents_at(product, ts) + 20 * (contract % self.contracts_each) + np.where(is_buy, -away, away)
        entered = pl.Series(row % 2 == 0)
        by_dealer = pl.Series(seat < self.dealers_each)
        return pl.select(
            ts=pl.Series(ts),
            contract=named("C", contract),
            action=pl.when(entered).then(pl.lit("set")).otherwise(pl.lit("remove")),
            order_id=pl.Series(ts[row // 2 * 2]).rank("ordinal").gather(row // 2 * 2).cast(pl.Int64),
            dealer=pl.when(entered & by_dealer).then(named("D", self.dealer_of(product, seat))),
            side=pl.when(entered).then(pl.when(pl.Series(is_buy)).then(pl.lit("buy")).otherwise(pl.lit("sell"))),
            price=pl.when(entered).then(pl.Series(cents / 100)),
            size=pl.when(entered).then(pl.Series(self.random.choice([5, 10, 20], len(ts)))),
        )

    def requests(self, count):
        return pl.DataFrame(
            {
                "ts": self.random.integers(SESSION_NS, size=count),
                "rfq_id": named("R", np.arange(count)),
                "contract": named("C", self.random.integers(self.contracts, size=count)),
            }
        )

    def trades(self, count):
        contract = self.random.integers(self.contracts, size=count)
        buyer = self.dealer_of(contract // self.contracts_each, self.random.integers(self.dealers_each, size=count))
        return pl.DataFrame(
            {
                "ts": self.random.integers(SESSION_NS, size=count),
                "contract": named("C", contract),
                "quantity": self.random.integers(1, 50, count),
                "buyer": named("D", buyer),
                "seller": "PUBLIC",
            }
        )

    def logs(self, quotes_each, primary_each):
        return {
            "quotes": self.quotes(quotes_each),
            "primary_quotes": self.primary_quotes(primary_each),
            "rfqs": self.requests(min(200, primary_each // 10) * self.products),
            "trades": self.trades(min(1000, primary_each // 2) * self.products),
        }


def write_venue(folder, days, tables, logs, files_a_day=1, programme=None):
    """The times in `logs` count from the open."""
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    rulebook = "cbot"
    if programme:
        rulebook = "scheme.toml"
        (folder / rulebook).write_text(programme)
    (folder / "venue.toml").write_text(
        f'name = "Load"\nrulebook = "{rulebook}"\ntimezone = "{ZONE}"\nopen = "09:30"\nclose = "16:00"\n'
    )
    for name, rows in tables.items():
        rows.write_csv(folder / f"{name}.csv")
    for name, rows in logs.items():
        (folder / name).mkdir()
        rows = rows.sort("ts", maintain_order=True)
        for day in DAYS[:days]:
            moved = rows.with_columns((pl.col("ts") + opening_of(day)).cast(pl.Datetime("ns", "UTC")))
            for number, part in enumerate(moved.iter_slices(-(-moved.height // files_a_day))):
                part.write_parquet(folder / name / f"{day}-{number:03}.parquet")
    return folder


def opening_of(day):
    return local_instant(day, time(9, 30), ZONE)


def first_days(venue, days, folder):
    """A venue with only the first days of another's logs, since every log file is hashed, in the period or not."""
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    for path in sorted(venue.rglob("*")):
        copy = folder / path.relative_to(venue)
        if path.is_dir():
            copy.mkdir()
        elif path.suffix != ".parquet" or path.name[:10] <= str(DAYS[days - 1]):
            copy.hardlink_to(path)
    return folder
