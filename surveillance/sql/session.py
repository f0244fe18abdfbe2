"""A DuckDB connection with the views of one review or of several."""

import os
from collections import defaultdict
from collections.abc import Sequence

import duckdb

from surveillance.core import storage
from surveillance.core.errors import refusal
from surveillance.results.saved import Review, open_review
from surveillance.sql.views import identifier, literal, preamble, selects
from surveillance.venue import tables

_LOGS = [table.name for table in tables.LOGS]


def connect(*folders: str | os.PathLike[str], venue: str | os.PathLike[str] | None = None) -> duckdb.DuckDBPyConnection:
    """A DuckDB connection with views over the reviews in `folders` and over their venues' tables.

    Result views have a last column `period`, and with several reviews also `review`, the folder. `venue` is needed
    only if the venue folder has moved. A log whose files are gone gives an error when it is queried.
    """
    if not folders:
        raise refusal("connect", "was given no review", "Name one review folder or more")
    return connection_to([open_review(folder) for folder in folders], venue)


def connection_to(reviews: Sequence[Review], venue: str | os.PathLike[str] | None) -> duckdb.DuckDBPyConnection:
    connection = duckdb.connect(config={"autoinstall_known_extensions": False})
    connection.execute(preamble(reviews[0].manifest))
    if any(entry["uri"].startswith(storage.S3) for review in reviews for entry in review.manifest["inputs"]):
        _reach_s3(connection)
    parts: dict[str, list[str]] = defaultdict(list)
    for review in reviews:
        manifest = review.manifest
        origin = f"{literal(manifest['period']['label'])} AS period"
        origin += f", {literal(review.folder)} AS review" * (len(reviews) > 1)
        for name, query in selects(review, venue).items():
            if len(reviews) > 1 and name in _LOGS:
                # Each review sees the whole log, so each gives only its own days.
                first, last = manifest["calendar"][0]["start"], manifest["calendar"][-1]["end"]
                query = f"SELECT * FROM ({query}) WHERE ts >= instant({int(first)}) AND ts < instant({int(last)})"
            parts[name].append(query if len(reviews) == 1 and name in _LOGS else f"SELECT *, {origin} FROM ({query})")
    for name, queries in parts.items():
        create = f"CREATE VIEW {identifier(name)} AS "
        try:
            connection.execute(create + "\nUNION ALL BY NAME\n".join(queries))
        except (duckdb.IOException, duckdb.InvalidInputException) as error:
            if name not in _LOGS:
                raise
            columns = (*tables.BY_NAME[name].names(), "source_file", "source_row")
            problem = (
                f"{name} cannot be read ({str(error).splitlines()[0]}). If the venue has moved, name it with --venue."
            )
            connection.execute(
                f"{create}SELECT {', '.join(f'NULL AS {c}' for c in columns)} WHERE error({literal(problem)})"
            )
    return connection


def _reach_s3(connection: duckdb.DuckDBPyConnection) -> None:
    try:
        from fsspec.implementations.arrow import ArrowFSWrapper
    except ImportError:
        raise refusal("s3://", "SQL over logs in S3 needs fsspec", "Install this program with its [s3] extra") from None
    bridge = type("S3Files", (ArrowFSWrapper,), {"protocol": "s3", "root_marker": ""})
    connection.register_filesystem(bridge(storage.s3()))
