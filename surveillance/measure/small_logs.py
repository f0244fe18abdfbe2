"""The day's requests, direct responses and trades, matched to its listed contracts and its dealers."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from surveillance.measure.columns import frozen, integers
from surveillance.measure.kernels.records import SMALL, TICK, Array
from surveillance.measure.kernels.sorting import MOST_SIZE
from surveillance.measure.loading import Directory, Traffic
from surveillance.reading.schema import Kind, Table
from surveillance.reading.words import id_keys
from surveillance.venue import tables
from surveillance.venue.pieces import Piece, joined
from surveillance.venue.stored import ORIGINAL_ROW, restored

_STRETCHES = pl.Schema({"request": pl.String, "who": pl.Int64, "first_reply": pl.Int64, "end_reply": pl.Int64})
_UNLISTED = (pl.col("listed").is_null(), "contract", "unlisted_contract")
Unusable = tuple[pl.Expr, str, str]  # which rows are ignored, the column whose id is blamed, and the reason


def _todays(table: Table, pieces: Sequence[Piece], directory: Directory, traffic: Traffic) -> pl.LazyFrame:
    """The table's rows in the day's window, in file order, each with the number of its file."""
    parts: list[tuple[pl.LazyFrame, Array]] = []
    for alike in joined(pieces):
        if ORIGINAL_ROW in alike.context.source.table.names():  # a working copy was checked when it was made
            rows = restored(pl.LazyFrame(alike.batch), table).rename({ORIGINAL_ROW: "source_row"})
            parts.append((rows, alike.files(directory.file_index)))
        else:
            parts += [(good.lazy(), files) for good, files in traffic.good_rows(alike, directory)]
    columns = [pl.col(c.name).cast(pl.String) if c.kind is Kind.KEY else c.name for c in table.columns]
    frames = [
        rows.select(*columns, "source_row", file=pl.Series(files))
        for rows, files in parts or [(table.empty().lazy(), np.zeros(0, np.int32))]
    ]
    return pl.concat(frames).filter(pl.col("ts").is_between(traffic.day.start, traffic.day.end, closed="left"))


def _counted(rows: pl.LazyFrame, traffic: Traffic, *unusable: Unusable) -> pl.DataFrame:
    """The rows, each with the first reason to ignore it as `ignored`, once they are counted in the day's traffic."""
    found = rows.with_columns(
        ignored=pl.coalesce(pl.when(test).then(pl.lit(reason)) for test, _, reason in unusable),
        blamed=pl.coalesce(pl.when(test).then(column) for test, column, _ in unusable),
    ).collect(engine=SMALL)
    used = found["ignored"].is_null().to_numpy()
    if not used.all():
        for reason, name, count in found.drop_nulls("ignored").group_by("ignored", "blamed").len().iter_rows():
            traffic.ignored[reason, name] += count
    ts = frozen(integers(found["ts"])[used])
    traffic.route(ts, frozen(np.zeros(len(ts), np.uint32)), [""], np.zeros(1, np.int32), "")
    return found


def _used(counted: pl.DataFrame) -> pl.LazyFrame:
    return counted.lazy().filter(pl.col("ignored").is_null())


def _with_month(rows: pl.LazyFrame, months: pl.DataFrame) -> pl.LazyFrame:
    listed = months.lazy().select("product", "key", listed="contract")
    return rows.with_columns(key=id_keys("contract")).join(listed, on="key", how="left", maintain_order="left")


def _who(column: str, directory: Directory) -> pl.Expr:
    dealers = directory.dealer_keys
    return id_keys(column).replace_strict(dealers, list(range(len(dealers))), default=-1, return_dtype=pl.Int64)


def load_requests(
    pieces: Sequence[Piece], directory: Directory, months: pl.DataFrame, traffic: Traffic
) -> pl.DataFrame:
    rows = _with_month(_todays(tables.RFQS, pieces, directory, traffic), months).with_columns(
        request=id_keys("rfq_id"), requester=_who("requester", directory)
    )
    # The same request logged twice counts once. Another request under the same id is judged on its own.
    repeated = (~pl.struct("ts", "request", "key").is_first_distinct(), "rfq_id", "repeated_request")
    used = _used(_counted(rows, traffic, repeated, _UNLISTED))
    return used.select("ts", "rfq_id", "request", "requester", contract="listed").collect(engine=SMALL)


def load_replies(
    pieces: Sequence[Piece], directory: Directory, requests: pl.DataFrame, traffic: Traffic
) -> tuple[Array, pl.DataFrame]:
    """The direct responses as ticks, and for each request and dealer the stretch of them that is its own."""
    if not pieces:
        return np.zeros(0, TICK), pl.DataFrame(schema=_STRETCHES)
    sent = _todays(tables.RFQ_RESPONSES, pieces, directory, traffic).with_columns(
        request=id_keys("rfq_id"), who=_who("dealer", directory)
    )
    unknown = (~pl.col("request").is_in(pl.lit(requests["request"]).implode()), "rfq_id", "unknown_request")
    rows = (
        _used(_counted(sent, traffic, unknown))
        .sort("request", "who", "ts", maintain_order=True)
        .with_columns(pl.col("bid", "bid_size", "ask", "ask_size").fill_null(0))
        .collect(engine=SMALL)
    )
    ticks = np.zeros(rows.height, TICK)
    ticks["ts"], ticks["row"], ticks["file"] = (integers(rows[name]) for name in ("ts", "source_row", "file"))
    for side in ("bid", "ask"):
        price, size = integers(rows[side]), np.minimum(integers(rows[f"{side}_size"]), MOST_SIZE)
        ticks[side], ticks[f"{side}_size"] = price * (size > 0), size * (price > 0)
    index = pl.col("index").cast(pl.Int64)
    stretches = rows.with_row_index().group_by("request", "who").agg(first_reply=index.min(), end_reply=index.max() + 1)
    return ticks, stretches


def load_trades(
    pieces: Sequence[Piece], directory: Directory, months: pl.DataFrame, traffic: Traffic
) -> tuple[pl.LazyFrame, pl.LazyFrame]:
    """Volume by product, and each dealer's trading by product."""
    rows = _with_month(_todays(tables.TRADES, pieces, directory, traffic), months)
    with_itself = (id_keys("buyer") == id_keys("seller"), "buyer", "self_trade")
    counted, nothing = _counted(rows, traffic, _UNLISTED, with_itself), pl.lit(0, pl.Int64)
    sides = [
        _used(counted).select("product", who=_who(side, directory), traded="quantity", self_traded=nothing)
        for side in ("buyer", "seller")
    ]
    own = counted.lazy().filter(ignored="self_trade")
    sides.append(own.select("product", who=_who("buyer", directory), traded=nothing, self_traded="quantity"))
    trading = pl.concat(sides).filter(pl.col("who") >= 0).group_by("who", "product").sum()
    return _used(counted).group_by("product").agg(volume=pl.col("quantity").sum()), trading
