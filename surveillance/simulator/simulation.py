"""A simulated exchange's days: who is in the market, what befalls it, and the logs that result."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import polars as pl
import pyarrow as pa

from surveillance.core import formatting
from surveillance.core.progress import Progress
from surveillance.core.units import HOUR, MINUTE
from surveillance.simulator.cast import Character, products_of
from surveillance.simulator.market import Listing, ProductDay, Span
from surveillance.venue.calendar import Period, TradingDay
from surveillance.venue.stored import INSTANT

TABLES = ("contracts", "dealers", "assignments", "exclusions", "positions")
LOGS = ("quotes", "primary_quotes", "rfqs", "rfq_responses", "trades")
Row = dict[str, object]
_SYMBOLS = ("ACME", "BOLT", "CRUX", "DYNA", "EMBR", "FLUX")
_NEVER: Span = (0, 0)


class Simulation(ABC):
    zone: ClassVar[str]
    cast: ClassVar[tuple[Character, ...]]
    logs: ClassVar[tuple[str, ...]]
    usual_period: ClassVar[Period]
    volatility_kind: ClassVar[str]  # of exclusion

    def __init__(self, rulebook: str, days: list[TradingDay], products: int) -> None:
        self.rulebook = rulebook
        self.days = days
        self.symbols = [_SYMBOLS[n] if n < len(_SYMBOLS) else f"SIM{n + 1:04}" for n in range(products)]
        self.assigned = {character: products_of(character, products) for character in self.cast}
        volatile = [self._day(0.2), self._day(0.75)]
        self.fast = {day.date: (day.open + HOUR, day.open + 100 * MINUTE) for day in volatile}
        halted = self._day(0.45)
        self.halt = {halted.date: (halted.open + 2 * HOUR, halted.open + 165 * MINUTE)}

    @classmethod
    @abstractmethod
    def settings(cls, rulebook: str, period: Period) -> str:
        """The text of venue.toml, but for its version."""

    @abstractmethod
    def contracts_on(self, symbol: str, day: date) -> list[str]:
        """By rank."""

    @abstractmethod
    def tables(self, seed: int, closing_cents: list[int]) -> dict[str, list[Row]]:
        """The reference tables, but for exclusions."""

    def write(self, folder: Path, seed: int, ticks: int, progress: Progress) -> None:
        cents = np.random.default_rng(seed).integers(3_000, 12_000, len(self.symbols)).tolist()
        for index, day in enumerate(self.days):
            batches: dict[str, list[Any]] = defaultdict(list)
            for product in range(len(self.symbols)):
                rng = np.random.default_rng((seed, index, product))
                market = self._play(rng, index, product, cents[product], ticks)
                cents[product] = int(market.mid[-1])
                for log, rows in market.rows.items():
                    batches[log] += rows
            for log in batches.keys() & self.logs:
                _write_log(folder / log / f"{day.date}.parquet", batches[log])
            progress("Simulating days", index + 1, len(self.days))
        for name, rows in (self.tables(seed, cents) | {"exclusions": list(self._exclusions())}).items():
            (folder / f"{name}.csv").write_text(pl.DataFrame(rows, infer_schema_length=None).write_csv())

    def _day(self, part: float) -> TradingDay:
        return self.days[min(int(part * len(self.days)), len(self.days) - 1)]

    def _is_in(self, character: Character, index: int) -> bool:
        count = len(self.days)
        if character.last_day_only:
            return index == count - 1
        away = int(character.away[0] * count) <= index < int(character.away[1] * count)
        return character.active[0] * count <= index < character.active[1] * count and not away

    def _play(self, rng: np.random.Generator, index: int, product: int, cents: int, ticks: int) -> ProductDay:
        day = self.days[index]
        symbol = self.symbols[product]
        listing = Listing(
            underlying=symbol,
            contracts=self.contracts_on(symbol, day.date),
            widest=7 - 2 * (product % 3),
            weight=0.1 if product == len(self.symbols) - 1 else 1.4 - 0.2 * (product % 5),
        )
        fast = self.fast.get(day.date, _NEVER)
        halt = self.halt.get(day.date, _NEVER) if product == 0 else _NEVER
        market = ProductDay(rng, day, listing, cents, ticks, fast, halt)
        assigned = [character for character in self.cast if product in self.assigned[character]]
        present = [character for character in assigned if self._is_in(character, index)]
        for character in present:
            market.play(character)
        market.trade(present)
        return market

    def _exclusions(self) -> Iterator[Row]:
        for span in self.fast.values():
            yield self._exclusion(span, kind=self.volatility_kind, reason="Market-wide volatility")
        for span in self.halt.values():
            yield self._exclusion(span, kind="halt", underlying=self.symbols[0], reason="News pending")
        for character in self.cast:
            away = [day for index, day in enumerate(self.days) if not self._is_in(character, index)]
            if character.away[1] and away:
                span = (away[0].open, away[-1].close)
                yield self._exclusion(span, kind="waiver", dealer=character.dealer, reason="Data centre move")

    def _exclusion(self, span: Span, **about: str) -> Row:
        start, end = (formatting.clock(instant, self.zone) for instant in span)
        return {"start": start, "end": end, **about, "approved_by": "Market Regulation"}


def _write_log(path: Path, batches: list[Any]) -> None:
    rows = pl.DataFrame(pa.concat_batches(batches)).sort("ts", maintain_order=True)
    prices = [pl.Series(name, rows[name].to_numpy() / 100) for name in ("bid", "ask", "price") if name in rows.columns]
    path.parent.mkdir(exist_ok=True)
    with path.open("wb") as stream:
        rows.with_columns(pl.col("ts").cast(INSTANT), *prices).write_parquet(stream)
