"""Where each of a day's rows came from. A row carries one number, its source, in place of a file and a row."""

import threading
from collections.abc import Iterable
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import polars as pl

from surveillance.measure.frames import WHOLE, as_enum, bounds_of, nulls, picked, texts, wholes
from surveillance.measure.kernels.records import NO_SOURCE, Array

_LISTED = -1


class Segment(NamedTuple):
    """Consecutive sources from one file."""

    first_source: int
    file: int
    first_row: int  # they are its rows from this one on, unless they are _LISTED
    rows: Array


class Sources:
    def __init__(self, files: Iterable[str]) -> None:
        self.file_numbers = {name: number for number, name in enumerate(dict.fromkeys(files))}
        self._no_rows = np.zeros(0, np.uint32)
        self._segments = [Segment(NO_SOURCE, len(self.file_numbers), 0, self._no_rows)]
        self._next = NO_SOURCE + 1
        self._lock = threading.Lock()

    def reserve(self, count: int) -> int:
        """The first of `count` new sources."""
        with self._lock:
            self._next += count
            return self._next - count

    def add_run(self, first_source: int, file: str, first_row: int) -> None:
        self._segments.append(Segment(first_source, self.file_numbers[file], first_row, self._no_rows))

    def add_listed(self, first_source: int, files: Array, rows: Array) -> None:
        bounds = bounds_of(files).tolist()
        for start, end in pairwise(bounds):
            self._segments.append(
                Segment(first_source + start, int(files[start]), _LISTED, rows[start:end].astype(np.uint32))
            )

    @cached_property
    def _index(self) -> "_Index":
        """Built when it is first asked for, by which time the day is loaded."""
        segments = sorted(self._segments, key=lambda segment: segment.first_source)
        lengths = np.array([len(segment.rows) for segment in segments])
        first_sources = np.array([segment.first_source for segment in segments], np.uint32)
        first_rows = np.array([segment.first_row for segment in segments])
        is_listed = first_rows == _LISTED
        return _Index(
            first_sources=first_sources,
            files=picked(texts([*self.file_numbers, None]), np.array([segment.file for segment in segments])),
            is_listed=is_listed,
            offsets=np.where(is_listed, np.cumsum(lengths) - lengths, first_rows) - first_sources,
            listed_rows=np.concatenate([segment.rows for segment in segments]),
        )

    def columns(self, sources: Array, prefix: str = "", as_enums: bool = False) -> dict[str, pl.Series]:
        """source_file and source_row."""
        index = self._index
        files = as_enum(index.files) if as_enums else index.files
        if not sources.any():
            return {
                f"{prefix}source_file": nulls(len(sources), files.dtype),
                f"{prefix}source_row": nulls(len(sources), WHOLE),
            }
        segments = np.searchsorted(index.first_sources, sources, "right") - 1
        rows = index.offsets[segments] + sources
        if len(index.listed_rows):
            is_listed = index.is_listed[segments]
            rows[is_listed] = index.listed_rows[rows[is_listed]]
        return {
            f"{prefix}source_file": picked(files, segments),
            f"{prefix}source_row": wholes(rows, sources != NO_SOURCE),
        }


class _Index(NamedTuple):
    """For each segment."""

    first_sources: Array
    files: pl.Series
    is_listed: Array
    offsets: Array  # from a source to its row, or to its place in `listed_rows`
    listed_rows: Array
