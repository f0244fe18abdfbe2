"""Everything but the ticks that one day's measuring depends on.

A plan holds no threshold of a test, so equal plans on equal ticks give equal facts. Its `repr` is its identity.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from surveillance.core.units import DAY, MINUTE, SECOND
from surveillance.measure.kernels.records import DOUBT_BITS, Session
from surveillance.measure.timelines import Timeline, Timelines
from surveillance.rulebooks.duties import Duty
from surveillance.venue.calendar import TradingDay
from surveillance.venue.contracts import ListedContract
from surveillance.venue.holes import Hole, declared_holes
from surveillance.venue.model import Venue

# An obligation is measured by the rule, on the terms of a stricter agreement, or as if no waiver had been granted.
BY_RULE, AGREED, UNWAIVED = range(3)
BOOK_LOGS = ("quotes", "orders")


class Contracts(NamedTuple):
    """The day's listed contracts, a column each. They are in order of market, and then as their products list them."""

    names: tuple[str, ...]
    products: tuple[str, ...]
    markets: tuple[int, ...]
    ranks: tuple[int | None, ...]
    multipliers: tuple[int, ...]  # millionths
    ticks: tuple[int | None, ...]


class PlannedDuty(NamedTuple):
    duty: Duty
    contracts: tuple[int, ...]  # those that it covers
    near_share: Fraction | None = None  # if given, the least `within` that reaches this share of the day is found too


class Obligation(NamedTuple):
    who: int
    product: str
    duty: int
    terms: int  # the place in `DayPlan.terms` of the duty as it binds this dealer
    timeline: int
    variant: int


@dataclass(frozen=True)
class DayPlan:
    day: TradingDay
    dealers: tuple[str, ...]
    markets: tuple[str | None, ...]  # one for each underlying, and one for each product that has none
    contracts: Contracts
    aliases: tuple[tuple[str, str, str], ...]  # kind, the alias's key, and the id
    holes: tuple[Hole, ...]
    carry_overnight: bool
    session: Session
    silence_ns: int
    logs_are_trusted: bool = True  # a day with no row was quiet, not lost
    assume_complete: bool = True
    has_market_quotes: bool = False
    duties: tuple[PlannedDuty, ...] = ()
    terms: tuple[Duty, ...] = ()
    obligations: tuple[Obligation, ...] = ()
    timelines: tuple[Timeline, ...] = ()


def plan_carry(venue: Venue, day: TradingDay, holes: Iterable[Hole] = ()) -> DayPlan:
    """A plan with no duties, for a day that is read only for the book that it leaves."""
    markets, contracts = _listing(venue, day)
    alerts = venue.settings.alerts
    session = Session(
        open=day.open,
        close=day.close,
        standing_quote_answers=venue.settings.policy.standing_quote_answers,
        stub_basis_points=int(alerts.stub_distance * 10_000),
        stale_basis_points=int(alerts.stale_move * 10_000),
        stale_ns=_nanoseconds(alerts.stale_seconds),
        fleeting_ns=_nanoseconds(alerts.fleeting_seconds),
        used_up_ns=_nanoseconds(alerts.used_up_seconds),
    )
    aliases = venue.aliases(day.date)
    return DayPlan(
        day=day,
        dealers=tuple(dealer.dealer for dealer in venue.dealers),
        markets=markets,
        contracts=contracts,
        aliases=tuple((kind, *alias) for kind in sorted(aliases) for alias in sorted(aliases[kind].items())),
        holes=_holes_that_matter(holes, venue.supplied),
        carry_overnight=venue.settings.carry_overnight,
        session=session,
        silence_ns=venue.settings.policy.silence_minutes * MINUTE,
    )


def plan_day(
    venue: Venue, day: TradingDay, assume_complete: bool, find_near_best: bool = False, holes: Iterable[Hole] = ()
) -> DayPlan:
    plan = plan_carry(venue, day, () if assume_complete else holes)
    duties = venue.duties(day.date)
    timelines = Timelines(venue, day)
    terms = {duty: place for place, duty in enumerate(duties)}
    obligations = _obligations(venue, day, timelines, terms)
    return replace(
        plan,
        logs_are_trusted=assume_complete or _silence_was_real(venue, day),
        assume_complete=assume_complete,
        has_market_quotes="market_quotes" in venue.supplied,
        duties=tuple(_planned(venue, plan, duty, find_near_best) for duty in duties),
        terms=tuple(terms),
        obligations=tuple(obligations),
        timelines=tuple(timelines.distinct),
    )


