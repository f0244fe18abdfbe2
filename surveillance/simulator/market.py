"""One simulated trading day in one product. Prices are whole cents until they are written."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from surveillance.core.units import MINUTE, SECOND
from surveillance.simulator.cast import Character
from surveillance.venue.calendar import TradingDay

Integers = NDArray[np.int64]
Span = tuple[int, int]
_DAILY_VOLATILITY = 0.018
_REFRESH_SHARE = 0.17  # of primary ticks that a dealer follows
_CARRY_CENTS = 12  # a month


@dataclass(frozen=True)
class Listing:
    underlying: str
    contracts: list[str]  # by rank
    widest: int  # the primary spread in calm hours, in cents
    weight: float  # its share of trading, against a typical product's


class ProductDay:
    def __init__(
        self,
        rng: np.random.Generator,
        day: TradingDay,
        listing: Listing,
        cents: int,
        ticks: int,
        fast: Span,
        halt: Span,
    ) -> None:
        self.rng, self.day, self.listing, self.fast, self.halt = rng, day, listing, fast, halt
        self.rows: dict[str, list[Any]] = defaultdict(list)
        self.ts = np.sort(
            np.concatenate(
                ([day.open - MINUTE], rng.integers(day.open, day.close, ticks), halt if halt[0] else ())
            ).astype(np.int64)
        )
        rough = 1 + 1.5 * self._volatile(self.ts) + 3 * _within(self.ts, fast)
        steps = rng.normal(0, _DAILY_VOLATILITY / (ticks * 2) ** 0.5, len(self.ts)) * rough
        self.mid = np.maximum(np.rint(cents * np.exp(np.cumsum(steps))), 200).astype(np.int64)
        spread = np.rint(self._sticky(len(self.ts), 1, listing.widest + 1) * rough).astype(np.int64)
        sizes = [self._sticky(len(self.ts), 2, 30) * 100 * ~_within(self.ts, halt) for _ in range(2)]
        self._add("primary_quotes", self.ts, self.mid - spread // 2, spread, sizes, underlying=listing.underlying)
        count = max(len(listing.contracts), ticks // 500)
        self.asked_at = np.sort(rng.integers(day.open, day.close - MINUTE, count))
        self.asked_rank = rng.permutation(count) % len(listing.contracts)
        self.request_ids = pa.array([f"{listing.underlying}-{number + 1}" for number in range(count)])
        self.rows["rfqs"].append(
            pa.record_batch(
                {"ts": self.asked_at, "rfq_id": self.request_ids, "contract": self._contracts(self.asked_rank)}
            )
        )

    def _volatile(self, ts: Integers) -> NDArray[np.bool_]:
        return (ts < self.day.open + 30 * MINUTE) | (ts >= self.day.close - 15 * MINUTE)

    def _sticky(self, count: int, low: int, high: int) -> Integers:
        """Values that mostly repeat the one before."""
        changes = np.cumsum(self.rng.random(count) < 0.25)
        return np.take(self.rng.integers(low, high, int(changes[-1]) + 1), changes)

    def _contracts(self, ranks: Integers) -> Any:
        return pa.array(self.listing.contracts).take(ranks)

    def _fair(self, ts: Integers, ranks: Integers | int) -> Integers:
        mid: Integers = self.mid[np.maximum(np.searchsorted(self.ts, ts, "right") - 1, 0)]
        return mid + _CARRY_CENTS * ranks

    def _add(
        self, table: str, ts: Integers, bid: Integers, spread: Integers | int, sizes: list[Integers], **ids: object
    ) -> None:
        names = {name: pa.repeat(value, len(ts)) if isinstance(value, str) else value for name, value in ids.items()}
        prices = {
            "bid": bid * (sizes[0] > 0),
            "bid_size": sizes[0],
            "ask": (bid + spread) * (sizes[1] > 0),
            "ask_size": sizes[1],
        }
        self.rows[table].append(pa.record_batch({"ts": ts, **names, **prices}))

    def play(self, character: Character) -> None:
        if character.quotes != "never":
            self._quote(character)
        if character.replies != "never":
            self._reply(character)

    def _quote(self, character: Character) -> None:
        rng, day = self.rng, self.day
        starts = rng.integers(day.open, day.close, rng.poisson(character.breaks_a_day))
        breaks = [(start, start + int(rng.exponential(6 * MINUTE))) for start in starts.tolist()]
        breaks += [self.fast] * (character.flees and bool(self.fast[0]))
        for rank, contract in enumerate(self.listing.contracts):
            ts = np.array([day.open - 30 * SECOND, (day.open + day.close) // 2])
            if character.quotes == "continuously":
                followed = self.ts[1:][rng.random(len(self.ts) - 1) < _REFRESH_SHARE]
                edges = np.array(breaks, np.int64).ravel()
                ts = np.sort(np.concatenate((ts[:1], followed + rng.integers(10**5, 10**7, len(followed)), edges)))
            spread = self._sticky(len(ts), 5, 11) + 6 * (rank > 1)
            if character.widens:
                spread = spread + self._sticky(len(ts), 18, 40) * (self._volatile(ts) | _within(ts, self.fast))
            live = ~_within(ts, *breaks) if character.quotes == "continuously" else np.ones(len(ts), bool)
            sizes = [self._sticky(len(ts), 2, 7) * 5 * live for _ in range(2)]
            if character.breaks_a_day > 1:  # a careless dealer also lets a side lapse, or shrink
                sizes[0] = sizes[0] * (rng.random(len(ts)) > 0.01)
                sizes[1] = np.where(rng.random(len(ts)) > 0.01, sizes[1], live)
            bid = self._fair(ts, rank) - spread // 2
            if character.quotes == "a stub":
                bid, sizes = np.ones(len(ts), np.int64), [sizes[0], sizes[1] * 0]
            self._add("quotes", ts, bid, spread, sizes, dealer=character.dealer, contract=contract)

    def _reply(self, character: Character) -> None:
        rng, count = self.rng, len(self.asked_at)
        ts = self.asked_at + (rng.lognormal(np.log(character.reply_seconds), 0.45, count) * SECOND).astype(np.int64)
        spread = np.where(rng.random(count) < 0.02, 35, rng.integers(10, 20, count))
        bid, size = self._fair(ts, self.asked_rank) - spread // 2, np.full(count, 10)
        if character.replies == "directly":
            self._add("rfq_responses", ts, bid, spread, [size, size], rfq_id=self.request_ids, dealer=character.dealer)
            return
        ids = {"dealer": character.dealer, "contract": self._contracts(self.asked_rank)}
        self._add("quotes", ts, bid, spread, [size, size], **ids)
        self._add(
            "quotes", ts + rng.integers(SECOND // 10, SECOND // 2, count), bid, spread, [size * 0, size * 0], **ids
        )

    def trade(self, present: list[Character]) -> None:
        rng = self.rng
        count = max(1, int(len(self.ts) / 100 * self.listing.weight))
        ts = rng.integers(self.day.open, self.day.close, count)
        ts = ts[~_within(ts, self.halt)]
        ranks = np.minimum(rng.geometric(0.6, len(ts)), len(self.listing.contracts)) - 1
        makers = rng.choice([c.dealer for c in present if c.quotes != "a stub"] or ["BROKER"], len(ts))
        takers = np.where(
            np.isin(makers, [c.dealer for c in present if c.self_trades]) & (rng.random(len(ts)) < 0.05),
            makers,
            "PUBLIC",
        )
        buys = rng.random(len(ts)) < 0.5
        sides = {"buyer": np.where(buys, makers, takers), "seller": np.where(buys, takers, makers)}
        trades = {"ts": ts, "contract": self._contracts(ranks), "quantity": rng.integers(1, 40, len(ts))}
        trades |= {name: pa.array(ids.tolist(), pa.string()) for name, ids in sides.items()}
        self.rows["trades"].append(pa.record_batch(trades | {"price": self._fair(ts, ranks)}))


def _within(ts: Integers, *spans: Span) -> NDArray[np.bool_]:
    inside = np.zeros(len(ts), bool)
    for start, end in spans:
        inside |= (ts >= start) & (ts < end)
    return inside
