"""The five alternative tests for ADRs: V.A(ii)(k) and VI.A(ii)(i)."""

from surveillance.core.formatting import percent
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


def adrs(case: Evidence) -> Standard:
    """Met if each ADR passes one of tests (1) to (4), or if the index as a whole passes (5)."""
    each = [_own_tests(case, component) for component in case.components if component["adr"] is not False]
    one_by_one = every(TRUTH[found.status] for found in each)
    line = case.rule("foreign_weight")
    exposed = [(c, every((either((c["adr"], c["foreign"])), negated(c["agreement"])))) for c in case.components]
    surely, perhaps = [c for c, truth in exposed if truth], [c for c, truth in exposed if truth is not False]
    least, most = weight_of(surely), weight_of(perhaps)
    light = decided(most <= line.value, least <= line.value)
    weight = " to ".join(dict.fromkeys(percent(share, line.value) for share in (least, most)))
    whole = Finding(f"(5) At most {line.shown} foreign with no agreement", STATUS[light], weight, line.citation)
    truth = either((one_by_one, light))
    if one_by_one:
        names = tuple(found.subject for found in each)
        outcome = Outcome(True, "each ADR passes one of (1) to (4)" if each else "no ADRs", names, tuple(each))
    else:
        wanting = tuple(found.subject for found in each if found.status in ("failed", STATUS[one_by_one]))
        figure = f"{weight} of the weight is foreign with no agreement"
        outcome = Outcome(truth, figure, symbols(perhaps) if truth else wanting, (*each, whole))
    requirement = (
        f"Each ADR is under surveillance or authorized, or foreign weight with no agreement is at most {line.shown}"
    )
    return outcome.of(case.stage, "adrs", requirement, case.cite("adrs"), _NEEDS)


def _own_tests(case: Evidence, adr: Row) -> Finding:
    enough, lesser = case.rule("adr_covered_share").value, case.rule("adr_lesser_share").value
    known = adr["covered_volume"] is not None and adr["worldwide_volume"]
    share = adr["covered_volume"] / adr["worldwide_volume"] if known else None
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
    line, daily = case.rule("adr_average_volume").value, case.rule("adr_daily_volume")
    average = case.average(adr, days)
    busy = sum(volume >= daily.value for volume in case.daily(adr, "volume", days).values())
    majority = decided(2 * busy > len(days), 2 * (busy + average.missing) > len(days))
    figure = f"{average.shown(line)}, {daily.shown} or more on {busy} of {len(days)} days"
    return every((average.reaches(line), majority)), figure
