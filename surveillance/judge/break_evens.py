"""The value of each threshold at which a dealer's verdict turns."""

from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import polars as pl

from surveillance.core.formatting import money, percent, stated_percent
from surveillance.core.units import MICRO
from surveillance.judge.codes import Array
from surveillance.judge.judge import Judge
from surveillance.judge.judgement import Judgement
from surveillance.judge.ledgers import ledgers_in
from surveillance.judge.sensitivity import Dial, dials
from surveillance.judge.tables import WHOLE, table_of
from surveillance.venue.daily_facts import Facts
from surveillance.venue.model import Venue

_BREAK_EVENS = {
    **dict.fromkeys(("dealer", "setting", "source"), pl.String),
    **dict.fromkeys(("in_force", "break_even"), pl.Float64),
    **dict.fromkeys(("numerator", "denominator"), WHOLE),
    "close": pl.Boolean,
    "finding": pl.String,
}


class BreakEven(NamedTuple):
    dealer: str
    setting: str
    source: str
    in_force: float
    break_even: float | None
    numerator: int | None
    denominator: int | None
    close: bool
    finding: str


def break_evens(venue: Venue, judgements: list[Judgement], facts: Facts, with_distances: bool) -> pl.DataFrame:
    rows: list[BreakEven | None] = []
    all_dials = dials(venue)
    for judgement in judgements:
        if judgement.is_tested:
            rows += [_break_even(judgement, dial) for dial in all_dials]
            rows += _distance_break_evens(judgement, facts) if with_distances else []
    return table_of(filter(None, rows), _BREAK_EVENS)


def _candidates(judge: Judge, dial: Dial, tests: list[str]) -> list[tuple[int, int]]:
    """The values at which the verdict can turn, as numerator and denominator, from the easiest to the hardest."""
    rates: list[tuple[int, int]] = []
    for result in map(judge.result, tests):
        parts, wholes = result.tally.part[result.tested], result.tally.whole[result.tested]
        rates += dict.fromkeys(zip(parts.tolist(), wholes.tolist(), strict=True))
    if dial.kind == "count":
        return [(count, 1) for count in sorted({0, *(part for part, _ in rates), max(whole for _, whole in rates) + 1})]
    if dial.kind == "all_but":
        return [(count, 1) for count in sorted({0, *(whole - part for part, whole in rates)}, reverse=True)]
    # Shifted division sorts rates exactly, and far quicker than fractions do.
    by_size = {(part << 160) // whole: (part, whole) for part, whole in ((0, 1), *rates, (1, 1))}
    return [by_size[size] for size in sorted(by_size)]


def _break_even(judgement: Judgement, dial: Dial) -> BreakEven | None:
    """The hardest value of a threshold at which the dealer keeps. It can only be one of its own figures."""
    judge, venue = judgement.measured, judgement.measured.venue
    open_tests = {test for path in judge.open_paths for test in venue.programme.tests_of(path)}
    made = {test: judge.result(test) for test in dial.tests if test in open_tests}
    tests = [test for test, result in made.items() if result.tested.any() and result.tally.listed]
    if not tests:
        return None

    def fails(candidate: tuple[int, int]) -> bool:
        return judge.turned(venue.with_setting(dial.setting, Fraction(*candidate)), dial.setting).verdict() != "keeps"

    in_force = judge.threshold(tests[-1], judge.record.exchange.codes.dates[-1])
    row = BreakEven(judgement.dealer, dial.setting, in_force.source, float(in_force.value), None, None, None, False, "")
    candidates, keeps = _candidates(judge, dial, tests), f"{_keeps(judgement)} at any {dial.words}"
    if not fails(candidates[-1]):
        last, close, finding = candidates[-1], False, keeps
    elif fails(candidates[0]):
        return row._replace(finding=f"{_provisionally(judgement)}does not keep at any {dial.words}")
    else:
        last = candidates[bisect_left(candidates, True, 1, len(candidates) - 1, key=fails) - 1]
        value = Fraction(*last)
        if dial.kind == "share":
            close = abs(value - in_force.value) <= Fraction(venue.settings.alerts.close_to_threshold)
            finding = f"{keeps} up to {_at_most(value, in_force.value)}; {stated_percent(in_force.value)} is required"
        else:
            close = abs(value - in_force.value) <= in_force.value * Fraction(venue.settings.alerts.close_to_threshold)
            limit = f"up to {value}" if dial.kind == "count" else f"from {value} up"
            finding = f"{keeps} {limit}; the programme has {in_force.value}"
    return row._replace(
        break_even=last[0] / last[1], numerator=last[0], denominator=last[1], close=close, finding=finding
    )


def _at_most(share: Fraction, threshold: Fraction) -> str:
    """The share as it is shown everywhere else, in words that stay true where that rounds it up."""
    shown = percent(share, threshold)
    return f"just under {shown}" if Fraction(shown.rstrip("%")) > share * 100 else shown


def _provisionally(judgement: Judgement) -> str:
    return "provisionally " if len(judgement.unknown_days) else ""


def _keeps(judgement: Judgement) -> str:
    return _provisionally(judgement) + ("keeps" if judgement.provisional == "keeps" else "would keep")


def _distance_break_evens(judgement: Judgement, facts: Facts) -> Iterator[BreakEven]:
    """The least distance from the best market at which the dealer keeps, where each day and product is tested alone."""
    judge, venue = judgement.measured, judgement.measured.venue
    least = {"part": (pl.col("near_best_needed") * MICRO).cast(pl.Int64).fill_null(-1)}
    own = facts["near_best_daily"].filter(dealer=judgement.dealer)
    for _, duty, distances in ledgers_in(own, least, judge.record.exchange.codes):
        tests = [clause for test, clause in venue.programme.tests.items() if venue.programme.duty_of(test) == duty]
        if len(tests) == 1 and set(tests[0].by) == {"date", "product"}:
            yield _distance_break_even(judgement, duty, distances.part)


def _distance_break_even(judgement: Judgement, duty: str, needed: Array) -> BreakEven:
    """`needed` is the least distance at which each row of the duty's ledger passes, or -1."""
    judge, record, venue = judgement.measured, judgement.record, judgement.measured.venue
    ledger, within = record.ledger(duty), venue.programme.duties[duty].within
    assert within

    def keeps(distance: int) -> bool:
        near = replace(ledger, part=np.where((needed >= 0) & (needed <= distance), ledger.whole, 0))
        return judge.but(record=record.with_ledgers({duty: near})).verdict() == "keeps"

    candidates = sorted({0, *needed[(needed >= 0) & (ledger.whole > 0)].tolist()})
    first = bisect_left(candidates, True, key=keeps)
    in_force = float(venue.value_of(within, record.exchange.codes.dates[-1]))
    source, words = "policy" if within.policy else "rule", "any distance from the best market"
    row = BreakEven(
        judgement.dealer, within.name or f"duty.{duty}.within", source, in_force, None, None, None, False, ""
    )
    if first == len(candidates):
        return row._replace(finding=f"{_provisionally(judgement)}does not keep at {words}")
    least = candidates[first]
    start = f" from {money(Fraction(least, MICRO), venue.programme.currency)} up" if least else ""
    return row._replace(
        break_even=least / MICRO, numerator=least, denominator=MICRO, finding=f"{_keeps(judgement)} at {words}{start}"
    )
