"""review.xlsx, and each dealer's own workbook.

So that it stays quick to open, a very long table is cut short, and its sheet says where the rest is.
"""

from dataclasses import dataclass, field
from pathlib import Path

import polars as pl

from surveillance.core.exports import with_text_times
from surveillance.pages.sheets import write_workbook
from surveillance.report import unscored
from surveillance.report.tables import ReviewTables
from surveillance.results import summary
from surveillance.results.migration import ADDED_COLUMNS
from surveillance.results.saved import Review

WHOLE_UP_TO = 20_000  # rows
CUT_TO = 500  # in review.xlsx, which every review pays for; a dealer's workbook is written only on request
_ALWAYS = ("verdicts", "paths", "tests", "dealer_daily", "quoting_daily", "rfq_daily")
_IF_ANY = (
    *("near_best_daily", "outlook", "alerts", "agreements", "readings", "margin_at_stake", "warnings", "row_counts"),
    *("rfq_results", "routes", "holes"),
)
_SHARES = {"tests": ("measured", "numerator", "denominator"), "quoting_daily": ("presence", "ok_ns", "required_ns")}
_NANOSECONDS = "Columns that end in _ns are nanoseconds: 23,400,000,000,000 is six and a half hours."
_REQUEST_COLUMNS = ("date", "rfq_id", "dealer", "contract", "outcome", "latency_ns", "reason", "ts", "product", "rank")
_OWN_DAY_COLUMNS = (
    *("date", "products", "day_passed", "required_ns", "ok_ns", "absent_ns", "unknown_ns", "answered", "missed"),
    *("excused", "near_ns", "near_required_ns", "wholly_absent"),
)


@dataclass
class _Book:
    zone: str
    cut_to: int
    sheets: dict[str, pl.DataFrame] = field(default_factory=dict)
    footnotes: dict[str, str] = field(default_factory=dict)

    def add(self, name: str, rows: pl.LazyFrame, rest_in: str, even_if_empty: bool) -> None:
        count = rows.select(pl.len()).collect().item()
        if not count and not even_if_empty:
            return
        if count > WHOLE_UP_TO:
            rows = _period_first(rows, self.cut_to) if name == "tests" else rows.head(self.cut_to)
            self.footnotes[name] = f"Cut short: {self.cut_to:,} of {count:,} rows are here. All are in {rest_in}."
        frame = _without_idle_columns(rows.collect(), name)
        if name in _SHARES:
            frame = _with_share(frame, *_SHARES[name])
        local = frame.with_columns(pl.col(pl.Datetime("ns", "UTC")).dt.convert_time_zone(self.zone))
        self.sheets[name] = with_text_times(local)

    def with_about(self, about: list[str]) -> dict[str, pl.DataFrame]:
        lines = [*about, _NANOSECONDS, *(f"{name}. {note}" for name, note in self.footnotes.items())]
        return {**self.sheets, "about": pl.DataFrame({"about this review": lines})}


def _with_share(frame: pl.DataFrame, name: str, part: str, whole: str) -> pl.DataFrame:
    """Cut, not rounded, to the places that the cell shows: 89.99996% must not read as 90%."""
    millionths = pl.col(part).cast(pl.Int128) * 10**6 // pl.col(whole).cast(pl.Int128)
    share = pl.when(pl.col(whole) > 0).then(millionths).cast(pl.Decimal(38, 6)) / 10**6
    after_both = max(frame.columns.index(part), frame.columns.index(whole)) + 1
    return frame.insert_column(after_both, share.alias(name))


def _without_idle_columns(frame: pl.DataFrame, table: str) -> pl.DataFrame:
    """The columns of format 1 always stay. A later one is left out if it adds nothing here."""

    def is_idle(column: pl.Series) -> bool:
        if column.name in ("passed_at_worst", "passed_at_best"):
            return (frame["passed_at_worst"] == frame["passed_at_best"]).all()
        if column.name == "duty":
            return column.n_unique() <= 1
        if column.dtype.is_integer() or column.name == "unknown":
            return not column.cast(pl.Boolean).any()
        return not column.count()

    later = [name for name in ADDED_COLUMNS.get(table, ()) if name in frame.columns]
    return frame.drop(name for name in later if is_idle(frame[name]))


def _period_first(tests: pl.LazyFrame, most: int) -> pl.LazyFrame:
    """The tests of the whole period, then those of its groups, then those of each day."""
    is_whole = pl.col("scope").is_in(("period", "dealer"))
    is_dated = pl.col("date").is_not_null()
    parts = (is_whole, ~is_whole & ~is_dated, ~is_whole & is_dated)
    return pl.concat(tests.filter(part).head(most) for part in parts).head(most)


def _about(review: Review) -> list[str]:
    return [summary.heading(review.manifest), *summary.caveats(review), summary.policy_line(review.manifest)]


def write_review_workbook(tables: ReviewTables, path: Path) -> None:
    review = tables.review
    scans = {name: review.scan(name) for name in (*_ALWAYS, *_IF_ANY) if name in review.table_names}
    scans["rfq_results"] = scans["rfq_results"].select(*_REQUEST_COLUMNS, "duty", "unknown")
    if tables.rulebook.family not in ("cbot", "nqlx"):
        scans["dealer_daily"] = scans["dealer_daily"].drop("c3_passed")  # a released column, empty elsewhere
    book = _Book(tables.zone, CUT_TO)
    for name, rows in scans.items():
        book.add(name, rows, f"{name}.parquet, and in the view of that name in surveil sql", name in _ALWAYS)
    write_workbook(path, book.with_about(_about(review)), footnotes=book.footnotes)


def write_dealer_workbook(tables: ReviewTables, dealer: str, path: Path) -> None:
    """The names of the exchange's files are left out, since they may name others, and so is the evidence for alerts."""

    def own(name: str) -> pl.LazyFrame:
        return tables.review.scan(name).filter(dealer=dealer).select(pl.exclude("^.*source_(file|row)$"))

    holes = unscored.holes_of(tables, dealer).drop("open", "close")
    sheets = {
        "verdict": own("verdicts").select("dealer", "name", "verdict", "route", "reason", "at_worst", "at_best"),
        "days": own("dealer_daily").select("dealer", *_OWN_DAY_COLUMNS, data_missing="gap"),
        "breaches": own("longest_breaches"),
        "missed_requests": own("rfq_results").filter(outcome="missed").drop("answered_by", "latency_ns", "rest_ns"),
    }
    further_sheets = {
        "route": own("routes"),
        "tests": own("tests"),
        "quoting_daily": own("quoting_daily").drop("stale_ns", "used_up_ns"),
        "near_best_daily": own("near_best_daily").drop("lone_or_stub_ns", "near_best_needed"),
        "missing_data": holes.lazy().with_columns(pl.col("start", "end").cast(pl.Datetime("ns", "UTC"))),
    }
    book = _Book(tables.zone, WHOLE_UP_TO)
    for name, rows in (sheets | further_sheets).items():
        book.add(name, rows, "the exchange's review", even_if_empty=name in sheets)
    breaches = "breaches has each day's longest. quoting_daily has all the time lost, by day, contract and cause."
    about = [*_about(tables.review), f"Times are in {tables.zone}.", breaches]
    write_workbook(path, book.with_about(about), footnotes=book.footnotes)
