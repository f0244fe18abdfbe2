"""FIX events as they are kept in the venue: a row for each entry of each message."""

from pathlib import Path

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from surveillance.core.errors import refusal
from surveillance.importers.fix.purposes import CANCEL_SCOPES
from surveillance.importers.fix.purposes import Kind as EventKind
from surveillance.reading.schema import DTYPES, Column, Kind, Table
from surveillance.venue.stored import restored

FORMAT_VERSION = 2  # the first had no column to say so, and kept only requests, quotes and cancels


def _columns(kind: Kind, *names: str) -> list[Column]:
    return [Column(name, kind, optional=True) for name in names]


TIMES = _columns(Kind.TIME, "ts", "sent", "valid_until")
# In an execution report, `size` is what is left of the order, and `shown` the most of it that is displayed.
AMOUNTS = [
    *(Column(name, Kind.PRICE, optional=True, signed=True) for name in ("bid", "ask", "price", "fill_price")),
    *(
        Column(name, Kind.WHOLE, optional=True, in_lots=True)
        for name in ("bid_size", "ask_size", "size", "fill_size", "shown")
    ),
]
EVENTS = Table(
    "FIX events",
    (
        *TIMES,
        *_columns(Kind.TEXT, "kind", "scope", "dealer", "sender", "target", "addressee", "resent", "side"),
        *_columns(Kind.TEXT, "contract", "symbol", "security_id", "underlying", "security_type"),
        *_columns(Kind.TEXT, "issuer", "underlying_issuer"),
        *_columns(Kind.TEXT, "rfq_id", "quote_id", "entry_id", "set_id", "quote_type", "order_id", "replaced_id"),
        *AMOUNTS,
        # Its MsgSeqNum; that of the message that it rejects, or else NewSeqNo; a digest that a resend shares.
        *_columns(Kind.WHOLE, "seq", "other_seq", "body", "format_version"),
        *_columns(Kind.FLAG, "is_filtered"),
    ),
)


def version_of(path: Path) -> int:
    try:
        with pq.ParquetFile(path) as file:
            if "format_version" not in file.schema_arrow.names:
                return 1
            first = next(file.iter_batches(1, columns=["format_version"]), None)
    except (OSError, pa.ArrowException) as error:
        raise refusal(path, f"is damaged ({error})", "Restore it, or delete it and import its log again") from error
    version = int(first[0][0].as_py()) if first else FORMAT_VERSION
    if version > FORMAT_VERSION:
        raise refusal(path, f"has format_version {version}, from a later release", "Upgrade this program")
    return version


def current(stored: pl.DataFrame, version: int) -> pl.DataFrame:
    """Stored rows of any version, in today's columns and the integers that are used inside."""
    if version == 1:
        stored = _from_first_version(stored)
    return restored(stored.lazy(), EVENTS).select(*EVENTS.names(), "imported_from", "imported_row").collect()


def _from_first_version(stored: pl.DataFrame) -> pl.DataFrame:
    """It knew no sessions and kept no heartbeats, so its numbers prove no gap."""
    is_cancel = pl.col("kind").is_in(list(CANCEL_SCOPES))
    upgraded = stored.with_columns(
        kind=pl.when(is_cancel).then(pl.lit(EventKind.CANCEL.value)).otherwise("kind"),
        scope=pl.col("kind").replace_strict({code: scope.value for code, scope in CANCEL_SCOPES.items()}, default=None),
        symbol=pl.when(pl.col("symbol") != "[N/A]").then("symbol"),
        sent="ts",
        sender="dealer",
        seq=pl.col("number").cast(pl.Int64, strict=False),
        body=pl.col("body").hash().reinterpret(signed=True),
        format_version=pl.lit(1, pl.Int64),
        is_filtered=True,
    )
    absent = [column for column in EVENTS.columns if column.name not in upgraded.columns]
    return upgraded.with_columns(pl.lit(None, DTYPES[column.kind]).alias(column.name) for column in absent)
