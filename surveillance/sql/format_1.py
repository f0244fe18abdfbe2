"""What `results/migration.py` adds to a review of format 1, in SQL, so that its views have today's shape."""

import polars as pl

from surveillance.results import migration
from surveillance.results.saved import Review
from surveillance.sql.text import constant, identifier, values

_TYPES = {pl.String: "VARCHAR", pl.Boolean: "BOOLEAN", pl.Date: "DATE", pl.Datetime: "TIMESTAMPTZ_NS"}
_TOO_VARIED = {("tests", "date"): r"TRY_CAST(regexp_extract(scope, '^(\d{4}-\d\d-\d\d)( |$)', 1) AS DATE)"}


def _type_of(dtype: pl.DataType) -> str:
    if isinstance(dtype, pl.Decimal):
        return f"DECIMAL({dtype.precision}, {dtype.scale})"
    return next((name for kind, name in _TYPES.items() if dtype == kind), "BIGINT")


def absent_table(review: Review, name: str) -> str:
    schema = review.scan(name).collect_schema()
    return values({column: _type_of(dtype) for column, dtype in schema.items()}, [])


def added_columns(review: Review, name: str) -> list[str]:
    schema = review.scan(name).collect_schema()
    return [
        f"({_value(review, name, column, formula)})::{_type_of(schema[column])} AS {identifier(column)}"
        for column, formula in migration.ADDED_COLUMNS.get(name, {}).items()
    ]


def _value(review: Review, table: str, column: str, formula: pl.Expr) -> str:
    """A column that follows from others is looked up by their values, which are few."""
    sources = list(dict.fromkeys(formula.meta.root_names()))
    if not sources:
        return constant(pl.select(formula).item())
    if formula.meta.is_column():
        return identifier(sources[0])
    if (table, column) in _TOO_VARIED:
        return _TOO_VARIED[table, column]
    cases = []
    for *keys, value in review.scan(table).select(*sources, column).unique().sort(sources).collect().iter_rows():
        pairs = zip(sources, keys, strict=True)
        condition = " AND ".join(f"{identifier(source)} IS NOT DISTINCT FROM {constant(key)}" for source, key in pairs)
        cases.append(f"WHEN {condition} THEN {constant(value)}")
    return f"CASE {' '.join(cases)} END" if cases else "NULL"
