"""How firm each verdict is: the other readings of what the rule leaves open, and the break-even values."""

from bisect import bisect_left
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import polars as pl

from surveillance.core import formatting
from surveillance.core.units import MICRO
from surveillance.judge.findings import Standards
from surveillance.judge.record import Rate, Record
from surveillance.judge.verdicts import Judgement, judge
from surveillance.venue.model import Venue

APPLIES = {
    "nqlx": ("continuous_presence", "response_rate", "products_required"),
    "cbot": ("continuous_presence", "near_best", "activity_basis"),
}


class Dial(NamedTuple):
    """A threshold that can be turned without rereading a tick."""

    setting: str
    words: str
    test: str
    rules: tuple[str, ...] = ()  # none for a policy


_DIALS = (
    Dial("policy.continuous_presence", "presence", "presence"),
    Dial("policy.response_rate", "response rate", "response_rate"),
    Dial("policy.products_required", "share of products", "products_passing"),
    Dial("requests.response_rate", "response rate", "response_rate", ("requests.response_rate",)),
    Dial("volume.meaningful_share", "share of volume", "meaningful_proportion", ("volume.meaningful_share",)),
    Dial("assignment.activity_share", "share of trading", "activity", ("assignment.activity_share",)),
    Dial("near.day_share", "share of the day near the best market", "near_best", ("near.day_share",)),
    Dial("days", "share of days", "days_passing", ("days.unlimited", "days.limited", "days.small_exchange")),
)
_READINGS = pl.Schema({"dealer": pl.String, "reading": pl.String, "verdict": pl.String, "changes": pl.Boolean})
_BREAK_EVENS = pl.Schema(
    {
        **dict.fromkeys(("dealer", "setting", "source"), pl.String),
        "in_force": pl.Float64,
        "break_even": pl.Float64,
        "numerator": pl.Int64,
        "denominator": pl.Int64,
        "close": pl.Boolean,
        "finding": pl.String,
    }
)


def _dials(venue: Venue) -> list[Dial]:
    policies = [f"policy.{name}" for name in APPLIES[venue.rulebook.family]]
    return [d for d in _DIALS if d.setting in policies or (d.rules and venue.rulebook.has(d.rules[0]))]


def _turned(standards: Standards, dial: Dial, value: Fraction) -> Standards:
    venue = standards.venue
    for key in dial.rules:
        venue = venue.with_rule(key, value)
    if not dial.rules:
        venue = venue.with_policy(**{dial.setting.removeprefix("policy."): value})
    return Standards(venue, standards.last_day)


def _rereadings(standards: Standards) -> Iterator[tuple[str, Standards]]:
    venue, literal = standards.venue, standards
    policies = [dial for dial in _dials(venue) if not dial.rules]
    for dial in policies:
        literal = _turned(literal, dial, Fraction(1))
        if getattr(venue.settings.policy, dial.setting.removeprefix("policy.")) != 1:
            yield f"{dial.setting} = 1 (the literal reading)", _turned(standards, dial, Fraction(1))
    if len(policies) > 1:
        yield "every share at 100% (the literal reading)", literal
    if "products_required" in APPLIES[venue.rulebook.family]:
        one = venue.with_policy(products_required=Fraction(1, 10**9))
        yield "one passing product is enough", Standards(one, standards.last_day)
    if "activity_basis" in APPLIES[venue.rulebook.family]:
        for basis in ("quarter", "daily", "both"):
            if basis != venue.settings.policy.activity_basis:
                other = venue.with_policy(activity_basis=basis)
                yield f"policy.activity_basis = {basis}", Standards(other, standards.last_day)


def readings(
    judgements: list[Judgement], standards: Standards, remeasured: Mapping[str, list[Judgement]]
) -> pl.DataFrame:
    """Each dealer's verdict, gaps aside, under each other reading. `remeasured` holds those that needed the ticks."""
    others = {name: [judge(j.record, other) for j in judgements] for name, other in _rereadings(standards)}
    rows = [
        (
            judgement.record.dealer.dealer,
            name,
            found[index].provisional,
            found[index].provisional != judgement.provisional,
        )
        for index, judgement in enumerate(judgements)
        for name, found in {**others, **remeasured}.items()
    ]
    return pl.DataFrame(rows, schema=_READINGS, orient="row")


