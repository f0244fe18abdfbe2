"""What rests in the book at an instant, as a table, and yesterday's closing book as today's first rows."""

from typing import NamedTuple

import numpy as np
import polars as pl

from surveillance.measure.arrays import integers
from surveillance.measure.columns import clean_ids
from surveillance.measure.directory import UNLISTED, Directory
from surveillance.measure.frames import dollars, instants, named, picked, taken, wholes
from surveillance.measure.kernels.orders import EVENT, SET
from surveillance.measure.kernels.records import BLANK, BUY, SELL, TICK, Array
from surveillance.measure.order_log import SIDES, OrderIds, Replayed
from surveillance.measure.sources import Sources
from surveillance.venue.stored import DOLLARS, INSTANT

# A row is an order, or with no order_id one side of a quote. In a closing book it may instead say that a log leaves
# that dealer's quote in that contract `in_doubt`. `dealer` is the key of the id that the log has.
RESTING = pl.Schema(
    {
        "contract": pl.String(),
        "dealer": pl.String(),
        "side": pl.String(),
        "price": DOLLARS,
        "size": pl.Int64(),
        "order_id": pl.String(),
        "since": INSTANT,
        "source_file": pl.String(),
        "source_row": pl.Int64(),
        "in_doubt": pl.String(),
    }
)
_PAIR = {"who": pl.Int32(), "contract": pl.Int32()}


class Naming(NamedTuple):
    directory: Directory
    sources: Sources
    order_ids: OrderIds


def resting_rows(market: int, ticks: Array, orders: Replayed | None, naming: Naming) -> pl.DataFrame:
    """What the ticks and the replay of a market leave in its book."""
    pairs = ticks["who"].astype(np.int64) << 32 | ticks["contract"]
    _, from_the_end = np.unique(pairs[::-1], return_index=True)
    last_ticks = taken(ticks, len(ticks) - 1 - from_the_end)
    frames = []
    for side, name in ((BUY, "bid"), (SELL, "ask")):
        rows = last_ticks[last_ticks[name] > 0]
        frames.append(_rows(market, rows, np.full(len(rows), side), rows[name], rows[f"{name}_size"], naming))
    if orders is not None:
        resting = orders.resting
        unnamed = _rows(market, orders.last_events, resting["side"], resting["price"], resting["size"], naming)
        frames.append(unnamed.with_columns(order_id=naming.order_ids.spelt(resting["key"])))
    return in_book_order(frames)


def _rows(market: int, origins: Array, sides: Array, prices: Array, sizes: Array, naming: Naming) -> pl.DataFrame:
    directory = naming.directory
    columns = {
        "contract": picked(directory.contract_names, origins["contract"] + directory.first_contracts[market]),
        "dealer": picked(directory.trader_keys, origins["who"]),
        "side": named(sides, SIDES),
        "price": dollars(prices, prices > 0),
        "size": wholes(sizes),
        "since": instants(origins["ts"]),
    }
    return pl.DataFrame(columns | naming.sources.columns(origins["source"]))


def in_book_order(frames: list[pl.DataFrame]) -> pl.DataFrame:
    """Bids and then offers, each from the best price outward."""
    rows = pl.concat([RESTING.to_frame(), *frames], how="diagonal")
    outward = pl.when(side="buy").then(-pl.col("price")).otherwise("price")
    return rows.sort("contract", "side", outward, "since", "dealer", "order_id", "in_doubt", nulls_last=True)


def files_in(opening: pl.DataFrame | None) -> list[str]:
    return [] if opening is None else opening["source_file"].drop_nulls().unique(maintain_order=True).to_list()


class OpeningBook:
    """Its rows keep their own times, which are before the day's window. Contracts no longer listed drop out."""

    def __init__(self, opening: pl.DataFrame | None, naming: Naming) -> None:
        self._directory = naming.directory
        self._ticks = np.zeros(0, TICK)
        self._events = np.zeros(0, EVENT)
        self._tick_bounds = self._event_bounds = np.zeros(len(naming.directory.plan.markets) + 1, np.int64)
        self.doubts = pl.DataFrame(schema={"table": pl.String(), "market": pl.Int32, **_PAIR})
        if opening is None or opening.is_empty():
            return
        rows = self._numbered(opening)
        self.doubts = rows.drop_nulls("in_doubt").select(pl.col("in_doubt").alias("table"), "market", *_PAIR)
        rows = rows.filter(pl.col("in_doubt").is_null())
        first_source = naming.sources.reserve(rows.height)
        files = rows["source_file"].replace_strict(naming.sources.file_numbers, return_dtype=pl.Int32)
        naming.sources.add_listed(first_source, integers(files), integers(rows["source_row"]))
        rows = rows.with_row_index("source", first_source)
        self._add_quotes(rows.filter(pl.col("order_id").is_null()))
        self._add_orders(rows.drop_nulls("order_id"), naming.order_ids)

    def _numbered(self, opening: pl.DataFrame) -> pl.DataFrame:
        listed = self._directory.places("contract", opening["contract"].to_list())
        rows = opening.with_columns(
            market=pl.Series(listed.markets),
            contract=pl.Series(listed.contracts),
            who=pl.Series(self._directory.trader_numbers(opening["dealer"].fill_null("").to_list())),
            ts=pl.col("since").to_physical(),
            price=pl.col("price").to_physical().cast(pl.Int64),
        )
        return rows.filter(pl.col("market") != UNLISTED).sort("market", "ts", maintain_order=True)

    def _add_quotes(self, sides: pl.DataFrame) -> None:
        is_bid = pl.col("side") == "buy"
        quotes = sides.group_by("market", "who", "contract", maintain_order=True).agg(
            pl.first("ts", "source"),
            bid=pl.col("price").filter(is_bid).sum(),
            ask=pl.col("price").filter(~is_bid).sum(),
            bid_size=pl.col("size").filter(is_bid).sum(),
            ask_size=pl.col("size").filter(~is_bid).sum(),
        )
        self._ticks, self._tick_bounds = self._records(quotes, TICK)

    def _add_orders(self, orders: pl.DataFrame, ids: OrderIds) -> None:
        events = orders.with_columns(
            order=pl.Series(ids.keys(clean_ids(orders["order_id"]))),
            previous=BLANK,
            action=SET,
            side=pl.when(side="buy").then(BUY).otherwise(SELL),
        )
        self._events, self._event_bounds = self._records(events, EVENT)

    def _records(self, rows: pl.DataFrame, dtype: np.dtype[np.void]) -> tuple[Array, Array]:
        records = np.zeros(rows.height, dtype)
        for name in dtype.names or ():
            records[name] = rows[name].to_numpy()
        return records, np.searchsorted(rows["market"].to_numpy(), np.arange(len(self._directory.plan.markets) + 1))

    def ticks(self, market: int) -> Array:
        return self._ticks[self._tick_bounds[market] : self._tick_bounds[market + 1]]

    def events(self, market: int) -> Array:
        return self._events[self._event_bounds[market] : self._event_bounds[market + 1]]
