"""A day's stored events, from all of its logs, as slices in order of sending time with each message once.

Arrow's columns reach NumPy through Polars. `pa.table` and Arrow's own conversions would load pandas, which takes as
long as importing 60,000 messages.
"""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from surveillance.importers.fix.catalog import ROW_BITS, Catalog, kind_literal
from surveillance.importers.fix.event_table import EVENTS, LABELS, TIMES, first_row, from_first_version
from surveillance.importers.fix.frames import digest, in_use
from surveillance.importers.fix.purposes import Kind

SLICE_ROWS = 100_000
LEAST_CHUNK_ROWS = 4_000
_COLUMNS = [name for name in EVENTS.names() if name != "format_version"]
_KIND, _RESENT = pl.col("kind"), pl.col("resent")


class _File:
    def __init__(self, path: Path, catalog: Catalog) -> None:
        self.path = path
        self.version, log = first_row(path)
        self._catalog = catalog
        self._first_message = len(catalog.logs) << ROW_BITS
        catalog.logs.append(log)

    def chunks(self, rows: int, group: int | None = None, columns: list[str] = _COLUMNS) -> Iterator[pl.DataFrame]:
        """With each label as its index in the catalog, and a number for each message."""
        labels = LABELS if self.version > 1 else None
        with pq.ParquetFile(self.path, read_dictionary=labels, pre_buffer=False, buffer_size=1 << 16) as file:
            stored = [*columns, "imported_row"] if self.version > 1 else None
            for batch in file.iter_batches(rows, None if group is None else [group], stored, use_threads=False):
                table = pa.Table.from_batches([batch])
                if self.version == 1:
                    table = from_first_version(pl.DataFrame(table)).to_arrow()
                indexes = {label: self._indexes(label, table[label]) for label in LABELS if label in columns}
                events = pl.DataFrame(table.drop_columns(list(indexes))).with_columns(**indexes)
                yield events.select(
                    *(pl.col(name).to_physical() if name in TIMES else name for name in columns),
                    message=pl.col("imported_row") + self._first_message,
                    is_first_version=self.version == 1,
                )

    def _indexes(self, label: str, column: Any) -> pl.Series:
        labels = column.combine_chunks()
        if not pa.types.is_dictionary(labels.type):
            labels = labels.cast(pa.string()).dictionary_encode()
        codes = pl.Series(labels.indices)
        used = in_use(codes)
        indexes = np.zeros(len(labels.dictionary), np.uint32)
        known = self._catalog.purposes if label == "purpose" else self._catalog.instruments
        indexes[used] = known.indexes(pl.Series(labels.dictionary).gather(used).to_list())
        return pl.Series(indexes.take(codes.to_numpy()))


class _Chunk(NamedTuple):
    """A run of rows in a row group. Chunks are read in this order."""

    floor: int  # nothing in it, or after it in its group, was sent earlier
    file: int
    group: int
    is_last: bool  # of its group


