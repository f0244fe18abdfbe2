"""From a dealer's paths to its verdict."""

from dataclasses import dataclass
from typing import Any, Literal

import polars as pl

from surveillance.core import formatting
from surveillance.judge import cbot, nqlx
from surveillance.judge.findings import Comparison, PathFinding, Standards, Threshold
from surveillance.judge.record import Rate, Record
from surveillance.venue.model import Dealer

Word = Literal["keeps", "loses", "undetermined"]
FAMILIES = {"cbot": cbot, "nqlx": nqlx}
_LACKS = {
    "member": "is not a member of the exchange",
    "registration": "has no qualifying registration",
    "records": "keeps no records of its compliance",
    "written_agreement": "has no written agreement",
}


@dataclass(frozen=True)
class Judgement:
    record: Record
    eligibility: list[Comparison]
    paths: list[PathFinding]
    open: list[PathFinding]

    @property
    def lacking(self) -> list[Comparison]:
        return [comparison for comparison in self.eligibility if not comparison.passed]

    @property
    def provisional(self) -> Word:
        outcomes = {finding.outcome for finding in self.open}
        if self.lacking:
            return "loses"
        if "met" in outcomes:
            return "keeps"
        return "undetermined" if "no_data" in outcomes or "failed" not in outcomes else "loses"

    @property
    def verdict(self) -> Word:
        return "undetermined" if self.record.gaps and not self.lacking else self.provisional

    @property
    def deciding(self) -> PathFinding:
        order = ("met", "no_data", "failed", "not_tested")
        return min(self.open, key=lambda finding: (order.index(finding.outcome), finding.shortfall))


def judge(record: Record, standards: Standards) -> Judgement:
    family = FAMILIES[standards.venue.rulebook.family]
    paths = [
        path(record, standards)
        if record.ever_assigned
        else PathFinding(path.__name__, "not_tested", "no assignment on any of its days")
        for path in family.PATHS
    ]
    open_paths = [finding for finding in paths if family.is_open(finding.path, record.dealer)]
    return Judgement(record, _eligibility(record.dealer, standards), paths, open_paths)


def _eligibility(dealer: Dealer, standards: Standards) -> list[Comparison]:
    rulebook = standards.venue.rulebook
    holds = {
        "member": dealer.member,
        "registration": dealer.registration in rulebook.lists["registrations"],
        "records": dealer.records,
        "written_agreement": bool(dealer.written_agreement),
    }
    return [
        Comparison(test, "dealer", Rate(int(held), 1), Threshold(Rate(1, 1).share, standards.cite(test)))
        for test, held in holds.items()
        if test in rulebook.citations
    ]


def _in_words(judgement: Judgement, standards: Standards) -> tuple[str, str]:
    """The deciding figure, and the verdict as a sentence."""
    name, deciding = judgement.record.dealer.dealer, judgement.deciding
    if judgement.lacking:
        cited = " and ".join(f"{_LACKS[c.test]} ({c.threshold.citation})" for c in judgement.lacking)
        return "; ".join(_LACKS[c.test] for c in judgement.lacking), f"{name} loses the exemption: it {cited}."
    figure = f"{deciding.path}: {deciding.figure}"
    if not judgement.record.ever_assigned:
        figure = deciding.figure if judgement.record.days else "not registered on any trading day of the period"
        return figure, f"{name} is undetermined under {standards.cite('eligibility')}: {figure}."
    verb = {
        "keeps": "keeps the exemption",
        "loses": "loses the exemption, meeting no open path, and comes nearest",
        "undetermined": "is undetermined",
    }[judgement.provisional]
    finding = f"{verb} under {standards.cite(deciding.path)}: {deciding.figure}"
    if gaps := judgement.record.gaps:
        missing = f"quote data is missing on {formatting.counted(len(gaps), 'day')}"
        dates = formatting.some([str(day) for day in gaps], 3)
        return (
            f"{missing}; provisionally {judgement.provisional}, {figure}",
            f"{name} is undetermined: {missing} ({dates}), and on the rest it {finding}.",
        )
    return figure, f"{name} {finding}."


def verdict_tables(judgements: list[Judgement], standards: Standards) -> dict[str, pl.DataFrame]:
    verdicts, paths, tests = [], [], []
    for judgement in judgements:
        record, name = judgement.record, judgement.record.dealer.dealer
        figure, reason = _in_words(judgement, standards)
        path = None if judgement.lacking or not record.ever_assigned else judgement.deciding.path
        verdict = (judgement.verdict, judgement.provisional)
        verdicts.append((name, *verdict, reason, record.dealer.name, path, figure, len(record.gaps)))
        made = [("eligibility", comparison) for comparison in judgement.eligibility]
        for finding in judgement.paths:
            is_open = any(finding is other for other in judgement.open)
            paths.append((name, finding.path, is_open, finding.outcome, finding.figure, standards.cite(finding.path)))
            extra = cbot.near_comparisons(record, standards) if finding.path == "c3" else []
            made += [(finding.path, comparison) for comparison in (*extra, *finding.comparisons)]
        tests += [
            (
                *(name, path, c.test, c.scope, *c.rate, float(c.threshold.value), c.passed, c.threshold.citation),
                *(c.threshold.source, c.at_most, c.needed, str(c.threshold.value)),
            )
            for path, c in made
        ]
    text, whole, flag = pl.String, pl.Int64, pl.Boolean
    schemas: dict[str, Any] = {
        "verdicts": dict.fromkeys(("dealer", "verdict", "provisional", "reason", "name", "path", "figure"), text)
        | {"gap_days": whole},
        "paths": {"dealer": text, "path": text, "open": flag, "outcome": text, "figure": text, "citation": text},
        "tests": dict.fromkeys(("dealer", "path", "test", "scope"), text)
        | {"numerator": whole, "denominator": whole, "required": pl.Float64, "passed": flag, "citation": text}
        | {"source": text, "at_most": flag, "needed": whole, "required_exact": text},
    }
    rows: dict[str, Any] = {"verdicts": verdicts, "paths": paths, "tests": tests}
    return {name: pl.DataFrame(rows[name], schema=schemas[name], orient="row") for name in rows}
