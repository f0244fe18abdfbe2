"""The `tests` and `routes` tables: a row for each comparison made, and for each change that would meet a path.

There may be millions of rows, in many short runs. So each run is kept as arrays, and each column is made once.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from surveillance.judge.codes import Array, Keys
from surveillance.judge.groups import Grouping
from surveillance.judge.judgement import Judgement
from surveillance.judge.results import MUST_PASS, Result, Tally, Threshold
from surveillance.judge.tables import narrowed

_PLACE = {"date": pl.Date, "product": pl.String, "contract": pl.String}
_ELIGIBILITY = "eligibility"


class _Run(NamedTuple):
    """Some groups of one test, for one dealer."""

    judgement: Judgement
    path: str | None
    test: str
    result: Result
    groups: Array
    order: Array | None = None  # of its rows among those of the runs before it that it is mixed with
    mixed_with_last: bool = False

    @property
    def keys(self) -> Keys:
        return {name: codes[self.groups] for name, codes in self.result.tally.keys.items()}

    @property
    def is_condition(self) -> bool:
        return self.path == _ELIGIBILITY

    def name_and_unit(self) -> tuple[str, str]:
        programme = self.judgement.measured.venue.programme
        if self.is_condition:
            return self.test, "test"
        noun = programme.noun_of(self.test)
        is_amount = noun != "ns" and (programme.duty_of(self.test) or programme.reads_trades(self.test))
        return programme.recorded_name(self.test), f"{noun}s" if is_amount else noun

    def passed_under(self, bound: str) -> Array:
        if self.is_condition:
            return np.asarray(self.result.passed)
        return np.asarray(~getattr(self.judgement, bound).result(self.test).failed[self.groups])


class _Rows:
    """Runs end to end, in the table's order."""

    def __init__(self, runs: list[_Run]) -> None:
        self.runs = runs
        lengths = [len(run.groups) for run in runs]
        self._starts = np.cumsum([0, *lengths])
        self._order = np.arange(self._starts[-1])
        first = 0
        for number, run in enumerate(runs):
            first = first if run.mixed_with_last else number
            if run.mixed_with_last:
                places = np.concatenate([np.asarray(mixed.order) for mixed in runs[first : number + 1]])
                start = self._starts[first]
                self._order[start : start + len(places)] = start + np.argsort(places, kind="stable")
        self._run_of = pl.Series(np.repeat(np.arange(len(runs), dtype=np.uint32), lengths)[self._order])

    def of_each_run(self, value_of: Callable[[_Run], str | None]) -> pl.Series:
        return pl.Series([value_of(run) for run in self.runs], dtype=pl.String).gather(self._run_of)

    def array(self, values_of: Callable[[_Run], Array], dtype: Any = np.int64) -> Array:
        return np.concatenate([np.zeros(0, dtype), *map(values_of, self.runs)])[self._order]

    def figures(self, values_of: Callable[[_Run], Array]) -> pl.Series:
        values = self.array(values_of)
        return pl.Series(values.tolist(), dtype=pl.Int128) if values.dtype == object else pl.Series(values)

    def named(self) -> dict[str, pl.Series]:
        """Who and what each row is about."""
        return {
            "dealer": self.of_each_run(lambda run: run.judgement.dealer),
            "path": self.of_each_run(lambda run: run.path),
            "test": self.of_each_run(lambda run: run.name_and_unit()[0]),
            "unit": self.of_each_run(lambda run: run.name_and_unit()[1]),
            **self._places(),
        }

    def _places(self) -> dict[str, pl.Series]:
        """The scope of each row, and its keys. Runs that are grouped alike are named together."""
        alike: dict[tuple[bool, tuple[str, ...]], list[int]] = {}
        for number, run in enumerate(self.runs):
            alike.setdefault((run.is_condition, tuple(run.result.tally.keys)), []).append(number)
        frames = [pl.DataFrame(schema={"scope": pl.String, **_PLACE})]
        place_of, made = np.zeros(len(self._order), np.uint32), 0
        for (is_condition, names), numbers in alike.items():
            codes = self.runs[numbers[0]].judgement.record.exchange.codes
            rows = np.concatenate([np.arange(self._starts[number], self._starts[number + 1]) for number in numbers])
            keys = {name: np.concatenate([self.runs[number].keys[name] for number in numbers]) for name in names}
            distinct = Grouping.of(keys, len(rows))
            scopes = pl.Series(["dealer"]) if is_condition else codes.scopes(distinct.keys, distinct.size)
            places = {name: codes.named(distinct.keys, name) for name in _PLACE if name in keys}
            frames.append(pl.DataFrame({"scope": scopes, **places}))
            place_of[rows] = made + distinct.group_of
            made += distinct.size
        return pl.concat(frames, how="diagonal", rechunk=True)[place_of[self._order]].to_dict()

    def required(self) -> dict[str, pl.Series]:
        """What each row was held to. A count is shown as the share that it is of the group."""
        numbers: dict[tuple[Threshold, int], int] = {}

        def numbered(run: _Run) -> Array:
            thresholds, keys = run.result.thresholds, {"threshold": run.result.threshold_of[run.groups]}
            if thresholds[0].kind in ("count", "all_but"):
                keys["whole"] = run.result.tally.whole[run.groups]
            distinct = Grouping.of(keys, len(run.groups))
            wholes = distinct.keys.get("whole", np.ones(distinct.size))
            pairs = zip(distinct.keys["threshold"], wholes, strict=True)
            own = [numbers.setdefault((thresholds[place], int(whole)), len(numbers)) for place, whole in pairs]
            return np.array(own, np.uint32)[distinct.group_of]

        places = self.array(numbered, np.uint32)
        rows = [
            (float(held.as_share(whole)), str(held.as_share(whole)), held.citation, held.source, held.kind == "at_most")
            for held, whole in numbers
        ]
        texts = dict.fromkeys(("required_exact", "citation", "source"), pl.String)
        schema = {"required": pl.Float64, **texts, "at_most": pl.Boolean}
        return pl.DataFrame(rows, schema=schema, orient="row")[places].to_dict()


