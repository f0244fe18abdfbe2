"""The day's requests, direct responses and trades, matched to its listed contracts and its dealers."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from surveillance.measure.arrays import filled, frozen, integers, to_arrow
from surveillance.measure.directory import UNLISTED, Directory
from surveillance.measure.frames import SMALL, Frames, picked
from surveillance.measure.kernels.records import QUOTE, Array
from surveillance.measure.loading import Loading
from surveillance.measure.traffic import Keys, Traffic
from surveillance.reading.schema import Kind, Table
from surveillance.reading.words import id_keys
from surveillance.venue import tables
from surveillance.venue.pieces import Piece, joined
from surveillance.venue.stored import ORIGINAL_ROW, restored

NO_DEALER = -1


class Unusable(NamedTuple):
    rows: pl.Series  # true for those that are ignored
    blamed: str  # the column whose id is reported
    reason: str


class Requests(NamedTuple):
    rows: pl.DataFrame  # ts, rfq_id, request (the id's key), requester and contract, in the order of the results
    reused_ids: pl.DataFrame


class Replies(NamedTuple):
    quotes: Array
    stretches: pl.DataFrame  # request, who, first_reply and end_reply


class Trades(NamedTuple):
    fills: pl.DataFrame  # each dealer's side of each trade: who, contract, ts, bought and sold
    facts: Frames


def _todays(table: Table, pieces: Sequence[Piece], loading: Loading, traffic: Traffic) -> pl.DataFrame:
    """The table's rows in the day's window, in file order, each with the number of its file."""
    file_numbers = loading.sources.file_numbers
    parts: list[tuple[pl.LazyFrame, Array]] = []
    for alike in joined(pieces):
        if ORIGINAL_ROW in alike.context.source.table.names():  # a working copy was checked when it was made
            rows = restored(pl.LazyFrame(alike.batch), table).rename({ORIGINAL_ROW: "source_row"})
            parts.append((rows, alike.files(file_numbers)))
        else:
            parts += [(good.lazy(), files) for good, files in traffic.good_rows(alike, file_numbers)]
    if not parts:
        parts.append((table.empty().lazy(), np.zeros(0, np.int32)))
    columns = [
        pl.col(column.name).cast(pl.String) if column.kind is Kind.KEY else pl.col(column.name)
        for column in table.columns
    ]
    frames = [rows.select(*columns, "source_row", file=pl.Series(files)) for rows, files in parts]
    is_today = pl.col("ts").is_between(traffic.day.start, traffic.day.end, closed="left")
    return pl.concat(frames).filter(is_today).collect(engine=SMALL)


def _numbered(ids: pl.Series, numbers_of: Callable[[list[str]], Sequence[int] | Array]) -> pl.Series:
    """Each distinct id is looked up once. A blank is -1."""
    coded = to_arrow(ids).dictionary_encode()
    distinct = coded.dictionary.to_pylist()
    numbers = np.array([*numbers_of(distinct), -1], np.int32)
    return pl.Series(numbers[filled(coded.indices, len(distinct))])


def _contracts(ids: pl.Series, directory: Directory) -> pl.Series:
    return _numbered(ids, lambda names: directory.numbers("contract", names))


def _dealers(ids: pl.Series, directory: Directory) -> pl.Series:
    numbers = directory.dealer_numbers
    return _numbered(ids, lambda names: [numbers.get(directory.owner_key(name), NO_DEALER) for name in names])


def _usable(rows: pl.DataFrame, traffic: Traffic, *tests: Unusable) -> pl.DataFrame:
    """The rows that no test ignores. All are counted in the day's traffic, each under the first reason that fits."""
    is_used = np.ones(rows.height, np.bool_)
    for test in tests:
        is_ignored = test.rows.to_numpy() & is_used
        if is_ignored.any():
            is_used &= ~is_ignored
            for name, count in rows[test.blamed].filter(is_ignored).value_counts().iter_rows():
                traffic.ignored[test.reason, name] += count
    used = rows if is_used.all() else rows.filter(is_used)
    one_market = Keys(frozen(np.zeros(used.height, np.uint32)), [""])
    traffic.route(integers(used["ts"]), one_market, np.zeros(1, np.int32), "")
    return used


def _count_strangers(ids: pl.Series, is_stranger: pl.Series, traffic: Traffic) -> None:
    traffic.strangers.update(dict(ids.filter(is_stranger).value_counts().iter_rows()))


def load_requests(pieces: Sequence[Piece], loading: Loading, traffic: Traffic) -> Requests:
    directory = loading.directory
    rows = _todays(tables.RFQS, pieces, loading, traffic)
    rows = rows.with_columns(
        request=id_keys("rfq_id"),
        requester=_dealers(rows["requester"], directory),
        listed=_contracts(rows["contract"], directory),
    )
    tests = [Unusable(rows["listed"] == UNLISTED, "contract", "unlisted_contract")]
    shares_ids = rows["request"].n_unique() < rows.height
    if shares_ids:
        # The same request logged twice counts once. Another request under the same id is judged on its own.
        unlisted_as = pl.when(pl.col("listed") == UNLISTED).then(id_keys("contract"))
        is_first = rows.select(pl.struct("ts", "request", "listed", unlisted_as).is_first_distinct()).to_series()
        tests.insert(0, Unusable(~is_first, "rfq_id", "repeated_request"))
    used = _usable(rows, traffic, *tests)
    reused = used.filter(~used["request"].is_first_distinct()) if shares_ids else used.clear()
    used = used.select("ts", "rfq_id", "request", "requester", contract="listed")
    if not (np.diff(integers(used["ts"])) > 0).all():
        used = used.sort("ts", "rfq_id", pl.lit(picked(directory.contract_names, integers(used["contract"]))))
    return Requests(used, reused.select("rfq_id").sort("rfq_id"))


