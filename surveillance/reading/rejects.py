"""Rows that cannot be used, kept with their reasons."""

from collections.abc import Iterable

import polars as pl

from surveillance.core.errors import Fault
from surveillance.core.formatting import counted

SCHEMA = pl.Schema(
    {
        "table": pl.String(),
        "source_file": pl.String(),
        "source_row": pl.Int64(),
        "column": pl.String(),
        "value": pl.String(),
        "reason": pl.String(),
        "remedy": pl.String(),
        "record": pl.String(),  # the row as it was read
        "ts": pl.Int64(),  # its time, where that could be read
    }
)
NONE = pl.DataFrame(schema=SCHEMA)
_KIND = ("source_file", "column", "reason")
_EXAMPLES = 5


def combined(frames: Iterable[pl.DataFrame]) -> pl.DataFrame:
    return pl.concat([NONE, *frames])


def rejected(table: str, rows: pl.DataFrame, column: str, reason: str, remedy: str) -> pl.DataFrame:
    """Rejects for rows that were read well and are at odds with other rows."""
    return rows.select(
        table=pl.lit(table),
        source_file="source_file",
        source_row=pl.col("source_row").cast(pl.Int64),
        column=pl.lit(column),
        value=pl.col(column).cast(pl.String),
        reason=pl.lit(reason),
        remedy=pl.lit(remedy),
        record=pl.struct(pl.exclude("source_file", "source_row").cast(pl.String)).struct.json_encode(),
        ts=pl.col("ts") if "ts" in rows.columns else pl.lit(None, pl.Int64),
    )


def row_count(rejects: pl.DataFrame) -> int:
    return rejects.select("table", "source_file", "source_row").n_unique() if rejects.height else 0


class Tally:
    """The first few rejects of each kind and a count of the rest, in bounded memory."""

    def __init__(self) -> None:
        self._kinds: dict[tuple[object, ...], tuple[pl.DataFrame, int]] = {}

    def add(self, rejects: pl.DataFrame) -> "Tally":
        if rejects.height:
            for kind, rows in rejects.group_by(_KIND, maintain_order=True):
                first, count = self._kinds.get(kind, (NONE, 0))
                self._kinds[kind] = (pl.concat([first, rows]).sort("source_row").head(_EXAMPLES), count + rows.height)
        return self

    def faults(self) -> list[Fault]:
        faults = []
        for first, count in self._kinds.values():
            for row in first.iter_rows(named=True):
                column = f", column {row['column']}" if row["column"] else ""
                value = f"{row['value'][:80]!r} " if (row["value"] or "").strip() else ""
                place = f"row {row['source_row']}{column}"
                faults.append(Fault(row["source_file"], place, value + row["reason"], row["remedy"]))
            if count > first.height:
                problem = f"the same fault ({row['reason']}) is in {counted(count - first.height, 'more row')}"
                faults.append(Fault(row["source_file"], column.removeprefix(", "), problem, row["remedy"]))
        return faults
