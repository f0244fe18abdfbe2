"""Whether an index is narrow-based: 7 U.S.C. 1a(35)(A)."""

from dataclasses import dataclass
from fractions import Fraction
from itertools import accumulate

from surveillance.core.formatting import counted, percent, some
from surveillance.index.amounts import money
from surveillance.index.evidence import Evidence, symbols, weight_of
from surveillance.index.findings import STATUS, Finding, Outcome, Standard, Truth, decided, either
from surveillance.index.job import Row


@dataclass(frozen=True)
class _Limb:
    """One of the statute's four tests."""

    test: str
    holds: Truth
    figure: str
    components: tuple[str, ...]
    citation: str

    def finding(self) -> Finding:
        figure = f"{self.figure} ({some(list(self.components))})" if self.components else self.figure
        return Finding(self.test, STATUS[self.holds], figure, self.citation)


def narrow_based(case: Evidence) -> Standard:
    heaviest = sorted(case.components, key=lambda component: -component["weight"])
    limbs = [_few_components(case), _one_is_heavy(case, heaviest), _top_is_heavy(case, heaviest), _thinly_traded(case)]
    truth = either(limb.holds for limb in limbs)
    deciding = [limb for limb in limbs if limb.holds][:1] or limbs
    case.job.note(
        f"The statute's exclusions from a narrow-based index ({case.job.cite('narrow_exclusions')}) are not tested."
    )
    figure = "; ".join(limb.figure for limb in deciding)
    outcome = Outcome(truth, figure, deciding[-1].components, tuple(limb.finding() for limb in limbs))
    requirement = "Narrow-based, by any one of the statute's four tests"
    return outcome.of(case.stage, "narrow_based", requirement, case.cite("narrow_based"), "column dollar_volume")


def _few_components(case: Evidence) -> _Limb:
    most = case.job.rule("narrow.most_components")
    count = len(case.components)
    test = f"{most.shown} or fewer components"
    return _Limb(test, count <= most.value, counted(count, "component"), (), most.citation)


def _one_is_heavy(case: Evidence, heaviest: list[Row]) -> _Limb:
    line = case.job.rule("narrow.largest_weight")
    weight = heaviest[0]["weight"]
    figure = f"the largest weighs {percent(weight, line.value)}"
    return _Limb(f"One component above {line.shown}", weight > line.value, figure, symbols(heaviest[:1]), line.citation)


def _top_is_heavy(case: Evidence, heaviest: list[Row]) -> _Limb:
    top = case.job.rule("narrow.top_count")
    line = case.job.rule("narrow.top_weight")
    leaders = heaviest[: top.whole]
    weight = weight_of(leaders)
    test = f"The top {top.shown} above {line.shown}"
    figure = f"the top {top.shown} weigh {percent(weight, line.value)}"
    return _Limb(test, weight > line.value, figure, symbols(leaders), line.citation)


def _thinly_traded(case: Evidence) -> _Limb:
    rule = case.job.rule
    share = rule("narrow.lowest_weight")
    many = len(case.components) >= rule("narrow.many_components").value
    line = rule("narrow.dollar_volume_of_many" if many else "narrow.dollar_volume")

    def lightest(unknown_first: bool) -> list[Row]:
        # The statute ranks equal weights by their trading, least first.
        ranked = sorted(
            case.components,
            key=lambda stock: (
                stock["weight"],
                (stock["dollar_volume"] is None) != unknown_first,
                stock["dollar_volume"] or 0,
            ),
        )
        totals = accumulate(component["weight"] for component in ranked)
        return [component for component, total in zip(ranked, totals, strict=True) if total <= share.value]

    at_least = lightest(unknown_first=True)
    at_most = lightest(unknown_first=False)
    least, most = (Fraction(sum(stock["dollar_volume"] or 0 for stock in group)) for group in (at_least, at_most))
    bounded = all(component["dollar_volume"] is not None for component in at_most)
    truth = decided(bounded and most < line.value, least < line.value)
    amount = money(most if truth else least, line.value)
    if not (bounded and least == most):
        if truth:
            amount = f"at most {amount}"
        elif least:
            amount = f"at least {amount}"
        else:
            amount = "an unknown amount"
    test = f"The lowest weighted {share.shown} trades under {money(line.value)} a day"
    figure = f"the lowest weighted {share.shown} trades {amount} a day"
    return _Limb(test, truth, figure, symbols(at_most if truth else at_least), line.citation)
