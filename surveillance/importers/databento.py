"""Databento's records, as CSV or as DBN, and its top-of-book schemas as quotes."""

import io
import json
import os
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import polars as pl

from surveillance.core import storage
from surveillance.core.formatting import counted, some
from surveillance.core.storage import File
from surveillance.core.units import DAY
from surveillance.importers import vendors
from surveillance.importers.job import Feed, Job, needs
from surveillance.reading.context import Context
from surveillance.reading.encodings import unpacked
from surveillance.reading.listing import is_bystander
from surveillance.reading.notes import serious
from surveillance.reading.rows import Batch, typed
from surveillance.reading.schema import Column, Kind, Table
from surveillance.reading.tables import batches, raw_batches
from surveillance.venue import tables

_FIXED_SCALE = 10**9
_UNDEFINED = {Kind.PRICE: str(2**63 - 1), Kind.TIME: str(2**64 - 1), Kind.WHOLE: str(2**32 - 1)}

# Record types
_BOOK_UPDATES = [1, 10, 177]  # mbp-1, mbp-10 and cmbp-1
_CONSOLIDATED = [177, 192, 193]  # cmbp-1, cbbo-1s and cbbo-1m
_SAMPLED = {192: "second", 195: "second", 193: "minute", 196: "minute"}
_TCBBO = 194

# Flags
_SNAPSHOT = 32
_BAD_TS_RECV = 8
_MAYBE_BAD_BOOK = 4

_PARENT = r"\.(FUT|OPT|SPOT)$|^ALL_SYMBOLS$"  # a request for many instruments, not the name of one
_SCHEMAS = "mbp-1, mbp-10, cmbp-1, bbo-1s, bbo-1m, cbbo-1s or cbbo-1m"
_QUOTES = Table(
    "Databento quotes",
    (
        Column("ts", Kind.TIME, aliases=("ts_recv",)),
        Column("ts_event", Kind.TIME, optional=True),
        Column("rtype", Kind.WHOLE, optional=True),
        Column("flags", Kind.WHOLE, optional=True),
        Column("action", Kind.KEY, optional=True),
        Column("exchange", Kind.KEY, optional=True, aliases=("publisher_id",)),
        Column("symbol", Kind.KEY, optional=True),
        Column("instrument_id", Kind.KEY, optional=True),
        Column("bid", Kind.PRICE, blank=True, signed=True, aliases=("bid_px_00",)),
        Column("bid_size", Kind.WHOLE, blank=True, in_lots=True, aliases=("bid_sz_00",)),
        Column("ask", Kind.PRICE, blank=True, signed=True, aliases=("ask_px_00",)),
        Column("ask_size", Kind.WHOLE, blank=True, in_lots=True, aliases=("ask_sz_00",)),
    ),
)


def data_files(files: list[File]) -> list[File]:
    """Without the support files of a batch download, which a wildcard takes in."""
    return [file for file in files if not is_bystander(os.path.basename(file.name))] or files


def feeds(job: Job, files: list[File]) -> Iterator[Feed]:
    for file in data_files(files):
        quotes = vendors.one_market(job, file, _quotes(job, file))
        yield Feed((file,), vendors.as_table(job, file, quotes, nasdaq_suffixes=True))


