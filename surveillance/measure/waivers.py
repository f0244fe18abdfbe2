"""The facts as they would be with no waivers. Only the waived duties are swept again, while their day is in memory."""

from collections.abc import Mapping

import polars as pl

from surveillance.measure.frames import TEXT, Frames, sorted_table
from surveillance.measure.plan import UNWAIVED, DayPlan

_PREFIX = "unwaived "
_DUTIES = _PREFIX + "duties"
_BY_DUTY = ("quoting_daily", "rfq_daily", "near_best_daily", "gaps")  # the judged facts that an exclusion can change
Scans = dict[str, pl.LazyFrame]


def set_apart(plan: DayPlan, unwaived: Frames) -> Frames:
    """The facts of a plan's unwaived obligations, under names of their own."""
    waived = {(plan.dealers[owed.who], owed.product) for owed in plan.obligations if owed.variant == UNWAIVED}
    renamed = {_PREFIX + name: unwaived[name] for name in _BY_DUTY}
    return {_DUTIES: sorted_table(waived, dealer=TEXT, product=TEXT), **renamed}


def with_and_without(measured: Mapping[str, pl.LazyFrame]) -> tuple[Scans, Scans | None]:
    """The facts as they are and, if any duty was waived, as they would have been."""
    facts = {name: rows for name, rows in measured.items() if not name.startswith(_PREFIX)}
    if _DUTIES not in measured:
        return facts, None
    unwaived = dict(facts)
    for name in _BY_DUTY:
        untouched = facts[name].join(measured[_DUTIES], on=["date", "dealer", "product"], how="anti")
        unwaived[name] = pl.concat([untouched, measured[_PREFIX + name]])
    return facts, unwaived
