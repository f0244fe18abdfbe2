"""Whether an index is narrow-based: 7 U.S.C. 1a(35)(A)."""

from fractions import Fraction
from itertools import accumulate

from surveillance.core.formatting import counted, percent, some
from surveillance.index.amounts import money
from surveillance.index.evidence import Evidence, symbols, weight_of
from surveillance.index.findings import STATUS, Finding, Outcome, Standard, Truth, decided, either
from surveillance.index.job import Row

Limb = tuple[str, Truth, str, tuple[str, ...], str]  # its test, whether it holds, figure, components, citation


def narrow_based(case: Evidence) -> Standard:
    rule, count = case.job.rule, len(case.components)
    few, one, top, together = (
        rule(f"narrow.{k}") for k in ("most_components", "largest_weight", "top_count", "top_weight")
    )
    heaviest = sorted(case.components, key=lambda component: -component["weight"])
    largest, leaders = heaviest[0]["weight"], heaviest[: top.whole]
    limbs: list[Limb] = [
        (f"{few.shown} or fewer components", count <= few.value, counted(count, "component"), (), few.citation),
        (
            f"One component above {one.shown}",
            largest > one.value,
            f"the largest weighs {percent(largest, one.value)}",
            symbols(heaviest[:1]),
            one.citation,
        ),
        (
            f"The top {top.shown} above {together.shown}",
            weight_of(leaders) > together.value,
            f"the top {top.shown} weigh {percent(weight_of(leaders), together.value)}",
            symbols(leaders),
            together.citation,
        ),
        _thinly_traded(case),
    ]
    truth = either(limb[1] for limb in limbs)
    deciding = [limb for limb in limbs if limb[1]][:1] or limbs
    findings = tuple(
        Finding(test, STATUS[holds], f"{figure} ({some(list(names))})" if names else figure, citation)
        for test, holds, figure, names, citation in limbs
    )
    case.job.note(
        f"The statute's exclusions from a narrow-based index ({case.job.cite('narrow_exclusions')}) are not tested."
    )
    outcome = Outcome(truth, "; ".join(limb[2] for limb in deciding), deciding[-1][3], findings)
    requirement = "Narrow-based, by any one of the statute's four tests"
    return outcome.of(case.stage, "narrow_based", requirement, case.cite("narrow_based"), "column dollar_volume")


def _thinly_traded(case: Evidence) -> Limb:
    rule = case.job.rule
    share, many = rule("narrow.lowest_weight"), len(case.components) >= rule("narrow.many_components").value
    line = rule("narrow.dollar_volume_of_many" if many else "narrow.dollar_volume")

    def lightest(unknown_first: bool) -> list[Row]:
        # The statute ranks equal weights by their trading, least first.
        ranked = sorted(
            case.components,
            key=lambda c: (c["weight"], (c["dollar_volume"] is None) != unknown_first, c["dollar_volume"] or 0),
        )
        totals = accumulate(component["weight"] for component in ranked)
        return [component for component, total in zip(ranked, totals, strict=True) if total <= share.value]

    at_least, at_most = lightest(unknown_first=True), lightest(unknown_first=False)
    least, most = (Fraction(sum(c["dollar_volume"] or 0 for c in group)) for group in (at_least, at_most))
    bounded = all(component["dollar_volume"] is not None for component in at_most)
    truth = decided(bounded and most < line.value, least < line.value)
    amount = money(most if truth else least, line.value)
    if not (bounded and least == most):
        amount = f"at most {amount}" if truth else f"at least {amount}" if least else "an unknown amount"
    test = f"The lowest weighted {share.shown} trades under {money(line.value)} a day"
    figure = f"the lowest weighted {share.shown} trades {amount} a day"
    return test, truth, figure, symbols(at_most if truth else at_least), line.citation
