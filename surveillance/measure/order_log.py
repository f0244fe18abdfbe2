"""The day's order events, and their replay in one market."""

import threading
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import polars as pl
import pyarrow as pa

from surveillance.measure.buffer_pool import Lender, fresh
from surveillance.measure.columns import Columns, frozen
from surveillance.measure.directory import Directory
from surveillance.measure.frames import picked
from surveillance.measure.kernels import orders
from surveillance.measure.kernels.orders import ACTIONS, BLANK, CLEAR, CLEAR_EVERYWHERE, EVENT, ORDER
from surveillance.measure.kernels.records import CHANGE, Array
from surveillance.measure.loading import Loading, MarketLog
from surveillance.measure.traffic import Keys
from surveillance.venue.pieces import Piece

SIDES = ("", "buy", "sell")
_FIRST_TEXT = BLANK - 1  # the keys of ids that are text count down from here


class OrderIds:
    """Each id as a 64-bit key. One that is a plain whole number is its own key; any other is kept as text."""

    def __init__(self) -> None:
        self._parts = [pl.Series([], dtype=pl.String)]
        self._count = 0
        self._lock = threading.Lock()

    def keys(self, ids: pl.Series) -> Array:
        numbers = ids.cast(pl.Int64, strict=False)
        is_text = numbers < 0
        if ids.dtype == pl.String:
            is_respelt = ids.str.starts_with("+") | ids.str.starts_with("-") | (ids.str.starts_with("0") & (ids != "0"))
            is_text = is_respelt | numbers.is_null() & ids.is_not_null()
        keys = numbers.fill_null(BLANK).to_numpy()
        if not is_text.any():
            return frozen(keys)
        is_text = is_text.fill_null(False)
        texts = ids.filter(is_text).cast(pl.String)
        with self._lock:
            first = self._count
            self._count += len(texts)
            self._parts.append(texts)
        keys = keys.copy()
        keys[is_text.to_numpy()] = _FIRST_TEXT - np.arange(first, first + len(texts))
        return frozen(keys)

    @cached_property
    def _texts(self) -> pl.Series:
        """To be asked for only once the day is loaded."""
        return pl.concat(self._parts, rechunk=True)

    def spelt(self, keys: Array) -> pl.Series:
        is_text = keys <= _FIRST_TEXT
        ids = pl.Series(keys.copy()).cast(pl.String)
        return ids.scatter(np.flatnonzero(is_text), picked(self._texts, _FIRST_TEXT - keys[is_text]))

    def numbered(self, keys: Array, contracts: Array) -> Array:
        """A number for each order, from zero up. An id is unique within its contract, without regard to case."""
        is_text = keys <= _FIRST_TEXT
        if is_text.any():
            texts = picked(self._texts, _FIRST_TEXT - keys[is_text]).str.to_lowercase()
            keys[is_text] = _FIRST_TEXT - _numbered(texts.to_arrow())
        contract_count = int(contracts.max(initial=0)) + 1
        if keys.max(initial=0) >= 2**62 // contract_count:
            keys = _numbered(pa.array(keys))
        return _numbered(pa.array(keys * contract_count + contracts))


def _numbered(values: pa.Array) -> Array:
    return np.asarray(values.dictionary_encode().indices.to_numpy(), np.int64)


class OrderLog(MarketLog):
    RECORD = EVENT

    def __init__(self, pieces: Sequence[Piece], loading: Loading) -> None:
        self.ids = OrderIds()
        super().__init__("orders", pieces, loading)

    def _passes_checks(self, columns: Columns) -> bool:
        """Only a clear may leave out its contract or its order."""
        contracts = columns.keys["contract"]
        is_blank = columns.ids["order_id"].is_null().to_numpy()
        if "" in contracts.ids:
            is_blank = is_blank | (contracts.codes == contracts.ids.index(""))
        actions = columns.keys["action"]
        return all(actions.ids[code] == "clear" for code in np.unique(actions.codes[is_blank]))

    def _place(self, columns: Columns, first_source: int, into: Array) -> Array:
        contracts = columns.keys["contract"]
        listed = self._directory.places("contract", contracts.ids)
        actions = _chosen(columns.keys["action"], ACTIONS)
        if "" in contracts.ids:
            blank = contracts.ids.index("")
            listed.markets[blank] = self._groups - 1
            listed.contracts[blank] = 0
            actions[contracts.codes == blank] = CLEAR_EVERYWHERE
        markets = self.traffic.route(columns.numbers["ts"], contracts, listed.markets, "unlisted_contract")
        batch = orders.EventColumns(
            ts=columns.numbers["ts"],
            price=columns.numbers["price"],
            size=columns.numbers["size"],
            order=self.ids.keys(columns.ids["order_id"]),
            previous=self.ids.keys(columns.ids["previous_id"]),
            action=actions,
            side=_chosen(columns.keys["side"], SIDES),
            who_codes=columns.keys["dealer"].codes,
            who_of=self._traders(columns.keys["dealer"], markets),
            contract_codes=contracts.codes,
            contract_of=listed.contracts,
        )
        places, bounds = self._grouped(markets)
        orders.fill_events(batch, places, first_source, into)
        return bounds

    @cached_property
    def clears_everywhere(self) -> Array:
        return self.of(self._groups - 1, fresh)


def _chosen(keys: Keys, words: tuple[str, ...]) -> Array:
    return np.array([words.index(word) for word in keys.ids], np.uint8).take(keys.codes)


class Replayed(NamedTuple):
    changes: Array
    resting: Array  # the orders that are left
    last_events: Array  # for each of those, as it was logged


def replayed(events: Array, ids: OrderIds, directory: Directory, contracts: int, lend: Lender) -> Replayed:
    """Replay one market's events, in place."""
    keys = events["order"].copy()
    replacing = np.flatnonzero(events["previous"] != BLANK)
    places = np.ascontiguousarray(events["contract"])
    numbers = ids.numbered(
        np.concatenate((keys, events["previous"][replacing])), np.concatenate((places, places[replacing]))
    )
    events["order"] = numbers[: len(events)]
    events["previous"][replacing] = numbers[len(events) :]
    replay = orders.Replay(
        orders=np.zeros(numbers.max(initial=0) + 1, ORDER),
        changes=lend("changes", 2 * len(events), CHANGE),
        latest_set=np.full((len(directory.traders), contracts), BLANK, np.int32),
        earlier_set=np.empty(len(events), np.int32),
        anonymous=directory.anonymous,
    )
    count = orders.replay_orders(events, replay)
    resting = replay.orders[replay.orders["size"] > 0]
    last_events = events[resting["event"]]
    last_events["order"] = keys[resting["event"]]
    return Replayed(replay.changes[:count], resting, last_events)


def clears_in(events: Array) -> Array:
    actions = events["action"]
    return np.asarray(events[(actions == CLEAR) | (actions == CLEAR_EVERYWHERE)])
