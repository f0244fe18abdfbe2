"""A whole simulated venue folder."""

import os
from collections import defaultdict
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
import pyarrow as pa

from surveillance.audit.register import FILE_NAME as REGISTER
from surveillance.core import formatting
from surveillance.core.errors import refusal
from surveillance.core.folders import marked_by, replacing
from surveillance.core.progress import Progress, no_progress
from surveillance.core.units import HOUR, MINUTE
from surveillance.simulator.cast import CAST, Character, products_of
from surveillance.simulator.market import Listing, ProductDay, Span
from surveillance.venue.calendar import Period, TradingDay, nth_friday, nyse_dates, period_of
from surveillance.venue.folder import VenueFolder
from surveillance.venue.model import days_in
from surveillance.venue.settings import FORMAT_VERSION
from surveillance.venue.stored import INSTANT

MARKER = "SIMULATED.txt"
_ZONE = "America/Chicago"
_SYMBOLS = ("ACME", "BOLT", "CRUX", "DYNA", "EMBR", "FLUX")
_MONTH_CODES = "FGHJKMNQUVXZ"
_LISTED_MONTHS = 4
_NEVER: Span = (0, 0)


def simulate(
    out: str | os.PathLike[str],
    *,
    rulebook: str = "cbot",
    quarter: str | None = None,
    first: date | None = None,
    last: date | None = None,
    seed: int = 1,
    products: int = 6,
    ticks: int = 2000,
    progress: Progress = no_progress,
) -> Path:
    """Write a made-up venue for a period (2024Q1 if none is given). The same arguments give the same rows.

    `ticks` is the primary quotes a day in each product; the dealers send about twice as many.
    """
    period = period_of(quarter or (None if first or last else "2024Q1"), first, last)
    if rulebook not in ("cbot", "nqlx"):
        raise refusal("--rulebook", f"{rulebook!r} cannot be simulated", "Use cbot or nqlx")
    if products < 2 or ticks < 100 or seed < 0:
        raise refusal("simulate", "needs at least 2 products, 100 ticks and a seed of 0 or more", "Raise the number")
    with replacing(Path(out), _require_simulated) as space:
        (space.new / "venue.toml").write_text(
            f'format_version = {FORMAT_VERSION}\nname = "Simulated Futures Exchange"\nrulebook = "{rulebook}"\n'
            f'timezone = "{_ZONE}"\nopen = "08:30"\nclose = "15:00"\n'
            f"commencement = {period.first - timedelta(400)}\nsimulated = true\n"
        )
        habits = "".join(f"{character.dealer:10}{character.habit}\n" for character in CAST)
        (space.new / MARKER).write_text(f"Everything here is simulated, from seed {seed}. No firm is real.\n\n{habits}")
        days = days_in(VenueFolder.open(space.new).settings, None, period)
        if not days:
            raise refusal(period, "holds no trading day", "Choose another period")
        _Simulation(space.new, rulebook, days, products).write(seed, ticks, progress)
    return Path(out)


def _require_simulated(folder: Path) -> None:
    marked_by(MARKER, "a simulated venue")(folder)
    own = {"venue.toml", MARKER, *(f"{name}.csv" for name in _Simulation.TABLES), *_Simulation.LOGS}
    for name in sorted(set(os.listdir(folder)) - own):
        what = "signed decisions" if name == REGISTER else "something that was not simulated"
        raise refusal(folder / name, f"holds {what}, so its folder is not overwritten", "Name another folder")


