"""What a programme needs of a venue's tables."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import combinations
from typing import Any

import polars as pl

from surveillance.reading.schema import DTYPES, Column, Kind, Table
from surveillance.rulebooks.programme import Programme
from surveillance.venue import tables

_MOST_PATHS_TO_COMBINE = 8


def as_needed(table: Table, programme: Programme) -> Table:
    """The table with the columns that the programme requires, its own columns, and its own words for choices."""
    if table is tables.CONTRACTS:
        return _contracts(programme)
    if table is tables.DEALERS:
        columns = {name: {"optional": False} for name in programme.requires}
        return _changed(_with_paths(table, programme), columns)
    if table is tables.EXCLUSIONS:
        return _changed(table, {"kind": {"choices": tuple(programme.exclusion_kinds)}})
    return table


def _contracts(programme: Programme) -> Table:
    required: list[str] = list(programme.required_columns)
    if programme.uses_primary:
        required.append("underlying")
    table = _changed(tables.CONTRACTS, {name: {"optional": False} for name in required})
    own = (Column(name, Kind.TEXT, optional=True) for name in programme.contract_columns if name not in table.names())
    read = (column for column in table.columns if column.name != "tick" or "tick" in programme.contract_columns)
    return replace(table, columns=(*read, *own))


def with_unread_columns(rows: pl.DataFrame, table: Table) -> pl.DataFrame:
    """With a blank for each of the table's columns that the programme did not need."""
    unread = (column for column in table.columns if column.name not in rows.columns)
    return rows.with_columns(pl.lit(None, DTYPES[column.kind]).alias(column.name) for column in unread)


def _with_paths(table: Table, programme: Programme) -> Table:
    if not programme.paths_by_agreement:
        return table
    names = list(programme.paths)
    most = len(names) if len(names) <= _MOST_PATHS_TO_COMBINE else 2
    choices = tuple(" ".join(chosen) for count in range(1, most + 1) for chosen in combinations(names, count))
    return _changed(table, {"paths": {"kind": Kind.CHOICE, "choices": choices}})


def _changed(table: Table, changes: Mapping[Any, Mapping[str, Any]]) -> Table:
    return replace(table, columns=tuple(replace(column, **changes.get(column.name, {})) for column in table.columns))
