"""NYSE TAQ quotes: the Daily TAQ files, old and new, and extracts with the column names that WRDS uses."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import date, datetime, time
from functools import partial
from pathlib import Path

import polars as pl

from surveillance.core.errors import refusal
from surveillance.core.formatting import counted, some
from surveillance.core.storage import File
from surveillance.importers import vendors
from surveillance.importers.job import NEW_YORK, Feed, Job, needs
from surveillance.reading.context import Context
from surveillance.reading.encodings import text_blocks, unpacked
from surveillance.reading.notes import serious
from surveillance.reading.rows import Batch, typed
from surveillance.reading.schema import Column, Kind, Table
from surveillance.reading.tables import batches, raw_batches
from surveillance.venue import tables
from surveillance.venue.calendar import local_instant

SHARES_SINCE = date(2025, 11, 3)  # when the consolidated feeds began to give sizes in shares, not round lots
ROUND_LOT = 100
_PARTS = 100  # sizes are read in hundredths, since some extracts have half lots
_NASDAQ = ("Q", "T")  # in its own listings, and in those of other markets
_TIME_ALONE = re.compile(r"\d{5,6}|\d{8,9}|\d{11,12}|\d{14,15}|\d\d?:\d\d:\d\d(\.\d+)?")
_QUOTES = Table(
    "TAQ quotes",
    (
        Column("ts", Kind.TIME, aliases=("DT", "datetime", "timestamp", "DATE+TIME_M", "DATE+TIME", "TIME_M", "Time")),
        Column("exchange", Kind.KEY, aliases=("EX",)),
        Column("symbol", Kind.KEY, aliases=("SYM_ROOT",)),
        Column("suffix", Kind.KEY, optional=True, aliases=("SYM_SUFFIX",)),
        Column("bid", Kind.PRICE, blank=True, aliases=("Bid_Price",)),
        Column("bid_size", Kind.WHOLE, blank=True, in_lots=True, aliases=("BIDSIZ",)),
        Column("ask", Kind.PRICE, blank=True, aliases=("OFR", "Offer_Price")),
        Column("ask_size", Kind.WHOLE, blank=True, in_lots=True, aliases=("ASKSIZ", "OFRSIZ", "Offer_Size")),
        Column("seq", Kind.WHOLE, optional=True, aliases=("QU_SEQNUM", "Sequence_Number")),
        Column("condition", Kind.KEY, optional=True, aliases=("QU_COND", "Quote_Condition", "MODE")),
        Column("cancel", Kind.KEY, optional=True, aliases=("QU_CANCEL", "Quote_Cancel_Correction")),
        Column("mmid", Kind.KEY, optional=True),
    ),
)

# Holden and Jacobsen's normal conditions, with C (closing) and Y (regular, one-sided). R writes NA for none.
_FIRM = frozenset((*"ABHORWCY", "NA"))
_NOT_FIRM = frozenset("DEFGIJKLMNPSTUVXZ")
_NOT_FIRM_MODES = frozenset((4, 7, 9, 11, 13, 14, 15, 19, 20, 27, 28))  # Monthly TAQ's numbers; 4 is also an auction
_CANCELLED = "B"

# Daily TAQ until October 2016. The time grew from 9 digits to 12, and later fields were added at the end.
_FIXED_START = re.compile(rb"(?m)\A(?:.*\n)?(\d{9}|\d{12}|\d{15})[A-Z][ -~]{16}\d{36}")
_FIXED_WIDTHS = {
    "exchange": 1,
    "symbol": 6,
    "suffix": 10,
    "bid": 11,
    "bid_size": 7,
    "ask": 11,
    "ask_size": 7,
    "condition": 1,
    "mmid": 4,
    "side_exchanges": 2,
    "seq": 16,
    "best_indicators": 2,
    "cancel": 1,
}


def feeds(job: Job, files: list[File]) -> Iterator[Feed]:
    for file in files:
        context = _context(job, file)
        head = next(unpacked(context, 1000), b"")
        if fixed := _FIXED_START.match(head):
            day = _date_in_header(head) or _given_day(job, file, alone=len(files) == 1)
            read = _fixed_width(context, day, time_width=len(fixed[1]))
        elif _has_times_alone(context):
            day = _given_day(job, file, alone=len(files) == 1)
            read = batches(context, prepare=partial(_dated, day))
        else:
            day, read = "", batches(context)
        yield Feed((file,), vendors.as_table(job, file, _quotes(job, context, read)), day)


def _context(job: Job, file: File) -> Context:
    source = vendors.context_for(job, file, _QUOTES, NEW_YORK).source
    return Context(replace(source, options=source.options.model_copy(update={"lot_size": _PARTS})))


def _has_times_alone(context: Context) -> bool:
    cells = next(raw_batches(Context(context.source)), _QUOTES.empty())["ts"].drop_nulls()
    return cells.dtype == pl.Time or bool(len(cells) and _TIME_ALONE.fullmatch(str(cells[0]).strip()))


def _given_day(job: Job, file: File, alone: bool) -> str:
    """The date of a file whose rows give only the time of day."""
    named = re.findall(r"(?<!\d)((?:19|20)\d\d)[-_]?(\d\d)[-_]?(\d\d)(?!\d)", Path(file.name).name)
    if len(named) == 1 and not (job.date and alone):
        with suppress(ValueError):
            return date(*map(int, named[0])).isoformat()
    if job.date is None:
        raise needs(file, "its date, in its rows or in its name", "--date 2024-03-28")
    return job.date


def _date_in_header(head: bytes) -> str | None:
    if header := re.match(rb"[ A-Z]{1,2}(\d{8})\s", head):
        with suppress(ValueError):
            return datetime.strptime(header[1].decode(), "%m%d%Y").date().isoformat()
    return None


def _fixed_width(context: Context, day: str, time_width: int) -> Iterator[Batch]:
    fields, start = {}, 0
    for name, width in ({"ts": time_width} | _FIXED_WIDTHS).items():
        fields[name] = pl.col("line").str.slice(start, width)
        start += width
    for side in ("bid", "ask"):
        fields[side] = fields[side].str.replace(r"(\d{4})$", ".${1}")
    row = 1
    for block in text_blocks(context):
        lines = pl.DataFrame({"line": block.decode().removesuffix("\n").split("\n")}).with_row_index("source_row", row)
        row += lines.height
        is_header = (pl.col("source_row") == 1) & ~pl.col("line").str.contains(r"^\d")
        lines = lines.filter(~is_header, pl.col("line").str.strip_chars() != "")
        short = lines.filter(pl.col("line").str.len_chars() < start)
        if short.height:
            place = f"row {short['source_row'][0]:,}"
            raise context.refusal("is shorter than a fixed-width quote", "Copy the file again", place)
        yield typed(_dated(day, lines.select(pl.col("source_row").cast(pl.Int64), **fields)), context)


def _dated(day: str, raw: pl.DataFrame) -> pl.DataFrame:
    """With the day in each time, and without the line that ends a Daily TAQ file."""
    text = pl.col("ts").dt.to_string("%H:%M:%S%.9f") if raw["ts"].dtype == pl.Time else pl.col("ts").cast(pl.String)
    raw = raw.with_columns(ts=text.str.strip_chars()).filter(pl.col("ts").ne_missing("END"))
    ts = pl.col("ts")
    digits = pl.when(ts.str.len_bytes() % 3 == 2).then("0" + ts).otherwise(ts).str.pad_end(15, "0")
    clock = pl.format("{}:{}:{}.{}", *(digits.str.slice(*at) for at in ((0, 2), (2, 2), (4, 2), (6, None))))
    is_digits = ts.str.contains(r"^(\d{5,6}|\d{8,9}|\d{11,12}|\d{14,15})$")
    return raw.with_columns(ts=pl.when(ts != "").then(f"{day} " + pl.when(is_digits).then(clock).otherwise(ts)))


def _quotes(job: Job, context: Context, read: Iterator[Batch]) -> Iterator[pl.DataFrame]:
    file = context.source.file
    quotes: Iterator[pl.DataFrame] = map(_with_suffix, filter(len, job.good_rows(context, read)))
    if job.table is not tables.QUOTES:
        quotes = vendors.one_market(job, file, quotes, _NASDAQ)
    else:
        quotes = _as_dealers(job, quotes)
    return _sized(job, file, _firm_only(job, file, quotes))


def _with_suffix(rows: pl.DataFrame) -> pl.DataFrame:
    if rows["suffix"].null_count() == rows.height:
        return rows
    suffix = pl.col("suffix").cast(pl.String).replace("NA", None)
    return rows.with_columns(symbol=pl.concat_str("symbol", suffix, separator=" ", ignore_nulls=True))


def _as_dealers(job: Job, quotes: Iterable[pl.DataFrame]) -> Iterator[pl.DataFrame]:
    if "dealer" in job.options().constants:
        remedy = "Leave it out: each is a participant"
        raise refusal("--read", "constants.dealer would mix the exchanges' quotes", remedy)
    dealer = pl.col("exchange")
    listed = set(_NASDAQ) - set(job.names.strangers(set(_NASDAQ)))
    if len(listed) == 1:
        dealer = dealer.cast(pl.String).replace(dict.fromkeys(_NASDAQ, listed.pop()))
    for rows in quotes:
        others = rows.filter(~vendors.in_primary(job, rows, _NASDAQ)) if job.primary else rows
        yield others.with_columns(dealer=dealer)


def _is_firm(condition: str) -> bool:
    return int(condition) not in _NOT_FIRM_MODES if condition.isdecimal() else condition.upper() in _FIRM


def _firm_only(job: Job, file: File, quotes: Iterable[pl.DataFrame]) -> Iterator[pl.DataFrame]:
    """A quote that cannot be traded on still ends the one before it, so it stays, as no quote."""
    blanked: Counter[str] = Counter()
    market_makers: set[str] = set()
    for rows in quotes:
        market_makers.update(rows["mmid"].drop_nulls().unique().to_list())
        conditions = rows["condition"].drop_nulls().unique().to_list()
        not_firm = [condition for condition in conditions if not _is_firm(condition)]
        if not not_firm and rows["cancel"].null_count() == rows.height:
            yield rows
            continue
        condition, cancel = pl.col("condition").cast(pl.String), pl.col("cancel").cast(pl.String)
        cancelled = pl.when(cancel.str.to_uppercase() == _CANCELLED).then(pl.lit("cancelled"))
        why = cancelled.when(condition.is_in(pl.Series(not_firm, dtype=pl.String).implode())).then(condition)
        reasons = rows.select(why.alias("why")).to_series()
        blanked.update(dict(reasons.drop_nulls().value_counts().rows()))
        sides = ("bid", "bid_size", "ask", "ask_size")
        yield rows.with_columns(pl.when(reasons.is_null()).then(name).alias(name) for name in sides)
    if blanked:
        counts = ", ".join(f"{reason}: {count:,}" for reason, count in sorted(blanked.items()))
        job.notes.append(f"{file.name}: a quote that is not firm is read as no quote ({counts}).")
    if unknown := sorted(code for code in blanked if code.isalpha() and code.upper() not in (*_NOT_FIRM, "CANCELLED")):
        job.warnings.append(serious(f"{file.name}: the unknown quote condition {some(unknown)} is read as no quote."))
    if len(market_makers) > 1:
        job.warnings.append(
            serious(
                f"{file.name} has quotes of single market makers ({some(sorted(market_makers))}), and each replaces "
                "its exchange's whole quote. Keep only the rows that give the exchange's best."
            )
        )


def _sized(job: Job, file: File, quotes: Iterable[pl.DataFrame]) -> Iterator[pl.DataFrame]:
    """Shares for the primary market. Where exchanges stand for dealers, a round lot stands for a contract."""
    options = job.options()
    lot = options.lot_size if "lot_size" in options.model_fields_set else ROUND_LOT
    by_date = pl.col("ts") < local_instant(SHARES_SINCE, time(0), NEW_YORK)
    in_lots = by_date if job.sizes is None else pl.repeat(job.sizes == "lots", pl.len())
    sizes = pl.col("bid_size", "ask_size")
    parts_of_shares = pl.when(in_lots).then(sizes * lot).otherwise(sizes)
    unit = _PARTS * lot if job.table is tables.QUOTES else _PARTS
    rounded = 0
    units: set[bool] = set()
    for rows in quotes:
        if rows.filter(pl.any_horizontal(sizes > min(10**12 * _PARTS, 2**62 // lot))).height:
            raise refusal(file.name, "has a size of over a trillion", "Check that the columns are the right ones")
        units.update(rows.select(in_lots.unique()).to_series())
        rounded += rows.filter(pl.any_horizontal(parts_of_shares % unit > 0)).height
        yield rows.with_columns(parts_of_shares // unit)
    if job.sizes is None and units:
        read_as = {True: f"round lots of {lot} before {SHARES_SINCE}", False: f"shares from {SHARES_SINCE}"}
        job.notes.append(f"Sizes are read as {' and '.join(map(read_as.__getitem__, units))}; --sizes overrides that.")
    if job.table is tables.QUOTES:
        left_out = "the primary market is left out" if job.primary else "--primary would leave the primary market out"
        job.notes.append(f"Each exchange is a participant and {lot} shares are a contract; {left_out}.")
    if rounded:
        whole = f"lots of {lot}" if job.table is tables.QUOTES else "shares"
        job.warnings.append(f"{file.name}: sizes are rounded down to whole {whole} in {counted(rounded, 'row')}.")
