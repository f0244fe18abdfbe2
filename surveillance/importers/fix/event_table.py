"""FIX events as they are kept in the venue: a row for each entry of each message.

What few events differ in is kept as two labels, each the JSON of a record: its Purpose and its Instrument. Ids that
are only ever matched are kept as digests. So nearly all of an event is numbers, which are quick to store and replay.
"""

import json
from pathlib import Path

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from surveillance.core.errors import refusal
from surveillance.importers.fix.entries import id_digests
from surveillance.importers.fix.instruments import Instrument
from surveillance.importers.fix.kernels.framing import FIELD
from surveillance.importers.fix.kernels.records import BLANK, Array
from surveillance.importers.fix.purposes import CANCEL_SCOPES, Purpose
from surveillance.importers.fix.purposes import Kind as EventKind
from surveillance.reading.schema import Column, Kind, Table

FORMAT_VERSION = 2  # the first had no column to say so, and kept only requests, quotes and cancels
LABELS = ("purpose", "instrument")
TIMES = ("ts", "sent_ts", "expiry_ts")
PRICES = ("bid", "ask", "price", "fill_price")  # in millionths
# In an execution report, `size` is what is left of the order, and `shown` the most of it that is displayed.
SIZES = ("bid_size", "ask_size", "size", "fill_size", "shown")
# QuoteID or ClOrdID; QuoteEntryID or ClOrdID; QuoteSetID; OrigClOrdID; and all that a resend repeats.
DIGESTS = ("quote_digest", "entry_digest", "set_digest", "replaced_digest", "body_digest")
SEQS = ("seq", "other_seq")  # its MsgSeqNum; that of the message that it rejects, or else NewSeqNo
EVENTS = Table(
    "FIX events",
    (
        *(Column(name, Kind.TIME, optional=True) for name in TIMES),
        *(Column(name, Kind.TEXT, optional=True) for name in (*LABELS, "rfq_id", "order_id")),
        *(Column(name, Kind.WHOLE, optional=True) for name in (*PRICES, *SIZES, *DIGESTS, *SEQS, "format_version")),
    ),
)


def label_of(meaning: Purpose | Instrument) -> str:
    return json.dumps({name: value for name, value in meaning._asdict().items() if value}, separators=(",", ":"))


def with_nulls(numbers: Array) -> pl.Series:
    is_given = numbers != BLANK
    if is_given.all():
        return pl.Series(numbers)
    buffers = [pa.py_buffer(np.packbits(is_given, bitorder="little")), pa.py_buffer(np.ascontiguousarray(numbers))]
    return pl.Series(pa.Array.from_buffers(pa.int64(), len(numbers), buffers))


def first_row(path: Path) -> tuple[int, str]:
    """A file's version, and the name of the log that it came from."""
    try:
        with pq.ParquetFile(path) as file:
            columns = [name for name in ("format_version", "imported_from") if name in file.schema_arrow.names]
            (row,) = next(file.iter_batches(1, columns=columns)).to_pylist()
    except (OSError, pa.ArrowException, StopIteration) as error:
        raise refusal(path, f"is damaged ({error})", "Restore it, or delete it and import its log again") from error
    version = row.get("format_version", 1)
    if version > FORMAT_VERSION:
        raise refusal(path, f"has format_version {version}, from a later release", "Upgrade this program")
    return version, row["imported_from"]


def from_first_version(stored: pl.DataFrame) -> pl.DataFrame:
    """In today's columns. That version knew no sessions and kept no heartbeats, so its numbers prove no gap."""
    scope = pl.col("kind").replace_strict({code: scope.value for code, scope in CANCEL_SCOPES.items()}, default=None)
    kind = pl.when(scope.is_not_null()).then(pl.lit(EventKind.CANCEL.value)).otherwise("kind")
    purpose = pl.struct("dealer", "resent", kind=kind, scope=scope, sender="dealer", filtered=pl.lit("Y"))
    symbol = pl.when(pl.col("symbol") != "[N/A]").then("symbol")
    instrument = pl.struct("contract", "security_id", "underlying", "security_type", symbol=symbol)
    upgraded = stored.select(
        *("ts", "rfq_id", "bid_size", "ask_size", "imported_row"),
        pl.col("bid", "ask").to_physical().cast(pl.Int64),
        sent_ts="ts",
        expiry_ts="valid_until",
        purpose=purpose.struct.json_encode(),
        instrument=instrument.struct.json_encode(),
        order_id=pl.lit(None, pl.String),
        quote_digest=_digests(stored["quote_id"]),
        body_digest=_digests(stored["body"]),
        seq=pl.col("number").cast(pl.Int64, strict=False),
    )
    return upgraded.with_columns(pl.lit(None, pl.Int64).alias(name) for name in EVENTS.names() if name not in upgraded)


def _digests(ids: pl.Series) -> pl.Series:
    lengths = ids.str.len_bytes().fill_null(0).to_numpy()
    fields = np.zeros(len(ids) + 1, FIELD)
    fields["end"][1:] = lengths.cumsum()
    fields["start"][1:] = fields["end"][:-1]
    chosen = np.where(lengths, np.arange(1, len(ids) + 1), 0).astype(np.int32)
    return with_nulls(id_digests(np.frombuffer("".join(ids.drop_nulls()).encode(), np.uint8), fields, chosen))
