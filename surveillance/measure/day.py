"""The unit of work: one trading day's plan and pieces in, its facts out."""

import polars as pl

from surveillance.measure import facts, waivers
from surveillance.measure.buffer_pool import BufferPool
from surveillance.measure.loaded import LoadedDay, Unit
from surveillance.measure.loading import Mapper, rejects_of
from surveillance.measure.sweeps import Sweeps


def measure_day(unit: Unit, mapper: Mapper, buffers: BufferPool) -> dict[str, pl.DataFrame]:
    plan = unit.plan
    with buffers.loan() as lend:
        day = LoadedDay(unit, mapper, lend)
        sweeps = Sweeps(day, plan)
        unwaived = Sweeps(day, waivers.unwaived(plan)) if plan.unwaived else None
        waived_in = waivers.markets_of(plan)

        def measure(number: int) -> None:
            with buffers.loan() as lend:
                market = day.market(number, lend)
                for each in (sweeps, unwaived) if unwaived and number in waived_in else (sweeps,):
                    with buffers.loan() as lend_book:
                        each.measure(market, lend_book)

        list(mapper(measure, range(len(plan.markets))))
    traffic = {name: day.traffic[name] for name in day.supplied}
    found = {
        **sweeps.facts(),
        **facts.dealers_heard(plan, day.heard),
        **facts.reused_ids(day.requests),
        **facts.trading(plan, day.volume, day.trading),
        **facts.coverage(plan, traffic, day.coverage, day.samples),
        **(waivers.set_apart(unwaived.plan, unwaived.facts()) if unwaived else {}),
    }
    return facts.dated(plan.day.date, found) | {"rejected": rejects_of(traffic.values())}
