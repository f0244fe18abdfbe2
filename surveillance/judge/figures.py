"""The figures that decide a path, in a few words."""

from typing import NamedTuple

import numpy as np

from surveillance.core.formatting import counted, duration, percent, shortfall, some, stated_percent
from surveillance.judge.codes import Array
from surveillance.judge.judge import Judge
from surveillance.judge.results import Comparison, Result
from surveillance.judge.routes import Route

_NOTHING_TO_TEST = {"presence": "no required time", "near_best": "no required time", "requests": "no scored request"}
_DOING = {"presence": "quoting enough", "near_best": "near the best market", "requests": "answering enough requests"}
_TIME = {"presence": "of conforming quotes", "near_best": "near the best market"}
_MOST_NAMED = 3


class Group(NamedTuple):
    test: str
    number: int


def asked(comparison: Comparison) -> str:
    threshold = comparison.threshold
    amount = stated_percent(threshold.value) if threshold.kind == "share" else f"{comparison.needed:,}"
    return f"{amount} needed by policy" if threshold.source == "policy" else f"{amount} needed"


def _kind_of(judge: Judge, test: str) -> str | None:
    duty = judge.venue.programme.duty_of(test)
    return judge.venue.programme.duties[duty].kind if duty else None


def _place(judge: Judge, group: Group) -> str:
    """Where a group is, and under which duty if the programme has several of its kind."""
    programme, keys, place = judge.venue.programme, judge.result(group.test).tally.keys, ""
    if keys:
        scope = judge.record.exchange.codes.scope(keys, group.number)
        place = f" on {scope}" if list(keys) == ["date"] else f" in {scope}"
    kind = _kind_of(judge, group.test)
    if sum(duty.kind == kind for duty in programme.duties.values()) > 1:
        place += f" under duty {programme.duty_of(group.test)}"
    return place


def described(judge: Judge, group: Group) -> str:
    programme, comparison = judge.venue.programme, judge.result(group.test).comparison(group.number)
    clause, kind, place = programme.tests[group.test], _kind_of(judge, group.test), _place(judge, group)
    share = percent(comparison.share, comparison.required)
    if kind == "presence":
        return f"presence {share}{place} ({asked(comparison)})"
    if kind == "near_best":
        return f"near the best market for {share} of the time{place} ({asked(comparison)})"
    if kind == "requests":
        answered = f"{comparison.part:,} of {counted(comparison.whole, 'request')} answered"
        return f"{answered}{place}, {share} ({asked(comparison)})"
    if clause.block == "share_of_volume":
        return f"{share} of exchange volume ({asked(comparison)})"
    if clause.block == "assigned_trading":
        return f"{share} of its trading in assigned products{place} ({asked(comparison)})"
    if clause.block:
        return f"{programme.recorded_name(group.test)} {'passed' if comparison.passed else 'failed'}"
    text = f"{comparison.part:,} of {counted(comparison.whole, programme.noun_of(group.test))} passed{place}"
    if comparison.threshold.kind != "count" or comparison.needed != 1:
        text += f", {comparison.needed:,} needed"
    for condition in clause.conditions:
        if programme.tests[condition].block == "limited_assignment":
            text += " (limited)" if judge.result(condition).passed.any() else " (unlimited)"
    return text


def _shares(result: Result, amounts: Array) -> Array:
    return np.asarray(amounts / np.maximum(result.tally.whole, 1), float)


def _rooms(judge: Judge, test: str) -> Array:
    """How far each group is above its threshold; for a count, how far the group that decides it is. To rank by only."""
    result, clause = judge.result(test), judge.venue.programme.tests[test]
    if clause.block == "every_assigned_product":
        return np.full(len(result.passed), _rooms(judge, clause.of[0])[0])
    if clause.block or _kind_of(judge, test):
        if result.thresholds[0].kind != "share":
            return _shares(result, result.tally.part - result.needed)
        required = np.array([float(threshold.value) for threshold in result.thresholds])
        return np.asarray(_shares(result, result.tally.part) - required[result.threshold_of])
    rooms, deciding = _deciding_inputs(judge, test)
    return np.append(rooms, 0.0)[deciding]


