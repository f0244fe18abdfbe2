"""A day's plan as the arrays that the sweeps take."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from itertools import groupby

import numpy as np
import polars as pl

from surveillance.measure.kernels.records import DUTY, SMALL, Array
from surveillance.measure.plan import EXCLUDED, DayPlan, Month, Terms
from surveillance.reading.words import id_key

NearSweeps = dict[int, list[tuple[slice, tuple[int, int]]]]
_ORDER = ("market", "agreed", "multiplier", *Terms._fields, "who", "month")


@dataclass(frozen=True)
class Duties:
    """The same duties twice, in order of market: named in a frame, and as records."""

    frame: pl.DataFrame
    records: Array
    bounds: Array

    @classmethod
    def of(cls, frame: pl.DataFrame, markets: int) -> "Duties":
        records = np.zeros(frame.height, DUTY)
        for name in DUTY.names or ():
            if name in frame.columns:
                records[name] = frame[name].to_numpy()
        return cls(frame, records, np.searchsorted(frame["market"].to_numpy(), np.arange(markets + 1)))

    def span(self, market: int, each: int = 1) -> slice:
        return slice(self.bounds[market] * each, self.bounds[market + 1] * each)


def months_of(plan: DayPlan) -> pl.DataFrame:
    schema = {name: pl.String if name in ("contract", "product") else pl.Int64 for name in Month._fields}
    rows = [(*month, plan.markets[month.market] is not None, id_key(month.contract)) for month in plan.months]
    return pl.DataFrame(rows, schema=schema | {"has_primary": pl.Boolean, "key": pl.String}, orient="row")


class DayDuties:
    def __init__(self, plan: DayPlan, months: pl.DataFrame, silent: bool) -> None:
        """A `silent` day, on which nobody quoted, is excluded for all."""
        self.plan = plan
        timelines = [((plan.day.open, EXCLUDED),) if silent else timeline for timeline in plan.timelines]
        ended = [(*timeline, (plan.day.close, EXCLUDED)) for timeline in timelines]
        self.modes = np.array([change for timeline in ended for change in timeline], np.int64).reshape(-1, 2)
        self._starts = np.cumsum([0, *map(len, ended)]).tolist()
        self._months = months
        self.month_counts = Counter(month.market for month in plan.months)

    def _under(self, rule: Terms, agreed: list[Terms | None]) -> pl.LazyFrame:
        """A row for each dealer and contract under the rule's terms, and another under any stricter ones."""
        rows = [
            (duty.who, self.plan.dealers[duty.who], duty.product, self._starts[duty.timeline], is_agreed, *terms)
            for duty, stricter in zip(self.plan.obligations, agreed, strict=True)
            for is_agreed, terms in enumerate((rule, stricter))
            if terms
        ]
        names = ("who", "dealer", "product", "timeline", "agreed", *Terms._fields)
        schema = {name: pl.String if name in ("dealer", "product") else pl.Int64 for name in names}
        return pl.DataFrame(rows, schema=schema, orient="row").lazy().join(self._months.lazy(), on="product")

    def continuous(self) -> Duties:
        rows = self._under(self.plan.quotes, [duty.agreed_quotes for duty in self.plan.obligations])
        if self.plan.front_months is not None:
            rows = rows.filter(pl.col("rank") <= self.plan.front_months)
        return Duties.of(rows.sort(_ORDER).collect(engine=SMALL), len(self.plan.markets))

    def requests(self, requests: pl.DataFrame, replies: pl.DataFrame) -> Duties:
        rows = (
            self._under(self.plan.replies, [duty.agreed_replies for duty in self.plan.obligations])
            .filter(pl.col("rank") > (self.plan.front_months or 0))
            .join(requests.lazy(), on="contract")
            .filter(pl.col("who") != pl.col("requester"))
            .join(replies.lazy(), on=["request", "who"], how="left")
            .with_columns(pl.col("first_reply", "end_reply").fill_null(0))
        )
        return Duties.of(rows.sort("market", "ts").collect(engine=SMALL), len(self.plan.markets))

    def near(self, most: int) -> tuple[Duties, NearSweeps]:
        """A duty for each dealer and product, and for each market its sweeps: `most` duties and their months."""
        plan = self.plan
        fronts = {month.product: month for month in plan.months if month.rank == 1}
        counts = Counter(month.product for month in plan.months)
        owed = (
            sorted(plan.obligations, key=lambda duty: fronts[duty.product][2:4]) if plan.near_best is not None else []
        )
        frame = pl.DataFrame(
            [
                (
                    plan.dealers[d.who],
                    d.product,
                    fronts[d.product].market,
                    d.who,
                    self._starts[d.timeline],
                    plan.near_best,
                )
                for d in owed
            ],
            schema={"dealer": pl.String, "product": pl.String}
            | dict.fromkeys(("market", "who", "timeline", "floor"), pl.Int64),
            orient="row",
        )
        sweeps: NearSweeps = defaultdict(list)
        first = 0
        for product, duties in groupby(owed, key=lambda duty: duty.product):
            end, front = first + len(list(duties)), fronts[product]
            months = (front.month, counts[product])
            sweeps[front.market] += [(slice(at, min(at + most, end)), months) for at in range(first, end, most)]
            first = end
        return Duties.of(frame, len(plan.markets)), sweeps