class _Simulation:
    TABLES = ("contracts", "dealers", "assignments", "exclusions", "positions")
    LOGS = ("quotes", "primary_quotes", "rfqs", "rfq_responses", "trades")

    def __init__(self, folder: Path, rulebook: str, days: list[TradingDay], products: int) -> None:
        self.folder, self.rulebook, self.days = folder, rulebook, days
        self.symbols = [_SYMBOLS[n] if n < len(_SYMBOLS) else f"SIM{n + 1:04}" for n in range(products)]
        self.assigned = {character: products_of(character, products) for character in CAST}
        first = days[0].date
        months = range(
            first.year * 12 + first.month - 1 - _LISTED_MONTHS,
            days[-1].date.year * 12 + days[-1].date.month + _LISTED_MONTHS,
        )
        expiries = [_expiry(*divmod(month, 12)) for month in months]
        self.months = [
            (start + timedelta(1), end) for start, end in zip(expiries, expiries[_LISTED_MONTHS:], strict=False)
        ]
        self.fast = {
            self._day(part).date: (self._day(part).open + HOUR, self._day(part).open + 100 * MINUTE)
            for part in (0.2, 0.75)
        }
        halted = self._day(0.45)
        self.halt = {halted.date: (halted.open + 2 * HOUR, halted.open + 165 * MINUTE)}

    def _day(self, part: float) -> TradingDay:
        return self.days[min(int(part * len(self.days)), len(self.days) - 1)]

    def _is_in(self, character: Character, index: int) -> bool:
        count = len(self.days)
        if character.last_day_only:
            return index == count - 1
        away = int(character.away[0] * count) <= index < int(character.away[1] * count)
        return character.active[0] * count <= index < character.active[1] * count and not away

    def _contracts(self, symbol: str, day: date | None = None) -> list[tuple[str, date, date]]:
        listed = (month for month in self.months if month[0] <= (day or month[0]) <= month[1])
        return [(f"{symbol}{_MONTH_CODES[end.month - 1]}{end:%y}", start, end) for start, end in listed]

    def write(self, seed: int, ticks: int, progress: Progress) -> None:
        cents = np.random.default_rng(seed).integers(3_000, 12_000, len(self.symbols)).tolist()
        for index, day in enumerate(self.days):
            logs: dict[str, list[Any]] = defaultdict(list)
            for product, symbol in enumerate(self.symbols):
                weight = 0.1 if product == len(self.symbols) - 1 else 1.4 - 0.2 * (product % 5)
                listing = Listing(
                    symbol, [name for name, _, _ in self._contracts(symbol, day.date)], 7 - 2 * (product % 3), weight
                )
                events = (self.fast.get(day.date, _NEVER), self.halt.get(day.date, _NEVER) if product == 0 else _NEVER)
                market = ProductDay(
                    np.random.default_rng((seed, index, product)), day, listing, cents[product], ticks, *events
                )
                present = [c for c in CAST if product in self.assigned[c] and self._is_in(c, index)]
                for character in present:
                    market.play(character)
                market.trade(present)
                cents[product] = int(market.mid[-1])
                for name, frames in market.rows.items():
                    logs[name] += frames
            for name, frames in logs.items():
                rows = pl.DataFrame(pa.concat_batches(frames)).sort("ts", maintain_order=True)
                prices = [pl.Series(c, rows[c].to_numpy() / 100) for c in ("bid", "ask", "price") if c in rows.columns]
                (self.folder / name).mkdir(exist_ok=True)
                with (self.folder / name / f"{day.date}.parquet").open("wb") as stream:
                    rows.with_columns(pl.col("ts").cast(INSTANT), *prices).write_parquet(stream)
            progress("Simulating days", index + 1, len(self.days))
        self._write_reference()
        self._write_positions(np.random.default_rng(seed), cents)

    def _save(self, name: str, rows: list[dict[str, object]]) -> None:
        (self.folder / f"{name}.csv").write_text(pl.DataFrame(rows, infer_schema_length=None).write_csv())

    def _write_reference(self) -> None:
        self._save(
            "contracts",
            [
                {"contract": name, "product": f"{symbol}1C", "underlying": symbol, "multiplier": 100}
                | {"first_trade_date": start, "last_trade_date": end}
                for symbol in self.symbols
                for name, start, end in self._contracts(symbol)
            ],
        )
        self._save(
            "dealers",
            [
                {"dealer": c.dealer, "name": c.name, "member": "yes", "registration": "sec_dealer", "records": "yes"}
                | {"written_agreement": "yes", "paths": "e2" if c.quotes == "never" else "e1"}
                | {"registered_from": self.days[-1].date if c.last_day_only else None}
                for c in CAST
            ],
        )
        stricter = self.rulebook == "nqlx"
        self._save(
            "assignments",
            [
                {
                    "dealer": c.dealer,
                    "product": f"{self.symbols[product]}1C",
                    "quote_size": 15 if stricter and c.flees else None,
                }
                for c in CAST
                for product in self.assigned[c]
            ],
        )
        excluded: list[tuple[Span, dict[str, str]]] = [
            *((span, {"kind": "fast_market", "reason": "Market-wide volatility"}) for span in self.fast.values()),
            *(
                (span, {"kind": "halt", "underlying": self.symbols[0], "reason": "News pending"})
                for span in self.halt.values()
            ),
        ]
        for character in (c for c in CAST if c.away[1]):
            if away := [day for index, day in enumerate(self.days) if not self._is_in(character, index)]:
                waiver = {"kind": "waiver", "dealer": character.dealer, "reason": "Data centre move"}
                excluded.append(((away[0].open, away[-1].close), waiver))
        self._save(
            "exclusions",
            [
                {
                    "start": formatting.clock(start, _ZONE),
                    "end": formatting.clock(end, _ZONE),
                    **about,
                    "approved_by": "Market Regulation",
                }
                for (start, end), about in excluded
            ],
        )

    def _write_positions(self, rng: np.random.Generator, cents: list[int]) -> None:
        """What making markets leaves a dealer with: futures in two months, partly hedged with stock."""
        rows: list[dict[str, object]] = []
        for character in CAST:
            for product in self.assigned[character]:
                symbol, side = self.symbols[product], int(rng.choice((-1, 1)))
                held = {"account": character.dealer, "underlying": symbol}
                long, short, hedged = rng.integers((150, 20, 10), (400, 120, 30)).tolist()
                near, far = (expiry for _, expiry in self.months[-2:])  # both outlive the quarter
                legs = [("future", side * long, 100, 0, near), ("future", -side * short, 100, 12, far)]
                for kind, quantity, multiplier, carry, expiry in (*legs, ("stock", -side * hedged * 100, 1, 0, None)):
                    leg = {"kind": kind, "quantity": quantity, "multiplier": multiplier, "expiry": expiry}
                    rows.append(held | leg | {"price": f"{(cents[product] + carry) / 100:.2f}"})
        self._save("positions", rows)


def _expiry(year: int, month_from_zero: int) -> date:
    """The third Friday, or the trading day before it."""
    first = date(year, month_from_zero + 1, 1)
    return nyse_dates(Period(first, nth_friday(first, 3)))[-1]
