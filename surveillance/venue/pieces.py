"""A piece: the few row groups of a Parquet file that are read in one go."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from surveillance.reading import parquet
from surveillance.reading.context import Context, Source
from surveillance.reading.rows import Batch, typed
from surveillance.venue.stored import ORIGINAL_ROW


@dataclass(frozen=True)
class Piece:
    source: Source
    origin: str  # the venue's own file, which `source` is or was derived from
    groups: tuple[int, ...]
    first_row: int
    rows: int
    metadata: Any = field(default=None, compare=False)  # kept only where it is slow to parse again

    def batches(self) -> Iterator[Batch]:
        context = Context(self.source, every_row_counts=True)
        footer = parquet.Footer(context, self.metadata)
        for raw in parquet.raw_batches(context, footer, self.groups, self.first_row):
            batch = typed(raw, context)
            if ORIGINAL_ROW in batch.rows.columns:
                batch = Batch(batch.rows.with_columns(source_row=pl.col(ORIGINAL_ROW)), batch.rejects)
            yield batch