def _nanoseconds(seconds: Decimal) -> int:
    """Any length that is longer than a day's window has the same effect, and a very long one could overflow."""
    return min(int(seconds * SECOND), 366 * DAY)


def _listing(venue: Venue, day: TradingDay) -> tuple[tuple[str | None, ...], Contracts]:
    by_market: dict[tuple[str | None, str | None], list[ListedContract]] = {}
    for product, listed in venue.listed(day.date).items():
        underlying = listed[0].underlying
        by_market.setdefault((underlying, None if underlying else product), []).extend(listed)
    ordered = [contract for listed in by_market.values() for contract in listed]
    contracts = Contracts(
        names=tuple(contract.contract for contract in ordered),
        products=tuple(contract.product for contract in ordered),
        markets=tuple(market for market, listed in enumerate(by_market.values()) for _ in listed),
        ranks=tuple(contract.rank for contract in ordered),
        multipliers=tuple(contract.multiplier for contract in ordered),
        ticks=tuple(contract.tick for contract in ordered),
    )
    return tuple(underlying for underlying, _ in by_market), contracts


def _planned(venue: Venue, plan: DayPlan, duty: Duty, find_near_best: bool) -> PlannedDuty:
    covered = venue.covered(duty.name, plan.day.date)
    contracts = tuple(number for number, name in enumerate(plan.contracts.names) if name in covered)
    if not (find_near_best and duty.kind == "near_best"):
        return PlannedDuty(duty, contracts)
    return PlannedDuty(duty, contracts, _near_share(venue, duty, plan.day))


def _near_share(venue: Venue, duty: Duty, day: TradingDay) -> Fraction | None:
    """The share of a product's day that the programme asks for, if one of its tests is of just that."""
    for test in venue.programme.tests.values():
        if test.of == [duty.name] and set(test.by) == {"date", "product"} and test.share is not None:
            return venue.value_of(test.share, day.date)
    return None


def _obligations(venue: Venue, day: TradingDay, timelines: Timelines, terms: dict[Duty, int]) -> list[Obligation]:
    """Adds each distinct agreement to `terms`, which starts with the duties themselves."""
    numbers = {dealer.dealer: number for number, dealer in enumerate(venue.dealers)}
    listed = venue.listed(day.date)
    obligations: list[Obligation] = []
    for assignment in venue.assigned(day.date):
        dealer = assignment.dealer
        product = assignment.product
        without_waivers = []
        is_waived = False
        for place, duty in enumerate(venue.duties(day.date)):
            timeline, unwaived = timelines.numbers(duty, dealer, product, listed[product][0].underlying)
            by_rule = Obligation(numbers[dealer], product, place, place, timeline, BY_RULE)
            obligations.append(by_rule)
            without_waivers.append(by_rule._replace(timeline=unwaived, variant=UNWAIVED))
            is_waived |= unwaived != timeline
            if duty.kind != "near_best" and (agreed := venue.agreed(duty, assignment, day.date)):
                obligations.append(by_rule._replace(terms=terms.setdefault(agreed, len(terms)), variant=AGREED))
        if is_waived:
            obligations += without_waivers
    return obligations


def _holes_that_matter(holes: Iterable[Hole], supplied: frozenset[str]) -> tuple[Hole, ...]:
    """A hole in quotes, at a venue that has only orders, is a hole in those; and the other way about."""
    book_logs = [log for log in BOOK_LOGS if log in supplied]
    kept: dict[Hole, None] = {}
    for hole in holes:
        table = book_logs[0] if hole.table in BOOK_LOGS and len(book_logs) == 1 else hole.table
        # Direct responses may be missing though no log of them is supplied: the whole of it may have been lost.
        if table in DOUBT_BITS and (table in supplied or table == "rfq_responses"):
            kept[hole._replace(table=table, cause="")] = None
    return tuple(kept)


def _silence_was_real(venue: Venue, day: TradingDay) -> bool:
    """Whether data_gaps says that nothing is missing from anyone's quotes, from the open to the close."""
    vouched_until = day.open
    for hole in declared_holes(venue, [day], missing=False).get(day.date, ()):
        is_scoped = hole.product or hole.underlying or hole.dealer or hole.contract
        if hole.table in BOOK_LOGS and not is_scoped and hole.start <= vouched_until:
            vouched_until = max(vouched_until, hole.end)
    return vouched_until >= day.close
