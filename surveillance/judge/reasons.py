"""A verdict in words."""

from typing import NamedTuple

from surveillance.core.formatting import clock, counted, some
from surveillance.judge.figures import figure_of, room_in_words, route_in_words
from surveillance.judge.judgement import Judgement
from surveillance.judge.unseen import UNBOUNDED, touches
from surveillance.venue.holes import Hole

_LACKS = {
    "member": "is not a member of the exchange",
    "registration": "has no qualifying registration",
    "records": "keeps no records of its compliance",
    "written_agreement": "has no written agreement",
}
_SO = {"keeps": "keeps", "loses": "loses", "undetermined": "is undetermined"}
_LOGS_OF_KIND = {"presence": (), "near_best": ("market_quotes",), "requests": ("rfqs", "rfq_responses")}


class Reason(NamedTuple):
    figure: str  # what decided it, in a few words
    sentence: str


def registration_of(judgement: Judgement) -> str:
    record = judgement.record
    if not record.registered.any():
        return "none"
    last_day = record.dealer.registered_to
    return "ended" if last_day and last_day <= record.exchange.codes.dates[-1] else "current"


def reason_of(judgement: Judgement) -> Reason:
    name, rulebook = judgement.dealer, judgement.measured.venue.rulebook
    if registration_of(judgement) == "none":
        figure = "not registered on any trading day of the period"
        return Reason(figure, f"{name} is undetermined under {rulebook.citation}: {figure}.")
    if not judgement.is_eligible:
        lacking = [condition for condition, holds in judgement.measured.conditions().items() if not holds]
        cited = " and ".join(f"{_LACKS[condition]} ({rulebook.citations[condition]})" for condition in lacking)
        reason = Reason("; ".join(map(_LACKS.__getitem__, lacking)), f"{_finding(judgement)}: it {cited}.")
    elif not judgement.record.ever_assigned:
        figure = figure_of(judgement.measured, judgement.deciding)
        reason = Reason(figure, f"{_finding(judgement)} under {rulebook.citation}: {figure}.")
    else:
        reason = _in_doubt(judgement) if judgement.is_in_doubt else _settled(judgement)
    if registration_of(judgement) == "ended":
        return reason._replace(figure=f"registration ended on {judgement.record.dealer.registered_to}; {reason.figure}")
    return reason


def _finding(judgement: Judgement) -> str:
    name, benefit = judgement.dealer, judgement.measured.venue.programme.benefit
    if registration_of(judgement) == "ended":
        until_then = {
            "keeps": "it met its duties",
            "loses": f"it did not qualify for {benefit}",
            "undetermined": "its standing is undetermined",
        }
        ended = f"{name}'s registration ended on {judgement.record.dealer.registered_to}"
        return f"{ended}; until then {until_then[judgement.verdict]}"
    return f"{name} is undetermined" if judgement.verdict == "undetermined" else f"{name} {judgement.verdict} {benefit}"


def _citation(judgement: Judgement) -> str:
    rulebook = judgement.measured.venue.rulebook
    return rulebook.cite(rulebook.programme.paths[judgement.deciding].citation)


def _missing_days(judgement: Judgement) -> str:
    dates = [str(judgement.record.exchange.codes.dates[day]) for day in judgement.unknown_days]
    return f"{counted(len(dates), 'day')} ({some(dates, 3)})"


def _settled(judgement: Judgement) -> Reason:
    path, finding = judgement.deciding, _finding(judgement)
    bound = judgement.best if judgement.verdict == "loses" else judgement.worst
    as_measured = judgement.measured.outcome(path) == bound.outcome(path)
    figure = figure_of(judgement.measured if as_measured else bound, path)
    if judgement.verdict == "loses" and judgement.routes:
        finding += ", meeting no open path, and comes nearest"
    elif judgement.verdict == "loses":
        finding += ", meeting no open path. It fails"
    sentence = f"{finding} under {_citation(judgement)}: {figure}."
    if len(judgement.unknown_days):
        sentence += f" That holds however the data missing on {_missing_days(judgement)} is counted."
        sentence += _assumption(judgement, _holes_of(judgement, judgement.measured.open_paths))
    return Reason(f"{path}: {figure}", sentence)