def _deciding_inputs(judge: Judge, test: str) -> tuple[Array, Array]:
    """The rooms of a count's inputs, and for each of its groups the input that decides it, or -1.

    That is the weakest input that passed or, in a group that failed, the one which would have made up the count.
    """
    result, (inputs, groups) = judge.result(test), judge.inputs(test)
    rooms = np.concatenate([_rooms(judge, source) for source in judge.venue.programme.tests[test].of])
    passed = np.concatenate([source.passed for source in inputs])
    tested = np.flatnonzero(np.concatenate([source.tested for source in inputs]))
    best_first = tested[np.lexsort((-rooms[tested], ~passed[tested], groups.group_of[tested]))]
    firsts = np.searchsorted(groups.group_of[best_first], np.arange(groups.size))
    place = np.clip(np.maximum(result.tally.part, result.needed), 1, np.maximum(result.tally.whole, 1)) - 1
    # Of inputs that stand equal, the first is named.
    standings = np.column_stack((groups.group_of, passed, rooms))[best_first]
    differs = np.concatenate(([True], (np.diff(standings, axis=0) != 0).any(axis=1)))[: len(best_first)]
    named = best_first[differs][np.cumsum(differs) - 1]
    return rooms, np.where(result.tested, np.append(named, -1)[firsts + place.astype(int)], -1)


def deciding_group(judge: Judge, group: Group) -> Group:
    """The group of a duty on which a group of any test turns."""
    clause = judge.venue.programme.tests[group.test]
    if clause.block == "every_assigned_product":
        return deciding_group(judge, Group(clause.of[0], 0))
    if clause.block or _kind_of(judge, group.test):
        return group
    number = int(_deciding_inputs(judge, group.test)[1][group.number])
    for source in clause.of:
        if number < len(judge.result(source).passed):
            break
        number -= len(judge.result(source).passed)
    return deciding_group(judge, Group(source, number))


def _superlative(judge: Judge, test: str, deciding: Group) -> str:
    """Only the lowest figure of all is called the worst, and only the highest the best."""
    pooled = [judge.result(name) for name in judge.venue.programme.tests_beneath(test) if _kind_of(judge, name)]
    shares = np.concatenate([_shares(result, result.tally.part)[result.tested] for result in pooled])
    result = judge.result(deciding.test)
    share = _shares(result, result.tally.part)[deciding.number]
    # With missing data these words would be taken for its bounds.
    if len(shares) < 2 or len(judge.record.unknown_days(judge.venue)):
        return ""
    if share == shares.max() and not result.passed[deciding.number]:
        return "at best "
    return "at worst " if share == shares.min() else ""


def _counts_days(judge: Judge, test: str) -> bool:
    programme = judge.venue.programme
    return not programme.tests[test].block and programme.noun_of(test) == "day"


def deciding_tests(judge: Judge, path: str) -> list[str]:
    """Those of a path that have something to show, the failed first."""
    results = {test: judge.result(test) for test in judge.venue.programme.paths[path].all}
    shown = [test for test, result in results.items() if result.tested.any() and result.tally.listed]
    return sorted(shown, key=lambda test: not results[test].failed.any())


def _measured(judge: Judge, path: str) -> str:
    programme, tests = judge.venue.programme, deciding_tests(judge, path)
    weights = [test for test in tests if programme.tests[test].block == "share_of_volume"]
    too_light = any(judge.result(test).failed.any() for test in weights)
    parts = []
    for test in (test for test in tests if test not in weights):
        deciding = deciding_group(judge, Group(test, 0))
        if deciding.test != test and _kind_of(judge, deciding.test) and not (_counts_days(judge, test) or too_light):
            parts.append(_superlative(judge, test, deciding) + described(judge, deciding))
        parts.append(described(judge, Group(test, 0)))
    joint = ", with only " if too_light else ", with "
    return joint.join(filter(None, ["; ".join(parts), *(described(judge, Group(test, 0)) for test in weights)]))


