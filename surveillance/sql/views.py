"""The SQL that defines a review's views. It needs nothing but DuckDB."""

import os
import re
from collections import defaultdict
from decimal import Decimal
from pathlib import Path
from typing import Any

from surveillance.reading.schema import Column, Kind, Table
from surveillance.reading.times import EARLIEST, LATEST, NS_PER
from surveillance.results.integrity import input_uri
from surveillance.results.manifest import Manifest
from surveillance.results.saved import INPUTS, Review
from surveillance.venue import tables
from surveillance.venue.stored import ORIGINAL_ROW

FILE_NAME = "views.sql"
_REFERENCE = [table.name for table in tables.REFERENCE]
_TYPES = {Kind.TIME: "TIMESTAMPTZ_NS", Kind.PRICE: "DECIMAL(18, 6)", Kind.WHOLE: "BIGINT"}
_MACROS = """\
CREATE OR REPLACE MACRO trimmed(id) AS
    nullif(regexp_replace(nfc_normalize(id::VARCHAR), '^{spaces}+|{spaces}+$', '', 'g'), '');
CREATE OR REPLACE MACRO instant(ns) AS timezone('UTC', make_timestamp_ns(ns::BIGINT));
CREATE OR REPLACE MACRO dollars(millionths) AS (millionths::DECIMAL(30, 0) * 0.000001)::DECIMAL(18, 6);
CREATE OR REPLACE MACRO seconds(ns) AS ns::DECIMAL(28, 0) * 0.000000001;
CREATE OR REPLACE MACRO percent(part, whole) AS (part::HUGEINT * 10000 // nullif(whole, 0))::DECIMAL(16, 0) * 0.01;
CREATE OR REPLACE MACRO divide_to_even(a, b) AS
    a // b + (2 * (a % b) + a // b % 2 > b)::INTEGER;
""".format(spaces=r"[ \t\r\n\x00\x{a0}\x{2007}\x{2009}\x{200b}\x{202f}\x{3000}\x{feff}]")


def literal(text: object) -> str:
    return "'" + str(text).replace("'", "''") + "'"


