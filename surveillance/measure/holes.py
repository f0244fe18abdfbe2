"""From the holes in a day's logs to the spans of time in which each quote is in doubt.

Doubt starts with a hole. It ends at the first row from the hole's end on that restates all that could have been lost.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
import polars as pl

from surveillance.measure.directory import UNLISTED, Directory
from surveillance.measure.kernels import doubt
from surveillance.measure.kernels.records import DOUBT_BITS, NEVER, QUOTE, Array, Book
from surveillance.reading.words import id_key
from surveillance.venue.holes import Hole

_SCOPE = {"who": pl.Int32, "contract": pl.Int32, "product": pl.Int64}  # null matches any
_HOLES = pl.Schema({"start": pl.Int64, "end": pl.Int64, **_SCOPE})
_EVERY_MARKET = -1


class Scoped(NamedTuple):
    start: int
    end: int
    who: int | None
    contract: int | None  # its place in its market
    product: int | None  # as `Directory.product_order` numbers it


class DayHoles:
    """The plan's holes and the doubt that was carried in, by log and market."""

    def __init__(self, directory: Directory, carried: pl.DataFrame) -> None:
        self._directory = directory
        self._holes: dict[tuple[str, int], list[Scoped]] = defaultdict(list)
        plan = directory.plan
        products = plan.contracts.products if plan.holes else ()
        self._contract_in = {id_key(name): number for number, name in enumerate(products)}
        for hole in plan.holes:
            self._add(hole)
        for table, market, who, contract in carried.iter_rows():
            owner = int(directory.owners[who])
            # A closing book has one blank name for both sides of the orders that name no dealer.
            for doubted in (owner, owner + 1) if owner == directory.anonymous else (owner,):
                self._holes[table, market].append(Scoped(plan.day.start, plan.day.start, doubted, contract, None))

    def _add(self, hole: Hole) -> None:
        """A hole whose scope matches nothing that is listed today is dropped."""
        directory = self._directory
        markets = set()
        who = contract = product = None
        if hole.underlying:
            markets.add(int(directory.numbers("underlying", [id_key(hole.underlying)])[0]))
        if hole.product:
            member = self._contract_in.get(id_key(hole.product))
            if member is None:
                return
            markets.add(int(directory.market_of[member]))
            product = int(directory.product_order[member])
        if hole.contract:
            listed = directory.places("contract", [id_key(hole.contract)])
            markets.add(int(listed.markets[0]))
            contract = int(listed.contracts[0])
        if hole.dealer and hole.table not in ("primary_quotes", "market_quotes"):
            who = directory.traders.get(directory.owner_key(id_key(hole.dealer)))
            if who is None:
                return
        if hole.table == "primary_quotes":
            contract = product = None
        if len(markets) <= 1 and UNLISTED not in markets:
            market = markets.pop() if markets else _EVERY_MARKET
            self._holes[hole.table, market].append(Scoped(hole.start, hole.end, who, contract, product))

    def touch(self, table: str, market: int) -> bool:
        return (table, market) in self._holes or (table, _EVERY_MARKET) in self._holes

    def over(self, table: str, market: int, who: Array, contracts: Array) -> pl.DataFrame:
        """A row for each of a market's pairs and each hole that covers it: pair, who, contract, start and end."""
        products = self._directory.product_order[contracts + self._directory.first_contracts[market]]
        pairs = pl.DataFrame({"who": who, "contract": contracts, "product": products}, schema=_SCOPE)
        pairs = pairs.with_row_index("pair")
        rows = [*self._holes.get((table, market), ()), *self._holes.get((table, _EVERY_MARKET), ())]
        holes = pl.DataFrame(rows, schema=_HOLES, orient="row")
        covered = [
            pairs.join(alike, on=columns) if columns else pairs.join(alike, how="cross")
            for columns, alike in _by_filled_columns(holes, list(_SCOPE))
        ]
        return pl.concat(covered).select("pair", "who", "contract", "start", "end")


def _by_filled_columns(rows: pl.DataFrame, columns: list[str]) -> list[tuple[list[str], pl.DataFrame]]:
    """The rows, split by which of the columns they fill, and with only those."""
    sometimes_blank = [name for name in columns if 0 < rows[name].null_count() < rows.height]
    parts = [rows] if rows.height else []
    if sometimes_blank:
        parts = [part for _, part in rows.group_by(pl.col(sometimes_blank).is_null().name.suffix(" is blank"))]
    blanks = [{name for name in columns if part[name].null_count()} for part in parts]
    return [
        ([name for name in columns if name not in blank], part.drop(blank))
        for part, blank in zip(parts, blanks, strict=True)
    ]


def spans_of(covered: pl.DataFrame, resets: pl.DataFrame, members: pl.DataFrame | None = None) -> Array:
    """Stretch each hole of `DayHoles.over` to its first reset: a ts, trader and contract, in which null matches any.

    `members` gives each `who` its traders in a contract. All of them must be reset.
    """
    waiting = covered.with_row_index("hole")
    if members is None:
        waiting = waiting.with_columns(trader="who")
    else:
        waiting = waiting.join(members, on=["who", "contract"], how="left")
        waiting = waiting.with_columns(trader=pl.coalesce("trader", "who"))
    waiting = waiting.with_columns(until=pl.lit(NEVER)).sort("end")
    for columns, alike in _by_filled_columns(resets, ["trader", "contract"]):
        waiting = waiting.join_asof(
            alike, left_on="end", right_on="ts", by=columns or None, strategy="forward", check_sortedness=False
        )
        waiting = waiting.with_columns(until=pl.min_horizontal("until", "ts")).drop("ts")
    rows = waiting.group_by("hole").agg(pl.first("pair", "start"), end=pl.max("until")).sort("pair", "start")
    spans = np.empty(rows.height, doubt.SPAN)
    for name in ("pair", "start", "end"):
        spans[name] = rows[name].to_numpy()
    return spans


def resets_in(rows: Array) -> pl.DataFrame:
    """Ticks or events, in time order."""
    return pl.DataFrame({"ts": rows["ts"].copy(), "trader": rows["who"].copy(), "contract": rows["contract"].copy()})


def marked(book: Book, spans: Array, table: str) -> Book:
    room = int((book.ends - book.starts).sum()) + 2 * len(spans)
    into = Book(np.empty(room, QUOTE), np.empty_like(book.starts), np.empty_like(book.ends))
    doubt.mark_doubt(book, spans, DOUBT_BITS[table], into)
    return into