def figure_of(judge: Judge, path: str) -> str:
    programme, outcome = judge.venue.programme, judge.outcome(path)
    if not judge.record.ever_assigned:
        return "no assignment on any of its days"
    if outcome == "not_tested":
        if any(_counts_days(judge, test) for test in programme.paths[path].all):
            return "no tested day"
        nothing = " and ".join(dict.fromkeys(_NOTHING_TO_TEST[kind] for kind in programme.kinds_of(path)))
        in_months = any(programme.tests[test].only_rfq_months for test in programme.tests_of(path))
        return f"{nothing} in its specified months" if in_months else nothing
    measured = _measured(judge, path)
    if outcome != "no_data":
        return measured
    if "rfqs" in judge.lacks(path):
        return f"no rfqs table was supplied; on presence alone {measured}" if measured else "no rfqs table was supplied"
    weighs = any(programme.tests[test].block == "share_of_volume" for test in programme.tests_of(path))
    purpose = "to weigh the products by" if weighs else "to test its activity by"
    return "; ".join(filter(None, (f"no trades table was supplied {purpose}", measured)))


def _amount(judge: Judge, test: str, size: int, more: str) -> str:
    kind = _kind_of(judge, test)
    if kind in _TIME:
        return f"{shortfall(size) if more else duration(size)} {more}{_TIME[str(kind)]}"
    if kind == "requests":
        return counted(size, f"{more}answered request")
    return f"{counted(size, f'{more}contract')} of its trading in assigned products"


def route_in_words(judge: Judge, route: Route) -> str:
    programme, codes = judge.venue.programme, judge.record.exchange.codes
    parts, told = [], set()
    for test in programme.paths[route.path].all:
        if test in route.groups and _counts_days(judge, test):
            sources = [source for source in programme.tests[test].of if source in route.groups]
            days = sorted({day for s in sources for day in judge.result(s).tally.keys["date"][route.groups[s]]})
            changed = [name for name in programme.tests_beneath(test) if name in route.changes]
            kinds = {_kind_of(judge, name) for name in changed}
            doing = _DOING.get(str(kinds.pop()), "passing") if len(kinds) == 1 else "passing"
            closest = some([str(codes.dates[day]) for day in days], _MOST_NAMED + 1)
            parts.append(f"{doing} on {counted(len(days), 'more day')}: {closest} came closest")
            told.update(changed)
    groups = [Group(t, int(n)) for t, short in route.changes.items() if t not in told for n in np.flatnonzero(short)]
    for group in groups[:_MOST_NAMED]:
        short = int(route.changes[group.test][group.number])
        parts.append(_amount(judge, group.test, short, "more ") + _place(judge, group))
    if len(groups) > _MOST_NAMED:
        parts.append(f"and the same in {counted(len(groups) - _MOST_NAMED, 'more place')}")
    return "; ".join(parts)


def room_in_words(judge: Judge, path: str) -> str:
    """What a dealer that meets a path could have done without."""
    programme, parts = judge.venue.programme, []
    for test in deciding_tests(judge, path):
        group = Group(test, 0) if _counts_days(judge, test) else deciding_group(judge, Group(test, 0))
        comparison = judge.result(group.test).comparison(group.number)
        spare = comparison.part - comparison.needed
        if _counts_days(judge, test):
            parts.append(counted(spare, "day") if spare else "none, since one more failed day would have been too many")
        elif comparison.passed and (_kind_of(judge, group.test) or programme.tests[test].block == "assigned_trading"):
            parts.append(_amount(judge, group.test, spare, "") + _place(judge, group))
    return "; ".join(parts)
