"""Values as SQL text. Whatever a user wrote reaches a script only through these."""

import re
from collections.abc import Iterable, Mapping, Sequence
from datetime import date


def literal(text: object) -> str:
    return "'" + str(text).replace("'", "''").replace("\0", "' || chr(0) || '") + "'"


def identifier(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def file_literal(path: object) -> str:
    """A path that DuckDB will not take for a pattern."""
    return literal(re.sub(r"[\[*?]", r"[\g<0>]", str(path)))


def constant(value: object) -> str:
    if value is None:
        return "NULL"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int):
        return str(value)
    if isinstance(value, date):
        return f"DATE {literal(value)}"
    return literal(value)


def text_list(texts: Iterable[object]) -> str:
    return f"[{', '.join(map(literal, texts))}]::VARCHAR[]"


def values(types: Mapping[str, str], rows: Sequence[Sequence[str]]) -> str:
    """A query for `rows`, whose cells are SQL already, with these columns and types."""
    if not rows:
        blanks = ", ".join(f"NULL::{kind} AS {identifier(name)}" for name, kind in types.items())
        return f"SELECT {blanks} WHERE false"
    columns = ", ".join(f"{identifier(name)}::{kind} AS {identifier(name)}" for name, kind in types.items())
    listed = ",\n    ".join(f"({', '.join(row)})" for row in rows)
    return f"SELECT {columns} FROM (VALUES\n    {listed}\n) AS t({', '.join(map(identifier, types))})"
