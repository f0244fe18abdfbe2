"""A DuckDB connection with the views of one review or of several."""

import os
from collections import defaultdict
from collections.abc import Sequence

import duckdb

from surveillance.core import storage
from surveillance.core.errors import refusal
from surveillance.results.saved import Review, open_review
from surveillance.sql.text import identifier, literal
from surveillance.sql.views import LogFilter, Place, is_still_there, preamble, selects
from surveillance.venue import tables


def connect(*folders: str | os.PathLike[str], venue: str | os.PathLike[str] | None = None) -> duckdb.DuckDBPyConnection:
    """A DuckDB connection with views over the reviews in `folders` and over their venues' tables.

    Result views have a last column `period`, and with several reviews also `review`, the folder. `venue` is needed
    only if the venue folder has moved. A log whose files are gone gives an error when it is queried.
    """
    if not folders:
        raise refusal("connect", "was given no review", "Name one review folder or more")
    return connection_to([open_review(folder) for folder in folders], venue)


def connection_to(
    reviews: Sequence[Review], venue: Place, wanted: LogFilter = is_still_there
) -> duckdb.DuckDBPyConnection:
    connection = duckdb.connect(config={"autoinstall_known_extensions": False})
    connection.execute(preamble(reviews[0].manifest))
    if any(entry["uri"].startswith(storage.S3) for review in reviews for entry in review.manifest["inputs"]):
        _reach_s3(connection)
    parts: dict[str, list[str]] = defaultdict(list)
    for review in reviews:
        for name, query in selects(review, venue, wanted).items():
            parts[name].append(_among_several(review, name, query) if len(reviews) > 1 else _alone(review, name, query))
    for name, queries in parts.items():
        try:
            connection.execute(f"CREATE VIEW {identifier(name)} AS " + "\nUNION ALL BY NAME\n".join(queries))
        except (duckdb.IOException, duckdb.InvalidInputException) as error:
            if name not in tables.LOG_NAMES:
                raise
            connection.execute(f"CREATE VIEW {identifier(name)} AS {_unreadable(name, error)}")
    return connection


def _alone(review: Review, name: str, query: str) -> str:
    if name in tables.LOG_NAMES:
        return query
    return f"SELECT *, {literal(review.manifest['period']['label'])} AS period FROM ({query})"


def _among_several(review: Review, name: str, query: str) -> str:
    manifest = review.manifest
    if name in tables.LOG_NAMES:
        # Each review sees the whole log, so each gives only its own days.
        start, end = int(manifest["calendar"][0]["start"]), int(manifest["calendar"][-1]["end"])
        query = f"SELECT * FROM ({query}) WHERE ts >= instant({start}) AND ts < instant({end})"
    return (
        f"SELECT *, {literal(manifest['period']['label'])} AS period, {literal(review.folder)} AS review FROM ({query})"
    )


def _unreadable(log: str, error: duckdb.Error) -> str:
    """A query that says why, when it is run."""
    blanks = ", ".join(f"NULL AS {name}" for name in (*tables.BY_NAME[log].names(), "source_file", "source_row"))
    problem = f"{log} cannot be read ({str(error).splitlines()[0]}). If the venue has moved, name it with --venue."
    return f"SELECT {blanks} WHERE error({literal(problem)})"


def _reach_s3(connection: duckdb.DuckDBPyConnection) -> None:
    try:
        from fsspec.implementations.arrow import ArrowFSWrapper
    except ImportError:
        raise refusal("s3://", "SQL over logs in S3 needs fsspec", "Install this program with its [s3] extra") from None
    bridge = type("S3Files", (ArrowFSWrapper,), {"protocol": "s3", "root_marker": ""})
    connection.register_filesystem(bridge(storage.s3()))
