"""A piece: the few row groups of a Parquet file that are read in one go."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import polars as pl
import pyarrow as pa
from numpy.typing import NDArray

from surveillance.core.errors import InputError
from surveillance.reading import parquet
from surveillance.reading.context import Context, Source
from surveillance.reading.rows import Batch, typed
from surveillance.venue.stored import ORIGINAL_ROW

_ENOUGH_ROWS = 100_000  # in one batch, for its fixed cost not to matter


@dataclass(frozen=True)
class Piece:
    source: Source
    origin: str  # the venue's own file, which `source` is or was derived from
    groups: tuple[int, ...]
    first_row: int
    rows: int
    footer: parquet.Footer | None = field(default=None, compare=False)  # if it has been read already

    def decoded(self) -> Iterator["Decoded"]:
        file = self.source.file
        context = Context(replace(self.source, file=file.fetched() if file.is_remote else file), every_row_counts=True)
        footer, row = self.footer or parquet.Footer(context), self.first_row
        for batch in parquet.arrow_batches(context, footer, self.groups):
            yield Decoded(batch, row, footer, context, self.origin)
            row += batch.num_rows


class Decoded(NamedTuple):
    batch: Any  # as Arrow gives it
    first_row: int
    footer: parquet.Footer
    context: Context
    origin: str

    def is_like(self, other: "Decoded") -> bool:
        if self.footer.layout is other.footer.layout:
            return True
        same_options = self.context.options == other.context.options
        return same_options and self.footer.layout == other.footer.layout and self.footer.schema == other.footer.schema

    def checked(self) -> Batch:
        batch = typed(parquet.raw_frame(self.context, self.footer, self.batch, self.first_row), self.context)
        if ORIGINAL_ROW in batch.rows.columns:
            return Batch(batch.rows.drop("source_row").rename({ORIGINAL_ROW: "source_row"}), batch.rejects)
        return batch


class Joined:
    """Batches that are laid out and read alike, end to end, since each batch has a fixed cost."""

    def __init__(self, parts: list[Decoded]) -> None:
        self.parts, self.footer, self.context = parts, parts[0].footer, parts[0].context
        self.batch = parts[0].batch if len(parts) == 1 else pa.concat_batches([part.batch for part in parts])

    def source_rows(self) -> NDArray[np.int64]:
        rows = [np.arange(part.first_row, part.first_row + part.batch.num_rows) for part in self.parts]
        return rows[0] if len(rows) == 1 else np.concatenate(rows)

    def files(self, numbers: Mapping[str, int]) -> NDArray[np.int32]:
        """The number of each row's file."""
        of_parts = np.array([numbers[part.origin] for part in self.parts], np.int32)
        return of_parts.repeat([part.batch.num_rows for part in self.parts])

    def checked(self, numbers: Mapping[str, int]) -> Iterator[tuple[Batch, NDArray[np.int32]]]:
        """The rows, with their files. Where one is bad each part is read alone, so that its file is named."""
        if len(self.parts) > 1 and (whole := self._checked_together()):
            yield whole, self.files(numbers)
            return
        for part in self.parts:
            batch = part.checked()
            yield batch, np.full(batch.rows.height, numbers[part.origin], np.int32)

    def _checked_together(self) -> Batch | None:
        try:
            whole = self.parts[0]._replace(batch=self.batch).checked()
        except InputError:
            return None
        if whole.rows.height < self.batch.num_rows:
            return None
        if ORIGINAL_ROW in self.context.source.table.names():
            return whole
        return Batch(whole.rows.with_columns(source_row=pl.Series(self.source_rows())), whole.rejects)


def joined(pieces: Iterable[Piece]) -> Iterator[Joined]:
    waiting: list[Decoded] = []
    rows = 0
    for decoded in (decoded for piece in pieces for decoded in piece.decoded()):
        if waiting and not decoded.is_like(waiting[0]):
            yield from _end_to_end(waiting)
            waiting, rows = [], 0
        waiting.append(decoded)
        rows += decoded.batch.num_rows
        if rows >= _ENOUGH_ROWS:
            yield from _end_to_end(waiting)
            waiting, rows = [], 0
    yield from _end_to_end(waiting)


def _end_to_end(parts: list[Decoded]) -> list[Joined]:
    try:
        return [Joined(parts)] if parts else []
    except pa.ArrowException:  # as when their ids are too many for the width of their codes
        return [Joined([part]) for part in parts]