def _run(judgement: Judgement, path: str | None, test: str) -> _Run:
    result = judgement.measured.result(test)
    return _Run(judgement, path, test, result, np.flatnonzero(result.tested & result.tally.listed))


def _runs_beneath(judgement: Judgement, path: str | None, test: str, done: set[str]) -> Iterator[_Run]:
    """Each test after those that it rests on. Those that an unlisted test counts stay together, group by group."""
    programme = judgement.measured.venue.programme
    if test in done:
        return
    done.add(test)
    clause, together = programme.tests[test], []
    if not (clause.listed or clause.block or programme.duty_of(test)):
        together = [source for source in clause.of if programme.tests[source].listed and source not in done]
    done.update(together)
    for source in (*(name for own in together for name in programme.inputs_of(own)), *programme.inputs_of(test)):
        yield from _runs_beneath(judgement, path, source, done)
    if clause.listed:
        yield _run(judgement, path, test)
    elif together:
        results, grouping = judgement.measured.inputs(test)
        starts = np.cumsum([0, *(len(result.passed) for result in results)])
        for number, source in enumerate(together):
            run = _run(judgement, path, source)
            order = grouping.group_of[starts[clause.of.index(source)] + run.groups]
            yield run._replace(order=order, mixed_with_last=number > 0)


def _runs_of(judgement: Judgement) -> Iterator[_Run]:
    """A test that serves two paths goes under the first, and one that serves none under no path."""
    venue, one = judgement.measured.venue, np.ones(1, np.int64)
    for condition, holds in judgement.measured.conditions().items():
        threshold = MUST_PASS._replace(citation=venue.rulebook.citations[condition])
        result = Result(Tally({}, one * holds, one, one > 0), [threshold], one - 1, one, np.array([holds]))
        yield _Run(judgement, _ELIGIBILITY, condition, result, one - 1)
    if not judgement.record.ever_assigned:
        return
    done: set[str] = set()
    for path, clause in venue.programme.paths.items():
        for test in clause.all:
            yield from _runs_beneath(judgement, path, test, done)
    for test in venue.programme.tests:
        yield from _runs_beneath(judgement, None, test, done)


def _duty_of(run: _Run) -> str | None:
    return None if run.is_condition else run.judgement.measured.venue.programme.duty_of(run.test)


def tests_table(judgements: list[Judgement]) -> pl.DataFrame:
    rows = _Rows([run for judgement in judgements for run in _runs_of(judgement)])
    columns = {
        **rows.named(),
        **rows.required(),
        "numerator": rows.figures(lambda run: run.result.tally.part[run.groups]),
        "denominator": rows.figures(lambda run: run.result.tally.whole[run.groups]),
        "needed": rows.figures(lambda run: run.result.needed[run.groups]),
        "passed": rows.array(lambda run: run.result.passed[run.groups], bool),
        "passed_at_worst": rows.array(lambda run: run.passed_under("worst"), bool),
        "passed_at_best": rows.array(lambda run: run.passed_under("best"), bool),
        "duty": rows.of_each_run(_duty_of),
    }
    order = (
        *("dealer", "path", "test", "scope", "numerator", "denominator", "required", "passed", "citation", "source"),
        *("at_most", "needed", "required_exact", "unit", "duty", *_PLACE, "passed_at_worst", "passed_at_best"),
    )
    return narrowed(pl.DataFrame({name: columns[name] for name in order}))


def routes_table(judgements: list[Judgement]) -> pl.DataFrame:
    routes = {judgement.dealer: route for judgement in judgements if (route := judgement.shortest_route)}
    runs = [
        _Run(judgement, route.path, test, judgement.measured.result(test), np.flatnonzero(short))
        for judgement in judgements
        if (route := routes.get(judgement.dealer))
        for test, short in route.changes.items()
    ]
    rows = _Rows(runs)
    short = rows.figures(lambda run: routes[run.judgement.dealer].changes[run.test][run.groups])
    columns = rows.named() | {"short": short}
    order = ("dealer", "path", "test", "scope", "unit", "short", *_PLACE)
    return narrowed(pl.DataFrame({name: columns[name] for name in order}))
