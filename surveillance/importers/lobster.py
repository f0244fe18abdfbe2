"""LOBSTER: a message file for the times and an order book file for the prices, joined by row number."""

import re
from collections.abc import Iterator
from datetime import date
from pathlib import Path

import polars as pl

from surveillance.core import storage
from surveillance.core.errors import refusal
from surveillance.core.formatting import counted
from surveillance.core.storage import File
from surveillance.core.units import DAY, EPOCH, SECOND
from surveillance.importers import vendors
from surveillance.importers.job import NEW_YORK, Feed, Job
from surveillance.reading.context import Context, Parsed
from surveillance.reading.encodings import text_blocks
from surveillance.reading.notes import serious
from surveillance.reading.schema import Check, Column, Kind, Table
from surveillance.reading.tables import batches
from surveillance.reading.times import localized

NAME = re.compile(r"(?P<symbol>.+)_(?P<day>(?:19[89]|20\d)\d-\d\d-\d\d)_.*?(?P<part>message|orderbook)[^/]*", re.I)
_PRICE_SCALE = 10_000
_HALT = 7  # the type of message
_NO_PRICE = 9_999_999_999  # stands, with either sign, for an empty side
_MESSAGES = Table(
    "LOBSTER messages",
    (Column("seconds", Kind.NUMBER), Column("type", Kind.WHOLE)),
    (Check("seconds", pl.col("seconds") >= DAY // SECOND, "is not seconds after midnight", "Check the file"),),
)
_BOOK = Table(
    "LOBSTER order book",
    (
        Column("ask", Kind.PRICE, signed=True),
        Column("ask_size", Kind.WHOLE),
        Column("bid", Kind.PRICE, signed=True),
        Column("bid_size", Kind.WHOLE),
    ),
)


def is_readme(file: File) -> bool:
    """Each download has one, and a wildcard takes it in."""
    return Path(file.name).name.lower().endswith("readme.txt")


def feeds(job: Job, files: list[File]) -> Iterator[Feed]:
    given, done = {Path(file.name).name: file for file in files}, set()
    for file in files:
        named = NAME.fullmatch(Path(file.name).name)
        try:
            day = date.fromisoformat(named["day"] if named else "")
        except ValueError:
            remedy = "Name it as LOBSTER does, as in AMZN_2012-06-21_34200000_57600000_message_1.csv"
            raise refusal(file.name, "does not give a symbol and a date in its name", remedy) from None
        assert named
        pair = tuple(_partner(file, named, part, given) for part in ("message", "orderbook"))
        if pair[0].uri not in done:
            done.add(pair[0].uri)
            rows = vendors.as_table(job, pair[0], _rows(job, pair[0], pair[1], named["symbol"], day))
            yield Feed(pair, rows, f"{named['symbol'].upper()} {day}")


def _partner(file: File, named: re.Match[str], part: str, given: dict[str, File]) -> File:
    if named["part"].lower() == part:
        return file
    name = named.string[: named.start("part")] + part + named.string[named.end("part") :]
    beside = storage.find(file.uri.removesuffix(named.string) + name, file.name.removesuffix(named.string) + name)
    if partner := beside or given.get(name):
        return partner
    raise refusal(file.name, f"has no {part} file to go with it", f"Put {name} beside it")


def _read(job: Job, file: File, table: Table) -> Iterator[pl.DataFrame]:
    def context() -> Context:
        return vendors.context_for(job, file, table, NEW_YORK, price_scale=_PRICE_SCALE, decimal=".")

    first_line = next(text_blocks(context()), b"").lstrip().partition(b"\n")[0]
    header = table.names() + [""] * (first_line.count(b",") + 1 - len(table.columns))
    reading = context()
    return filter(len, job.good_rows(reading, batches(reading, header)))


def _side_by_side(job: Job, messages: File, book: File) -> Iterator[pl.DataFrame]:
    states, waiting = _read(job, book, _BOOK), _BOOK.empty()
    uneven = refusal(messages.name, f"does not have as many rows as {book.name}", "Download the pair again")
    for rows in _read(job, messages, _MESSAGES):
        while waiting.height < rows.height:
            if (batch := next(states, None)) is None:
                raise uneven
            waiting = pl.concat([waiting, batch])
        yield rows.hstack(waiting.head(rows.height).drop("source_row"))
        waiting = waiting.slice(rows.height)
    if waiting.height or next(states, None) is not None:
        raise uneven


def _rows(job: Job, messages: File, book: File, symbol: str, day: date) -> Iterator[pl.DataFrame]:
    options, halts = job.options({"price_scale": _PRICE_SCALE}), 0
    no_price = int(_NO_PRICE * 10**6 / options.price_scale)
    for rows in _side_by_side(job, messages, book):
        wall = rows.select((pl.col("seconds") * SECOND).cast(pl.Int64) + (day - EPOCH.date()).days * DAY).to_series()
        ts = localized(Parsed(wall), options.timezone or NEW_YORK)
        for trouble in ts.troubles:
            raise refusal(messages.name, f"has a time that {trouble.problem}", "Check the date in its name")
        halts += rows.filter(pl.col("type") == _HALT).height
        prices = (pl.when(pl.col(side).abs() != no_price).then(side) for side in ("bid", "ask"))
        yield rows.with_columns(*prices, ts=ts.values, symbol=pl.lit(symbol))
    if halts:
        text = f"{messages.name} has {counted(halts, 'halt message')}. Add the halt to exclusions, if it is not there."
        job.warnings.append(serious(text))
