"""A piece: the few row groups of a Parquet file that are read in one go."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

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
    footer: parquet.Footer | None = field(default=None, compare=False)  # if it has been read already

    def decoded(self) -> Iterator["Decoded"]:
        context = Context(replace(self.source, file=self.source.file.fetched()), every_row_counts=True)
        footer, row = self.footer or parquet.Footer(context), self.first_row
        for batch in parquet.arrow_batches(context, footer, self.groups):
            yield Decoded(batch, row, footer, context)
            row += batch.num_rows


class Decoded(NamedTuple):
    batch: Any  # as Arrow gives it
    first_row: int
    footer: parquet.Footer
    context: Context

    def is_like(self, other: "Decoded") -> bool:
        same_options = self.context.options is other.context.options or self.context.options == other.context.options
        return same_options and self.footer.layout == other.footer.layout and self.footer.schema == other.footer.schema

    def checked(self) -> Batch:
        batch = typed(parquet.raw_frame(self.context, self.footer, self.batch, self.first_row), self.context)
        if ORIGINAL_ROW in batch.rows.columns:
            return Batch(batch.rows.drop("source_row").rename({ORIGINAL_ROW: "source_row"}), batch.rejects)
        return batch
