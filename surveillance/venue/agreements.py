"""The columns of `assignments` in which a dealer's written agreement may be stricter than the rule."""

from collections.abc import Iterator
from datetime import date, timedelta
from fractions import Fraction
from typing import NamedTuple

import polars as pl

from surveillance.core.units import MICRO
from surveillance.rulebooks.loader import Rule, Rulebook


class AgreedTerm(NamedTuple):
    rules: tuple[str, ...]  # the dated values that it stands in for
    per_unit: int = 1  # of the column as it is held
    more_is_stricter: bool = False


AGREED_TERMS = {
    "quote_spread": AgreedTerm(("continuous.spread_floor",), per_unit=MICRO),
    "quote_size": AgreedTerm(("continuous.minimum_size",), more_is_stricter=True),
    "rfq_spread": AgreedTerm(("requests.spread_floor",), per_unit=MICRO),
    "rfq_size": AgreedTerm(("requests.minimum_size",), more_is_stricter=True),
    "rfq_seconds": AgreedTerm(("requests.reply_time",)),
    "spread_ratio": AgreedTerm(("continuous.spread_ratio", "requests.spread_ratio")),
}


def looser_rows(assignments: pl.DataFrame, column: str, rulebook: Rulebook, first: date, last: date) -> dict[int, Rule]:
    """The rows whose agreement is looser than the rule on some day from `first` to `last`, each with that rule."""
    term = AGREED_TERMS[column]
    looser: dict[int, Rule] = {}
    rows = assignments.select(column, "start", "end").with_row_index().drop_nulls(column)
    for index, agreed, start, end in rows.iter_rows():
        value = Fraction(agreed) / term.per_unit
        for rule in _in_force(rulebook, term.rules, max(start or first, first), min(end or last, last)):
            if value < rule.value if term.more_is_stricter else value > rule.value:
                looser.setdefault(index, rule)
    return looser


def _in_force(rulebook: Rulebook, keys: tuple[str, ...], first: date, last: date) -> Iterator[Rule]:
    for key in filter(rulebook.has, keys):
        changes = {rule.start for rule in rulebook.rules[key]}
        changes.update(rule.until + timedelta(1) for rule in rulebook.rules[key] if rule.until and rule.until < last)
        for day in sorted({first, *changes}):
            if first <= day <= last:
                yield rulebook.on(key, day)