def records(job: Job, file: File, table: Table) -> Iterator[pl.DataFrame]:
    """The file's typed rows, in any schema. `table` has `ts`, `symbol` and `instrument_id`; `symbol` is never blank."""
    context = vendors.context_for(job, file, table, "UTC")
    head = next(unpacked(context, 4096), b"")
    if head.startswith(b"DBN"):
        read = _decoded(context)
    elif head.startswith(b"{"):
        raise context.refusal("is JSON", "Download it as DBN or CSV")
    else:
        _require_schema(context, head.partition(b"\n")[0])
        if "price_scale" not in context.options.model_fields_set and _has_fixed_prices(context):
            context = vendors.context_for(job, file, table, "UTC", price_scale=_FIXED_SCALE)
        read = batches(context, prepare=lambda raw: _with_blanks(raw, table))
    days: set[str] = set()
    for rows in filter(len, job.good_rows(context, read)):
        rows = _with_symbols(rows)
        if rows["symbol"].has_nulls():
            raise needs(file, "which symbol each row is for", "--read constants.symbol=NAME")
        days.update(map(str, (rows["ts"] // DAY).unique().cast(pl.Date)))
        yield rows
    job.warnings += _conditions(file, days)


def _with_symbols(rows: pl.DataFrame) -> pl.DataFrame:
    symbol = pl.col("symbol").cast(pl.String)
    if rows["symbol"].unique().cast(pl.String).str.contains(_PARENT).any():
        symbol = pl.when(~symbol.str.contains(_PARENT)).then(symbol)
    return rows.with_columns(symbol=pl.coalesce(symbol, pl.col("instrument_id").cast(pl.String)))


def _conditions(file: File, days: set[str]) -> list[str]:
    """What a batch download's condition.json says is wrong with these days, or that it lacks."""
    report = storage.find(f"{os.path.dirname(file.uri)}/condition.json", "condition.json")
    if report is None:
        return []
    try:
        conditions = {str(entry["date"]): str(entry["condition"]) for entry in json.loads(report.read())}
    except (ValueError, TypeError, KeyError):
        return [f"The condition.json beside {file.name} cannot be read, so the quality of its days is not known."]
    return [
        serious(f"Databento's condition.json marks {day} as {condition}: its data may be incomplete.")
        for day, condition in conditions.items()
        if condition != "available" and (day in days or condition != "degraded")
    ]


def _quotes(job: Job, file: File) -> Iterator[pl.DataFrame]:
    flags, rtype = pl.col("flags").fill_null(0), pl.col("rtype")
    is_snapshot = flags & _SNAPSHOT != 0
    is_trade = pl.col("action").cast(pl.String).eq_missing("T")
    # In bbo, ts_event is the time of the last trade; in a snapshot, that of some earlier change.
    by_event = (rtype.is_in(_BOOK_UPDATES) & ~is_snapshot & pl.col("ts_event").is_not_null()).fill_null(False)
    if "ts" in job.options().columns:
        by_event = pl.lit(False)
    counts: Counter[str] = Counter()
    rtypes: set[int] = set()
    instruments = []
    for rows in records(job, file, _QUOTES):
        tally = rows.select(
            rows=pl.len(),
            trades=is_trade.sum(),
            bad_book=(flags & _MAYBE_BAD_BOOK != 0).sum(),
            bad_time=((flags & _BAD_TS_RECV != 0) & ~is_snapshot & ~by_event).sum(),
        )
        counts.update(tally.row(0, named=True))
        rtypes.update(rows["rtype"].drop_nulls().unique())
        keys = rows.select("symbol", "exchange", "instrument_id", day=pl.col("ts") // DAY).unique()
        instruments.append(keys.cast(pl.String))
        # A consolidated feed's trade leaves the book alone, and may carry the publisher that printed it.
        rows = rows.filter(~(is_trade & rtype.is_in(_CONSOLIDATED).fill_null(False)))
        yield rows.with_columns(ts=pl.when(by_event).then("ts_event").otherwise("ts"))
    if _TCBBO in rtypes or 0 < counts["trades"] == counts["rows"]:
        raise _only_at_trades(vendors.context_for(job, file, _QUOTES, "UTC"))
    for doubt in (*_doubts_of_schema(job, file, rtypes), *_doubts_of_rows(counts, instruments)):
        job.warnings.append(serious(f"{file.name}: {doubt}."))


def _doubts_of_schema(job: Job, file: File, rtypes: set[int]) -> Iterator[str]:
    for interval in sorted({_SAMPLED[rtype] for rtype in rtypes if rtype in _SAMPLED}):
        text = f"it samples the book once a {interval}, so changes between samples are not seen; mbp-1 has them all"
        if interval == "second" and job.table is not tables.QUOTES:
            job.notes.append(f"{file.name}: {text}.")
        else:
            yield text
    if job.table is tables.PRIMARY_QUOTES and rtypes.intersection(_CONSOLIDATED):
        yield "it has the best quote across markets, which is tighter than the primary market's own"


def _doubts_of_rows(counts: Counter[str], instruments: list[pl.DataFrame]) -> Iterator[str]:
    if counts["bad_book"]:
        yield f"the vendor flags a gap in its feed in {counted(counts['bad_book'], 'row')}, so the book may be wrong"
    if counts["bad_time"]:
        yield f"the vendor flags ts_recv as inaccurate in {counted(counts['bad_time'], 'row')} timed by it"
    if instruments:
        each_day = pl.concat(instruments).unique().drop("instrument_id")
        if shared := each_day.filter(each_day.is_duplicated())["symbol"].unique().sort().to_list():
            yield f"several instruments share the symbol {some(shared)} on one day, and their quotes replace each other"


def _only_at_trades(context: Context) -> Exception:
    problem = "has the best quote only at each trade, as tbbo and tcbbo do, and no change between trades"
    return context.refusal(problem, f"Download it as {_SCHEMAS}")


def _require_schema(context: Context, header: bytes) -> None:
    """Name the cause where the vendor's own header has no book in it."""
    is_vendors = header.startswith(b"ts_") and b"rtype" in header
    if context.source.table is _QUOTES and is_vendors and b"bid_px_00" not in header and not context.options.columns:
        remedy = "Import it into orders" if b"order_id" in header else f"Download it as {_SCHEMAS}"
        raise context.refusal("has no best bid and offer", remedy)


def _with_blanks(raw: pl.DataFrame, table: Table) -> pl.DataFrame:
    """Blank where the vendor writes the largest integer for "none"."""
    columns = [column for column in table.columns if column.name in raw.columns and column.name != "ts"]
    return raw.with_columns(
        pl.when(pl.col(column.name).cast(pl.String) != _UNDEFINED[column.kind]).then(column.name)
        for column in columns
        if column.in_lots or column.kind in (Kind.PRICE, Kind.TIME)
    )


def _has_fixed_prices(context: Context) -> bool:
    """True if prices are billionths of a dollar, as they are unless pretty_px was asked for."""
    for raw in raw_batches(Context(context.source)):
        names = [name for name in context.source.table.of_kind(Kind.PRICE) if name in raw.columns]
        prices = pl.concat([raw[name].cast(pl.String) for name in names]).drop_nulls()
        if len(prices):
            if prices.str.contains("[.,]").any():
                return False
            if prices.str.contains(r"\d{8}").any():
                return True
            if prices.str.contains(r"\d{5}").any():
                raise needs(context.source.file, "the unit of its prices", f"--read price_scale=1 or {_FIXED_SCALE}")
            return False
    return False


def _decoded(context: Context) -> Iterator[Batch]:
    """The vendor's decoder writes its CSV, a piece at a time, and that is read like any other."""
    header, done = b"", 0
    for text in _transcoded(context):
        if not header:
            header, _, text = text.partition(b"\n")
            _require_schema(context, header)
        piece = Context(replace(context.source, file=replace(context.source.file, content=header + b"\n" + text)))
        for raw in raw_batches(piece):
            numbered = raw.with_columns(pl.col("source_row") - 1 + done)
            yield typed(_with_blanks(numbered, context.source.table), piece)
        done += text.count(b"\n")


def _transcoded(context: Context) -> Iterator[bytes]:
    try:
        import databento_dbn as dbn
    except ImportError:
        remedy = "Install it with: pip install 'dealer-surveillance[databento]'"
        raise context.refusal("is DBN, which needs the vendor's decoder", remedy) from None

    out = io.BytesIO()
    transcoder = dbn.Transcoder(out, dbn.Encoding("csv"), dbn.Compression("none"))
    try:
        if _schema_named(dbn, unpacked(context, 4096)) in ("tbbo", "tcbbo"):
            raise _only_at_trades(context)
        for block in unpacked(context, 2 << 20):
            transcoder.write(block)
            transcoder.flush()
            if text := out.getvalue():
                yield text
            out.seek(0)
            out.truncate()
    except (dbn.DBNError, ValueError) as error:
        raise context.refusal(f"cannot be decoded ({error})", "Download it again, in one schema") from error
    if transcoder.buffer():
        raise context.refusal("is cut short", "Download it again")


def _schema_named(dbn: Any, blocks: Iterable[bytes]) -> str | None:
    """The schema in a DBN file's header."""
    decoder = dbn.DBNDecoder()
    for block in blocks:
        decoder.write(block)
        if decoded := decoder.decode():
            return str(decoded[0].schema)
    return None
