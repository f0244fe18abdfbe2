"""CBOT Regulation 431.07(c)."""

from bisect import bisect_left
from fractions import Fraction

from surveillance.core import formatting
from surveillance.judge.findings import (
    ByProduct,
    Comparison,
    PathFinding,
    Standards,
    Threshold,
    described,
    flattened,
    passing,
    presence_by_product,
    responses_by_product,
    room,
    shortfall,
)
from surveillance.judge.record import DealerDay, Rate, Record
from surveillance.venue.model import Dealer

NO_TRADES = "no trades table was supplied"


def is_open(path: str, dealer: Dealer) -> bool:
    return True


def c1(record: Record, standards: Standards) -> PathFinding:
    """Continuous quotes in all months of a meaningful proportion."""
    return _meaningful("c1", presence_by_product(record, standards), record, standards, "no required time")


def c2(record: Record, standards: Standards) -> PathFinding:
    """Replies in all months of a meaningful proportion."""
    if not standards.has("rfqs"):
        return PathFinding("c2", "no_data", "no rfqs table was supplied")
    products = responses_by_product(record.responses, standards.rule("requests.response_rate"))
    return _meaningful("c2", products, record, standards, "no scored request")


def _meaningful(path: str, products: ByProduct, record: Record, standards: Standards, if_none: str) -> PathFinding:
    if not products:
        return PathFinding(path, "not_tested", if_none)
    passed = passing(products)
    one = Threshold(Fraction(1, len(products)), standards.cite(path))
    comparisons = [
        *flattened(products),
        Comparison("products_passing", "period", Rate(len(passed), len(products)), one),
    ]
    weakest = {product: min(found, key=room) for product, found in products.items()}
    count = f"{len(passed)} of {formatting.counted(len(products), 'product')} passed"
    if not passed:
        best = max(weakest.values(), key=room)
        return PathFinding(
            path,
            "failed",
            f"{'at best ' * (len(products) > 1)}{described(best)}; {count}",
            comparisons,
            shortfall(best),
        )
    figure = f"{described(min((weakest[product] for product in passed), key=room))}; {count}"
    figure = "at worst " * (len(passed) == len(products) and len(comparisons) > 2) + figure
    if record.volume_days and not standards.has("trades"):
        return PathFinding(path, "no_data", f"{NO_TRADES} to weigh the products by; {figure}", comparisons)
    if not record.exchange_volume:
        return PathFinding(path, "met", figure, comparisons)
    rate = Rate(sum(record.volume[product] for product in passed), record.exchange_volume)
    volume = Comparison("meaningful_proportion", "period", rate, standards.rule("volume.meaningful_share"))
    weight = f"{volume.percent} of exchange volume ({volume.asked})"
    if volume.passed:
        return PathFinding(path, "met", f"{figure}, with {weight}", [*comparisons, volume])
    return PathFinding(path, "failed", f"{count}, with only {weight}", [*comparisons, volume], shortfall(volume))


def assignment_size(days: list[DealerDay], standards: Standards) -> Comparison:
    """The day on which the assignment came nearest to, or went furthest past, what a limited one may cover."""

    def on(day: DealerDay) -> Comparison:
        share = standards.rule("assignment.limited_share", day.date)
        one_always = share._replace(value=max(share.value, Fraction(1, day.listed)))
        return Comparison("limited_assignment", str(day.date), Rate(len(day.assigned), day.listed), one_always, True)

    return max((on(day) for day in days if day.assigned), key=lambda c: c.rate.part - c.needed)


def is_limited(dealer: Dealer, days: list[DealerDay], standards: Standards) -> bool:
    return dealer.assignment != "unlimited" and assignment_size(days, standards).passed


def days_required(days: list[DealerDay], limited: bool, standards: Standards) -> Threshold:
    small = max(day.listed for day in days) <= standards.rule("days.small_exchange_products").value
    options = [standards.rule("days.limited" if limited else "days.unlimited")]
    options += [standards.rule("days.small_exchange")] * small
    return min(options, key=lambda threshold: threshold.value)


def day_comparisons(day: DealerDay, limited: bool, standards: Standards) -> list[Comparison]:
    """All that one day must pass. A day that is not tested has none."""
    scope = str(day.date)
    if not day.assigned:
        return [Comparison("assigned", scope, Rate(0, 1), Threshold(Fraction(1), standards.cite("c3")))]
    if not day.near:
        return []
    share = standards.rule("near.day_share", day.date).value
    near = bisect_left(day.near, True, key=lambda found: not found[1].reaches(share))
    enough = standards.rule("near.limited_products" if limited else "near.unlimited_products", day.date)
    if limited:
        enough = enough._replace(value=enough.value / len(day.near))
    comparisons = [Comparison("products_near", scope, Rate(near, len(day.near)), enough)]
    if standards.venue.settings.policy.activity_basis != "quarter" and day.activity.whole:
        comparisons.append(
            Comparison("activity", scope, day.activity, standards.rule("assignment.activity_share", day.date))
        )
    return comparisons


def quarter_activity(days: list[DealerDay], standards: Standards) -> Comparison | None:
    rate = Rate(sum(day.activity.part for day in days), sum(day.activity.whole for day in days))
    if standards.venue.settings.policy.activity_basis == "daily" or not rate.whole:
        return None
    return Comparison("activity", "period", rate, standards.rule("assignment.activity_share"))


def c3(record: Record, standards: Standards) -> PathFinding:
    """Near the best market on enough days, and trading mostly in the assigned products."""
    limited = is_limited(record.dealer, record.days, standards)
    comparisons = [] if record.dealer.assignment == "unlimited" else [assignment_size(record.days, standards)]
    tested = [found for day in record.days if (found := day_comparisons(day, limited, standards))]
    if not tested:
        return PathFinding("c3", "not_tested", "no tested day", comparisons)
    rate = Rate(sum(all(c.passed for c in found) for found in tested), len(tested))
    days = Comparison("days_passing", "period", rate, days_required(record.days, limited, standards))
    kind = "limited" if limited else "unlimited"
    parts = [(days, f"{rate.part} of {formatting.counted(rate.whole, 'day')} passed, {days.needed} needed ({kind})")]
    if activity := quarter_activity(record.days, standards):
        parts.append((activity, f"{activity.percent} of its trading in assigned products ({activity.asked})"))
    comparisons += [*(c for found in tested for c in found), *(comparison for comparison, _ in parts)]
    figure = "; ".join(text for _, text in sorted(parts, key=lambda part: part[0].passed))
    if not all(comparison.passed for comparison, _ in parts):
        return PathFinding("c3", "failed", figure, comparisons, max(shortfall(c) for c, _ in parts))
    if not standards.has("trades"):
        return PathFinding("c3", "no_data", f"{NO_TRADES} to test its activity by; {figure}", comparisons)
    return PathFinding("c3", "met", figure, comparisons)


def near_comparisons(record: Record, standards: Standards) -> list[Comparison]:
    """The comparisons behind each day's count of products."""
    return [
        Comparison("near_best", f"{day.date} {product}", rate, share)
        for day in record.days
        for share in [standards.rule("near.day_share", day.date)]
        for product, rate in sorted(day.near)
    ]


PATHS = (c1, c2, c3)
