"""Compliance that may be only on paper. An alert never changes a verdict."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import polars as pl

from surveillance.core.formatting import counted, duration, percent, stated_percent
from surveillance.core.units import SECOND
from surveillance.judge.groups import total
from surveillance.judge.judge import Verdict
from surveillance.judge.judgement import Judgement
from surveillance.judge.ledgers import ledgers_in
from surveillance.judge.tables import WHOLE, table_of
from surveillance.rulebooks.policy import AlertLevels
from surveillance.venue.daily_facts import Facts

_SCHEMA = {"dealer": pl.String, "alert": pl.String, "numerator": WHOLE, "denominator": WHOLE, "finding": pl.String}
_TWO_SIDED = ("ok_ns", "too_wide_ns", "too_far_ns", "too_small_ns", "unbalanced_ns")
_SUMMED = {
    "quoting_daily": (*_TWO_SIDED, "required_ns", "stale_ns", "used_up_ns", "fast_market_ns", "fast_two_sided_ns"),
    "rfq_daily": ("answered", "fleeting"),
    "trading_daily": ("traded", "self_traded"),
    "near_best_daily": ("near_ns", "lone_or_stub_ns"),
}


class Alert(NamedTuple):
    alert: str
    numerator: int | None
    denominator: int | None
    finding: str


def alerts(judgements: list[Judgement], facts: Facts, without_waivers: list[Verdict]) -> pl.DataFrame:
    sums: dict[str, Counter[str]] = defaultdict(Counter)
    for table, columns in _SUMMED.items():
        by_dealer = facts[table].group_by("dealer").agg(pl.col(columns).cast(pl.Int128).sum()).collect()
        for row in by_dealer.iter_rows(named=True):
            sums[row.pop("dealer")].update(row)
    rows = []
    for judgement, unwaived in zip(judgements, without_waivers, strict=True):
        own, levels = sums[judgement.dealer], judgement.measured.venue.settings.alerts
        raised = [
            *_conduct(own, levels),
            *_fast_markets(own, levels),
            *_thin_evidence(judgement, levels),
            *_lone_or_stub(judgement, own, facts),
        ]
        if unwaived != judgement.provisional:
            text = f"Waivers decide the verdict: with them it is {judgement.provisional!r}, without them {unwaived!r}."
            raised.append(Alert("deciding_waiver", None, None, text))
        rows += [(judgement.dealer, *alert) for alert in raised]
    return table_of(rows, _SCHEMA)


def _conduct(sums: Counter[str], levels: AlertLevels) -> Iterator[Alert]:
    fleeting, answered, ok_ns = sums["fleeting"], sums["answered"], sums["ok_ns"]
    if fleeting and fleeting >= Fraction(levels.fleeting_share) * answered:
        text = f"{fleeting:,} of its {answered:,} replies rested for under {levels.fleeting_seconds} s."
        yield Alert("fleeting_replies", fleeting, answered, text)
    if self_traded := sums["self_traded"]:
        text = f"It traded {counted(self_traded, 'contract')} with itself. These trades count for nothing."
        yield Alert("self_trades", self_traded, self_traded + sums["traded"], text)
    stale_ns = sums["stale_ns"]
    if stale_ns and stale_ns >= Fraction(levels.stale_share) * ok_ns:
        text = (
            f"For {percent(Fraction(stale_ns, ok_ns))} of its conforming time its prices stood unchanged "
            f"while the primary market had moved over {stated_percent(Fraction(levels.stale_move))}."
        )
        yield Alert("stale_quote", stale_ns, ok_ns, text)
    used_up_ns = sums["used_up_ns"]
    if used_up_ns and used_up_ns >= Fraction(levels.used_up_share) * ok_ns:
        text = (
            f"For {duration(used_up_ns)}, {percent(Fraction(used_up_ns, ok_ns))} of its conforming time, trades had "
            "used up its quoted size and the quote was not refreshed. The log may show a quote that was filled."
        )
        yield Alert("used_up_quote", used_up_ns, ok_ns, text)


def _fast_markets(sums: Counter[str], levels: AlertLevels) -> Iterator[Alert]:
    fast_ns, two_sided_ns = sums["fast_market_ns"], sums["fast_two_sided_ns"]
    if not (fast_ns and sums["required_ns"]) or fast_ns < levels.fast_market_seconds * SECOND:
        return
    in_fast_markets = Fraction(two_sided_ns, fast_ns)
    usually = Fraction(sum(sums[state] for state in _TWO_SIDED), sums["required_ns"])
    if usually >= Fraction(1, 2) and in_fast_markets < usually * Fraction(levels.fast_market_presence):
        text = (
            f"It quoted both sides for {percent(in_fast_markets)} of fast markets, "
            f"against {percent(usually)} at other times; best efforts are owed."
        )
        yield Alert("vanishes_in_fast_markets", two_sided_ns, fast_ns, text)


def _paths_met(judgement: Judgement) -> list[str]:
    return [path for path in judgement.measured.open_paths if judgement.measured.outcome(path) == "met"]


def _thin_evidence(judgement: Judgement, levels: AlertLevels) -> Iterator[Alert]:
    judge, record, met = judgement.measured, judgement.record, _paths_met(judgement)
    programme = judge.venue.programme
    if not met:
        return
    if all(programme.kinds_of(path) == ["requests"] for path in met):
        pooled = {test for path in met for test in programme.tests_of(path) if programme.duty_of(test)}
        scored = max(total(result.tally.whole[result.passed]) for result in map(judge.result, pooled))
        if scored < levels.few_requests:
            yield Alert("few_requests", scored, None, f"It meets {met[0]} on only {counted(scored, 'scored request')}.")
    assigned_days = int(record.assigned.any(axis=1).sum())
    if assigned_days < min(levels.few_days, len(record.registered)):
        text = f"It meets {met[0]} on only {counted(assigned_days, 'assigned day')}."
        yield Alert("few_days", assigned_days, int(record.registered.sum()), text)


def _lone_or_stub(judgement: Judgement, sums: Counter[str], facts: Facts) -> Iterator[Alert]:
    judge, record, met = judgement.measured, judgement.record, _paths_met(judgement)
    hollow_ns, near_ns = sums["lone_or_stub_ns"], sums["near_ns"]
    if not (met and hollow_ns) or not all("near_best" in judge.venue.programme.kinds_of(path) for path in met):
        return
    own = facts["near_best_daily"].filter(dealer=judgement.dealer)
    solid_time = {"part": pl.col("near_ns") - pl.col("lone_or_stub_ns")}
    ledgers = ledgers_in(own, solid_time, record.exchange.codes)
    solid = record.with_ledgers({duty: replace(record.ledger(duty), part=rows.part) for _, duty, rows in ledgers})
    if judge.but(record=solid).verdict() != judgement.provisional:
        text = (
            f"For {percent(Fraction(hollow_ns, near_ns))} of its time near the best market, its quote was the only one "
            f"on that side or a stub far from the primary price. Without it {met[0]} is not met."
        )
        yield Alert("lone_or_stub_quote", hollow_ns, near_ns, text)
