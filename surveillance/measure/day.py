"""The unit of work: one trading day's plan and pieces in, its facts out."""

import polars as pl

from surveillance.measure import carry, waivers
from surveillance.measure.buffer_pool import BufferPool
from surveillance.measure.coverage import Coverage
from surveillance.measure.frames import Frames
from surveillance.measure.gaps import gaps
from surveillance.measure.loaded import LoadedDay, Unit
from surveillance.measure.loading import Mapper
from surveillance.measure.market import Market
from surveillance.measure.nearness import Nearness
from surveillance.measure.plan import BY_RULE, UNWAIVED
from surveillance.measure.quoting import Quoting
from surveillance.measure.replying import Replying
from surveillance.reading import rejects


def measure_day(unit: Unit, mapper: Mapper, buffers: BufferPool) -> Frames:
    plan = unit.plan
    with buffers.loan() as lend:
        day = LoadedDay(unit, mapper, lend)
        quoting = Quoting(day)
        replying = Replying(day)
        nearness = Nearness(day)
        coverage = Coverage(day)

        def measure(number: int) -> pl.DataFrame | None:
            with buffers.loan() as lend:
                market = Market(day, number, [quoting.tasks, replying.tasks, nearness.tasks], lend)
                coverage.note(market)
                nearness.measure(market, lend)
                quoting.measure(market)
                replying.measure(market)
                return market.closing_book() if plan.carry_overnight else None

        closing_books = list(mapper(measure, range(len(plan.markets))))
        facts = quoting.facts() | replying.facts() | day.trades.facts | coverage.facts()

    doubts = [(kind.tasks.records, kind.doubts) for kind in (quoting, replying, nearness)]
    facts["near_best_daily"] = nearness.daily(BY_RULE)
    facts["gaps"] = gaps(day, coverage, doubts, BY_RULE)
    if any(obligation.variant == UNWAIVED for obligation in plan.obligations):
        unwaived = {
            "quoting_daily": quoting.daily(UNWAIVED),
            "rfq_daily": replying.daily(UNWAIVED),
            "near_best_daily": nearness.daily(UNWAIVED),
            "gaps": gaps(day, coverage, doubts, UNWAIVED),
        }
        facts |= waivers.set_apart(plan, unwaived)

    date = pl.Series("date", [plan.day.date])
    facts = {name: pl.DataFrame([date.new_from_index(0, rows.height), *rows]) for name, rows in facts.items()}
    rejected = rejects.combined(frame for table in day.supplied for frame in day.traffic[table].rejects)
    facts["rejected"] = rejected.sort("table", "source_file", "source_row", "column")
    if plan.carry_overnight:
        facts["closing_book"] = carry.in_book_order([book for book in closing_books if book is not None])
    return facts
