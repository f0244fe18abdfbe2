"""A day's stored events, from all of its logs, as slices in order of sending time with each message once."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from surveillance.importers.fix.distinct import digest
from surveillance.importers.fix.event_table import current, version_of
from surveillance.importers.fix.purposes import Kind

SLICE_ROWS = 1 << 17
CHUNK_ROWS = 1 << 13
_ROW_BITS = 40  # of a message's id; the rest are its file's
_KIND, _RESENT = pl.col("kind"), pl.col("resent")


@dataclass(frozen=True)
class _File:
    path: Path
    number: int
    version: int

    def events(self, stored: Any) -> pl.DataFrame:
        events = current(pl.DataFrame(stored), self.version)
        return events.with_columns(message=pl.col("imported_row") + (self.number << _ROW_BITS))

    def chunks(self, group: int | None = None) -> Iterator[Any]:
        with pq.ParquetFile(self.path, pre_buffer=False, buffer_size=1 << 16) as file:
            yield from file.iter_batches(CHUNK_ROWS, row_groups=None if group is None else [group], use_threads=False)


class _Chunk(NamedTuple):
    """A run of rows in a row group. Chunks are read in this order."""

    floor: int  # nothing in it, or after it in its group, was sent earlier
    file: int
    group: int
    is_last: bool  # of its group


@dataclass
class Merger:
    """`first_number` keeps message ids apart from those of earlier days."""

    paths: list[Path]
    first_number: int
    counts: Counter[str]
    unsequenced: list[tuple[int, int]] = field(default_factory=list)  # the times that first-version logs span

    def slices(self) -> Iterator[pl.DataFrame]:
        files = [_File(path, number, version_of(path)) for number, path in enumerate(self.paths, self.first_number)]
        resends = _resends(files)
        for events in self._in_order(files):
            events = self._without_copies(events)
            if len(resends):
                is_resend = pl.col("message").is_in(resends.implode())
                self.counts["resent"] += events.select(is_resend.sum()).item()
                # Its number still counts.
                events = events.with_columns(kind=pl.when(is_resend).then(pl.lit(Kind.OTHER.value)).otherwise(_KIND))
            yield events

    def _in_order(self, files: list[_File]) -> Iterator[pl.DataFrame]:
        chunks = sorted(chunk for index, file in enumerate(files) for chunk in self._chunks(file, index))
        readers: dict[tuple[int, int], Iterator[Any]] = {}
        loaded: dict[int, list[Any]] = {}
        waiting: list[pl.DataFrame] = []
        loaded_rows = 0
        for chunk, following in zip(chunks, [*chunks[1:], None], strict=False):
            place = chunk.file, chunk.group
            batch = next(readers.setdefault(place, files[chunk.file].chunks(chunk.group)))
            if chunk.is_last:
                del readers[place]
            loaded.setdefault(chunk.file, []).append(batch)
            loaded_rows += len(batch)
            if following and loaded_rows < SLICE_ROWS:
                continue
            waiting += [files[index].events(pa.Table.from_batches(batches)) for index, batches in loaded.items()]
            loaded, loaded_rows = {}, 0
            if following and all(part["sent"].min() >= following.floor for part in waiting):  # type: ignore[operator]
                continue
            events = pl.concat(waiting)
            if not (events["sent"].is_sorted() and events["message"].is_sorted()):
                events = events.sort("sent", "message", maintain_order=True)
            ready = events["sent"].search_sorted(following.floor, "left") if following else events.height
            waiting = [events.slice(ready)] if ready < events.height else []
            yield events.head(ready)

    def _chunks(self, file: _File, index: int) -> Iterator[_Chunk]:
        column = "sent" if file.version > 1 else "ts"
        with pq.ParquetFile(file.path) as stored:
            for group in range(stored.num_row_groups):
                sent = stored.read_row_group(group, columns=[column])[column].cast(pa.int64()).to_numpy()
                if not len(sent):
                    continue
                if file.version == 1:
                    self.unsequenced.append((int(sent.min()), int(sent.max())))
                floors = np.minimum.accumulate(sent[::-1])[::-1][::CHUNK_ROWS].tolist()
                for place, floor in enumerate(floors, 1):
                    yield _Chunk(floor, index, group, place == len(floors))

    def _without_copies(self, events: pl.DataFrame) -> pl.DataFrame:
        """Less the messages that overlapping logs both hold, or that one holds twice."""
        is_numbered = pl.col("seq").is_not_null()
        key = digest("body", "seq", "sent")
        is_copy = is_numbered & (pl.col("message") != pl.col("message").first().over(key))
        if self.unsequenced:  # its digests are of another kind
            likeness = digest("kind", "dealer", "seq", "ts", "contract")
            is_old = pl.col("format_version") == 1
            is_copy |= is_numbered & is_old & likeness.is_in(likeness.filter(~is_old).implode())
        elif events.select(key.n_unique() == pl.col("message").rle_id().max() + 1).item():
            return events
        copies = events.select(is_copy).to_series()
        self.counts["resent"] += events.select((copies & (_KIND != Kind.OTHER)).sum()).item()
        return events.filter(~copies)


def _resends(files: list[_File]) -> pl.Series:
    """The messages that say that they may have been sent before, and were."""
    scans = [
        pl.scan_parquet(file.path, glob=False).select(
            "kind",
            "resent",
            "ts",
            body=pl.col("body") if file.version > 1 else pl.col("body").hash().reinterpret(signed=True),
            seq=pl.col("seq") if file.version > 1 else pl.col("number").cast(pl.Int64, strict=False),
            message=pl.col("imported_row") + (file.number << _ROW_BITS),
        )
        for file in files
    ]
    resent = [scan.filter(_RESENT.is_not_null(), _KIND != Kind.OTHER).select("body").collect() for scan in scans]
    bodies = pl.concat(resent)["body"]
    if bodies.is_empty():
        return bodies
    alike = pl.concat(scan.filter(pl.col("body").is_in(bodies.implode())).collect() for scan in scans)
    firsts = alike.unique("message", maintain_order=True).sort(_RESENT.is_not_null(), "ts", "message")
    return firsts.filter(
        (_RESENT.eq_missing("97") & ~pl.col("body").is_first_distinct())
        | (_RESENT.eq_missing("43") & ~pl.struct("body", "seq").is_first_distinct())
    )["message"]
