"""The facts as they would be with no waivers. Only the waived duties are swept again, while their day is in memory."""

from dataclasses import replace

import polars as pl

from surveillance.measure.facts import Facts
from surveillance.measure.plan import DayPlan

_PREFIX = "unwaived "
_DUTIES = _PREFIX + "duties"
_BY_DUTY = ("quoting_daily", "rfq_daily", "near_best_daily", "gaps")  # the judged facts that an exclusion can change
Frames = dict[str, pl.DataFrame]


def unwaived(plan: DayPlan) -> DayPlan:
    return replace(plan, obligations=plan.unwaived, unwaived=(), near_share=None)


def markets_of(plan: DayPlan) -> set[int]:
    """Those in which a duty is waived."""
    products = {duty.product for duty in plan.unwaived}
    return {month.market for month in plan.months if month.product in products}


def set_apart(plan: DayPlan, facts: Facts) -> Facts:
    """The facts of an `unwaived` plan, under names of their own."""
    duties = [(plan.dealers[duty.who], duty.product) for duty in plan.obligations]
    named = pl.LazyFrame(duties, schema={"dealer": pl.String, "product": pl.String}, orient="row")
    return {_DUTIES: named, **{_PREFIX + name: facts[name] for name in _BY_DUTY}}


def with_and_without(found: Frames) -> tuple[Frames, Frames | None]:
    """The facts as they are and, if any duty was waived, as they would have been."""
    facts = {name: frame for name, frame in found.items() if not name.startswith(_PREFIX)}
    if _DUTIES not in found:
        return facts, None
    kept = {name: facts[name].join(found[_DUTIES], on=["date", "dealer", "product"], how="anti") for name in _BY_DUTY}
    return facts, facts | {name: pl.concat([kept[name], found[_PREFIX + name]]) for name in _BY_DUTY}
