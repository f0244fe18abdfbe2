"""Time that counts neither way: holes in the logs, and exclusions."""

import polars as pl

from surveillance.core import formatting
from surveillance.pages.html import Grid, Row, words
from surveillance.quality.hole_warnings import REASONS
from surveillance.reading.words import id_key, id_keys
from surveillance.report.tables import ReviewTables
from surveillance.rulebooks.programme import Programme

_SCOPES = ("dealer", "contract", "product", "underlying")
_MOST_LISTED = 200


def _scope(row: Row) -> str:
    return ", ".join(f"{name} {row[name]}" for name in _SCOPES if row.get(name)) or "the whole exchange"


def _assigned_contracts(tables: ReviewTables) -> pl.LazyFrame:
    products = tables.review.scan("assignments").select("dealer", "product").unique()
    contracts = tables.review.scan("contracts").select("contract", "product", "underlying")
    return products.join(contracts, on="product")


def _in_its_products(tables: ReviewTables, dealer: str, rows: pl.DataFrame) -> pl.DataFrame:
    if rows.is_empty():
        return rows
    own = tables.of(dealer, _assigned_contracts)
    for name in ("contract", "product", "underlying"):
        if name in rows.columns and rows[name].count():
            rows = rows.filter(pl.col(name).is_null() | id_keys(name).is_in(own.select(id_keys(name))[name].implode()))
    return rows


def _is_for(dealer: str) -> pl.Expr:
    return pl.col("dealer").is_null() | (id_keys("dealer") == id_key(dealer))


def programme_holes(tables: ReviewTables) -> pl.LazyFrame:
    """Those in the logs that the programme reads, each with its trading day's open and close."""
    holes = tables.review.scan("holes").filter(pl.col("table").is_in(tables.programme.logs))
    days = tables.review.scan("trading_days").select("date", "open", "close")
    return holes.join(days, on="date", maintain_order="left")


def holes_of(tables: ReviewTables, dealer: str) -> pl.DataFrame:
    """Those that touch its products on its days with missing data. Another dealer's is shown without the name."""
    days = [row["date"] for row in tables.rows(dealer, "dealer_daily") if row["gap"]]
    if not days:
        return tables.table(programme_holes).clear()
    holes = _in_its_products(tables, dealer, tables.table(programme_holes).filter(pl.col("date").is_in(days)))
    if not tables.programme.has_kind("near_best"):  # only the best market rests on others' quotes
        holes = holes.filter(_is_for(dealer))
    return holes.with_columns(dealer=pl.when(_is_for(dealer)).then("dealer").otherwise(pl.lit("(another)")))


def _hours(tables: ReviewTables, hole: Row) -> str:
    start = max(hole["start"], hole["open"])
    end = min(hole["end"], hole["close"])
    if (start, end) == (hole["open"], hole["close"]):
        return "all day"
    if start >= end:
        start, end = hole["start"], hole["end"]
    return f"{tables.clock(start, '%H:%M')} to {tables.clock(end, '%H:%M')} ({formatting.duration(end - start)})"


def holes_grid(tables: ReviewTables, holes: pl.DataFrame) -> Grid:
    rows = [
        (str(hole["date"]), _hours(tables, hole), hole["table"], _scope(hole), REASONS[hole["cause"]])
        for hole in holes.head(_MOST_LISTED).to_dicts()
    ]
    headings = ("=Day", "Hours", "Log", "Missing for", "How it is known")
    return Grid(headings, list(rows), 15, holes.height - len(rows), "the review's holes table")


def exclusions_in_period(tables: ReviewTables) -> pl.LazyFrame:
    """Those that touch the period's trading hours and a product of the venue."""
    days = tables.review.table("trading_days")
    underlyings = tables.table("contracts")["underlying"].implode()
    began = pl.col("start").dt.epoch("ns") < days["close"].dt.epoch("ns")[-1]
    had_not_ended = pl.col("end").is_null() | (pl.col("end").dt.epoch("ns") > days["open"].dt.epoch("ns")[0])
    is_listed = pl.col("underlying").is_null() | pl.col("underlying").is_in(underlyings)
    exclusions = tables.review.scan("exclusions").filter(began, had_not_ended, is_listed)
    return exclusions.sort("start", "source_file", "source_row")


def _effect(programme: Programme, kind: str) -> str:
    """What an exclusion of this kind does to the duties, if anything."""
    duties = programme.duties
    effects = {
        "excused": [name for name, duty in duties.items() if kind in duty.excused_by],
        "stressed limits": [name for name, duty in duties.items() if duty.stress and duty.stress.kind == kind],
    }
    return "; ".join(
        effect if len(names) == len(duties) else f"{effect}: {', '.join(names)}"
        for effect, names in effects.items()
        if names
    )


def _exclusion_cells(tables: ReviewTables, row: Row) -> list[object]:
    end = tables.clock(row["end"]) or "still in force"
    effect = _effect(tables.programme, row["kind"]) or "none in this programme"
    return [words(row["kind"]).capitalize(), tables.clock(row["start"]), end, _scope(row), effect]


def exclusions_grid(tables: ReviewTables) -> Grid:
    exclusions = tables.table(exclusions_in_period)
    rows = [
        (*_exclusion_cells(tables, row), row["reason"], row["approved_by"])
        for row in exclusions.head(_MOST_LISTED).to_dicts()
    ]
    headings = ("Kind", "=From", "=To", "Applies to", "Effect", "Reason", "Approved by")
    return Grid(headings, list(rows), 25, exclusions.height - len(rows), "inputs/exclusions.parquet")


def own_exclusions_grid(tables: ReviewTables, dealer: str) -> Grid:
    """Without their free text, which may name another dealer."""
    kinds = [kind for kind in tables.programme.exclusion_kinds if _effect(tables.programme, kind)]
    effective = tables.table(exclusions_in_period).filter(_is_for(dealer), pl.col("kind").is_in(kinds))
    exclusions = _in_its_products(tables, dealer, effective)
    rows = [_exclusion_cells(tables, row) for row in exclusions.head(_MOST_LISTED).to_dicts()]
    headings = ("Kind", "=From", "=To", "Applies to", "Effect")
    return Grid(headings, list(rows), 10, exclusions.height - len(rows), "the exchange's exclusions table")
