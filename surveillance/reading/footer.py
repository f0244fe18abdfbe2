"""What a Parquet file says of itself."""

import base64
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from surveillance.core import storage
from surveillance.reading import notes
from surveillance.reading.context import Context
from surveillance.reading.headers import Layout, layout_of


@contextmanager
def whole(context: Context) -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError, UnicodeDecodeError) as error:
        storage.raise_if_remote(context.source.file.name, error)
        detail = str(error).strip().splitlines()[0].rstrip(".")
        raise context.refusal(f"is cut short or is not Parquet ({detail})", "Copy or export it again") from error


class Footer:
    """A Parquet file's metadata, and where the table's columns are in it.

    Given `like`, the footer of a file that is laid out and read the same way, it shares that one's findings.
    """

    schema: Any
    layout: Layout
    leaves: dict[str, int]

    def __init__(self, context: Context, like: "Footer | None" = None) -> None:
        with whole(context), context.source.file.open() as stream:
            metadata = self.metadata = storage.retried(partial(pq.read_metadata, stream))
            if sum(metadata.row_group(at).num_rows for at in range(metadata.num_row_groups)) != metadata.num_rows:
                raise pa.ArrowInvalid("its row groups do not add up to its count of rows")
        source = context.source
        self._read_as = (source.table, source.options, source.file.delta, source.file.name.rpartition("/")[0])
        self._gave_notes: bool = False
        if like is not None and self._is_like(like):
            self.schema, self.layout, self.leaves = like.schema, like.layout, like.leaves
            return
        notes_before = len(context.notes)
        self._examine(context)
        self._gave_notes = len(context.notes) > notes_before or bool(notes.in_metadata(metadata.metadata))

    def _is_like(self, other: "Footer") -> bool:
        return (
            not other._gave_notes
            and self._read_as == other._read_as
            and self.metadata.schema.equals(other.metadata.schema)
            and self.metadata.metadata == other.metadata.metadata
        )

    def _examine(self, context: Context) -> None:
        metadata = self.metadata
        with whole(context):
            self.schema = metadata.schema.to_arrow_schema()
        for note in notes.in_metadata(metadata.metadata):
            context.keep(note)
        self.layout = layout_of(context, _header(context, self.schema.names))
        self.leaves = {metadata.schema.column(leaf).path: leaf for leaf in range(metadata.num_columns)}
        for position in self.layout.used():
            field = self.schema.field(position)
            stored = field.type.storage_type if isinstance(field.type, pa.BaseExtensionType) else field.type
            if pa.types.is_nested(stored):
                raise context.refusal(f"holds {field.type}", "Store one plain value a cell", f"column {field.name}")

    def field(self, name: str) -> Any:
        """The one column of the file that holds ours, if there is one."""
        positions = self.layout.positions.get(name, ())
        return self.schema.field(positions[0]) if len(positions) == 1 else None

    def statistics(self, name: str, group: int) -> Any:
        """A column's, in one row group. None unless they give its least and greatest values."""
        leaf = self.leaves[name]
        chunk = self.metadata.row_group(group).column(leaf)
        if chunk.physical_type != self.metadata.schema.column(leaf).physical_type:
            return None  # the footer is damaged, and Arrow would abort the process if it were asked
        statistics = chunk.statistics
        return statistics if statistics is not None and statistics.has_min_max else None

    def is_int96(self, name: str) -> bool:
        return bool(self.metadata.schema.column(self.leaves[name]).physical_type == "INT96")

    def written_as(self, name: str) -> Any:
        """The Arrow type that the writer had for a column, if it left a record."""
        stored = (self.metadata.metadata or {}).get(b"ARROW:schema")
        return pa.ipc.read_schema(pa.py_buffer(base64.b64decode(stored))).field(name).type if stored else None


def _header(context: Context, stored: list[str]) -> list[str]:
    """A Delta table may rename and drop columns without writing its files again."""
    delta = context.source.file.delta
    if not (delta and delta.names):
        return stored
    shown = dict(delta.names)
    return [shown.get(name, "") for name in stored]