def _in_doubt(judgement: Judgement) -> Reason:
    path, worst, best = judgement.deciding, judgement.worst, judgement.best
    unsettled = [name for name in worst.open_paths if worst.outcome(name) != best.outcome(name)]
    holes = _holes_of(judgement, unsettled)
    wanted = some(list(dict.fromkeys(_hole_in_words(judgement, hole) for hole in holes)), 3) or "those days"
    sentence = (
        f"{_finding(judgement)}: data is missing on {_missing_days(judgement)}. Under {_citation(judgement)}, "
        f"with that counted against it, it {_SO[worst.verdict()]}: {figure_of(worst, path)}. "
        f"With it counted in its favour, it {_SO[best.verdict()]}: {figure_of(best, path)}. "
        f"The rows of {wanted} would settle it.{_assumption(judgement, holes)}"
    )
    missing = f"data is missing on {counted(len(judgement.unknown_days), 'day')}"
    provisionally = f"provisionally {judgement.provisional}, {path}: {figure_of(judgement.measured, path)}"
    return Reason(f"{missing}; {provisionally}", sentence)


def _holes_of(judgement: Judgement, paths: list[str]) -> list[Hole]:
    """Those that bear on the dealer under some paths."""
    venue, record = judgement.measured.venue, judgement.record
    programme, codes = venue.programme, record.exchange.codes
    duties = [programme.duties[duty] for path in paths for duty in programme.duties_of(path)]
    logs = {"quotes", "orders", *(log for duty in duties for log in _LOGS_OF_KIND[duty.kind])}
    if any(duty.uses_primary for duty in duties):
        logs.add("primary_quotes")
    needs_trades = any(programme.reads_trades(test) for path in paths for test in programme.tests_of(path))
    holes = []
    for day in judgement.unknown_days:
        listed = venue.listed(codes.dates[day])
        own = [contracts for product, contracts in listed.items() if record.assigned[day, codes.product_code[product]]]
        for hole in record.exchange.holes.get(codes.dates[day], ()):
            is_its_own = hole.table in logs and any(touches(hole, contracts) for contracts in own)
            if is_its_own or (needs_trades and hole.table == "trades"):
                holes.append(hole)
    return sorted(holes, key=lambda hole: hole.dealer not in (None, judgement.dealer))


def _hole_in_words(judgement: Judgement, hole: Hole) -> str:
    """Another dealer is never named, since the sentence goes on a scorecard."""
    zone, days = judgement.measured.venue.settings.timezone, judgement.record.exchange.codes.days
    day = next(day for day in days if day.start <= hole.start < day.end)
    scope = hole.contract or hole.product or hole.underlying
    text = f"{hole.table} for {scope} on {day.date}" if scope else f"{hole.table} on {day.date}"
    if hole.start <= day.open and hole.end >= day.close:
        return text
    start, end = (clock(instant, zone, "%H:%M") for instant in (max(hole.start, day.open), min(hole.end, day.close)))
    return f"{text} from {start} to {end}" if hole.end > day.open else f"{text} before the open"


def _assumption(judgement: Judgement, holes: list[Hole]) -> str:
    record, logs = judgement.record, {hole.table for hole in holes}
    what = " and ".join(words for log, words in (("rfqs", "requests"), ("trades", "trades")) if log in logs)
    if not what:
        return ""
    bounds = [ledger.unseen for ledger in record.ledgers.values() if "rfqs" in logs]
    if any((bound == UNBOUNDED).any() for bound in (*bounds, record.exchange.unseen_volume)):
        return f" With no whole day to go by, the missing {what} are taken to be any number."
    return f" The missing {what} are taken as at most twice each product's busiest day."


def _under(judgement: Judgement, path: str) -> str:
    return f" under {path}" if len(judgement.measured.venue.programme.paths) > 1 else ""


def route_of(judgement: Judgement) -> str | None:
    """The shortest route to keeping the benefit, or the room that was left."""
    if not judgement.is_tested:
        return None
    judge, path = judgement.measured, judgement.deciding
    if judgement.verdict == "keeps":
        room = room_in_words(judgement.worst, path)
        return f"Room to spare{_under(judgement, path)}: {room}." if room else None
    route = judgement.shortest_route
    if route is None:
        is_hopeless = judgement.verdict == judgement.provisional == "loses"
        return "No more quoting or answering would have met a path." if is_hopeless else None
    benefit = judge.venue.programme.benefit
    return f"The shortest route to keeping {benefit}{_under(judgement, route.path)}: {route_in_words(judge, route)}."
