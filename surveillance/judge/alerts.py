"""Compliance that may be only on paper. An alert never changes a verdict."""

from collections.abc import Iterator
from fractions import Fraction

import polars as pl

from surveillance.core import formatting
from surveillance.core.units import SECOND
from surveillance.judge import cbot
from surveillance.judge.findings import Standards
from surveillance.judge.record import Facts, Rate
from surveillance.judge.sensitivity import with_near
from surveillance.judge.verdicts import Judgement, judge

SCHEMA = pl.Schema(
    {"dealer": pl.String, "alert": pl.String, "numerator": pl.Int64, "denominator": pl.Int64, "finding": pl.String}
)
Alert = tuple[str, int | None, int | None, str]


def alerts(
    judgements: list[Judgement], standards: Standards, facts: Facts, without_waivers: list[Judgement] | None
) -> pl.DataFrame:
    sums: dict[str, dict[str, int]] = {}
    for table in ("quoting_daily", "rfq_daily", "trading_daily"):
        for row in facts[table].group_by("dealer").agg(pl.col(pl.Int64).sum()).iter_rows(named=True):
            sums.setdefault(row.pop("dealer"), {}).update(row)
    rows = []
    for index, judgement in enumerate(judgements):
        name = judgement.record.dealer.dealer
        found = [
            *_conduct(sums.get(name, {}), standards),
            *_thin_evidence(judgement, standards, facts["coverage"]["date"].n_unique()),
            *_lone_or_stub(judgement, standards, facts["near_best_daily"]),
        ]
        if without_waivers and (other := without_waivers[index].provisional) != judgement.provisional:
            text = f"Waivers decide the verdict: with them it is {judgement.provisional!r}, without them {other!r}."
            found.append(("deciding_waiver", None, None, text))
        rows += [(name, *alert) for alert in found]
    return pl.DataFrame(rows, schema=SCHEMA, orient="row")


def _conduct(sums: dict[str, int], standards: Standards) -> Iterator[Alert]:
    levels = standards.venue.settings.alerts

    def rate(part: str, whole: str) -> Rate:
        return Rate(sums.get(part, 0), sums.get(whole, 0))

    if (fleeting := rate("fleeting", "answered")).part and fleeting.reaches(Fraction(levels.fleeting_share)):
        text = f"{fleeting.part:,} of its {fleeting.whole:,} replies rested for under {levels.fleeting_seconds} s."
        yield "fleeting_replies", *fleeting, text
    if own := sums.get("self_traded"):
        text = f"It traded {formatting.counted(own, 'contract')} with itself. These trades count for nothing."
        yield "self_trades", own, own + sums["traded"], text
    if (stale := rate("stale_ns", "ok_ns")).part and stale.reaches(Fraction(levels.stale_share)):
        move = formatting.stated_percent(Fraction(levels.stale_move))
        text = f"For {formatting.percent(stale.share)} of its conforming time its prices stood unchanged"
        yield "stale_quote", *stale, f"{text} while the primary market had moved over {move}."
    fast = rate("fast_two_sided_ns", "fast_market_ns")
    usual = Rate(
        sum(sums.get(f"{state}_ns", 0) for state in ("ok", "too_wide", "too_small")), sums.get("required_ns", 0)
    )
    long_enough = fast.whole and usual.whole and fast.whole >= levels.fast_market_seconds * SECOND
    if (
        long_enough
        and usual.reaches(Fraction(1, 2))
        and fast.share < usual.share * Fraction(levels.fast_market_presence)
    ):
        text = f"It quoted both sides for {formatting.percent(fast.share)} of fast markets, against"
        yield (
            "vanishes_in_fast_markets",
            *fast,
            f"{text} {formatting.percent(usual.share)} at other times; best efforts are owed.",
        )


def _thin_evidence(judgement: Judgement, standards: Standards, period_days: int) -> Iterator[Alert]:
    levels, record = standards.venue.settings.alerts, judgement.record
    met = [finding for finding in judgement.open if finding.outcome == "met"]
    if not met:
        return
    if all(finding.path in ("c2", "e2") for finding in met):
        passed = [c for finding in met for c in finding.comparisons if c.test == "response_rate" and c.passed]
        if (scored := sum(c.rate.whole for c in passed)) < levels.few_requests:
            yield (
                "few_requests",
                scored,
                None,
                f"It meets {met[0].path} on only {formatting.counted(scored, 'scored request')}.",
            )
    assigned = sum(bool(day.assigned) for day in record.days)
    if assigned < min(levels.few_days, period_days):
        yield (
            "few_days",
            assigned,
            len(record.days),
            f"It meets {met[0].path} on only {formatting.counted(assigned, 'assigned day')}.",
        )


def _lone_or_stub(judgement: Judgement, standards: Standards, near: pl.DataFrame) -> Iterator[Alert]:
    if [finding.path for finding in judgement.open if finding.outcome == "met"] != [cbot.c3.__name__]:
        return
    own = near.filter(pl.col("dealer") == judgement.record.dealer.dealer)
    hollow = {(day, product): ns for day, product, ns in own.select("date", "product", "lone_or_stub_ns").iter_rows()}
    solid = with_near(judgement.record, lambda day, product, rate: rate.plus(-hollow[day, product], 0))
    if judge(solid, standards).provisional != judgement.provisional:
        time = Rate(sum(hollow.values()), int(own["near_ns"].sum()))
        text = f"For {formatting.percent(time.share)} of its time near the best market, its quote was the only one on"
        yield (
            "lone_or_stub_quote",
            *time,
            f"{text} that side or a stub far from the primary price. Without it c3 is not met.",
        )
