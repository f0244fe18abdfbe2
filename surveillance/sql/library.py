"""The named queries in queries/, and running any query with bound parameters."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import duckdb
import polars as pl
import pyarrow as pa

from surveillance.core.errors import Faults, refusal, suggestion
from surveillance.core.folders import require_outside_reviews
from surveillance.core.resources import QUERIES

_PARAMETER = re.compile(r"^-- \$(\w+)(?: = (\S+))?: (.*)", re.MULTILINE)
_WRITES = re.compile(r"\b(COPY|EXPORT|ATTACH)\b", re.IGNORECASE)  # by word, since a SELECT may hold a COPY
_TARGET = re.compile(r"""\b(?:TO|DATABASE|ATTACH|EXISTS)\s*(?:'((?:[^']|'')+)'|"([^"]+)"|\$(\w+))""", re.IGNORECASE)


@dataclass(frozen=True)
class Query:
    """Its opening comment says what one row is, and lists each parameter as `-- $name = default: meaning`."""

    name: str
    text: str

    @property
    def description(self) -> str:
        return self.text.partition("\n")[0].removeprefix("-- ")

    @property
    def defaults(self) -> dict[str, str | None]:
        return {name: default or None for name, default, _ in _PARAMETER.findall(self.text)}

    @property
    def required(self) -> list[str]:
        return [name for name, _, about in _PARAMETER.findall(self.text) if about.endswith("(required)")]


def named_queries() -> dict[str, Query]:
    return {path.stem: Query(path.stem, path.read_text(encoding="utf-8")) for path in sorted(QUERIES.glob("*.sql"))}


def run(
    connection: duckdb.DuckDBPyConnection, query: Query, given: Mapping[str, str]
) -> duckdb.DuckDBPyRelation | None:
    """Run each statement in turn, and return the last one's rows, if it has any."""
    statements = connection.extract_statements(query.text)
    if not statements:
        raise refusal(query.name, "holds no statement", "Give SQL, a file or a named query (see surveil sql --list)")
    wanted = sorted({name for statement in statements for name in statement.named_parameters})
    values, faults = query.defaults | dict(given), Faults()
    for name in given.keys() - set(wanted):
        faults.add("--param", "", f"the query has no ${name}", suggestion(name, wanted))
    for name in sorted(set(wanted) - values.keys() | set(query.required) - given.keys()):
        faults.add(query.name, "", f"${name} has no value", f"Give it with --param {name}=VALUE")
    faults.raise_any()
    for statement in statements:
        if _WRITES.search(statement.query):
            _require_targets_outside_reviews(statement.query, values)
    result = None
    for statement in statements:
        bound = {name: values[name] for name in statement.named_parameters}
        result = connection.sql(statement.query, params=bound or None)
    return result


def _require_targets_outside_reviews(statement: str, values: Mapping[str, str | None]) -> None:
    """Catches a slip such as COPY verdicts TO 'review/verdicts.parquet'. It is no sandbox."""
    for quoted, named, parameter in _TARGET.findall(statement):
        if target := quoted.replace("''", "'") or named or values.get(parameter):
            require_outside_reviews(Path(target), itself=True)


def frames_of(reader: Any) -> Iterator[pl.DataFrame]:
    """An Arrow reader's batches, after an empty one that carries its columns."""
    yield _frame(reader.schema.empty_table())
    yield from map(_frame, reader)


def _frame(batch: Any) -> pl.DataFrame:
    columns: dict[str, pl.Series] = {}
    for name, array in zip(batch.schema.names, batch.columns, strict=True):
        while name in columns:
            name += "_"
        if pa.types.is_interval(array.type):  # Polars has no such type
            spans = [
                span and f"P{span.months}M{span.days}DT{span.nanoseconds / 1e9:.6f}S" for span in array.to_pylist()
            ]
            array = pa.array(spans, pa.string())
        columns[name] = pl.Series(array)
    return pl.DataFrame(columns)
