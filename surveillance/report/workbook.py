"""review.xlsx."""

from pathlib import Path

import polars as pl

from surveillance.core.exports import with_text_times
from surveillance.pages.sheets import write_workbook
from surveillance.results import summary
from surveillance.results.saved import Review

_ALWAYS = ("verdicts", "paths", "tests", "dealer_daily", "quoting_daily", "rfq_daily")
_IF_ANY = (
    "near_best_daily",
    "outlook",
    "alerts",
    "agreements",
    "readings",
    "margin_at_stake",
    "warnings",
    "row_counts",
)
MOST_REQUESTS = 20_000


def _with_share(frame: pl.DataFrame, name: str, part: str, whole: str) -> pl.DataFrame:
    """Cut, not rounded, to the places that the cell shows: 89.99996% must not read as 90%."""
    share = (
        pl.when(pl.col(whole) > 0).then(pl.col(part).cast(pl.Int128) * 10**6 // pl.col(whole)).cast(pl.Decimal(38, 6))
        / 10**6
    )
    return frame.insert_column(max(frame.columns.index(part), frame.columns.index(whole)) + 1, share.alias(name))


def write_review_workbook(review: Review, path: Path) -> None:
    manifest = review.manifest
    tables = {name: review.table(name) for name in (*_ALWAYS, *_IF_ANY) if name in review.table_names}
    tables = {name: frame for name, frame in tables.items() if frame.height or name in _ALWAYS}
    tables["tests"] = _with_share(tables["tests"], "measured", "numerator", "denominator")
    tables["quoting_daily"] = _with_share(tables["quoting_daily"], "presence", "ok_ns", "required_ns")
    about = [summary.heading(manifest), *summary.caveats(review), summary.policy_line(manifest)]
    about.append("Columns that end in _ns are nanoseconds: 23,400,000,000,000 is six and a half hours.")
    requests = review.scan("rfq_results").select(pl.len()).collect().item()
    if requests > MOST_REQUESTS:
        about.append(f"The {requests:,} rows of rfq_results are summed in rfq_daily; each is in rfq_results.parquet.")
    elif requests:
        local = review.rfq_results.select(pl.nth(range(10))).with_columns(
            pl.col("ts").dt.convert_time_zone(manifest["venue"]["timezone"])
        )
        tables["rfq_results"] = with_text_times(local)
    write_workbook(path, {**tables, "about": pl.DataFrame({"about this review": about})})
