"""Whether each path is secured, still open or out of reach, whatever the unknown days turn out to hold.

Unknown are the days after the as-of date, and a dealer's gaps. Each is counted once at its best and once at its
worst. Requests and volume on a day with no such rows are unbounded, so nothing that they could change is certain.
"""

from collections import Counter
from fractions import Fraction
from itertools import accumulate
from typing import NamedTuple

import polars as pl

from surveillance.core import formatting
from surveillance.judge import cbot
from surveillance.judge.findings import Standards, Threshold
from surveillance.judge.record import NOTHING, DealerDay, Facts, Rate, Record, counts_volume, records_of
from surveillance.judge.unknowns import Unknown, unknowns_of
from surveillance.judge.verdicts import FAMILIES, Judgement
from surveillance.venue.calendar import TradingDay

SCHEMA = pl.Schema(
    {"dealer": pl.String, "path": pl.String, "open": pl.Boolean, "status": pl.String}
    | {"unknown_days": pl.Int64, "days_to_spare": pl.Int64, "finding": pl.String}
)


class Chance(NamedTuple):
    """Of one product."""

    sure: bool  # it is tested and passes, come what may
    possible: bool  # it may be tested and pass
    tested: bool  # it is tested, come what may


class Status(NamedTuple):
    secured: bool
    possible: bool
    spare: int | None = None
    waits_on: str = ""


def outlook(judgements: list[Judgement], standards: Standards, days: list[TradingDay], facts: Facts) -> pl.DataFrame:
    """`days` are all those of the period; `facts` cover the ones that were measured."""
    measured = set(facts["coverage"]["date"])
    if len(measured) == len(days) and facts["gaps"].is_empty():
        return pl.DataFrame(schema=SCHEMA)
    venue, rows = standards.venue, []
    unknowns = unknowns_of(venue, days, facts)
    for judgement, record in zip(judgements, records_of(venue, [day.date for day in days], facts), strict=True):
        unknown = unknowns[record.dealer.dealer]
        # An ineligible dealer has lost already, whichever paths it goes on to meet.
        for finding in judgement.paths if unknown.days and not judgement.lacking else ():
            status = _PATHS[finding.path](record, unknown, standards) if record.ever_assigned else Status(False, False)
            word = "secured" if status.secured else "open" if status.possible else "out_of_reach"
            spare = status.spare if word == "open" else None
            is_open = FAMILIES[venue.rulebook.family].is_open(finding.path, record.dealer)
            text = _in_words(word, status, len(unknown.days))
            rows.append((record.dealer.dealer, finding.path, is_open, word, len(unknown.days), spare, text))
    return pl.DataFrame(rows, schema=SCHEMA, orient="row")


def _in_words(word: str, status: Status, unknown_days: int) -> str:
    days = formatting.counted(unknown_days, "unknown day")
    if word != "open":
        return f"{'met' if word == 'secured' else 'not met'} whatever the {days} may hold"
    parts = []
    if status.spare is not None and status.spare >= unknown_days:
        parts.append(f"may miss all of the {days}")
    elif status.spare is not None:
        parts.append(f"may miss {formatting.counted(status.spare, 'more day')} of the {unknown_days} unknown")
    if status.waits_on:
        parts.append(f"depends on {status.waits_on} not yet known")
    return "; ".join(parts) or f"depends on the {days}"


def _chance(known: Rate, more: int, required: Fraction) -> Chance:
    """When up to `more` may be added to the whole, and any of it to the part."""
    return Chance(known.plus(0, more).reaches(required), known.plus(more, more).reaches(required), known.whole > 0)


def _presence(record: Record, unknown: Unknown, standards: Standards) -> tuple[dict[str, Chance], dict[str, int]]:
    """Each product's chance, and the whole days that it may yet be absent for."""
    chances, spare, required = {}, {}, standards.presence.value
    for product in {*record.presence, *unknown.time}:
        known, more = record.presence.get(product, {}), unknown.time.get(product, Counter())
        months = [(known.get(rank, NOTHING), more[rank]) for rank in {*known, *more}]
        each = [_chance(rate, time, required) for rate, time in months]
        chances[product] = Chance(all(c.sure for c in each), all(c.possible for c in each), bool(known))
        owed = unknown.owed.get(product, {})
        if ranks := {*known, *owed}:
            rooms = (_room(known.get(rank, NOTHING), owed.get(rank, []), required) for rank in ranks)
            spare[product] = min((room for room in rooms if room is not None), default=len(unknown.days))
    return chances, spare


def _room(known: Rate, days: list[int], required: Fraction) -> int | None:
    """How many of `days`, the longest first, a month may be absent for. None is all of them; -1, it fails even so."""
    slack = known.part + sum(days) - required * (known.whole + sum(days))
    missed = sum(lost <= slack for lost in accumulate(sorted(days, reverse=True), initial=0)) - 1
    return None if missed == len(days) else missed


def _responses(
    known: dict[str, Rate], unknown: Unknown, required: Threshold, standards: Standards
) -> dict[str, Chance]:
    chances = {}
    for product in {*known, *unknown.requests, *unknown.unbounded}:
        rate = known.get(product, NOTHING)
        if product in unknown.unbounded:
            chances[product] = Chance(
                required.value == 0, required.value < 1 or rate.part == rate.whole, rate.whole > 0
            )
        else:
            chances[product] = _chance(rate, unknown.requests[product], required.value)
    return chances


