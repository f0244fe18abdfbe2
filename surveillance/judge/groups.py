"""Rows gathered into the groups of a `by`, and summed exactly."""

from typing import NamedTuple

import numpy as np

from surveillance.judge.codes import Array, Keys

_ROOMY = 2**60  # sums under this can be added to a few others in 64 bits


class Grouping(NamedTuple):
    keys: Keys  # of each group, in order
    group_of: Array  # for each row
    size: int

    @classmethod
    def of(cls, keys: Keys, rows: int) -> "Grouping":
        if not keys:
            return cls({}, np.zeros(rows, np.int32), 1)
        order = np.lexsort(list(keys.values())[::-1])
        starts_group = np.zeros(rows, bool)
        starts_group[:1] = True
        for codes in keys.values():
            starts_group[1:] |= np.diff(codes[order]) != 0
        group_of = np.empty(rows, np.int32)
        group_of[order] = np.cumsum(starts_group) - 1
        firsts = order[starts_group]
        return cls({name: codes[firsts] for name, codes in keys.items()}, group_of, len(firsts))

    def sum(self, values: Array) -> Array:
        """In Python's own integers if need be: a month of 20,000 series is more nanoseconds than 64 bits hold."""
        if values.dtype == bool:
            return np.bincount(self.group_of[values], minlength=self.size)
        sums = np.zeros(self.size, np.int64 if fits(values.sum(dtype=float)) else object)
        np.add.at(sums, self.group_of, values.astype(sums.dtype, copy=False))
        return sums


def fits(size: float) -> bool:
    return size < _ROOMY


def total(values: Array) -> int:
    return int(values.sum(dtype=np.int64 if fits(values.sum(dtype=float)) else object))