def break_evens(judgements: list[Judgement], standards: Standards, near_needed: pl.DataFrame | None) -> pl.DataFrame:
    rows = []
    for judgement in judgements:
        if not judgement.lacking and judgement.record.ever_assigned:
            rows += [row for dial in _dials(standards.venue) if (row := _break_even(judgement, standards, dial))]
            if near_needed is not None:
                rows.append(_near_break_even(judgement, standards, near_needed))
    return pl.DataFrame(rows, schema=_BREAK_EVENS, orient="row")


def _break_even(judgement: Judgement, standards: Standards, dial: Dial) -> tuple[object, ...] | None:
    """The highest value of the threshold at which the dealer keeps. It can only be one of its own rates."""
    record = judgement.record
    made = [c for path in judgement.open for c in path.comparisons if c.test == dial.test]
    rates = (
        [rate for day in record.days for _, rate in day.near] if dial.test == "near_best" else [c.rate for c in made]
    )
    if not rates:
        return None
    candidates = sorted({rate.order(): rate for rate in (Rate(0, 1), *rates, Rate(1, 1))}.items())

    def fails(candidate: tuple[int, Rate]) -> bool:
        return judge(record, _turned(standards, dial, candidate[1].share)).provisional != "keeps"

    in_force = made[-1].threshold.value if made else standards.rule(dial.rules[0]).value
    start = (record.dealer.dealer, dial.setting, "rule" if dial.rules else "policy", float(in_force))
    if not fails(candidates[-1]):
        return (*start, 1.0, 1, 1, False, f"{_keeps(judgement)} at any {dial.words}")
    if fails(candidates[0]):
        return (*start, None, None, None, False, f"{_provisionally(record)}does not keep at any {dial.words}")
    last = candidates[bisect_left(candidates, True, 1, len(candidates) - 1, key=fails) - 1][1]
    close = abs(last.share - in_force) <= Fraction(standards.venue.settings.alerts.close_to_threshold)
    asked = f"{formatting.stated_percent(in_force)} is required"
    return (
        *start,
        float(last.share),
        *last,
        close,
        f"{_keeps(judgement)} at any {dial.words} up to {_down(last.share, in_force)}; {asked}",
    )


def _provisionally(record: Record) -> str:
    return "provisionally " * bool(record.gaps)


def _keeps(judgement: Judgement) -> str:
    return _provisionally(judgement.record) + ("keeps" if judgement.provisional == "keeps" else "would keep")


def _down(share: Fraction, threshold: Fraction) -> str:
    """Rounded down, so that "up to" is true of the figure as shown."""
    places = 1
    while (
        shown := Fraction(int(share * 100 * 10**places), 10**places)
    ) <= threshold * 100 < share * 100 and places < 20:
        places += 1
    return formatting.fixed(shown, places) + "%"


def _near_break_even(judgement: Judgement, standards: Standards, near_needed: pl.DataFrame) -> tuple[object, ...]:
    record = judgement.record
    own = near_needed.filter(pl.col("dealer") == record.dealer.dealer)
    distances = own.select("date", "product", (pl.col("near_best_needed") * MICRO).cast(pl.Int64))
    needed = {(day, product): distance for day, product, distance in distances.iter_rows() if distance is not None}

    def keeps(distance: int) -> bool:
        def near(key: tuple[object, str]) -> Rate:
            return Rate(int(needed.get(key, distance + 1) <= distance), 1)

        changed = with_near(record, lambda day, product, _: near((day, product)))
        return judge(changed, standards).provisional == "keeps"

    candidates = sorted({0, *needed.values()})
    first = bisect_left(candidates, True, key=keeps)
    in_force = standards.venue.settings.policy.near_best
    start = (record.dealer.dealer, "policy.near_best", "policy", float(in_force))
    words = "any distance from the best market"
    if first == len(candidates):
        return (*start, None, None, None, False, f"{_provisionally(record)}does not keep at {words}")
    least = candidates[first]
    finding = f"{_keeps(judgement)} at {words}" + (f" from {formatting.dollars(least)} up" if least else "")
    return (*start, least / MICRO, least, MICRO, False, finding)


def with_near(record: Record, change: Callable[[object, str, Rate], Rate]) -> Record:
    """The record with each day's time near the best market changed."""
    days = []
    for day in record.days:
        near = [(product, change(day.date, product, rate)) for product, rate in day.near]
        days.append(replace(day, near=sorted(near, key=lambda found: -found[1].order())))
    return replace(record, days=days)
