"""A review of format 1, given the tables and columns of format 2 as it is opened. Nothing on disk changes."""

from typing import Any

import polars as pl

from surveillance.results.manifest import Manifest
from surveillance.rulebooks.book import load_programme
from surveillance.rulebooks.policy import DEFAULTS
from surveillance.venue import tables
from surveillance.venue.holes import holes_table
from surveillance.venue.stored import stored

_ZERO = pl.lit(0, pl.Int64)
_NO_TEXT = pl.lit(None, pl.String)
_QUOTING = {"duty": pl.lit("continuous"), "too_far_ns": _ZERO, "unbalanced_ns": _ZERO}
_UNKNOWN_TIME = {"unknown_ns": _ZERO, "unknown_required_ns": _ZERO}
_EVIDENCE = {
    "unknown": pl.lit(False),
    **dict.fromkeys(("lowest_bid", "highest_ask"), pl.lit(None, pl.Decimal(18, 6))),
    "bid_source_file": _NO_TEXT,
    "bid_source_row": pl.lit(None, pl.Int64),
    "ask_source_file": _NO_TEXT,
    "ask_source_row": pl.lit(None, pl.Int64),
}
_UNITS = {
    **dict.fromkeys(("presence", "near_best"), "ns"),
    "response_rate": "requests",
    **dict.fromkeys(("meaningful_proportion", "activity"), "contracts"),
    **dict.fromkeys(("products_passing", "products_near", "limited_assignment"), "product"),
    **dict.fromkeys(("days_passing", "assigned"), "day"),
}
_DUTIES = {"presence": "continuous", "response_rate": "requests", "near_best": "near"}
_NOT_A_QUARTER = ~pl.col("earlier_period").str.contains(r"^\d{4}Q[1-4]$")

ADDED_COLUMNS: dict[str, dict[str, pl.Expr]] = {
    "quoting_daily": _QUOTING | _UNKNOWN_TIME | {"unknown_ok_ns": _ZERO, "used_up_ns": _ZERO},
    "agreement_quoting": _QUOTING,
    "lost_time": _QUOTING,
    "longest_breaches": {"duty": pl.lit("continuous")} | _EVIDENCE,
    "near_best_daily": {"duty": pl.lit("near")} | _UNKNOWN_TIME | {"unknown_near_ns": _ZERO},
    "rfq_results": {"duty": pl.lit("requests")} | _EVIDENCE,
    "coverage": {"before_close": pl.lit(None, pl.Int64)},
    "agreement_requests": {"duty": pl.lit("requests")},
    "rfq_daily": {"duty": pl.lit("requests"), "contract": _NO_TEXT}
    | dict.fromkeys(("unknown", "unknown_scored", "unknown_answered"), _ZERO),
    "verdicts": {
        "at_worst": pl.col("verdict"),
        "at_best": pl.col("verdict"),
        "unknown_ns": _ZERO,
        "registration": pl.lit("current"),
        "route": _NO_TEXT,
    },
    "paths": {
        "title": pl.col("citation"),
        "at_worst": pl.col("outcome"),
        "at_best": pl.col("outcome"),
        "attempted": pl.col("outcome") != "not_tested",
        "test": _NO_TEXT,
    },
    "tests": {
        "unit": pl.col("test").replace_strict(_UNITS, default="test", return_dtype=pl.String),
        "duty": pl.col("test").replace_strict(_DUTIES, default=None, return_dtype=pl.String),
        "date": pl.col("scope").str.extract(r"^(\d{4}-\d\d-\d\d)( |$)").str.to_date(strict=False),
        "product": _NO_TEXT,
        "contract": _NO_TEXT,
        "passed_at_worst": pl.col("passed"),
        "passed_at_best": pl.col("passed"),
    },
    "dealer_daily": {"unknown_ns": _ZERO, "day_passed": pl.col("c3_passed"), "deciding_kind": _NO_TEXT},
    "history": {
        "indicative": _NOT_A_QUARTER | (pl.col("at").str.head(10) <= pl.col("last")),
        "as_of": _NO_TEXT,
        "programme": _NO_TEXT,
    },
    "contracts": {
        "delivery_month": _NO_TEXT,
        "obligated": pl.lit(None, pl.Boolean),
        "tick": pl.lit(None, pl.Decimal(18, 6)),
    },
}


def added_tables() -> dict[str, pl.DataFrame]:
    texts = dict.fromkeys(("dealer", "path", "test", "scope", "unit"), pl.String)
    routes = texts | {"short": pl.Int64, "date": pl.Date, "product": pl.String, "contract": pl.String}
    reference = {
        table.name: stored(table.empty(), table).with_columns(source_file=_NO_TEXT).clear()
        for table in (tables.ALIASES, tables.DATA_GAPS)
    }
    return {"holes": holes_table({}), "routes": pl.DataFrame(schema=routes), **reference}


def migrated(name: str, table: pl.LazyFrame) -> pl.LazyFrame:
    present = table.collect_schema()
    return table.with_columns(
        **{key: value for key, value in ADDED_COLUMNS.get(name, {}).items() if key not in present}
    )


def settings_in(manifest: Manifest) -> dict[str, Any]:
    """With the defaults of those that came later."""
    settings: dict[str, Any] = manifest["settings"]
    return settings | {section: DEFAULTS[section] | settings[section] for section in ("policy", "alerts")}


def programme_in(manifest: Manifest) -> dict[str, Any]:
    """The built-in programme that the review was made under, with the values that it recorded."""
    recorded = manifest["rulebook"]
    programme = load_programme(recorded["family"]).stored()
    built_in = {value["key"]: value for value in programme["values"]}
    values = [
        built_in[rule["key"]]
        | {"value": rule["value"], "citation": rule["citation"], "start": rule["first_day"], "until": rule["last_day"]}
        for rule in recorded["rules"]
    ]
    return programme | {"name": recorded["name"], "title": recorded["title"], "values": values}
