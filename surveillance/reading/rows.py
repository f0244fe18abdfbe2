"""Raw cells to typed rows, with the bad rows set aside."""

from collections.abc import Callable
from dataclasses import dataclass

import polars as pl

from surveillance.reading import choices, dates, numbers, rejects, times, words
from surveillance.reading.cells import SPACES
from surveillance.reading.context import Context, Parsed, Trouble
from surveillance.reading.headers import LINE, MALFORMED
from surveillance.reading.schema import DTYPES, Column, Kind

_PARSERS: dict[Kind, Callable[[pl.Series, Column, Context], Parsed]] = {
    Kind.KEY: words.parse_key,
    Kind.ID: words.parse_id,
    Kind.TEXT: words.parse_text,
    Kind.FLAG: choices.parse_flag,
    Kind.CHOICE: choices.parse_choice,
    Kind.DATE: dates.parse_date,
    Kind.TIME: times.parse_time,
    Kind.PRICE: numbers.parse_price,
    Kind.WHOLE: numbers.parse_whole,
    Kind.NUMBER: numbers.parse_number,
}


@dataclass(frozen=True)
class Batch:
    rows: pl.DataFrame  # the table's columns, and source_row
    rejects: pl.DataFrame
    ignored: int = 0  # rows left out because the settings say to ignore their code


def typed(raw: pl.DataFrame, context: Context) -> Batch:
    wanted = without_ignored(raw, context)
    batch = _typed(wanted, context)
    ignored = raw.height - wanted.height
    context.ignored_rows += ignored
    return Batch(batch.rows, batch.rejects, ignored)


def without_ignored(raw: pl.DataFrame, context: Context) -> pl.DataFrame:
    ignored = choices.ignored_rows(raw, context)
    return raw if ignored is None else raw.filter(~ignored)


def _typed(raw: pl.DataFrame, context: Context) -> Batch:
    table = context.source.table
    columns: dict[str, pl.Series] = {}
    troubles: list[tuple[str, Trouble]] = []
    for column in table.columns:
        parsed = _column(raw, column, context)
        columns[column.name] = parsed.values
        troubles += [(column.name, trouble) for trouble in parsed.troubles]
    rows = pl.DataFrame({**columns, "source_row": raw["source_row"]})
    for check in table.checks:
        fails = rows.select(check.fails).to_series().fill_null(False)
        if fails.any():
            troubles.append((check.column, Trouble(fails, check.problem, check.remedy)))
    if MALFORMED in raw.columns:
        malformed = raw[MALFORMED]
        troubles = [(name, Trouble(t.rows & malformed.is_null(), t.problem, t.remedy)) for name, t in troubles]
        remedy = "Give it one cell for each column, and quote any cell that holds the delimiter"
        for problem in malformed.drop_nulls().unique().sort():
            troubles.append(("", Trouble(malformed.eq_missing(problem), problem, remedy)))
    if not troubles:
        return Batch(rows, rejects.NONE)
    bad = pl.select(pl.any_horizontal(trouble.rows.alias(str(at)) for at, (_, trouble) in enumerate(troubles)))
    return Batch(rows.filter(~bad.to_series()), _rejects(raw, rows, troubles, context))


def _column(raw: pl.DataFrame, column: Column, context: Context) -> Parsed:
    cells = raw.get_column(column.name, default=None)
    if cells is None or cells.null_count() == len(cells):
        parsed = Parsed(pl.Series([None], dtype=DTYPES[column.kind]).new_from_index(0, raw.height))
    else:
        try:
            parsed = _PARSERS[column.kind](cells, column, context)
        except pl.exceptions.InvalidOperationError as error:
            problem = f"holds {cells.dtype} values, which cannot be read as {column.kind.name.lower()}"
            raise context.refusal(problem, "Check that it is the right column", f"column {column.name}") from error
    if not (column.optional or column.blank) and parsed.values.null_count():
        parsed.flag(parsed.values.is_null(), "is blank", "Fill it in")
    return parsed


def _rejects(
    raw: pl.DataFrame, rows: pl.DataFrame, troubles: list[tuple[str, Trouble]], context: Context
) -> pl.DataFrame:
    names = [name for name in context.source.table.names() if name in raw.columns]
    given = context.options.constants
    frames = []
    for name, trouble in troubles:
        cells = raw.filter(trouble.rows).with_columns(pl.col(names).cast(pl.String, strict=False))
        in_file = [pl.col(c) for c in (*names, LINE) if c in cells.columns and c not in given]
        filled = pl.any_horizontal((cell.str.strip_chars(SPACES) != "").fill_null(False) for cell in in_file)
        described = cells.select(
            table=pl.lit(context.source.table.name),
            source_file=pl.lit(context.source.file.name),
            source_row="source_row",
            column=pl.lit(name),
            value=pl.col(name or LINE) if (name or LINE) in cells.columns else pl.lit(None, pl.String),
            reason=pl.lit(trouble.problem),
            remedy=pl.lit(trouble.remedy),
            record=pl.struct(names).struct.json_encode(),
            ts=rows["ts"].filter(trouble.rows) if "ts" in rows.columns else pl.lit(None, pl.Int64),
            filled=filled | context.every_row_counts,
        )
        frames.append(described.filter("filled").drop("filled"))
    # A cell is blamed once, for the first thing found wrong with it.
    once = rejects.combined(frames).unique(["source_row", "column"], keep="first", maintain_order=True)
    return once.sort("source_row", maintain_order=True)
