"""A simulated security futures exchange in Chicago, with four delivery months in each product."""

from collections.abc import Iterator
from datetime import date, timedelta
from functools import cached_property
from typing import NamedTuple

import numpy as np

from surveillance.simulator.cast import CAST
from surveillance.simulator.simulation import LOGS, Row, Simulation
from surveillance.venue.calendar import Period, nth_friday, nyse_dates

_MONTH_CODES = "FGHJKMNQUVXZ"
_LISTED_MONTHS = 4


class Month(NamedTuple):
    first_trade_date: date
    last_trade_date: date

    def contract(self, symbol: str) -> str:
        return f"{symbol}{_MONTH_CODES[self.last_trade_date.month - 1]}{self.last_trade_date:%y}"


class FuturesExchange(Simulation):
    zone = "America/Chicago"
    cast = CAST
    logs = LOGS
    usual_period = Period.of_quarter("2024Q1")
    volatility_kind = "fast_market"

    @classmethod
    def settings(cls, rulebook: str, period: Period) -> str:
        return (
            'name = "Simulated Futures Exchange"\n'
            f'rulebook = "{rulebook}"\n'
            f'timezone = "{cls.zone}"\n'
            'open = "08:30"\n'
            'close = "15:00"\n'
            f"commencement = {period.first - timedelta(400)}\n"
            "simulated = true\n"
        )

    @cached_property
    def _months(self) -> list[Month]:
        first, last = (day.date.year * 12 + day.date.month - 1 for day in (self.days[0], self.days[-1]))
        expiries = [_expiry(month) for month in range(first - _LISTED_MONTHS, last + 1 + _LISTED_MONTHS)]
        lives = zip(expiries, expiries[_LISTED_MONTHS:], strict=False)
        return [Month(replaced + timedelta(1), expiry) for replaced, expiry in lives]

    def contracts_on(self, symbol: str, day: date) -> list[str]:
        listed = (month for month in self._months if month.first_trade_date <= day <= month.last_trade_date)
        return [month.contract(symbol) for month in listed]

    def tables(self, seed: int, closing_cents: list[int]) -> dict[str, list[Row]]:
        return {
            "contracts": list(self._contracts()),
            "dealers": list(self._dealers()),
            "assignments": list(self._assignments()),
            "positions": list(self._positions(np.random.default_rng(seed), closing_cents)),
        }

    def _contracts(self) -> Iterator[Row]:
        for symbol in self.symbols:
            product = {"product": f"{symbol}1C", "underlying": symbol, "multiplier": 100}
            for month in self._months:
                yield {"contract": month.contract(symbol), **product, **month._asdict()}

    def _dealers(self) -> Iterator[Row]:
        for character in self.cast:
            yield {
                "dealer": character.dealer,
                "name": character.name,
                "member": "yes",
                "registration": "sec_dealer",
                "records": "yes",
                "written_agreement": "yes",
                "paths": "e2" if character.quotes == "never" else "e1",
                "registered_from": self.days[-1].date if character.last_day_only else None,
            }

    def _assignments(self) -> Iterator[Row]:
        for character in self.cast:
            agreed_size = 15 if self.rulebook == "nqlx" and character.flees else None
            for product in self.assigned[character]:
                yield {"dealer": character.dealer, "product": f"{self.symbols[product]}1C", "quote_size": agreed_size}

    def _positions(self, rng: np.random.Generator, cents: list[int]) -> Iterator[Row]:
        """What making markets leaves a dealer with: futures in two months, partly hedged with stock."""
        near, far = (month.last_trade_date for month in self._months[-2:])  # both outlive the period
        for character in self.cast:
            for product in self.assigned[character]:
                side = int(rng.choice((-1, 1)))
                long, short, hedged = rng.integers((150, 20, 10), (400, 120, 30)).tolist()
                held: Row = {"account": character.dealer, "underlying": self.symbols[product]}
                yield held | _leg("future", side * long, near, cents[product])
                yield held | _leg("future", -side * short, far, cents[product] + 12)
                yield held | _leg("stock", -side * hedged * 100, None, cents[product])


def _leg(kind: str, quantity: int, expiry: date | None, cents: int) -> Row:
    multiplier = 100 if kind == "future" else 1
    return {
        "kind": kind,
        "quantity": quantity,
        "multiplier": multiplier,
        "expiry": expiry,
        "price": f"{cents / 100:.2f}",
    }


def _expiry(months_since_year_zero: int) -> date:
    """The third Friday, or the trading day before it."""
    year, month_from_zero = divmod(months_since_year_zero, 12)
    first = date(year, month_from_zero + 1, 1)
    return nyse_dates(Period(first, nth_friday(first, 3)))[-1]
