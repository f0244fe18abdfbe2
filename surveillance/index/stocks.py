"""The standards that each component must meet."""

from collections.abc import Callable
from fractions import Fraction

from surveillance.core.formatting import counted, percent
from surveillance.index.amounts import money
from surveillance.index.days import months_earlier
from surveillance.index.evidence import Average, Evidence, finding, weight_of
from surveillance.index.findings import WORDS, Finding, Standard, Truth, at_least, decided, either, every, of_each
from surveillance.index.job import Row

_ATTESTED = {
    "registered": ("Each is registered under Section 12 of the Exchange Act", ("registered",)),
    "dow_jones": (
        "Each is in the Dow Jones U.S. Total Market Index, or an ADR on a Global Index stock",
        ("dow_jones",),
    ),
    "options": ("Each has U.S. exchange-traded options", ("options",)),
    "nms": ("Each is listed, and reported as an NMS security", ("listed", "nms")),
}


def attested(case: Evidence, name: str) -> Standard:
    """A standard that rests on the user's yes or no."""
    requirement, columns = _ATTESTED[name]
    findings = [
        finding(
            stock,
            every(stock[column] for column in columns),
            ", ".join(f"{column}: {WORDS[stock[column]]}" for column in columns),
        )
        for stock in case.components
    ]
    needs = f"columns {' and '.join(columns)}" if len(columns) > 1 else f"column {columns[0]}"
    return of_each(findings).of(case.stage, name, requirement, case.cite(name), needs)


def trading_history(case: Evidence) -> Standard:
    rule = case.rule("history_months")
    latest = months_earlier(case.job.day, rule.whole)
    starts = [component["first_traded"] for component in case.components]
    findings = [
        finding(component, start <= latest, f"since {start}") if start else finding(component, None, "not given")
        for component, start in zip(case.components, starts, strict=True)
    ]
    outcome = of_each(findings, [start and Fraction((latest - start).days) for start in starts])
    requirement = f"Each has traded on a U.S. exchange for {counted(rule.whole, 'month')}, since {latest}"
    return outcome.of(case.stage, "trading_history", requirement, rule.citation, "column first_traded")


def _amount(value: Fraction | None, *lines: Fraction) -> str:
    return "not given" if value is None else money(value, *lines)


def float_market_cap(case: Evidence) -> Standard:
    rule = case.rule("float_market_cap")
    name = "float_market_cap"
    findings = [
        finding(stock, at_least(stock[name], rule.value), _amount(stock[name], rule.value)) for stock in case.components
    ]
    outcome = of_each(findings, [component[name] for component in case.components])
    requirement = f"Each has a float market cap of at least {money(rule.value)}"
    return outcome.of(case.stage, name, requirement, rule.citation, f"column {name}")


def closing_price(case: Evidence) -> Standard:
    rule = case.rule("close")
    months = case.rule("close_months").whole
    days = case.days.before(case.job.day, months)
    findings: list[Finding] = []
    lows: list[Fraction | None] = []
    for component in case.components:
        closes = case.daily(component, "close", days)
        missing = [day for day in days if day not in closes]
        gap = [f"{counted(len(missing), 'day')} missing, from {missing[0]}"] if missing else []
        low, day = min(((close, day) for day, close in closes.items()), default=(None, case.job.day))
        lowest = [f"lowest {money(low, rule.value)} on {day}"] if low else []
        truth = every((at_least(low, rule.value), None if missing else True))
        findings.append(
            finding(component, truth, "; ".join(lowest + gap), case.daily_source(component, [day] if low else []))
        )
        lows.append(low)
    requirement = f"Each closed at {money(rule.value)} or more on every day of the last {counted(months, 'month')}"
    return of_each(findings, lows).of(case.stage, "closing_price", requirement, rule.citation, "--daily close")


def _monthly_volumes(case: Evidence) -> list[list[Average]]:
    months = case.days.full_months(case.job.day, case.rule("volume_months").whole or 1)
    return [[case.average(component, days) for days in months] for component in case.components]


