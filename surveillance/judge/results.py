"""What one test finds for one dealer: a comparison for each of its groups."""

from dataclasses import dataclass
from enum import Enum, auto
from fractions import Fraction
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from surveillance.judge.codes import Array, Keys
from surveillance.judge.groups import fits


class Leaning(Enum):
    """How all that is unknown is counted."""

    AS_MEASURED = auto()
    AGAINST = auto()
    IN_FAVOUR = auto()


class Threshold(NamedTuple):
    kind: str  # share, count, all_but, or at_most for a share that may not be passed
    value: Fraction
    citation: str
    source: Literal["rule", "policy"] = "rule"

    def needed(self, whole: Array) -> Array:
        """For each denominator, the numerator that just passes."""
        if self.kind == "count":
            return np.full(len(whole), int(self.value), whole.dtype)
        if self.kind == "all_but":
            return np.asarray(np.maximum(whole - int(self.value), 0))
        numerator, denominator = self.value.as_integer_ratio()
        rounding = 0 if self.kind == "at_most" else denominator - 1
        if fits(max(1, int(whole.max(initial=0))) * denominator):
            return np.asarray((whole * numerator + rounding) // denominator)
        # In Python's integers, which are slow, so once for each stretch of equal denominators.
        firsts = np.flatnonzero(np.diff(whole, prepend=-1))
        exact = (whole[firsts].astype(object) * numerator + rounding) // denominator
        return np.repeat(exact.astype(whole.dtype), np.diff(firsts, append=len(whole)))

    def as_share(self, whole: int) -> Fraction:
        if self.kind == "count":
            return self.value / whole
        if self.kind == "all_but":
            return max(Fraction(0), 1 - self.value / whole)
        return self.value


MUST_PASS = Threshold("share", Fraction(1), "")


class Tally(NamedTuple):
    """A test's groups before they meet its threshold."""

    keys: Keys
    part: Array
    whole: Array  # a group with none is not tested
    certain: Array  # that the group is tested, whatever is unknown
    lacks: frozenset[str] = frozenset()  # the tables that it needs and that were not supplied
    listed: bool = True  # false if its rows would say nothing
    threshold: Threshold | None = None  # if it is not the one that the test states


@dataclass(frozen=True)
class Result:
    tally: Tally
    thresholds: list[Threshold]
    threshold_of: Array  # each group's place among them
    needed: Array
    passed: Array

    @cached_property
    def tested(self) -> Array:
        return np.asarray(self.tally.whole > 0)

    @cached_property
    def failed(self) -> Array:
        return np.asarray(self.tested & ~self.passed)

    def comparison(self, group: int = 0) -> "Comparison":
        part, whole, needed = (int(column[group]) for column in (self.tally.part, self.tally.whole, self.needed))
        return Comparison(part, whole, needed, bool(self.passed[group]), self.thresholds[self.threshold_of[group]])


class Comparison(NamedTuple):
    part: int
    whole: int
    needed: int
    passed: bool
    threshold: Threshold

    @property
    def share(self) -> Fraction:
        return Fraction(self.part, self.whole)

    @property
    def required(self) -> Fraction:
        return self.threshold.as_share(self.whole)


def one_group(part: int, whole: int, certain: bool = True) -> Tally:
    dtype = np.int64 if fits(max(part, whole)) else object
    return Tally({}, np.array([part], dtype), np.array([whole], dtype), np.array([certain]))
