"""The five alternative tests for ADRs and foreign stocks: V.A(ii)(k) and VI.A(ii)(i)."""

from collections.abc import Callable
from dataclasses import dataclass

from surveillance.core.formatting import percent, some
from surveillance.index.evidence import Evidence, finding, symbols, weight_of
from surveillance.index.findings import (
    STATUS,
    TRUTH,
    WORDS,
    Finding,
    Outcome,
    Standard,
    Truth,
    at_least,
    decided,
    either,
    every,
    negated,
)
from surveillance.index.job import Row

_NEEDS = "columns adr, agreement, covered_volume, worldwide_volume, authorized and foreign; --daily volume"


@dataclass(frozen=True)
class _Unwatched:
    """Foreign components with no surveillance sharing agreement."""

    symbols: tuple[str, ...]  # of all that may be so
    weight: str  # a range, where facts are missing
    within: Truth  # the limit of test (5)


def _is_foreign(stock: Row) -> Truth:
    if stock["foreign"] is None and stock["dow_jones"] and stock["adr"] is False:
        return False  # it is in the Dow Jones U.S. Total Market Index
    foreign: Truth = stock["foreign"]
    return foreign


def _unwatched(case: Evidence, is_counted: Callable[[Row], Truth]) -> _Unwatched:
    limit = case.rule("foreign_weight").value
    truths = [(stock, every((is_counted(stock), negated(stock["agreement"])))) for stock in case.components]
    surely = [stock for stock, truth in truths if truth]
    perhaps = [stock for stock, truth in truths if truth is not False]
    least = weight_of(surely)
    most = weight_of(perhaps)
    weight = " to ".join(dict.fromkeys(percent(share, limit) for share in (least, most)))
    return _Unwatched(symbols(perhaps), weight, decided(most <= limit, least <= limit))


def adrs(case: Evidence) -> Standard:
    """Met if the index as a whole passes (5), or if each ADR passes one of tests (1) to (4).

    Those four say nothing of foreign shares that are not ADRs, so such shares must still keep within (5) themselves.
    """
    line = case.rule("foreign_weight")
    findings = [_own_tests(case, component) for component in case.components if component["adr"] is not False]
    each_passes = every(TRUTH[tested.status] for tested in findings)
    all_foreign = _unwatched(case, lambda stock: either((stock["adr"], _is_foreign(stock))))
    ordinary = _unwatched(case, lambda stock: every((negated(stock["adr"]), _is_foreign(stock))))
    truth = either((every((each_passes, ordinary.within)), all_foreign.within))
    if each_passes and ordinary.within and not ordinary.symbols:
        names = tuple(tested.subject for tested in findings)
        figure = "each ADR passes one of (1) to (4)" if findings else "no ADRs"
        outcome = Outcome(True, figure, names, tuple(findings))
    elif findings and each_passes and ordinary.within:
        figure = f"each ADR passes one of (1) to (4); other foreign shares with no agreement weigh {ordinary.weight}"
        outcome = Outcome(True, figure, ordinary.symbols, tuple(findings))
    else:
        wanting = [tested.subject for tested in findings if tested.status in ("failed", STATUS[truth])]
        if not ordinary.within:
            wanting += ordinary.symbols
        subject = f"(5) At most {line.shown} foreign with no agreement"
        findings.append(Finding(subject, STATUS[all_foreign.within], all_foreign.weight, line.citation))
        figure = f"{all_foreign.weight} of the weight is foreign with no agreement"
        names = all_foreign.symbols if truth else tuple(dict.fromkeys(wanting))
        outcome = Outcome(truth, figure, names, tuple(findings))
    authorized = [stock["symbol"] for stock in case.components if stock["authorized"] and stock["adr"] is False]
    if not truth and (not_credited := [symbol for symbol in authorized if symbol in ordinary.symbols]):
        case.job.note(
            f"Test (4) is read as a test of ADRs, so the authorization of {some(not_credited)} is not counted."
            " Check whether the SEC's and the CFTC's order covers the foreign weight."
        )
    requirement = (
        f"Each ADR is under surveillance or authorized, or foreign weight with no agreement is at most {line.shown}"
    )
    return outcome.of(case.stage, "adrs", requirement, case.cite("adrs"), _NEEDS)


def _own_tests(case: Evidence, adr: Row) -> Finding:
    enough = case.rule("adr_covered_share").value
    lesser = case.rule("adr_lesser_share").value
    has_volumes = adr["covered_volume"] is not None and adr["worldwide_volume"]
    share = adr["covered_volume"] / adr["worldwide_volume"] if has_volumes else None
    liquid, trading = _trades_well(case, adr)
    tests = (adr["agreement"], at_least(share, enough), every((at_least(share, lesser), liquid)), adr["authorized"])
    truth = either((negated(adr["adr"]), *tests))
    if adr["adr"] is None and not truth:
        return finding(adr, None, "not known to be an ADR or not")
    covered = "not given" if share is None else percent(share, enough if 2 * share > enough + lesser else lesser)
    figures = (
        f"(1) agreement: {WORDS[adr['agreement']]}",
        f"(2) covered volume: {covered}",
        f"(3) covered volume: {covered}, {trading}",
        f"(4) authorized: {WORDS[adr['authorized']]}",
    )
    return finding(adr, truth, figures[tests.index(True)] if truth else "; ".join(figures))


def _trades_well(case: Evidence, adr: Row) -> tuple[Truth, str]:
    days = case.days.before(case.job.day, case.rule("adr_months").whole)
    line = case.rule("adr_average_volume").value
    daily = case.rule("adr_daily_volume")
    average = case.average(adr, days)
    busy = sum(volume >= daily.value for volume in case.daily(adr, "volume", days).values())
    majority = decided(2 * busy > len(days), 2 * (busy + average.missing) > len(days))
    figure = f"{average.shown(line)}, {daily.shown} or more on {busy} of {len(days)} days"
    return every((average.reaches(line), majority)), figure
