"""A batch of entries from a FIX log, whose fields can be had a column at a time."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
import polars as pl
import pyarrow as pa

from surveillance.importers.fix.kernels import values
from surveillance.importers.fix.kernels.records import BLANK, Array, Record

Fields = dict[str, str]
MOST_FAULTS = 20
MEND = "Mend or remove it"  # any other remedy is a setting, and is given once


def first_given(*choices: Array) -> Array:
    """Of several fields for each entry, the first that is one."""
    chosen = choices[0]
    for other in choices[1:]:
        chosen = np.where(chosen, chosen, other)
    return chosen


def id_digests(data: Array, fields: Array, chosen: Array) -> Array:
    digests = np.empty(len(chosen), np.int64)
    values.digests(data, fields, chosen[np.newaxis], np.array([1]), digests)
    return np.where(chosen, digests, BLANK)


class Garbled(ValueError):
    """What is wrong with a message."""

    def __init__(self, problem: str, remedy: str = MEND) -> None:
        super().__init__(problem)
        self.problem = problem
        self.remedy = remedy


@dataclass(frozen=True)
class Entries:
    """A field is named by its index in `fields`, where 0 is none. The next batch overwrites this one."""

    decoded: Callable[[bytes], str]
    add_fault: Callable[[Record, str, str], None]
    data: Array
    messages: Array
    fields: Array
    rows: Array  # a groups.ENTRY for each entry
    by_tag: dict[str, Array]  # each entry's field, for the tags that some entry has
    is_stream: bool  # true if lines do not tell its messages apart

    def __len__(self) -> int:
        return len(self.rows)

    def lines(self) -> Array:
        return np.take(self.messages["line"], self.rows["message"])

    def first_of(self, tags: Iterable[str]) -> Array:
        """Each entry's field with the first of these tags that it has."""
        present = [self.by_tag[tag] for tag in tags if tag in self.by_tag]
        return first_given(*present) if present else np.zeros(len(self), np.int32)

    def digests(self, tags: Iterable[str]) -> pl.Series:
        """The same for entries that agree in all of `tags`."""
        salts = {tag: salt for salt, tag in enumerate(tags, 1) if tag in self.by_tag}
        digests = np.empty(len(self), np.int64)
        chosen = self._stacked([self.by_tag[tag] for tag in salts])
        values.digests(self.data, self.fields, chosen, np.fromiter(salts.values(), np.int64), digests)
        return pl.Series(digests)

    def ids(self, chosen: Array) -> Array:
        return id_digests(self.data, self.fields, chosen)

    def decimals(self, chosen: list[Array], places: list[int]) -> Array:
        """A row for each of `chosen`."""
        numbers = np.empty((len(chosen), len(self)), np.int64)
        values.decimals(self.data, self.fields, self._stacked(chosen), np.array(places, np.int64), numbers)
        return numbers

    def texts(self, chosen: Array) -> pl.Series:
        if not chosen.any():
            return pl.repeat(None, len(self), dtype=pl.String, eager=True)
        offsets = np.empty(len(self) + 1, np.int64)
        values.text_offsets(self.fields, chosen, offsets)
        text = np.empty(offsets[-1], np.uint8)
        values.copy_texts(self.data, self.fields, chosen, offsets, text)
        buffers = [pa.py_buffer(part) for part in (np.packbits(chosen != 0, bitorder="little"), offsets, text)]
        if text.max(initial=0) < 128:
            return pl.Series(pa.Array.from_buffers(pa.large_string(), len(self), buffers))
        raw = pa.Array.from_buffers(pa.large_binary(), len(self), buffers).to_pylist()
        return pl.Series([value and self.decoded(value) for value in raw], dtype=pl.String)

    def instants(self, chosen: Array) -> Array:
        instants = np.empty(len(self), np.int64)
        values.instants(self.data, self.fields, chosen, instants)
        return instants

    def values_of(self, entry: int, tags: Iterable[str]) -> Fields:
        fields = {tag: self.by_tag[tag][entry] for tag in tags if tag in self.by_tag}
        return {tag: self._text(field) for tag, field in fields.items() if field}

    def whole_message(self, entry: int) -> Fields:
        message = self.messages[self.rows[entry]["message"]]
        indexes = range(message["first_field"], message["end_field"])
        return {str(self.fields[index]["tag"]): self._text(index) for index in indexes}

    def refuse(self, where: Array | pl.Series, problem: str, remedy: str = MEND) -> None:
        for index in np.unique(self.rows["message"][np.asarray(where)])[:MOST_FAULTS]:
            self.add_fault(self.messages[index], problem, remedy)

    def _stacked(self, chosen: list[Array]) -> Array:
        return np.array(chosen, np.int32).reshape(len(chosen), len(self))

    def _text(self, field: int) -> str:
        _, start, end = self.fields[field].tolist()
        return self.decoded(self.data[start:end].tobytes())