def _volume_finding(
    case: Evidence, component: Row, months: list[Average], truth: Truth, lines: tuple[Fraction, ...], remark: str
) -> Finding:
    # A failure is proved only by a whole month.
    worst = min((month for month in months if truth is not False or not month.missing), key=lambda month: month.least)
    figure = f"{worst.shown(*lines)} in {worst.days[0]:%Y-%m}{remark}"
    return finding(component, truth, figure, case.daily_source(component, worst.days))


def initial_volume(case: Evidence) -> Standard:
    stock = case.rule("volume")
    adr = case.rule("volume_of_adr")
    findings: list[Finding] = []
    headrooms: list[Fraction | None] = []
    for component, months in zip(case.components, _monthly_volumes(case), strict=True):
        lines = {True: (adr.value,), False: (stock.value,), None: (stock.value, adr.value)}[component["adr"]]
        truths = {every(month.reaches(line, strictly=True) for month in months) for line in lines}
        truth = truths.pop() if len(truths) == 1 else None
        findings.append(_volume_finding(case, component, months, truth, lines, ", an ADR" if component["adr"] else ""))
        headrooms.append(min(month.least for month in months) - lines[0])
    requirement = (
        f"Each traded more than {stock.shown} shares a day (an ADR, {adr.shown}) "
        f"in each of the last {counted(case.rule('volume_months').whole, 'month')}"
    )
    needs = "--daily volume, and column adr"
    return of_each(findings, headrooms).of(case.stage, "volume", requirement, stock.citation, needs)


def _with_carve_out(case: Evidence, name: str, reaches: Callable[[int, Fraction], Truth]) -> list[tuple[Truth, str]]:
    """Whether each component reaches the line, or the lower one as one of the lowest weighted; and a remark."""
    line, lower, room = (case.rule(name + suffix).value for suffix in ("", "_of_lightest", "_carve_out"))
    in_full = [reaches(at, line) for at in range(len(case.components))]
    results = []
    for at, component in enumerate(case.components):
        weight = component["weight"]
        lighter = weight_of(other for other in case.components if other["weight"] < weight)
        # Equal weights may be ranked in any order, so only those that need the carve-out use it up.
        rivals = [in_full[i] for i, other in enumerate(case.components) if other["weight"] == weight and i != at]
        least = lighter + weight * (1 + rivals.count(False))
        light = decided(least + weight * rivals.count(None) <= room, least <= room)
        truth = either((in_full[at], every((light, reaches(at, lower)))))
        results.append((truth, f", in the lowest weighted {percent(least, room)}" if in_full[at] is False else ""))
    return results


def maintenance_market_cap(case: Evidence) -> Standard:
    line, lower, room = (case.rule(f"market_cap{suffix}") for suffix in ("", "_of_lightest", "_carve_out"))
    caps = [component["market_cap"] for component in case.components]
    results = _with_carve_out(case, "market_cap", lambda at, least: at_least(caps[at], least))
    findings = [
        finding(component, truth, _amount(cap, line.value, lower.value) + remark)
        for component, cap, (truth, remark) in zip(case.components, caps, results, strict=True)
    ]
    requirement = (
        f"Each has a market cap of at least {money(line.value)} "
        f"(the lowest weighted {room.shown}, {money(lower.value)})"
    )
    return of_each(findings, caps).of(case.stage, "market_cap", requirement, line.citation, "column market_cap")


def maintenance_volume(case: Evidence) -> Standard:
    line, lower, room = (case.rule(f"volume{suffix}") for suffix in ("", "_of_lightest", "_carve_out"))
    volumes = _monthly_volumes(case)
    results = _with_carve_out(case, "volume", lambda at, least: every(month.reaches(least) for month in volumes[at]))
    findings = [
        _volume_finding(case, component, months, truth, (line.value, lower.value), remark)
        for component, months, (truth, remark) in zip(case.components, volumes, results, strict=True)
    ]
    requirement = (
        f"Each traded at least {line.shown} shares a day (the lowest weighted {room.shown}, {lower.shown}) "
        f"in each of the last {counted(case.rule('volume_months').whole, 'month')}"
    )
    outcome = of_each(findings, [min(month.least for month in months) for months in volumes])
    return outcome.of(case.stage, "volume", requirement, line.citation, "--daily volume")
