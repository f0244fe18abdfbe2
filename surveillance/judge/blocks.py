"""Clauses that the vocabulary cannot say, which a programme calls for by name. docs/programmes.md lists them."""

from collections.abc import Callable
from datetime import timedelta
from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np

from surveillance.judge.codes import Array
from surveillance.judge.groups import Grouping, total
from surveillance.judge.results import Leaning, Result, Tally, one_group

if TYPE_CHECKING:
    from surveillance.judge.judge import Judge

_NO_TRADES = frozenset({"trades"})


def _source(judge: "Judge", test: str) -> Result:
    return judge.result(judge.venue.programme.tests[test].of[0])


def volume_days(judge: "Judge", test: str) -> Array:
    """By day: whether it is one of the dealer's, and `from_day` or more after commencement."""
    venue, record = judge.venue, judge.record
    start, from_day = venue.settings.commencement, venue.programme.tests[test].from_day
    if start is None or from_day is None:
        return record.registered
    dates = record.exchange.codes.dates
    return np.asarray(
        record.registered & [day >= start + timedelta(int(venue.value_of(from_day, day))) for day in dates]
    )


def share_of_volume(judge: "Judge", test: str) -> Tally:
    """The exchange's volume in the products that pass, on the days that the dealer was assigned to them."""
    record, products, days = judge.record, _source(judge, test), volume_days(judge, test)
    if not products.tested.any() or not days.any():
        return one_group(0, 0)._replace(lacks=products.tally.lacks)
    if "trades" not in judge.venue.supplied:
        return one_group(0, 0)._replace(lacks=products.tally.lacks | _NO_TRADES)
    passing = np.zeros(record.assigned.shape[1], bool)
    passing[products.tally.keys["product"][products.passed]] = True
    credited = record.assigned[days] & passing
    volume, unseen = record.exchange.volume[days], record.exchange.unseen_volume[days]
    part, whole = total(volume[credited]), total(volume)
    if judge.leaning is Leaning.AGAINST:
        whole += total(unseen[~credited])
    elif judge.leaning is Leaning.IN_FAVOUR:
        part += total(unseen[credited])
        whole += total(unseen[credited])
    return one_group(part, whole)._replace(lacks=products.tally.lacks, listed=bool(passing.any()))


def assigned_trading(judge: "Judge", test: str) -> Tally:
    """Of the contracts that the dealer bought and sold, those in products assigned on the day.

    With `of`, it is tested only where that test is.
    """
    record, clause = judge.record, judge.venue.programme.tests[test]
    part, whole = record.traded_in_assigned, record.traded
    unseen = np.where(record.registered[:, None], record.exchange.unseen_volume, 0)
    if judge.leaning is Leaning.AGAINST:
        whole = whole + unseen.sum(axis=1, where=~record.assigned)
    elif judge.leaning is Leaning.IN_FAVOUR:
        part = part + unseen.sum(axis=1, where=record.assigned)
        whole = whole + unseen.sum(axis=1, where=record.assigned)
    groups = Grouping.of({name: np.arange(len(whole)) for name in clause.by}, len(whole))
    owed, certain = np.ones(groups.size, bool), np.ones(groups.size, bool)
    if clause.of:
        source = _source(judge, test)
        places = source.tally.keys.get("date", np.zeros(len(source.tested), np.int32))
        owed[:] = False
        owed[places] = source.tested
        certain[places] = source.tally.certain
    lacks = _NO_TRADES if owed.any() and "trades" not in judge.venue.supplied else frozenset()
    return Tally(groups.keys, np.where(owed, groups.sum(part), 0), np.where(owed, groups.sum(whole), 0), certain, lacks)


def limited_assignment(judge: "Judge", test: str) -> Tally:
    """The day on which the assignment came nearest to, or went furthest past, what a limited one may cover.

    One product is always allowed. An assignment that is declared unlimited is not tested.
    """
    record, exchange = judge.record, judge.record.exchange
    assigned, listed = record.assigned.sum(axis=1).tolist(), exchange.products_listed.tolist()
    if record.dealer.assignment == "unlimited" or not any(assigned):
        return one_group(0, 0)

    def allowed_share(day: int) -> Fraction:
        return max(judge.threshold(test, exchange.codes.dates[day]).value, Fraction(1, listed[day]))

    days = (day for day, products in enumerate(assigned) if products)
    worst = max(days, key=lambda day: assigned[day] - int(allowed_share(day) * listed[day]))
    threshold = judge.threshold(test, exchange.codes.dates[worst])._replace(kind="at_most", value=allowed_share(worst))
    return one_group(assigned[worst], listed[worst])._replace(keys={"date": np.array([worst])}, threshold=threshold)


def few_products(judge: "Judge", test: str) -> Tally:
    """Whether at most `count` products are listed on each of the dealer's days."""
    exchange = judge.record.exchange
    most_listed = int(exchange.products_listed[judge.record.registered].max(initial=0))
    allowed = judge.threshold(test, exchange.codes.dates[-1])
    threshold = allowed._replace(kind="at_most", value=min(Fraction(1), allowed.value / max(1, most_listed)))
    return one_group(most_listed, most_listed)._replace(threshold=threshold)


def unassigned_days(judge: "Judge", test: str) -> Tally:
    """A failure for each of the dealer's days on which it has no assignment."""
    days = np.flatnonzero(judge.record.registered & ~judge.record.assigned.any(axis=1))
    return Tally({"date": days}, np.zeros_like(days), np.ones_like(days), np.ones(len(days), bool))


def every_assigned_product(judge: "Judge", test: str) -> Tally:
    """Each product that the dealer was ever assigned passes or fails with one test of the whole period."""
    source, products = _source(judge, test), np.flatnonzero(judge.record.assigned.any(axis=0))
    part = np.full(len(products), int(source.passed.any()))
    whole = np.full(len(products), int(source.tested.any()))
    certain = np.full(len(products), source.tally.certain.any())
    return Tally({"product": products}, part, whole, certain, source.tally.lacks)


BLOCKS: dict[str, Callable[["Judge", str], Tally]] = {
    "share_of_volume": share_of_volume,
    "assigned_trading": assigned_trading,
    "limited_assignment": limited_assignment,
    "few_products": few_products,
    "unassigned_days": unassigned_days,
    "every_assigned_product": every_assigned_product,
}
