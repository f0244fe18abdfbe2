"""Databento's top-of-book schemas, mbp-1 and bbo, as CSV or as DBN."""

import io
import os
from collections.abc import Iterator
from dataclasses import replace

import polars as pl

from surveillance.core.storage import File
from surveillance.importers import vendors
from surveillance.importers.job import Feed, Job, needs
from surveillance.reading.context import Context
from surveillance.reading.encodings import unpacked
from surveillance.reading.rows import Batch
from surveillance.reading.schema import Column, Kind, Table
from surveillance.reading.tables import batches, is_bystander, raw_batches

_FIXED_SCALE = 10**9
_NO_PRICE, _NO_TIME = str(2**63 - 1), str(2**64 - 1)
_BOOK_UPDATES = [1, 10, 177]  # the rtypes of mbp-1, mbp-10 and cmbp-1
_SNAPSHOT = 32  # a flag
_SCHEMAS = ("mbp-1", "mbp-10", "cmbp-1", "bbo-1s", "bbo-1m", "cbbo-1s", "cbbo-1m")
_QUOTES = Table(
    "Databento quotes",
    (
        Column("ts", Kind.TIME, aliases=("ts_recv",)),
        Column("ts_event", Kind.TIME, optional=True),
        Column("rtype", Kind.WHOLE, optional=True),
        Column("flags", Kind.WHOLE, optional=True),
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
        yield Feed((file,), vendors.as_table(job, file, vendors.one_market(job, file, _rows(job, file))))


def _rows(job: Job, file: File) -> Iterator[pl.DataFrame]:
    context = vendors.context_for(job, file, _QUOTES, "UTC")
    if next(unpacked(context, 3), b"") == b"DBN":
        read = _decoded(context)
    else:
        if "price_scale" not in context.options.model_fields_set and _has_fixed_prices(context):
            context = vendors.context_for(job, file, _QUOTES, "UTC", price_scale=_FIXED_SCALE)
        read = batches(context, prepare=_with_blanks)
    # In bbo, ts_event is the time of the last trade; in a snapshot, that of some earlier change.
    is_update = pl.col("rtype").is_in(_BOOK_UPDATES) & (pl.col("flags").fill_null(0) & _SNAPSHOT == 0)
    ts = pl.col("ts") if "ts" in context.options.columns else pl.coalesce(pl.when(is_update).then("ts_event"), "ts")
    for rows in job.good_rows(context, read):
        rows = rows.with_columns(ts=ts, symbol=pl.coalesce(pl.col("symbol", "instrument_id").cast(pl.String)))
        if rows["symbol"].has_nulls():
            raise needs(file, "which symbol each row is for", "--read constants.symbol=NAME")
        yield rows


def _with_blanks(raw: pl.DataFrame) -> pl.DataFrame:
    """Blank where the vendor writes the largest integer for "none"."""
    nothing = {"bid": _NO_PRICE, "ask": _NO_PRICE, "ts_event": _NO_TIME}
    return raw.with_columns(
        pl.when(pl.col(name).cast(pl.String) != text).then(name)
        for name, text in nothing.items()
        if name in raw.columns
    )


def _has_fixed_prices(context: Context) -> bool:
    """True if prices are billionths of a dollar, as they are unless pretty_px was asked for."""
    for raw in raw_batches(context):
        prices = pl.concat([raw[side].cast(pl.String) for side in ("bid", "ask")]).drop_nulls()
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
        piece = replace(context.source.file, content=header + b"\n" + text)
        for batch in batches(Context(replace(context.source, file=piece))):
            record = pl.col("source_row") - 1 + done
            yield Batch(batch.rows.with_columns(record), batch.rejects.with_columns(record))
        done += text.count(b"\n")


def _transcoded(context: Context) -> Iterator[bytes]:
    try:
        import databento_dbn as dbn
    except ImportError:
        remedy = "Install it with: pip install 'dealer-surveillance[databento]'"
        raise context.refusal("is DBN, which needs the vendor's decoder", remedy) from None

    out = io.BytesIO()
    transcoder = dbn.Transcoder(out, dbn.Encoding("csv"), dbn.Compression("none"))
    for block in unpacked(context, 2 << 20):
        try:
            transcoder.write(block)
            transcoder.flush()
        except (dbn.DBNError, ValueError) as error:
            raise context.refusal(f"cannot be decoded ({error})", "Download it again, in one schema") from error
        text = out.getvalue()
        out.seek(0)
        out.truncate()
        if text.startswith(b"ts_") and b"bid_px_00" not in text.partition(b"\n")[0]:
            raise context.refusal("has no best bid and offer", f"Download it in one of {', '.join(_SCHEMAS)}")
        if text:
            yield text
    if transcoder.buffer():
        raise context.refusal("is cut short", "Download it again")
