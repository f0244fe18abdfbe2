"""The day's order events, and their replay in one market."""

import threading
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import polars as pl
import pyarrow as pa

from surveillance.measure.arrays import filled, frozen, nulls_in, texts_in, to_arrow
from surveillance.measure.buffer_pool import Lender, fresh
from surveillance.measure.columns import Columns
from surveillance.measure.directory import Directory
from surveillance.measure.kernels import order_ids, orders
from surveillance.measure.kernels.order_ids import FIRST_TEXT, HASH_BITS
from surveillance.measure.kernels.orders import ACTIONS, CLEAR, CLEAR_EVERYWHERE, EVENT, NONE
from surveillance.measure.kernels.records import BLANK, CHANGE, Array
from surveillance.measure.loading import Loading, MarketLog
from surveillance.measure.traffic import Keys
from surveillance.venue.pieces import Piece

SIDES = ("", "buy", "sell")
_EVENTS_A_BUCKET = 8  # few of a day's orders rest at once


class OrderIds:
    """The day's ids as keys. Threads may add to it at once."""

    def __init__(self) -> None:
        self._parts = [pa.nulls(0, pa.large_string())]
        self._count = 0
        self._lock = threading.Lock()

    def keys(self, ids: pa.Array) -> Array:
        """They are clean: whole numbers that are not negative, or text with no capital letter outside ASCII."""
        if ids.type == pa.int64():
            return frozen(filled(ids, BLANK))
        keys = np.empty(len(ids), np.int64)
        if order_ids.fill_keys(texts_in(ids), keys):
            with self._lock:
                first = self._count
                self._count += len(ids)
                self._parts.append(ids)
            keys = np.where(keys <= FIRST_TEXT, keys - (first << HASH_BITS), keys)
        return frozen(keys)

    @property
    def texts(self) -> pa.Array:
        """To be asked for only once the day is loaded."""
        with self._lock:
            if len(self._parts) > 1:
                self._parts = [pa.concat_arrays(self._parts)]
            return self._parts[0]

    def spelt(self, keys: Array) -> pl.Series:
        is_text = keys <= FIRST_TEXT
        ids = pl.Series(keys.copy()).cast(pl.String)
        return ids.scatter(
            np.flatnonzero(is_text), pl.Series(self.texts.take(to_arrow(FIRST_TEXT - keys[is_text] >> HASH_BITS)))
        )


class OrderLog(MarketLog):
    RECORD = EVENT

    def __init__(self, pieces: Sequence[Piece], loading: Loading) -> None:
        self.ids = OrderIds()
        super().__init__("orders", pieces, loading)

    def _passes_checks(self, columns: Columns) -> bool:
        """Only a clear may leave out its contract or its order."""
        contracts = columns.keys["contract"]
        is_blank = nulls_in(columns.ids["order_id"])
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
    last_events: Array  # for each of those


def replayed(events: Array, ids: OrderIds, directory: Directory, contracts: int, lend: Lender) -> Replayed:
    """Replay one market's events, and fill in their blanks."""
    replay = orders.Replay(
        texts=texts_in(ids.texts),
        anonymous=directory.anonymous,
        buckets=np.full(1 << (len(events) // _EVENTS_A_BUCKET).bit_length(), NONE, np.int32),
        orders=lend("resting orders", len(events), orders.ORDER),
        placings=lend("placings", len(events), orders.PLACING),
        latest_placing=np.full((len(directory.traders), contracts), NONE, np.int32),
        changes=lend("changes", 2 * len(events), CHANGE),
        counts=np.zeros(1, orders.COUNTS),
    )
    counts = replay.counts[0]
    counts["free"] = NONE
    orders.replay_orders(events, replay)
    used = replay.orders[: counts["orders"]]
    resting = used[used["size"] > 0]
    return Replayed(replay.changes[: counts["changes"]], resting, events[resting["event"]])


def clears_in(events: Array) -> Array:
    actions = events["action"]
    return np.asarray(events[(actions == CLEAR) | (actions == CLEAR_EVERYWHERE)])