def identifier(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def _file(path: object) -> str:
    """A path that DuckDB will not take for a pattern."""
    return literal(re.sub(r"[\[*?]", r"[\g<0>]", str(path)))


def preamble(manifest: Manifest) -> str:
    return f"SET TimeZone = {literal(manifest['venue']['timezone'])};\n{_MACROS}"


def selects(review: Review, venue: str | os.PathLike[str] | None = None) -> dict[str, str]:
    """Each view's name and its query."""
    manifest, folder = review.manifest, Path(review.folder or "").resolve()
    found = {}
    for name in review.table_names:
        path = folder / (INPUTS if name in (*_REFERENCE, "positions") else "") / f"{name}.parquet"
        found[name] = f"SELECT * FROM read_parquet({_file(path)}, hive_partitioning = false)"
    for table in tables.LOGS:
        found[table.name] = _log_select(table, manifest, folder, venue)
    period, options = manifest["period"], manifest["options"]
    found["review"] = (
        f"SELECT {literal(manifest['venue']['name'])} AS venue, {literal(manifest['venue']['timezone'])} AS timezone, "
        f"{literal(period['label'])} AS label, DATE {literal(period['first'])} AS first_day, "
        f"DATE {literal(period['last'])} AS last_day, {_day(period['as_of'])} AS as_of, "
        f"{bool(period['indicative'])} AS indicative, {literal(manifest['rulebook']['family'])} AS rulebook, "
        f"{bool(options['assume_complete'])} AS assume_complete, "
        f"[{', '.join(map(literal, manifest['supplied']))}] AS supplied"
    )
    found["policy"] = _values(
        "name, value, chosen_by",
        [[literal(p["name"]), literal(str(p["value"]).lower()), literal(p["chosen_by"])] for p in manifest["policy"]],
    )
    found["rules"] = _values(
        "key, numerator, denominator, shown, citation, first_day, last_day",
        [
            [
                literal(r["key"]),
                *(f"{int(part)}::HUGEINT" for part in (r["value"] + "/1").split("/")[:2]),
                literal(r["shown"]),
                literal(r["citation"]),
                _day(r["first_day"]),
                _day(r["last_day"]),
            ]
            for r in manifest["rulebook"]["rules"]
        ],
    )
    return found


def _day(iso: str | None) -> str:
    return f"DATE {literal(iso)}" if iso else "NULL::DATE"


def _values(columns: str, rows: list[list[str]]) -> str:
    listed = ",\n    ".join(f"({', '.join(row)})" for row in rows)
    return f"SELECT * FROM (VALUES\n    {listed}\n) AS t({columns})"


def view_script(review: Review, venue: str | os.PathLike[str] | None = None) -> str:
    views = "".join(
        f"\nCREATE OR REPLACE VIEW {identifier(name)} AS\n{query};\n" for name, query in selects(review, venue).items()
    )
    heading = f"-- Views over one review and its venue, for DuckDB 2 or later: duckdb -init {FILE_NAME}"
    return f"{heading}\n{preamble(review.manifest)}{views}"


def _log_select(table: Table, manifest: Manifest, folder: Path, venue: str | os.PathLike[str] | None) -> str:
    """One SELECT for each set of files that are laid out alike."""
    alike: dict[str, list[tuple[str, dict[str, Any]]]] = defaultdict(list)
    for entry in manifest["inputs"]:
        if entry["table"] == table.name and entry["rows"]:
            columns = entry["columns"]
            cells = [f"{_column(c, columns.get(c.name), entry['reading'])} AS {c.name}" for c in table.columns]
            row = f"log.{ORIGINAL_ROW}" if entry["copy"] else "log.file_row_number + 1"
            uri = str(folder / entry["copy"]) if entry["copy"] else input_uri(manifest, entry, venue)
            alike[",\n    ".join((*cells, "file.name AS source_file", f"{row} AS source_row"))].append((uri, entry))
    parts = []
    for shown, files in alike.items():
        constants = [name for name, column in files[0][1]["columns"].items() if column["type"] == "constant"]
        about = [
            [f"{index}", literal(entry["name"]), *(literal(entry["columns"][name]["value"]) for name in constants)]
            for index, (_, entry) in enumerate(files)
        ]
        paths = ",\n    ".join(_file(uri) for uri, _ in files)
        log = f"read_parquet([\n    {paths}\n], union_by_name = true, hive_partitioning = false)"
        named = _values(", ".join(("position", "name", *constants)), about)
        sources = f"{log} AS log\nJOIN ({named}) AS file ON file.position = log.file_index"
        parts.append(f"SELECT\n    {shown}\nFROM {sources}")
    blanks = ", ".join(f"{_column(column, None, {})} AS {column.name}" for column in table.columns)
    return "\nUNION ALL\n".join(parts) or f"SELECT {blanks}, '' AS source_file, 0::BIGINT AS source_row WHERE false"


def _column(column: Column, held: dict[str, str] | None, reading: dict[str, Any]) -> str:
    wanted = _TYPES.get(column.kind, "VARCHAR")
    if held is None or held["type"] == "null":
        return f"NULL::{wanted}"
    if held["type"] == "constant":
        return f"trimmed(file.{column.name})"
    cell, kind = f"log.{identifier(held['name'])}", held["type"]
    if column.kind is Kind.TIME:
        if kind == "integer":
            units = (
                f"WHEN {cell} BETWEEN {EARLIEST // n} AND {LATEST // n} THEN {cell}::BIGINT * {n}"
                for n in NS_PER.values()
            )
            return f"instant(CASE {' '.join(units)} END)"
        if kind == "local":
            return f"timezone({literal(reading['timezone'])}, TRY_CAST({cell} AS TIMESTAMP_NS))"
        return f"TRY_CAST({cell} AS {wanted})"
    if column.kind not in (Kind.PRICE, Kind.WHOLE):
        return f"trimmed({cell})"
    # A float is read as the decimal that it prints as.
    exact = f"TRY_CAST({cell}{'::VARCHAR' if kind in ('float', 'double') else ''} AS DECIMAL(38, 18))"
    if column.kind is Kind.WHOLE:
        lot = reading["lot_size"] if column.in_lots else 1
        return f"TRY_CAST({cell if kind == 'integer' else exact}{f' * {int(lot)}' * (lot > 1)} AS BIGINT)"
    numerator, denominator = Decimal(reading["price_scale"]).as_integer_ratio()
    tiny = f"replace({exact}::VARCHAR, '.', '')::HUGEINT"
    slow = f"dollars(divide_to_even({tiny} * {denominator}, {numerator * 10**12}::HUGEINT))"
    if numerator != denominator:
        return f"TRY({slow})"
    quick = f"TRY_CAST({cell}{'::VARCHAR' * (kind == 'float')} AS {wanted})"
    same = f"{quick}::{kind.upper()} = {cell}" if kind in ("float", "double") else f"{quick} = {cell}"
    return f"CASE WHEN {same} THEN {quick} ELSE TRY({slow}) END"
