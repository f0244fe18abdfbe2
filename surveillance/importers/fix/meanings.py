"""What some tags mean in each entry, worked out in Python once for each distinct mix of their values."""

from collections.abc import Callable
from typing import Generic, TypeVar

import numpy as np
import polars as pl

from surveillance.importers.fix.entries import Entries, Fields, Garbled
from surveillance.importers.fix.event_table import label_of
from surveillance.importers.fix.frames import distinct
from surveillance.importers.fix.instruments import Instrument
from surveillance.importers.fix.kernels.records import Array
from surveillance.importers.fix.purposes import Purpose

Meaning = TypeVar("Meaning", Purpose, Instrument)


class Meanings(Generic[Meaning]):
    def __init__(self, tags: list[str], meaning_of: Callable[[Fields], Meaning], record: type[Meaning]) -> None:
        self.tags = tags
        self.known: list[Meaning] = []
        self._meaning_of: Callable[[Fields], Meaning] = meaning_of
        self._record: type[Meaning] = record
        self._table = pl.DataFrame(schema=dict.fromkeys(record._fields, pl.String))  # a row for each that is known
        self._places: dict[int, int] = {}  # by the digest of the tags
        self._labels = pl.Series(dtype=pl.Categorical)
        self._answers: dict[tuple[str | None, ...], Array] = {}  # to the questions that every batch asks
        self._indexes = np.empty(0, np.int64)  # for each entry of the batch in hand

    def read(self, entries: Entries) -> None:
        """Take up a batch, and refuse the entries in which the tags mean nothing."""
        digests, codes = distinct(entries.digests(self.tags))
        new = {digest: code for code, digest in enumerate(digests.tolist()) if digest not in self._places}
        if new:
            firsts = pl.Series(codes).arg_unique().gather(list(new.values()))
            self._places |= {digest: place for place, digest in enumerate(new, len(self.known))}
            self._learn([self._meaning(entries, entry) for entry in firsts])
        places = [self._places[digest] for digest in digests.tolist()]
        self._indexes = np.take(places, codes)
        meanings = (self.known[place] for place in places)
        for problem, remedy in sorted({(one.problem, one.remedy) for one in meanings if one.problem and one.remedy}):
            entries.refuse(self.where("problem", problem), problem, remedy)

    def where(self, field: str, *values: str | None) -> Array:
        """True for each entry whose meaning has one of `values` in that field."""
        key = (field, *values)
        if key not in self._answers:
            self._answers[key] = self._table[field].is_in(values, nulls_equal=True).to_numpy()
        answers = self._answers[key]
        if answers.all() or not answers.any():
            return np.full(len(self._indexes), answers.any())
        return np.take(answers, self._indexes)

    def column(self, name: str) -> pl.Series:
        return self._table[name].gather(self._indexes)

    def labels(self) -> pl.Series:
        return self._labels.gather(self._indexes)

    def change(self, where: Array, **changes: str | None) -> None:
        """Give some entries a meaning that differs from their tags'."""
        if not where.any():
            return
        self._indexes = self._indexes.copy()
        for index in np.unique(self._indexes[where]):
            changed = self.known[index]._replace(**changes)
            if changed not in self.known:
                self._learn([changed])
            self._indexes[where & (self._indexes == index)] = self.known.index(changed)

    def _meaning(self, entries: Entries, entry: int) -> Meaning:
        try:
            return self._meaning_of(entries.values_of(entry, self.tags))
        except Garbled as error:
            return self._record(problem=error.problem, remedy=error.remedy)

    def _learn(self, meanings: list[Meaning]) -> None:
        self.known += meanings
        self._answers.clear()
        self._table = pl.concat([self._table, pl.DataFrame(meanings, self._table.schema, orient="row")], rechunk=True)
        labels = pl.Series(list(map(label_of, meanings)), dtype=pl.Categorical)
        self._labels = pl.concat([self._labels, labels], rechunk=True)
