"""When a log's rows matter on a day. Excluded time is never missing."""

from collections import defaultdict
from functools import cached_property

from surveillance.quality.spans import Span, united, without
from surveillance.rulebooks.duties import Duty
from surveillance.venue.calendar import TradingDay
from surveillance.venue.exclusions import DayExclusions
from surveillance.venue.holes import Hole
from surveillance.venue.model import Venue


class RequiredTime:
    def __init__(self, venue: Venue, day: TradingDay) -> None:
        self._venue = venue
        self._day = day
        self._by_product: dict[tuple[str, str], list[Span]] = {}

    @cached_property
    def _dealers(self) -> dict[str, list[str]]:
        """Of each assigned product."""
        dealers = defaultdict(list)
        for assignment in self._venue.assigned(self._day.date):
            dealers[assignment.product].append(assignment.dealer)
        return dict(dealers)

    @cached_property
    def _products(self) -> dict[str | None, list[str]]:
        """The assigned products of each underlying."""
        products = defaultdict(list)
        for product in self._dealers:
            products[self.underlying_of(product)].append(product)
        return dict(products)

    @cached_property
    def _exclusions(self) -> DayExclusions:
        return self._venue.exclusions(self._day)

    def underlying_of(self, product: str) -> str | None:
        return self._venue.listed(self._day.date)[product][0].underlying

    def products_in(self, hole: Hole) -> list[str]:
        """The assigned products within a hole's scope."""
        if hole.product:
            return [hole.product] if hole.product in self._dealers else []
        if hole.underlying:
            return self._products.get(hole.underlying, [])
        return list(self._dealers)

    def of(self, hole: Hole) -> list[Span]:
        """The time in which some dealer has a duty that reads the hole's log, within its scope."""
        duties = [duty for duty in self._venue.duties(self._day.date) if _reads(duty, hole.table)]
        # Any product's trades are part of the volume that every dealer is measured against.
        products = list(self._dealers) if hole.table == "trades" else self.products_in(hole)
        return united(
            span for product in products for duty in duties for span in self._in_product(duty, product, hole.contract)
        )

    def _in_product(self, duty: Duty, product: str, contract: str | None) -> list[Span]:
        covered = self._venue.covered(duty.name, self._day.date)
        if contract and contract not in covered:
            return []
        key = (duty.name, product)
        if key not in self._by_product:
            contracts = self._venue.listed(self._day.date)[product]
            applies = any(listed.contract in covered for listed in contracts)
            self._by_product[key] = self._unexcused(duty, product) if applies else []
        return self._by_product[key]

    def _unexcused(self, duty: Duty, product: str) -> list[Span]:
        hours = self._venue.hours(duty, self._day)
        required = []
        for dealer in self._dealers[product]:
            exclusions = self._exclusions.of(dealer, product, self.underlying_of(product))
            excuses = [(start, end) for start, end, kind in exclusions if kind in duty.excused_by]
            if not excuses:
                return hours
            required += without(hours, excuses)
        return united(required)


def _reads(duty: Duty, log: str) -> bool:
    if log == "primary_quotes":
        return duty.uses_primary
    if log == "market_quotes":
        return duty.kind == "near_best"
    if log in ("rfqs", "rfq_responses"):
        return duty.kind == "requests"
    return True