def _enough_products(chances: dict[str, Chance], standards: Standards, path: str) -> Status:
    required = standards.policy("products_required", path).value
    sure = sum(c.sure and c.tested for c in chances.values())
    at_risk = sum(not c.sure for c in chances.values())
    possible = sum(c.possible for c in chances.values())
    doomed = sum(not c.possible and c.tested for c in chances.values())
    tested = any(c.tested for c in chances.values())
    return Status(
        tested and standards.has("rfqs") and Rate(sure, sure + at_risk).reaches(required),
        bool(chances) and Rate(possible, possible + doomed).reaches(required),
        waits_on="requests" * bool(chances),
    )


def _e1(record: Record, unknown: Unknown, standards: Standards) -> Status:
    chances, spare = _presence(record, unknown, standards)
    required = standards.policy("response_rate", "e1")
    for product, replies in _responses(record.responses, unknown, required, standards).items():
        quotes = chances.get(product, Chance(True, True, False))
        chances[product] = Chance(
            quotes.sure and replies.sure, quotes.possible and replies.possible, quotes.tested or replies.tested
        )
    spare = {product: room if chances[product].possible else -1 for product, room in spare.items()}
    needed = max(1, -(-standards.policy("products_required", "e1").value * len(spare) // 1))
    days = sorted(spare.values(), reverse=True)[needed - 1 : needed]
    status = _enough_products(chances, standards, "e1")
    waits = bool(unknown.unbounded or unknown.requests.total() or not standards.has("rfqs"))
    return status._replace(spare=_capped(days, unknown), waits_on="requests" * waits)


def _e2(record: Record, unknown: Unknown, standards: Standards) -> Status:
    required = standards.policy("response_rate", "e2")
    status = _enough_products(_responses(record.specified_responses, unknown, required, standards), standards, "e2")
    return status if standards.has("rfqs") else Status(False, True, waits_on="requests")


def _capped(days: list[int], unknown: Unknown) -> int | None:
    return min(days[0], len(unknown.days)) if days and days[0] >= 0 else None


def _meaningful(chances: dict[str, Chance], record: Record, unknown: Unknown, standards: Standards) -> Status:
    venue, required = standards.venue, standards.rule("volume.meaningful_share").value
    sure = {product for product, c in chances.items() if c.sure and c.tested}
    possible = {product for product, c in chances.items() if c.possible}
    unweighed = [
        day
        for day in record.days
        if counts_volume(venue, day.date) and (day.date in unknown.tradeless_days or not standards.has("trades"))
    ]

    def enough(products: set[str]) -> bool:
        return Rate(sum(record.volume[product] for product in products), record.exchange_volume).reaches(required)

    covers_all = all(len(day.assigned & sure) == day.listed for day in unweighed)
    secured = bool(sure) and enough(sure) and covers_all and (standards.has("trades") or not record.volume_days)
    may_grow = any(day.assigned & possible for day in unweighed)
    return Status(secured, bool(possible) and (enough(possible) or may_grow), waits_on="volume" * bool(unweighed))


def _c1(record: Record, unknown: Unknown, standards: Standards) -> Status:
    chances, spare = _presence(record, unknown, standards)
    # The room is that of the best products which together carry enough of the volume so far.
    required, volume, days = standards.rule("volume.meaningful_share").value, 0, []
    for product in sorted(spare, key=lambda product: (-spare[product], product)):
        volume += record.volume[product]
        if Rate(volume, record.exchange_volume).reaches(required):
            days = [spare[product]]
            break
    return _meaningful(chances, record, unknown, standards)._replace(spare=_capped(days, unknown))


def _c2(record: Record, unknown: Unknown, standards: Standards) -> Status:
    if not standards.has("rfqs"):
        return Status(False, True, waits_on="requests")
    chances = _responses(record.responses, unknown, standards.rule("requests.response_rate"), standards)
    status = _meaningful(chances, record, unknown, standards)
    return status._replace(waits_on="requests and volume" if status.waits_on else "requests")


def _c3(record: Record, unknown: Unknown, standards: Standards) -> Status:
    limited = cbot.is_limited(record.dealer, record.days, standards)
    daily = standards.venue.settings.policy.activity_basis != "quarter"
    tradeless = [day for day in record.days if day.date in unknown.tradeless_days or not standards.has("trades")]

    def passes(day: DealerDay) -> bool | None:
        found = cbot.day_comparisons(day, limited, standards)
        return all(comparison.passed for comparison in found) if found else None

    known, hoped, open_days = NOTHING, NOTHING, 0
    for day in record.days:
        result = passes(day)
        in_doubt = result and daily and day in tradeless and len(day.assigned) < day.listed
        blank = day.date in unknown.blank_days
        if in_doubt or blank:
            open_days += 1
        elif result is not None:
            known = known.plus(result, 1)
        if blank and day.date in unknown.owed_days:
            share = standards.rule("assignment.activity_share", day.date).value
            hoped = hoped.plus(not daily or day.activity.reaches(share), 1)
        elif result is not None:
            hoped = hoped.plus(result, 1)
    required = cbot.days_required(record.days, limited, standards).value
    days = _chance(known, open_days, required)
    spare = int((hoped.part - required * hoped.whole) // 1) if hoped.whole else -1
    activity = cbot.quarter_activity(record.days, standards)
    holds = activity is None or activity.passed
    quarterly = standards.venue.settings.policy.activity_basis != "daily"
    may_fall = quarterly and any(len(day.assigned) < day.listed for day in tradeless)
    may_rise = any(day.assigned for day in tradeless)
    return Status(
        days.sure and days.tested and holds and not may_fall and standards.has("trades"),
        days.possible and bool(known.whole + open_days) and (holds or may_rise),
        _capped([spare], unknown),
        "trading" * (may_fall or not holds),
    )


_PATHS = {"e1": _e1, "e2": _e2, "c1": _c1, "c2": _c2, "c3": _c3}
