"""A DuckDB connection that reads a review and its venue, and can do nothing else."""

import json
from collections.abc import Iterator
from typing import Any

import duckdb

from surveillance.core.errors import refusal
from surveillance.results.saved import Review
from surveillance.sql.session import connection_to
from surveillance.sql.text import file_literal, literal
from surveillance.sql.views import files_read
from surveillance.web.query_runner import THE_QUERY

_READING_NODES = ("SELECT_NODE", "SET_OPERATION_NODE", "RECURSIVE_CTE_NODE", "CTE_NODE")
# Of the others, some run SQL that they are given as text, and some change the session.
_TABLE_FUNCTIONS = (
    *("range", "generate_series", "unnest", "repeat", "json_each", "json_tree", "histogram", "histogram_values"),
    *("duckdb_columns", "duckdb_views", "duckdb_functions", "duckdb_settings", "pragma_table_info"),
    *("read_parquet", "parquet_schema", "parquet_metadata"),
)


def confined_connection(review: Review, venue: str | None, megabytes: int, threads: int) -> duckdb.DuckDBPyConnection:
    connection = connection_to([review], venue)
    # DuckDB checks a name both as the pattern that a view gives, and as the file that it matches.
    paths = {spelt(path) for path in files_read(review, venue) for spelt in (literal, file_literal)}
    settings = {
        "memory_limit": literal(f"{megabytes}MB"),
        "threads": str(threads),
        "temp_directory": "''",
        "autoload_known_extensions": "false",
        "allow_community_extensions": "false",
        "allow_persistent_secrets": "false",
        "python_enable_replacements": "false",
        "enable_progress_bar": "false",
        "allowed_paths": f"[{', '.join(sorted(paths))}]",
        "enable_external_access": "false",
        "lock_configuration": "true",
    }
    for name, value in settings.items():
        connection.execute(f"SET {name} = {value}")
    return connection


def require_reading(connection: duckdb.DuckDBPyConnection, sql: str) -> None:
    """DuckDB would write to a file that it may read, and a SELECT may hold a COPY. So all of the parse is checked."""
    writes = refusal(THE_QUERY, "does more than read", "Write a SELECT; this page changes no file, table or setting")
    for statement in connection.extract_statements(sql):
        if statement.type == duckdb.StatementType.MULTI and "pivot" in statement.query.lower():
            raise refusal(THE_QUERY, "has a PIVOT that would create a type", "List its values, with ON column IN (...)")
        if statement.type != duckdb.StatementType.SELECT:
            raise writes
        [(text,)] = connection.execute("SELECT json_serialize_sql(?)", [statement.query]).fetchall()
        parse = json.loads(text)
        if parse["error"]:
            raise writes
        for node in _nodes(parse):
            kind = node.get("type")
            if isinstance(kind, str) and kind.endswith("_NODE") and kind not in _READING_NODES:
                raise writes
            if kind == "TABLE_FUNCTION":
                name = str(node["function"].get("function_name"))
                if name.lower() not in _TABLE_FUNCTIONS:
                    raise refusal(THE_QUERY, f"calls {name}, which this page does not allow", "Read from the views")


def _nodes(parse: Any) -> Iterator[dict[str, Any]]:
    pending = [parse]
    while pending:
        part = pending.pop()
        if isinstance(part, dict):
            yield part
            pending += part.values()
        elif isinstance(part, list):
            pending += part
