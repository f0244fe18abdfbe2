"""Databento's market-by-order schema, mbo, as rows of `orders`."""

from collections import Counter
from collections.abc import Iterator

import polars as pl

from surveillance.core.errors import refusal
from surveillance.core.formatting import counted, some
from surveillance.core.storage import File
from surveillance.importers import databento, vendors
from surveillance.importers.job import Feed, Job
from surveillance.reading.notes import serious
from surveillance.reading.schema import Column, Kind, Table

_MBO = 160  # its record type
_TOP_OF_BOOK, _SNAPSHOT, _MAYBE_BAD_BOOK = 64, 32, 4  # flags
# A trade or a fill leaves the book alone, because a cancel follows it.
_ACTIONS = {"A": "set", "M": "set", "C": "reduce", "R": "clear", "T": None, "F": None, "N": None}
_RECORDS = Table(
    "Databento orders",
    (
        Column("ts", Kind.TIME, aliases=("ts_recv",)),
        Column("ts_event", Kind.TIME, optional=True),
        Column("rtype", Kind.WHOLE, optional=True),
        Column("flags", Kind.WHOLE, optional=True),
        Column("exchange", Kind.KEY, optional=True, aliases=("publisher_id",)),
        Column("symbol", Kind.KEY, optional=True),
        Column("instrument_id", Kind.KEY, optional=True),
        Column("action", Kind.CHOICE, choices=tuple(_ACTIONS)),
        Column("side", Kind.CHOICE, blank=True, choices=("A", "B", "N")),
        Column("order_id", Kind.ID),
        Column("price", Kind.PRICE, blank=True, signed=True),
        Column("size", Kind.WHOLE, blank=True, in_lots=True),
    ),
)


def feeds(job: Job, files: list[File]) -> Iterator[Feed]:
    for file in files:
        yield Feed((file,), _orders(job, file))


def _has(flag: int) -> pl.Expr:
    return pl.col("flags").fill_null(0) & flag != 0


def _orders(job: Job, file: File) -> Iterator[pl.DataFrame]:
    constants = job.options().constants
    counts: Counter[str] = Counter()
    symbols: set[str] = set()
    for records in filter(len, vendors.one_market(job, file, databento.records(job, file, _RECORDS))):
        if (records["rtype"] != _MBO).any():
            raise refusal(file.name, "is not in the schema mbo", "Download it as mbo, or import it into a quote table")
        symbols.update(records["symbol"].unique())
        if "contract" in constants and len(symbols) > 1:
            problem = f"holds {some(sorted(symbols))}, which cannot all be {constants['contract']}"
            raise refusal(file.name, problem, "Rename each with --symbol THEIRS=OURS instead")
        tally = records.select(negative=(pl.col("price") < 0).sum(), bad_book=_has(_MAYBE_BAD_BOOK).sum())
        counts.update(tally.row(0, named=True))
        if "contract" in constants:
            records = records.with_columns(contract=pl.lit(constants["contract"]))
        else:
            records = records.with_columns(
                contract=job.names.translated("contract", records["symbol"], file.name, True)
            )
        yield _as_orders(records, constants.get("dealer"), by_receipt="ts" in job.options().columns)
    if counts["negative"]:
        job.warnings.append(f"{file.name}: {counted(counts['negative'], 'order')} priced below zero will not rest.")
    if counts["bad_book"]:
        text = f"the vendor flags a gap in its feed in {counted(counts['bad_book'], 'row')}, so the book may be wrong"
        job.warnings.append(serious(f"{file.name}: {text}."))
    if "dealer" not in constants:
        job.warnings.append(
            f"{file.name} names no firm, so its orders are ordinary traders' and only make the best market. "
            "If they are all one dealer's, import again with --replace --read constants.dealer=ID."
        )


def _as_orders(records: pl.DataFrame, dealer: str | None, by_receipt: bool) -> pl.DataFrame:
    action = pl.col("action").replace_strict(_ACTIONS, return_dtype=pl.String)
    rows = records.with_columns(action=action).drop_nulls("action")
    is_set, is_clear = pl.col("action") == "set", pl.col("action") == "clear"
    side = pl.col("side").replace_strict({"B": "buy", "A": "sell"}, default=None, return_dtype=pl.String)
    # In a snapshot, ts_event is the time of some earlier change.
    is_by_event = ~_has(_SNAPSHOT) & pl.col("ts_event").is_not_null() & (not by_receipt)
    # A feed that has only the top of the book sends each side as one order, which takes the place of the last.
    order_id = pl.when(_has(_TOP_OF_BOOK)).then("top-" + pl.col("side")).otherwise("order_id")
    return rows.select(
        "contract",
        "action",
        "source_row",
        ts=pl.when(is_by_event).then("ts_event").otherwise("ts"),
        order_id=pl.when(~is_clear).then(order_id),
        dealer=pl.lit(dealer, pl.String),
        side=pl.when(is_set).then(side),
        price=pl.when(is_set).then(pl.col("price").fill_null(0).clip(0)),
        size=pl.when(~is_clear).then("size"),
        previous_id=pl.lit(None, pl.String),
        seq=pl.lit(None, pl.Int64),
    )
