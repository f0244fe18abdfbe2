"""The two triggers of a mandatory rebalancing: V.A(ii)(m) and VI.A(ii)(g)."""

from collections import Counter
from datetime import date, timedelta
from fractions import Fraction

from surveillance.core.formatting import counted, percent
from surveillance.index.amounts import number
from surveillance.index.evidence import Evidence
from surveillance.index.findings import WORDS, Outcome, Standard, Truth, decided, either, negated
from surveillance.index.job import Row
from surveillance.reading.words import id_key

_NEEDS = "--daily close (and share_lot, if the lots have changed), or --fact rebalanced or created"


def rebalancing(case: Evidence) -> list[Standard]:
    """Each is met if its trigger did not fire at the last year's end, or if the index was then rebalanced."""
    ratio, share, most = (case.rule(f"rebalance_{name}") for name in ("ratio", "days", "components"))
    new_year = (case.job.day + timedelta(1)).replace(month=1, day=1)
    window = [day for month in case.days.full_months(new_year, case.rule("rebalance_months").whole) for day in month]
    created = case.facts.created
    year = new_year.year - 1
    lived = [day for day in window if day >= (created or day)]
    if lived:
        lots = _lots(case, lived)
        triggers = [_unbalanced(case, lots, len(window)), _too_many(lots[lived[-1]], most.whole, year)]
    else:
        triggers = [Outcome(False, f"the index did not exist at the end of {year}")] * 2
    requirements = {
        "rebalancing_by_value": f"Rebalanced if the largest component was {number(ratio.value)} times the smallest "
        f"on {share.shown} of the year's last {counted(len(window), 'trading day')}",
        "rebalancing_by_number": f"Rebalanced if the year ended with more than {most.shown} components",
    }
    standards = []
    for (name, requirement), fired, rule in zip(requirements.items(), triggers, (ratio, most), strict=True):
        done = case.facts.rebalanced
        figure = fired.figure if fired.truth is False else f"{fired.figure}; rebalanced: {WORDS[done]}"
        if fired.truth and not done:
            case.job.note(f"A rebalancing became mandatory at the end of {year}: {fired.figure}.")
        outcome = Outcome(either((negated(fired.truth), done)), figure, fired.components)
        needs = "--fact rebalanced or created" if fired.truth else _NEEDS
        standards.append(outcome.of(case.stage, name, requirement, rule.citation, needs))
    return standards


def _lots(case: Evidence, days: list[date]) -> dict[date, list[Row]]:
    """For each day, the symbol, close and share_lot of each stock that was, or may have been, in the index."""
    present = {id_key(component["symbol"]): component for component in case.components}
    dated = {
        key: rows[day]
        for key, rows in case.history.items()
        for day in days
        if day in rows and rows[day]["share_lot"] is not None
    }
    if not dated:
        case.job.note("The rebalancing triggers take the present components and lots as those of the year's end.")

    def holding(key: str, member: Row, day: date) -> Row:
        row = case.history.get(key, {}).get(day, {})
        lot = row.get("share_lot") if dated else member["shares"]
        return {"symbol": member["symbol"], "close": row.get("close"), "share_lot": lot}

    held = {day: [holding(key, member, day) for key, member in (dated | present).items()] for day in days}
    return {day: [row for row in rows if row["share_lot"] != 0] for day, rows in held.items()}


def _unbalanced(case: Evidence, lots: dict[date, list[Row]], days: int) -> Outcome:
    ratio = case.rule("rebalance_ratio").value
    share = case.rule("rebalance_days").value
    unknown = 0
    extremes: Counter[tuple[str, str]] = Counter()
    for rows in lots.values():
        values = sorted((r["share_lot"] * r["close"], r["symbol"]) for r in rows if r["share_lot"] and r["close"])
        if values and values[-1][0] >= ratio * values[0][0]:
            extremes[values[-1][1], values[0][1]] += 1
        elif len(values) < len(rows):
            unknown += 1
    count = extremes.total()
    figure = f"unbalanced on {count} of {days} days ({percent(Fraction(count, days), share)})"
    if unknown:
        missing = f"{counted(unknown, 'day')} missing"
        figure = f"{figure}, {missing}" if unknown < len(lots) else missing
    fired = decided(count >= share * days, count + unknown >= share * days)
    return Outcome(fired, figure, extremes.most_common(1)[0][0] if extremes else ())


def _too_many(rows: list[Row], most: int, year: int) -> Outcome:
    surely = sum(row["share_lot"] is not None for row in rows)
    fired: Truth = decided(surely > most, len(rows) > most)
    count = counted(surely, "component") if surely == len(rows) else f"{surely} to {len(rows)} components"
    return Outcome(fired, f"{count} at the end of {year}")
