"""Views that read a venue's logs where they lie, as the review read them."""

from collections import defaultdict
from decimal import Decimal
from typing import Any, NamedTuple

from surveillance.reading.cells import NULL_WORDS
from surveillance.reading.choices import meanings_of
from surveillance.reading.schema import Column, Kind, Table
from surveillance.reading.times import EARLIEST, LATEST, NS_PER
from surveillance.reading.words import WHOLE_WITH_POINT
from surveillance.sql.text import file_literal, identifier, literal, text_list, values
from surveillance.venue.stored import ORIGINAL_ROW

_TYPES = {Kind.TIME: "TIMESTAMPTZ_NS", Kind.PRICE: "DECIMAL(18, 6)", Kind.WHOLE: "BIGINT"}
_SPACES = r"[ \t\r\n\x00\x{a0}\x{2007}\x{2009}\x{200b}\x{202f}\x{3000}\x{feff}]"
MACROS = rf"""CREATE OR REPLACE MACRO trimmed(id) AS
    nullif(regexp_replace(nfc_normalize(id::VARCHAR), '^{_SPACES}+|{_SPACES}+$', '', 'g'), '');
CREATE OR REPLACE MACRO respelt(id) AS CASE
    WHEN list_contains({text_list(NULL_WORDS)}, id) THEN NULL
    WHEN regexp_matches(id, '^[1-9](\.[0-9]+[eE]\+?|[eE]\+)[0-9]{{1,2}}$') AND TRY_CAST(id AS DECIMAL(38, 18)) % 1 = 0
        THEN TRY_CAST(id AS DECIMAL(38, 18))::HUGEINT::VARCHAR
    ELSE regexp_replace(regexp_replace(id, '^="(.+)"$', '\1'), {literal(WHOLE_WITH_POINT)}, '\1')
END;
CREATE OR REPLACE MACRO keyword(word) AS
    if(regexp_matches(word, '^[-+.,0-9]+$'), word, regexp_replace(lower(word), '[^\pL\pN]', '', 'g'));
CREATE OR REPLACE MACRO divide_to_even(a, b) AS
    a // b + (2 * (a % b) + a // b % 2 > b)::INTEGER;
"""


class LogInput(NamedTuple):
    uri: str  # of the Parquet file to read: the log's own, or the review's clean copy
    entry: dict[str, Any]  # in the manifest


def log_select(table: Table, files: list[LogInput], format_version: int) -> str:
    """One SELECT for each set of files that are laid out alike."""
    alike: dict[str, list[LogInput]] = defaultdict(list)
    for file in files:
        alike[_cells(table, file.entry, format_version)].append(file)
    if not alike:
        types = {column.name: _TYPES.get(column.kind, "VARCHAR") for column in table.columns}
        return values(types | {"source_file": "VARCHAR", "source_row": "BIGINT"}, [])
    return "\nUNION ALL\n".join(f"SELECT\n    {cells}\nFROM {_source(group)}" for cells, group in alike.items())


def _cells(table: Table, entry: dict[str, Any], format_version: int) -> str:
    cells = [f"{_cell(column, entry, format_version)} AS {column.name}" for column in table.columns]
    row = f"log.{ORIGINAL_ROW}" if entry["copy"] else "log.file_row_number + 1"
    return ",\n    ".join((*cells, "file.name AS source_file", f"{row} AS source_row"))


def _source(files: list[LogInput]) -> str:
    """The files, each joined to its name and to the columns that its path or the settings give."""
    constants = [name for name, held in files[0].entry["columns"].items() if held["type"] == "constant"]
    rows = [
        [str(position), literal(entry["name"]), *(literal(entry["columns"][name]["value"]) for name in constants)]
        for position, (_, entry) in enumerate(files)
    ]
    named = values({"position": "BIGINT"} | dict.fromkeys(("name", *constants), "VARCHAR"), rows)
    paths = ",\n    ".join(file_literal(file.uri) for file in files)
    log = f"read_parquet([\n    {paths}\n], union_by_name = true, hive_partitioning = false)"
    return f"{log} AS log\nJOIN ({named}) AS file ON file.position = log.file_index"


def _cell(column: Column, entry: dict[str, Any], format_version: int) -> str:
    held = entry["columns"].get(column.name)
    if held is None or held["type"] == "null":
        return f"NULL::{_TYPES.get(column.kind, 'VARCHAR')}"
    cell = f"file.{column.name}" if held["type"] == "constant" else f"log.{identifier(held['name'])}"
    if column.kind is Kind.TIME:
        return _time(cell, held["type"], entry["reading"]["timezone"])
    if column.kind is Kind.PRICE:
        return _price(cell, held["type"], Decimal(entry["reading"]["price_scale"]))
    if column.kind is Kind.WHOLE:
        return _whole(cell, held["type"], int(entry["reading"]["lot_size"]) if column.in_lots else 1)
    if format_version == 1 or entry["copy"]:
        return f"trimmed({cell})"  # format 1 took 9.0 and NULL as they stood, and a copy is clean already
    if column.kind is Kind.CHOICE:
        words = " ".join(f"WHEN {literal(key)} THEN {literal(word)}" for key, word in meanings_of(column).items())
        return f"CASE keyword(respelt(trimmed({cell}))) {words} END"
    return f"{cell}::VARCHAR" if held["type"] == "integer" else f"respelt(trimmed({cell}))"


def _time(cell: str, held_as: str, zone: str) -> str:
    if held_as == "integer":
        units = (
            f"WHEN {cell} BETWEEN {EARLIEST // ns} AND {LATEST // ns} THEN {cell}::BIGINT * {ns}"
            for ns in NS_PER.values()
        )
        return f"instant(CASE {' '.join(units)} END)"
    if held_as == "local":
        return f"timezone({literal(zone)}, TRY_CAST({cell} AS TIMESTAMP_NS))"
    return f"TRY_CAST({cell} AS TIMESTAMPTZ_NS)"


def _exact(cell: str, held_as: str) -> str:
    """A float is read as the decimal that it prints as."""
    if held_as in ("float", "double"):
        cell += "::VARCHAR"
    return f"TRY_CAST({cell} AS DECIMAL(38, 18))"


def _whole(cell: str, held_as: str, lot_size: int) -> str:
    number = cell if held_as == "integer" else _exact(cell, held_as)
    if lot_size > 1:
        number += f" * {lot_size}"
    return f"TRY_CAST({number} AS BIGINT)"


def _price(cell: str, held_as: str, scale: Decimal) -> str:
    numerator, denominator = scale.as_integer_ratio()
    digits = f"replace({_exact(cell, held_as)}::VARCHAR, '.', '')::HUGEINT"
    rounded = f"TRY(dollars(divide_to_even({digits} * {denominator}, {numerator * 10**12}::HUGEINT)))"
    if scale != 1:
        return rounded
    # Nearly every price is whole millionths already, and a plain cast is far quicker.
    printed = f"{cell}::VARCHAR" if held_as == "float" else cell
    cast = f"TRY_CAST({printed} AS DECIMAL(18, 6))"
    cast_back = f"{cast}::{held_as.upper()}" if held_as in ("float", "double") else cast
    return f"CASE WHEN {cast_back} = {cell} THEN {cast} ELSE {rounded} END"