class Merger:
    def __init__(self, paths: list[Path], catalog: Catalog, counts: Counter[str]) -> None:
        self._files = [_File(path, catalog) for path in paths]
        self._catalog = catalog
        self._counts = counts
        self._chunk_rows = max(SLICE_ROWS // (len(paths) + 2), LEAST_CHUNK_ROWS)
        self.unsequenced: list[tuple[int, int]] = []  # the times that logs of the first version span

    def slices(self) -> Iterator[pl.DataFrame]:
        resends = self._resends()
        for events in self._in_order():
            events = self._without_copies(self._catalog.numbered(events))
            if len(resends):
                is_resend = pl.col("message").is_in(resends.implode())
                self._counts["resent"] += events.select(is_resend.sum()).item()
                # Its number still counts.
                events = events.with_columns(kind=pl.when(is_resend).then(kind_literal(Kind.OTHER)).otherwise(_KIND))
            yield events.drop("body_digest", "is_first_version")

    def _in_order(self) -> Iterator[pl.DataFrame]:
        chunks = sorted(chunk for index in range(len(self._files)) for chunk in self._chunks(index))
        readers: dict[tuple[int, int], Iterator[pl.DataFrame]] = {}
        waiting: list[pl.DataFrame] = []
        loaded = 0
        for chunk, following in zip(chunks, [*chunks[1:], None], strict=False):
            place = chunk.file, chunk.group
            waiting.append(
                next(readers.setdefault(place, self._files[chunk.file].chunks(self._chunk_rows, chunk.group)))
            )
            if chunk.is_last:
                del readers[place]
            loaded += waiting[-1].height
            if following and (loaded < SLICE_ROWS or following.floor == chunk.floor):
                continue
            events = pl.concat(waiting)
            if not (events["sent_ts"].is_sorted() and events["message"].is_sorted()):
                events = events.sort("sent_ts", "message", maintain_order=True)
            ready = events["sent_ts"].search_sorted(following.floor, "left") if following else events.height
            waiting = [events.slice(ready)]
            loaded = min(0, SLICE_ROWS - waiting[0].height)  # so that a shuffled log is not sorted over and over
            yield events.head(ready).rechunk()  # or else the replay, which has less time to spare, would do it

    def _chunks(self, index: int) -> Iterator[_Chunk]:
        file = self._files[index]
        column = "sent_ts" if file.version > 1 else "ts"
        with pq.ParquetFile(file.path) as stored:
            for group in range(stored.num_row_groups):
                times = pl.Series(stored.read_row_group(group, columns=[column])[column])
                sent = times.to_physical().to_numpy()
                if file.version == 1 and len(sent):
                    self.unsequenced.append((int(sent.min()), int(sent.max())))
                floors = np.minimum.accumulate(sent[::-1])[::-1][:: self._chunk_rows].tolist()
                for place, floor in enumerate(floors, 1):
                    yield _Chunk(floor, index, group, place == len(floors))

    def _without_copies(self, events: pl.DataFrame) -> pl.DataFrame:
        """Less the messages that overlapping logs both hold, or that one holds twice."""
        is_numbered = pl.col("seq").is_not_null()
        key = digest("body_digest", "seq", "sent_ts")
        is_copy = is_numbered & (pl.col("message") != pl.col("message").first().over(key))
        if self.unsequenced:  # its digests are of another kind
            contract = self._catalog.instruments.table["own_contract"].gather(events["instrument"])
            likeness = digest("kind", "owner", "seq", "ts", pl.lit(contract))
            is_old = pl.col("is_first_version")
            is_copy |= is_numbered & is_old & likeness.is_in(likeness.filter(~is_old).implode())
        elif not events.select(((pl.col("sent_ts").diff() == 0) & (pl.col("message").diff() != 0)).any()).item():
            return events
        copies = events.select(is_copy).to_series()
        if not copies.any():
            return events
        self._counts["resent"] += events.select((copies & (_KIND != Kind.OTHER)).sum()).item()
        return events.filter(~copies)

    def _resends(self) -> pl.Series:
        """The messages that say that they may have been sent before, and were."""

        def described(columns: list[str]) -> Iterator[pl.DataFrame]:
            for file in self._files:
                for events in file.chunks(SLICE_ROWS, columns=["purpose", *columns]):
                    yield events.hstack(self._catalog.purposes.table["kind", "resent"][events["purpose"]])

        is_resent = _RESENT.is_not_null() & (_KIND != Kind.OTHER)
        if not any(events.select(is_resent.any()).item() for events in described([])):
            return pl.Series(dtype=pl.Int64)
        bodies = pl.concat(events.filter(is_resent)["body_digest"] for events in described(["body_digest"]))
        body = pl.col("body_digest")
        alike = (events.filter(body.is_in(bodies.implode())) for events in described(["body_digest", "seq", "ts"]))
        firsts = pl.concat(alike).unique("message", maintain_order=True).sort(_RESENT.is_not_null(), "ts", "message")
        return firsts.filter(
            (_RESENT.eq_missing("97") & ~body.is_first_distinct())
            | (_RESENT.eq_missing("43") & ~pl.struct(body, "seq").is_first_distinct())
        )["message"]
