"""The SQL that defines a review's views. It needs nothing but DuckDB."""

import os
from collections.abc import Callable
from fractions import Fraction
from pathlib import Path

from surveillance.core import storage
from surveillance.results.as_reviewed import rulebook_of
from surveillance.results.integrity import input_uri
from surveillance.results.manifest import Manifest
from surveillance.results.saved import INPUTS, Review
from surveillance.sql import format_1, log_views
from surveillance.sql.log_views import LogInput, log_select
from surveillance.sql.text import constant, file_literal, identifier, literal, text_list, values
from surveillance.venue import tables

FILE_NAME = "views.sql"
Place = str | os.PathLike[str] | None  # where the venue is, if it has moved
LogFilter = Callable[[LogInput], bool]
_INPUT_TABLES = (*(table.name for table in tables.REFERENCE), "positions")
_MACROS = """\
CREATE OR REPLACE MACRO instant(ns) AS timezone('UTC', make_timestamp_ns(ns::BIGINT));
CREATE OR REPLACE MACRO dollars(millionths) AS (millionths::DECIMAL(30, 0) * 0.000001)::DECIMAL(18, 6);
CREATE OR REPLACE MACRO seconds(ns) AS ns::DECIMAL(28, 0) * 0.000000001;
CREATE OR REPLACE MACRO percent(part, whole) AS (part::HUGEINT * 10000 // nullif(whole, 0))::DECIMAL(16, 0) * 0.01;
"""
_RULES = {
    "key": "VARCHAR",
    "numerator": "HUGEINT",
    "denominator": "HUGEINT",
    "shown": "VARCHAR",
    "citation": "VARCHAR",
    "first_day": "DATE",
    "last_day": "DATE",
}


def is_in_period(file: LogInput) -> bool:
    return file.entry["days"] is not None


def is_still_there(file: LogInput) -> bool:
    """A file of other days may have been archived since. One of the period's is kept, so that its loss shows."""
    return is_in_period(file) or storage.find(file.uri, file.entry["name"]) is not None


def preamble(manifest: Manifest) -> str:
    return f"SET TimeZone = {literal(manifest['venue']['timezone'])};\n{_MACROS}{log_views.MACROS}"


def selects(review: Review, venue: Place = None, wanted: LogFilter = is_still_there) -> dict[str, str]:
    """Each view's name and its query."""
    manifest = review.manifest
    queries = {name: _table_select(review, name) for name in review.table_names}
    logs = list(filter(wanted, _log_inputs(review, venue)))
    for table in tables.LOGS:
        files = [file for file in logs if file.entry["table"] == table.name]
        queries[table.name] = log_select(table, files, manifest["format_version"])
    return queries | {
        "review": _review_select(review),
        "policy": _policy_select(manifest),
        "rules": _rules_select(manifest),
    }


def files_read(review: Review, venue: Place = None) -> list[str]:
    """Every path or URI that the review's views read."""
    paths = (_table_path(review, name) for name in review.table_names)
    return [*(str(path) for path in paths if path), *(file.uri for file in _log_inputs(review, venue))]


def view_script(review: Review, venue: Place = None, wanted: LogFilter = lambda file: True) -> str:
    heading = f"-- Views over one review and its venue, for DuckDB 2 or later: duckdb -init {FILE_NAME}\n"
    views = (
        f"\nCREATE OR REPLACE VIEW {identifier(name)} AS\n{query};\n"
        for name, query in selects(review, venue, wanted).items()
    )
    return heading + preamble(review.manifest) + "".join(views)


def _folder(review: Review) -> Path:
    return Path(review.folder or "").resolve()


def _table_path(review: Review, name: str) -> Path | None:
    """None if the review's format has no such file."""
    file = f"{INPUTS}/{name}.parquet" if name in _INPUT_TABLES else f"{name}.parquet"
    manifest = review.manifest
    if manifest["format_version"] == 1 and all(output["name"] != file for output in manifest["outputs"]):
        return None
    return _folder(review) / file


def _table_select(review: Review, name: str) -> str:
    path = _table_path(review, name)
    if path is None:
        return format_1.absent_table(review, name)
    added = format_1.added_columns(review, name) if review.manifest["format_version"] == 1 else []
    return f"SELECT {', '.join(['*', *added])} FROM read_parquet({file_literal(path)}, hive_partitioning = false)"


def _log_inputs(review: Review, venue: Place) -> list[LogInput]:
    files = []
    for entry in review.manifest["inputs"]:
        if entry["table"] in tables.LOG_NAMES and entry["rows"]:
            uri = str(_folder(review) / entry["copy"]) if entry["copy"] else input_uri(review.manifest, entry, venue)
            files.append(LogInput(uri, entry))
    return files


def _review_select(review: Review) -> str:
    manifest, programme = review.manifest, rulebook_of(review).programme
    period = manifest["period"]
    columns = {
        "venue": literal(manifest["venue"]["name"]),
        "timezone": literal(manifest["venue"]["timezone"]),
        "label": literal(period["label"]),
        "first_day": f"{constant(period['first'])}::DATE",
        "last_day": f"{constant(period['last'])}::DATE",
        "as_of": f"{constant(period['as_of'])}::DATE",
        "indicative": constant(bool(period["indicative"])),
        "rulebook": literal(manifest["rulebook"]["family"]),
        "assume_complete": constant(bool(manifest["options"]["assume_complete"])),
        "supplied": text_list(manifest["supplied"]),
        "programme": literal(manifest["rulebook"]["title"]),
        "benefit": literal(programme.benefit),
        "currency": literal(programme.currency),
        "carry_overnight": constant(bool(manifest["settings"].get("carry_overnight"))),
        "format_version": constant(int(manifest["format_version"])),
    }
    return "SELECT " + ", ".join(f"{value} AS {name}" for name, value in columns.items())


def _policy_select(manifest: Manifest) -> str:
    rows = [
        [literal(policy["name"]), literal(str(policy["value"]).lower()), literal(policy["chosen_by"])]
        for policy in manifest["policy"]
    ]
    return values(dict.fromkeys(("name", "value", "chosen_by"), "VARCHAR"), rows)


def _rules_select(manifest: Manifest) -> str:
    rows = []
    for rule in manifest["rulebook"]["rules"]:
        value = Fraction(rule["value"])
        exact = rule | {"numerator": value.numerator, "denominator": value.denominator}
        rows.append([constant(exact[name]) for name in _RULES])
    return values(_RULES, rows)