def load_replies(pieces: Sequence[Piece], loading: Loading, requests: Requests, traffic: Traffic) -> Replies:
    """The direct responses as quotes, and for each request and dealer the stretch of them that is its own."""
    if not pieces:
        schema = {"request": pl.String, "who": pl.Int32, "first_reply": pl.Int32, "end_reply": pl.Int32}
        return Replies(np.zeros(0, QUOTE), pl.DataFrame(schema=schema))
    rows = _todays(tables.RFQ_RESPONSES, pieces, loading, traffic)
    rows = rows.with_columns(request=id_keys("rfq_id"), who=_dealers(rows["dealer"], loading.directory))
    is_asked = rows["request"].is_in(requests.rows["request"].implode())
    rows = _usable(rows, traffic, Unusable(~is_asked, "rfq_id", "unknown_request"))
    _count_strangers(rows["dealer"], rows["who"] == NO_DEALER, traffic)

    first_source = loading.sources.reserve(rows.height)
    loading.sources.add_listed(first_source, integers(rows["file"]), integers(rows["source_row"]))
    rows = rows.with_row_index("source", first_source).sort("request", "who", "ts", maintain_order=True)
    quotes = np.zeros(rows.height, QUOTE)
    quotes["ts"] = integers(rows["ts"])
    quotes["source"] = integers(rows["source"])
    for side in ("bid", "ask"):
        price = integers(rows[side])
        size = integers(rows[f"{side}_size"])
        quotes[side] = np.where(size > 0, price, 0)
        quotes[f"{side}_size"] = np.where(price > 0, size, 0)
    index = pl.col("index").cast(pl.Int32)
    stretches = rows.with_row_index().group_by("request", "who").agg(first_reply=index.min(), end_reply=index.max() + 1)
    return Replies(quotes, stretches)


def load_trades(pieces: Sequence[Piece], loading: Loading, traffic: Traffic) -> Trades:
    directory = loading.directory
    rows = _todays(tables.TRADES, pieces, loading, traffic)
    owners = dict(directory.dealer_numbers)  # so every owner past these is no dealer

    def owners_of(names: list[str]) -> list[int]:
        return [owners.setdefault(directory.owner_key(name), len(owners)) for name in names]

    rows = rows.with_columns(
        listed=_contracts(rows["contract"], directory),
        buyer_owner=_numbered(rows["buyer"], owners_of),
        seller_owner=_numbered(rows["seller"], owners_of),
    )
    is_unlisted = rows["listed"] == UNLISTED
    is_with_itself = rows["buyer_owner"] == rows["seller_owner"]
    unlisted = Unusable(is_unlisted, "contract", "unlisted_contract")
    used = _usable(rows, traffic, unlisted, Unusable(is_with_itself, "buyer", "self_trade"))
    dealers = len(directory.dealer_numbers)
    for side in ("buyer", "seller"):
        _count_strangers(used[side], used[f"{side}_owner"] >= dealers, traffic)

    def sides(trades: pl.DataFrame, owner: str, counted_as: str) -> pl.LazyFrame:
        amounts = dict.fromkeys(("bought", "sold", "self_traded"), pl.lit(0, pl.Int64))
        amounts[counted_as] = pl.col("quantity")
        return trades.lazy().filter(pl.col(owner) < dealers).select("ts", who=owner, contract="listed", **amounts)

    bought_and_sold = pl.concat([sides(used, "buyer_owner", "bought"), sides(used, "seller_owner", "sold")])
    with_itself = sides(rows.filter(is_with_itself & ~is_unlisted), "buyer_owner", "self_traded")
    dealer = pl.lit(directory.dealer_names).gather(pl.col("who")).alias("dealer")
    products = pl.lit(directory.product_names)
    trading = (
        pl.concat([bought_and_sold, with_itself])
        .with_columns(dealer, product=products.gather(pl.col("contract")))
        .group_by("dealer", "product")
        .agg(traded=(pl.col("bought") + pl.col("sold")).sum(), self_traded=pl.col("self_traded").sum())
        .sort("dealer", "product")
    )
    volume = used.lazy().group_by(product=products.gather(pl.col("listed"))).agg(volume=pl.col("quantity").sum())
    fills, volume_daily, trading_daily = pl.collect_all(
        [bought_and_sold.sort("who", "contract", "ts"), volume.sort("product"), trading], engine=SMALL
    )
    return Trades(fills, {"volume_daily": volume_daily, "trading_daily": trading_daily})
