"""NYSE TAQ quotes: the Daily TAQ files, and extracts with the column names that WRDS uses."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import date, time
from functools import partial
from pathlib import Path

import polars as pl

from surveillance.core.errors import refusal
from surveillance.core.formatting import counted
from surveillance.core.storage import File
from surveillance.importers import vendors
from surveillance.importers.job import NEW_YORK, Feed, Job, needs
from surveillance.reading.context import Context
from surveillance.reading.schema import Column, Kind, Table
from surveillance.reading.tables import batches, raw_batches
from surveillance.venue import tables
from surveillance.venue.calendar import local_instant

SHARES_SINCE = date(2025, 11, 3)  # when the consolidated feeds began to give sizes in shares, not round lots
ROUND_LOT = 100
_TIME_ALONE = re.compile(r"\d{5,6}|\d{8,9}|\d{11,12}|\d{14,15}|\d\d?:\d\d:\d\d(\.\d+)?")
_QUOTES = Table(
    "TAQ quotes",
    (
        Column("ts", Kind.TIME, aliases=("DT", "datetime", "timestamp", "DATE+TIME_M", "DATE+TIME", "TIME_M", "Time")),
        Column("exchange", Kind.KEY, aliases=("EX",)),
        Column("symbol", Kind.KEY, aliases=("SYM_ROOT",)),
        Column("suffix", Kind.KEY, optional=True, aliases=("SYM_SUFFIX",)),
        Column("bid", Kind.PRICE, blank=True, aliases=("Bid_Price",)),
        Column("bid_size", Kind.WHOLE, blank=True, aliases=("BIDSIZ",)),
        Column("ask", Kind.PRICE, blank=True, aliases=("OFR", "Offer_Price")),
        Column("ask_size", Kind.WHOLE, blank=True, aliases=("ASKSIZ", "OFRSIZ", "Offer_Size")),
        Column("seq", Kind.WHOLE, optional=True, aliases=("QU_SEQNUM", "Sequence_Number")),
    ),
)


def feeds(job: Job, files: list[File]) -> Iterator[Feed]:
    for file in files:
        day = _day(job, _context(job, file), alone=len(files) == 1)
        yield Feed((file,), vendors.as_table(job, file, _rows(job, file, day)), day or "")


def _context(job: Job, file: File) -> Context:
    return vendors.context_for(job, file, _QUOTES, NEW_YORK)


def _day(job: Job, context: Context, alone: bool) -> str | None:
    """The date of a file whose rows give only the time of day."""
    file = context.source.file
    cells = next(raw_batches(context), _QUOTES.empty())["ts"].drop_nulls()
    if cells.dtype != pl.Time and not (len(cells) and _TIME_ALONE.fullmatch(str(cells[0]).strip())):
        return None
    named = re.findall(r"(?<!\d)((?:19|20)\d\d)[-_]?(\d\d)[-_]?(\d\d)(?!\d)", Path(file.name).name)
    if len(named) == 1 and not (job.date and alone):
        with suppress(ValueError):
            return date(*map(int, named[0])).isoformat()
    if job.date is None:
        raise needs(file, "its date, in its rows or in its name", "--date 2024-03-28")
    return job.date


def _dated(day: str, raw: pl.DataFrame) -> pl.DataFrame:
    """With the day in each time, and without the line that ends a Daily TAQ file."""
    text = pl.col("ts").dt.to_string("%H:%M:%S%.9f") if raw["ts"].dtype == pl.Time else pl.col("ts").cast(pl.String)
    raw = raw.with_columns(ts=text.str.strip_chars()).filter(pl.col("ts").ne_missing("END"))
    ts = pl.col("ts")
    digits = pl.when(ts.str.len_bytes() % 3 == 2).then("0" + ts).otherwise(ts).str.pad_end(15, "0")
    clock = pl.format("{}:{}:{}.{}", *(digits.str.slice(*at) for at in ((0, 2), (2, 2), (4, 2), (6, None))))
    is_digits = ts.str.contains(r"^(\d{5,6}|\d{8,9}|\d{11,12}|\d{14,15})$")
    return raw.with_columns(ts=pl.when(ts != "").then(f"{day} " + pl.when(is_digits).then(clock).otherwise(ts)))


def _rows(job: Job, file: File, day: str | None) -> Iterator[pl.DataFrame]:
    context = _context(job, file)
    read = job.good_rows(context, batches(context, prepare=partial(_dated, day) if day else None))
    quotes: Iterator[pl.DataFrame] = map(_with_suffix, filter(len, read))
    if job.table is not tables.QUOTES:
        return _sized(job, file, vendors.one_market(job, file, quotes))
    if "dealer" in job.options().constants:
        raise refusal(
            "--read", "constants.dealer would mix the exchanges' quotes", "Leave it out: each is a participant"
        )
    if job.primary:
        quotes = (rows.filter(~vendors.in_primary(job, rows)) for rows in quotes)
    return _sized(job, file, (rows.with_columns(dealer="exchange") for rows in quotes))


def _with_suffix(rows: pl.DataFrame) -> pl.DataFrame:
    if rows["suffix"].null_count() == rows.height:
        return rows
    parts = pl.col("symbol", "suffix").cast(pl.String)
    return rows.with_columns(symbol=pl.concat_str(parts, separator=" ", ignore_nulls=True))


def _sized(job: Job, file: File, quotes: Iterable[pl.DataFrame]) -> Iterator[pl.DataFrame]:
    """Shares for the primary market. Where exchanges stand for dealers, a round lot stands for a contract."""
    options = job.options()
    lot = options.lot_size if "lot_size" in options.model_fields_set else ROUND_LOT
    by_date = pl.col("ts") < local_instant(SHARES_SINCE, time(0), NEW_YORK)
    in_lots = by_date if job.sizes is None else pl.repeat(job.sizes == "lots", pl.len())
    sizes, odd = pl.col("bid_size", "ask_size"), 0
    units: set[bool] = set()
    for rows in quotes:
        units.update(rows.select(in_lots.unique()).to_series())
        if job.table is tables.QUOTES:
            odd += rows.filter(~in_lots, pl.any_horizontal(sizes % lot > 0)).height
            yield rows.with_columns(pl.when(in_lots).then(sizes).otherwise(sizes // lot))
        elif rows.filter(pl.any_horizontal(sizes > 10**12)).height:
            raise refusal(file.name, "has a size of over a trillion", "Check that the columns are the right ones")
        else:
            yield rows.with_columns(pl.when(in_lots).then(sizes * lot).otherwise(sizes))
    if job.sizes is None and units:
        read_as = {True: f"round lots of {lot} before {SHARES_SINCE}", False: f"shares from {SHARES_SINCE}"}
        job.notes.append(f"Sizes are read as {' and '.join(map(read_as.__getitem__, units))}; --sizes overrides that.")
    if job.table is tables.QUOTES:
        left_out = "the primary market is left out" if job.primary else "--primary would leave the primary market out"
        job.notes.append(f"Each exchange is a participant and {lot} shares are a contract; {left_out}.")
    if odd:
        job.warnings.append(f"{file.name}: sizes are rounded down to whole lots of {lot} in {counted(odd, 'row')}.")
