"""Printing or saving what a query returns, a batch at a time."""

import os
import sys
from collections.abc import Iterator
from pathlib import Path

import duckdb
import polars as pl
import pyarrow as pa

from surveillance.cli import terminal
from surveillance.core.errors import refusal
from surveillance.core.exports import csv_text, json_text
from surveillance.core.folders import require_outside_reviews
from surveillance.core.parquet_writer import TableWriter
from surveillance.sql.library import Query, frames_of, named_queries, run
from surveillance.sql.session import connect

_SHOWN_ROWS = 1000


def list_queries(as_json: bool, as_csv: bool) -> None:
    rows = []
    for name, query in named_queries().items():
        parameters = (f"{key}={value}" if value else key for key, value in query.defaults.items())
        rows.append((name, query.description, ", ".join(parameters)))
    terminal.show_rows(pl.DataFrame(rows, schema=["name", "description", "parameters"], orient="row"), as_json, as_csv)


def answer(
    folders: list[str],
    venue: str | None,
    query: Query,
    parameters: list[str],
    as_json: bool,
    as_csv: bool,
    out: Path | None,
) -> None:
    values = {}
    for text in parameters:
        name, equals, values[name.lstrip("$")] = text.partition("=")
        if not equals:
            raise refusal("--param", f"{text!r} is not NAME=VALUE", "Join the name and the value with =")
    try:
        with connect(*folders, venue=venue) as connection:
            if (result := run(connection, query, values)) is None:
                return
            frames = frames_of(result.to_arrow_reader(100_000))
            if out:
                _save(frames, out)
            elif as_csv:
                for index, frame in enumerate(frames):
                    print(csv_text(frame, header=not index, for_terminal=sys.stdout.isatty()), end="")
            elif as_json:
                batches = (json_text(frame)[1:-1] for frame in frames if frame.height)
                print("[" + next(batches, ""), end="")
                for batch in batches:
                    print(", " + batch, end="")
                print("]")
            else:
                _show(frames)
    except (duckdb.Error, pa.ArrowException) as error:
        problem = " ".join(str(error).partition("\n\nLINE")[0].split()).rstrip(".")
        raise refusal(query.name, problem, "Mend the SQL; SHOW TABLES lists the views") from error


def _save(frames: Iterator[pl.DataFrame], out: Path) -> None:
    require_outside_reviews(out)
    writer, rows = TableWriter(out.with_name(f".{out.name}.{os.getpid()}.tmp")), 0
    try:
        for frame in frames:
            writer.add(frame)
            rows += frame.height
        writer.close()
        writer.path.replace(out)
    finally:
        writer.path.unlink(missing_ok=True)
    terminal.say(f"Wrote {rows:,} rows to {out}")


def _show(frames: Iterator[pl.DataFrame]) -> None:
    rows = next(frames)
    while rows.height <= _SHOWN_ROWS and (batch := next(frames, None)) is not None:
        rows = pl.concat([rows, batch])
    terminal.show_table(rows.head(_SHOWN_ROWS))
    if rows.height > _SHOWN_ROWS:
        terminal.say(f"Only the first {_SHOWN_ROWS:,} rows are shown. Use --csv, --json or --out for all.", stderr=True)
