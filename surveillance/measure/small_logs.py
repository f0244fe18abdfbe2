"""The day's requests, direct responses and trades, matched to its listed contracts and its dealers."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from surveillance.measure.columns import coded, integers
from surveillance.measure.loading import Directory, Traffic, load_frame
from surveillance.measure.records import SMALL, TICK, Array
from surveillance.measure.sorting import MOST_SIZE
from surveillance.reading.words import id_keys
from surveillance.venue import tables
from surveillance.venue.pieces import Piece

_STRETCHES = pl.Schema({"request": pl.String, "who": pl.Int64, "first_reply": pl.Int64, "end_reply": pl.Int64})


def _used(rows: pl.DataFrame, traffic: Traffic, usable: pl.Expr, column: str, reason: str) -> pl.DataFrame:
    """The rows that are `usable`. The others are counted as ignored, under their id in `column`."""
    blamed = rows.select(pl.when(usable).then(pl.lit("")).otherwise(column)).to_series()
    codes, ids = coded(blamed.cast(pl.Enum(blamed.unique())))
    market_of = np.array([-1 if name else 0 for name in ids], np.int32)
    traffic.route(integers(rows["ts"]), codes, ids, market_of, reason)
    return rows.filter(blamed == "")


def _ignore(rows: pl.DataFrame, traffic: Traffic, column: str, reason: str) -> None:
    traffic.ignored.update((reason, name) for name in rows[column])


def _with_month(rows: pl.DataFrame, months: pl.DataFrame) -> pl.DataFrame:
    listed = months.select("product", "key", listed="contract")
    return rows.with_columns(key=id_keys("contract")).join(listed, on="key", how="left", maintain_order="left")


def _who(column: str, directory: Directory) -> pl.Expr:
    dealers = list(directory.participants)[: len(directory.plan.dealers)]
    return id_keys(column).replace_strict(dealers, list(range(len(dealers))), default=-1, return_dtype=pl.Int64)


def load_requests(
    pieces: Sequence[Piece], directory: Directory, months: pl.DataFrame, traffic: Traffic
) -> pl.DataFrame:
    rows = load_frame(tables.RFQS, pieces, traffic)
    # The same request logged twice counts once. Another request under the same id is judged on its own.
    same = pl.struct("ts", id_keys("rfq_id"), id_keys("contract"))
    repeated = rows.select(~same.is_first_distinct()).to_series()
    _ignore(rows.filter(repeated), traffic, "rfq_id", "repeated_request")
    rows = _with_month(rows.filter(~repeated), months)
    rows = _used(rows, traffic, pl.col("listed").is_not_null(), "contract", "unlisted_contract")
    return rows.select(
        "ts", "rfq_id", contract="listed", request=id_keys("rfq_id"), requester=_who("requester", directory)
    )


def load_replies(
    pieces: Sequence[Piece], directory: Directory, requests: pl.DataFrame, traffic: Traffic
) -> tuple[Array, pl.DataFrame]:
    """The direct responses as ticks, and for each request and dealer the stretch of them that is its own."""
    if not pieces:
        return np.zeros(0, TICK), pl.DataFrame(schema=_STRETCHES)
    rows = load_frame(tables.RFQ_RESPONSES, pieces, traffic).with_columns(request=id_keys("rfq_id"))
    rows = _used(rows, traffic, pl.col("request").is_in(requests["request"].implode()), "rfq_id", "unknown_request")
    rows = rows.with_columns(who=_who("dealer", directory)).sort("request", "who", "ts", maintain_order=True)
    ticks = np.zeros(rows.height, TICK)
    ticks["ts"], ticks["row"] = integers(rows["ts"]), integers(rows["source_row"])
    ticks["file"] = rows["source_file"].replace_strict(directory.file_index, return_dtype=pl.Int32).to_numpy()
    for side in ("bid", "ask"):
        price, size = integers(rows[side]), np.minimum(integers(rows[f"{side}_size"]), MOST_SIZE)
        ticks[side], ticks[f"{side}_size"] = price * (size > 0), size * (price > 0)
    index = pl.col("index").cast(pl.Int64)
    stretches = rows.with_row_index().group_by("request", "who").agg(first_reply=index.min(), end_reply=index.max() + 1)
    return ticks, stretches


def load_trades(
    pieces: Sequence[Piece], directory: Directory, months: pl.DataFrame, traffic: Traffic
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Volume by product, and each dealer's trading by product."""
    rows = _with_month(load_frame(tables.TRADES, pieces, traffic), months)
    with_itself = (id_keys("buyer") == id_keys("seller")) & pl.col("listed").is_not_null()
    own = rows.filter(with_itself)
    _ignore(own, traffic, "buyer", "self_trade")
    rows = _used(rows.filter(~with_itself), traffic, pl.col("listed").is_not_null(), "contract", "unlisted_contract")
    nothing = pl.lit(0, pl.Int64)
    sides = [
        rows.lazy().select("product", who=_who(side, directory), traded="quantity", self_traded=nothing)
        for side in ("buyer", "seller")
    ]
    sides.append(own.lazy().select("product", who=_who("buyer", directory), traded=nothing, self_traded="quantity"))
    trading = pl.concat(sides).filter(pl.col("who") >= 0).group_by("who", "product").sum().collect(engine=SMALL)
    return rows.group_by("product").agg(volume=pl.col("quantity").sum()), trading
