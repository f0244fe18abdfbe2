"""Trading halts, from NYSE's CSV or Nasdaq's RSS feed.

Lists that are fetched at different times overlap, so each import is merged with all of the earlier ones.
"""

from collections.abc import Iterator

import polars as pl
from defusedxml import DefusedXmlException, ElementTree

from surveillance.core.errors import Faults
from surveillance.core.formatting import clock, counted
from surveillance.core.parquet_writer import TableWriter
from surveillance.core.storage import File
from surveillance.core.units import MINUTE, SECOND
from surveillance.importers import receipts
from surveillance.importers.daily import UNDATED, for_landing
from surveillance.importers.job import NEW_YORK, Job, origin
from surveillance.importers.names import symbol_key
from surveillance.importers.staging import Stage
from surveillance.reading import limits, notes
from surveillance.reading.context import Context
from surveillance.reading.encodings import text_blocks, unpacked
from surveillance.reading.rows import Batch, typed
from surveillance.reading.schema import Check, Column, Kind, Table
from surveillance.reading.tables import batches
from surveillance.venue.folder import IMPORTED
from surveillance.venue.tables import EXCLUSIONS

_ENDING = f".halts{IMPORTED}"
_RESUMED = ("Resume Date+NYSE Resume Time", "Resume Date+Resume Time", "Resumption Date+Resumption Trade Time")
_LISTING = Table(
    "halts",
    (
        Column("start", Kind.TIME, aliases=("Halt Date+Halt Time",)),
        Column("end", Kind.TIME, blank=True, aliases=_RESUMED),
        Column("symbol", Kind.ID, aliases=("Issue Symbol",)),
        Column("reason", Kind.TEXT, optional=True, aliases=("Reason Code", "Reason Codes")),
        Column("continued", Kind.FLAG, optional=True),
    ),
    (Check("end", pl.col("end") < pl.col("start"), "is before the halt began", "Correct one of the two"),),
)
# What the lists say. The `end` that is landed beside it may be inferred, so it is worked out afresh each time.
_LISTED = ("symbol", "start", "resumed", "continued", "reason", "imported_from", "imported_row")


def land(job: Job, stage: Stage, files: list[File], replace: bool) -> bool:
    """Stage the venue's one file of imported halts again, unless `files` add nothing to it."""
    faults, frames = Faults(), []
    for file in files:
        with faults.gather():
            frames += _listed(job, file)
    faults.raise_any()
    if not frames:
        job.warnings.append("No halts are listed.")
        return True
    new = pl.concat(frames)
    landed = stage.landed(EXCLUSIONS.name, f"*{_ENDING}")
    old = [pl.read_parquet(path, glob=False) for path in landed]
    earlier = [frame.select(_LISTED).with_columns(pl.col("start", "resumed").to_physical()) for frame in old]
    listings = pl.concat([*(frame.with_columns(is_new=False) for frame in earlier), new.with_columns(is_new=True)])
    halts = _merged(job, listings, replace)
    warnings = _warn(job, halts)
    rows = for_landing(halts.rename({"imported_row": "source_row"}), EXCLUSIONS, pl.col("imported_from")).hstack(
        halts.select("symbol", pl.col("resumed").cast(pl.Datetime("ns", "UTC")), "continued")
    )
    if len(old) == 1 and old[0].equals(rows):
        return False
    stage.leaving.update(landed)
    number = receipts.next_number(landed)
    writer = TableWriter(stage.new / EXCLUSIONS.name / f"{UNDATED}.{number:06}{_ENDING}")
    writer.add(rows)
    writer.close(notes.as_metadata([*job.warnings, *warnings]))
    return True


def _listed(job: Job, file: File) -> list[pl.DataFrame]:
    context = job.context(file, _LISTING, NEW_YORK)
    context.usual_date_order = "mdy"
    head = next(unpacked(context, 1000), b"").replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    read = _from_rss(context) if head.startswith(b"<") else batches(context, prepare=_with_continued)
    whence = {"imported_from": origin(file), "imported_row": pl.col("source_row")}
    return [
        rows.with_columns(job.names.renamed_in(rows["symbol"]), resumed="end", **whence).select(_LISTED)
        for rows in filter(len, job.good_rows(context, read))
    ]


def _with_continued(raw: pl.DataFrame) -> pl.DataFrame:
    continued = pl.col("end").cast(pl.String).str.contains("(?i)see subsequent halt").fill_null(False)
    return raw.with_columns(continued=pl.when(continued).then(True), end=pl.when(~continued).then("end"))


