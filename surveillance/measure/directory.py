"""Numbers for the day's contracts, underlyings and participants, with aliases applied."""

import threading
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import polars as pl

from surveillance.measure.frames import places_in_order, texts
from surveillance.measure.kernels.records import Array
from surveillance.measure.plan import DayPlan
from surveillance.reading.words import id_key

UNLISTED = -1
# Orders that name no dealer belong to many traders, so their two sides are kept apart and never cross each other.
_ANONYMOUS = ("", " ")  # no id is either


class Places(NamedTuple):
    markets: Array  # UNLISTED for an id that is not listed today
    contracts: Array  # each one's place among its market's


class Directory:
    """A trader is an id as a log has it. Its owner is the participant that it stands for, which is usually itself.

    The dealers are the first traders.
    """

    def __init__(self, plan: DayPlan) -> None:
        self.plan = plan
        contracts = plan.contracts
        self.market_of = np.array(contracts.markets, np.int32)
        self.first_contracts = np.searchsorted(self.market_of, np.arange(len(plan.markets) + 1))
        self._aliases: dict[str, dict[str, str]] = {"dealer": {}, "contract": {}, "underlying": {}}
        for kind, alias, name in plan.aliases:
            self._aliases[kind][alias] = id_key(name)
        self._numbers = {
            "contract": self._numbered(contracts.names, "contract"),
            "underlying": self._numbered(plan.markets, "underlying"),
        }
        self.dealer_numbers = {id_key(dealer): number for number, dealer in enumerate(plan.dealers)}
        self.anonymous = len(plan.dealers)
        known = (*self.dealer_numbers, *_ANONYMOUS, *self._aliases["dealer"].values(), *self._aliases["dealer"])
        self.traders = {key: number for number, key in enumerate(dict.fromkeys(known))}
        self._lock = threading.Lock()

        self.dealer_names = texts(plan.dealers)
        self.dealer_order = places_in_order(plan.dealers)
        self.contract_names = texts(contracts.names)
        self.product_names = texts(contracts.products)  # of each contract
        self.product_order = places_in_order(contracts.products)
        self.ranks = pl.Series(contracts.ranks, dtype=pl.Int64)

    def _numbered(self, names: Sequence[str | None], kind: str) -> dict[str, int]:
        numbers = {id_key(name): number for number, name in enumerate(names) if name}
        return numbers | {alias: numbers[key] for alias, key in self._aliases[kind].items() if key in numbers}

    def numbers(self, kind: str, ids: Sequence[str]) -> Array:
        """The number of each contract or underlying, or UNLISTED. The ids are clean, as reading leaves them."""
        numbers = self._numbers[kind]
        return np.array([numbers.get(name.lower(), UNLISTED) for name in ids], np.int32)

    def places(self, kind: str, ids: Sequence[str]) -> Places:
        numbers = self.numbers(kind, ids)
        if kind == "underlying":
            return Places(numbers, np.zeros_like(numbers))
        markets = np.append(self.market_of, UNLISTED).astype(np.int32)[numbers]
        return Places(markets, (numbers - self.first_contracts[markets]).astype(np.int32))

    def contracts_of(self, market: int) -> range:
        return range(self.first_contracts[market], self.first_contracts[market + 1])

    def trader_numbers(self, ids: Sequence[str]) -> Array:
        """An id that is new gets the next number."""
        with self._lock:
            traders = self.traders
            return np.array([traders.setdefault(name.lower(), len(traders)) for name in ids], np.int32)

    def owner_key(self, name: str) -> str:
        key = name.lower()
        return self._aliases["dealer"].get(key, key)

    def is_dealer(self, name: str) -> bool:
        return self.owner_key(name) in self.dealer_numbers

    @cached_property
    def owners(self) -> Array:
        """Each trader's owner. To be asked for only once the day is loaded."""
        return np.array([self.traders[self.owner_key(key)] for key in self.traders], np.int32)

    @cached_property
    def trader_keys(self) -> pl.Series:
        """To be asked for only once the day is loaded."""
        return texts(None if key in _ANONYMOUS else key for key in self.traders)
