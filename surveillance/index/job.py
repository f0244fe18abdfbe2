"""One calculation's files, rules and faults, and the record of them that its result keeps."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from fractions import Fraction
from typing import Any

import polars as pl

from surveillance.core import storage
from surveillance.core.errors import Faults, InputError
from surveillance.core.resources import PACKAGE
from surveillance.index.amounts import Number, typed_number
from surveillance.index.days import YEARS, contract_month
from surveillance.reading.listing import files_at
from surveillance.reading.options import ReadOptions, Spelling
from surveillance.reading.schema import Table
from surveillance.reading.tables import read_table
from surveillance.reading.toml_files import overlay, validated
from surveillance.reading.words import id_key
from surveillance.rulebooks import Rule, load_rulebook

_RULEBOOKS = PACKAGE / "index" / "rulebooks"

Path = str | os.PathLike[str]
Row = dict[str, Any]  # a table's cells, numbers as fractions, with source_file and source_row
RULEBOOK = "onechicago"
_MAIN_TABLE = "components"


@dataclass(frozen=True)
class AppliedRule:
    key: str
    about: str
    value: str
    citation: str
    in_force_from: date


@dataclass(frozen=True)
class InputFile:
    file: str
    sha256: str


@dataclass(frozen=True, kw_only=True)
class Result:
    """What every index result rests on."""

    notes: tuple[str, ...]
    rulebook: str
    rules: tuple[AppliedRule, ...]
    inputs: tuple[InputFile, ...]


def source(row: Row) -> str:
    return f"{row['source_file']}, row {row['source_row']}"


def exact_rows(frame: pl.DataFrame) -> list[Row]:
    return [
        {name: Fraction(cell) if isinstance(cell, Decimal) else cell for name, cell in row.items()}
        for row in frame.iter_rows(named=True)
    ]


def weights(components: list[Row]) -> list[Fraction]:
    values = [row["shares"] * row["price"] for row in components]
    total = sum(values)
    return [value / total for value in values]


class Job:
    """Reading adds to `faults` and goes on, so that one run reports them all."""

    def __init__(self, rulebook: Path, read: Mapping[str, Any] | None = None, other_table: str = "") -> None:
        self.book = load_rulebook(_RULEBOOKS, rulebook)
        self.day = date.today()  # whose rules apply
        self.faults = Faults()
        self._notes: list[str] = []
        self._rules: list[Rule] = []
        self._inputs = [InputFile(file.name, digest) for file, digest in self.book.files]
        own = overlay({}, read or {})
        other = own.pop(other_table) if isinstance(own.get(other_table), Mapping) else {}
        shared = {key: value for key, value in own.items() if key in Spelling.model_fields}
        self._options = {
            name: validated(ReadOptions, values, "--read")
            for name, values in ((_MAIN_TABLE, own), (other_table, shared | other))
        }
        for key in sorted({"price_scale", "lot_size"} & {*own, *other}):
            self.faults.add("--read", key, "does not apply to index files", "Give dollars, shares and contracts")

    def note(self, text: str) -> None:
        self._notes.append(text)

    def rule(self, key: str, day: date | None = None) -> Rule:
        day = day or self.day
        first = min(rule.start for rule in self.book.rules[key])
        if day < first:
            self.note(f"The rules date from {first}. They are applied to an earlier day as they first stood.")
        rule = self.book.on(key, max(day, first))
        if rule not in self._rules:
            self._rules.append(rule)
        return rule

    def cite(self, key: str) -> str:
        return self.book.citations[key]

    def number(self, flag: str, value: Number) -> Fraction:
        parsed = typed_number(value)
        if not parsed:
            remedy = "Write it as in 1250.5 or 9.2e12, with single quotes round a $ sign"
            self.faults.add(flag, "", f"{str(value)[:80]!r} is not a number above zero", remedy)
        return parsed or Fraction(1)

    def month(self, value: str | date) -> date:
        parsed = contract_month(value)
        if not parsed:
            self.faults.add("--month", "", f"{str(value)[:80]!r} is not a month", "Write it as in 2003-09")
        return parsed or self.day.replace(day=1)

    def require_plausible(self, flag: str, day: date) -> None:
        if day.year not in YEARS:
            self.faults.add(flag, "", f"{day} is outside {YEARS[0]} to {YEARS[-1]}", "Check the year")

    def blame(self, row: Row, column: str, problem: str, remedy: str) -> None:
        self.faults.add(row["source_file"], f"row {row['source_row']}, column {column}", problem, remedy)

    def frame(self, path: Path, table: Table) -> pl.DataFrame:
        def for_this_table(text: str) -> str:
            return text if table.name == _MAIN_TABLE else text.replace("--read ", f"--read {table.name}.")

        try:
            loaded = read_table(path, table, self._options[table.name])
        except InputError as error:
            self.faults.found += [replace(fault, remedy=for_this_table(fault.remedy)) for fault in error.faults]
            return table.empty().with_columns(source_file=pl.lit(""))
        self._notes += map(for_this_table, loaded.notes)
        self._inputs += [InputFile(f.name, f.sha256()) for f in files_at(storage.absolute(path), os.fspath(path))]
        if loaded.rows.is_empty():
            self.faults.add(os.fspath(path), "", "has no rows", f"List the {table.name} rows under the header")
        return loaded.rows

    def components(self, path: Path, table: Table) -> list[Row]:
        rows = exact_rows(self.frame(path, table))
        seen: dict[str, Row] = {}
        for row in rows:
            if (first := seen.setdefault(id_key(row["symbol"]), row)) is not row:
                self.blame(row, "symbol", f"{row['symbol']!r} is also in {source(first)}", "List each component once")
        return rows

    def record(self) -> dict[str, Any]:
        """The fields of `Result`. Call it last."""
        rules = (AppliedRule(r.key, r.about, r.shown.removesuffix(".00"), r.citation, r.start) for r in self._rules)
        return {
            "notes": tuple(dict.fromkeys(self._notes)),
            "rulebook": self.book.title,
            "rules": tuple(rules),
            "inputs": tuple(dict.fromkeys(self._inputs)),
        }