def _from_rss(context: Context) -> Iterator[Batch]:
    data = b""
    for block in unpacked(context):
        data += block
        if len(data) > limits.XML_BYTES:
            raise context.refusal(f"is over the limit of {limits.XML_BYTES >> 20} MiB of XML", "Fetch fewer days")
    if not data.startswith(b"<") or b"\0" in data[:4]:  # saved again by an editor, whatever it declares
        data = b"".join(text_blocks(context, lambda text: text.replace(b"><", b">\n<"))).lstrip()
        data = data.partition(b"?>")[2] if data.startswith(b"<?xml") else data
    remedy = "Save Nasdaq's trade halts feed again"
    try:
        feed = ElementTree.fromstring(data, forbid_dtd=True)
    except (ElementTree.ParseError, DefusedXmlException, LookupError, ValueError) as error:
        raise context.refusal(f"is not plain, whole XML ({str(error)[:100]})", remedy) from error
    if feed.tag != "rss":
        raise context.refusal("is not an RSS feed", remedy)
    rows = []
    for item in feed.iter("item"):
        cells = {child.tag.rpartition("}")[2]: (child.text or "").strip() for child in item}
        # The feed has padded its times with spaces before the fraction. A halt lasts until trading resumes.
        halted, resumed = (cells.get(name, "").replace(" ", "") for name in ("HaltTime", "ResumptionTradeTime"))
        end = f"{cells.get('ResumptionDate')} {resumed}" if resumed else None
        start = f"{cells.get('HaltDate') or '(blank)'} {halted or '(blank)'}"
        rows.append((start, end, cells.get("IssueSymbol"), cells.get("ReasonCode")))
    raw = pl.DataFrame(rows, dict.fromkeys(("start", "end", "symbol", "reason"), pl.String), orient="row")
    if rows:
        yield typed(_with_continued(raw.with_columns(source_row=pl.int_range(1, pl.len() + 1))), context)


def _numbered(listings: pl.DataFrame) -> pl.DataFrame:
    """With a number for each halt. Lists stamp one halt to the millisecond, the second or, once resaved, the minute."""
    start = pl.col("start")
    before = start.shift(1)
    may_run_on = ~pl.col("continued") & (pl.col("resumed").is_null() | (pl.col("resumed") > start.shift(-1)))
    cut_to_minute = (before % MINUTE == 0) & (start - before < MINUTE) & may_run_on.shift(1)
    same_halt = (pl.col("key") == pl.col("key").shift(1)) & ((start - before < SECOND) | cut_to_minute)
    return listings.sort("key", "start", maintain_order=True).with_columns(halt=(~same_halt).fill_null(True).cum_sum())


def _merged(job: Job, listings: pl.DataFrame, replace: bool) -> pl.DataFrame:
    """One row a halt. With no resumption of its own, it ends no later than the symbol's next halt begins."""
    symbols = listings["symbol"].unique().to_list()
    names = [job.names.known("underlying", symbol) or symbol for symbol in symbols]
    listings = _numbered(
        listings.with_columns(
            pl.col("continued").fill_null(False),
            underlying=pl.col("symbol").replace_strict(symbols, names),
            key=pl.col("symbol").replace_strict(symbols, list(map(symbol_key, names))),
        )
    )
    if replace:
        listings = listings.filter(pl.col("is_new") | ~pl.col("is_new").any().over("halt"))
    start = pl.col("start")
    finest_start = start.sort_by(start % SECOND != 0, start).last()
    return (
        listings.with_columns(pl.col("continued", "is_new").any().over("halt"), finest_start.over("halt"))
        .sort("resumed", descending=True, nulls_last=True, maintain_order=True)
        .unique("halt", keep="first")
        .sort("start", "key")
        .with_columns(
            *(pl.lit(None, pl.String).alias(name) for name in ("dealer", "product", "approved_by")),
            end=pl.when(pl.col("resumed") < start)  # by less than the coarser list can show
            .then(start)
            .otherwise(pl.col("resumed").fill_null(start.shift(-1).over("key"))),
            kind=pl.lit("halt"),
        )
    )


def _warn(job: Job, halts: pl.DataFrame) -> list[str]:
    """Warn of the halts just listed that have no resumption. Returns the warnings for all such halts, old and new."""
    ours = pl.Series([job.names.known("underlying", name) is not None for name in halts["symbol"]], dtype=pl.Boolean)
    halts = halts.with_columns(ours=ours)
    new = halts.filter("is_new")
    job.notes.append(f"{counted(new.height, 'halt')} listed, {new['ours'].sum():,} of them in the venue's underlyings.")
    doubtful = pl.col("end").is_null() | (pl.col("resumed").is_null() & ~pl.col("continued"))
    warnings = []
    for halt in halts.filter(doubtful).sort("ours", descending=True, maintain_order=True).iter_rows(named=True):
        began = f"The halt of {halt['underlying']} at {clock(halt['start'], NEW_YORK)} New York time"
        fate = "is left open" if halt["end"] is None else f"is ended at its next halt, {clock(halt['end'], NEW_YORK)}"
        warning = f"{began} has no resumption and {fate}."
        if halt["ours"]:
            warning = notes.serious(f"{warning} All of that time is excluded: import a later list if it has resumed.")
        warnings.append(warning)
        if halt["is_new"]:
            job.warnings.append(notes.without_level(warning))
    return warnings
