"""The `tests` and `routes` tables: a row for each comparison made, and for each change that would meet a path."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

from surveillance.judge.codes import Array, Codes, Keys
from surveillance.judge.groups import Grouping
from surveillance.judge.judgement import Judgement
from surveillance.judge.results import Result
from surveillance.judge.tables import narrowed
from surveillance.rulebooks.programme import Programme

_TEXT, _FLAG = pl.String, pl.Boolean
_PLACE = {"date": pl.Date, "product": _TEXT, "contract": _TEXT}
_TESTS = pl.Schema(
    dict.fromkeys(("dealer", "path", "test", "scope"), _TEXT)
    | {"numerator": pl.Int128, "denominator": pl.Int128, "required": pl.Float64, "passed": _FLAG, "citation": _TEXT}
    | {"source": _TEXT, "at_most": _FLAG, "needed": pl.Int128, "required_exact": _TEXT, "unit": _TEXT, "duty": _TEXT}
    | _PLACE
    | {"passed_at_worst": _FLAG, "passed_at_best": _FLAG}
)
_ROUTES = pl.Schema(dict.fromkeys(("dealer", "path", "test", "scope", "unit"), _TEXT) | {"short": pl.Int128} | _PLACE)
_WIDE = ("numerator", "denominator", "needed", "short")


def _frame(schema: pl.Schema, rows: int, columns: dict[str, Any]) -> pl.DataFrame:
    """A column may be one value for all the rows. One that is left out is null."""

    def series(name: str, values: Any) -> pl.Series:
        dtype = pl.Int64 if name in _WIDE else schema[name]
        if isinstance(values, np.ndarray) and values.dtype == object:
            return pl.Series(name, values.tolist(), pl.Int128)
        if isinstance(values, np.ndarray | pl.Series):
            return pl.Series(name, values).cast(dtype)
        return pl.Series(name, [values], dtype).new_from_index(0, rows)

    return pl.DataFrame([series(name, columns.get(name)) for name in schema])


def _joined(frames: list[pl.DataFrame], schema: pl.Schema) -> pl.DataFrame:
    return narrowed(pl.concat([_frame(schema, 0, {}), *frames], how="vertical_relaxed"))


def _group_columns(programme: Programme, codes: Codes, test: str, keys: Keys, groups: Array) -> dict[str, Any]:
    own = {name: column[groups] for name, column in keys.items()}
    noun = programme.noun_of(test)
    is_amount = noun != "ns" and (programme.duty_of(test) or programme.reads_trades(test))
    return {
        "test": programme.recorded_name(test),
        "scope": codes.scopes(own, len(groups)),
        "unit": f"{noun}s" if is_amount else noun,
        **{name: codes.named(own, name) for name in _PLACE if name in own},
    }


def _required(result: Result, groups: Array) -> dict[str, Any]:
    """A count is shown as the share that it is of the group."""
    keys = {"threshold": result.threshold_of[groups], "whole": np.ones(len(groups), np.int64)}
    if result.thresholds[0].kind in ("count", "all_but"):
        keys["whole"] = result.tally.whole[groups]
    distinct = Grouping.of(keys, len(groups))
    thresholds = [result.thresholds[number] for number in distinct.keys["threshold"]]
    shares = [t.as_share(int(whole)) for t, whole in zip(thresholds, distinct.keys["whole"], strict=True)]
    columns: dict[str, list[Any]] = {
        "required": [float(share) for share in shares],
        "required_exact": [str(share) for share in shares],
        "citation": [threshold.citation for threshold in thresholds],
        "source": [threshold.source for threshold in thresholds],
        "at_most": [threshold.kind == "at_most" for threshold in thresholds],
    }
    return {name: pl.Series(values).gather(distinct.group_of) for name, values in columns.items()}


def _rows_of(judgement: Judgement, path: str | None, test: str) -> tuple[pl.DataFrame, Array]:
    """A test's rows, and the group of each."""
    programme, result = judgement.measured.venue.programme, judgement.measured.result(test)
    tally, groups = result.tally, np.flatnonzero(result.tested & result.tally.listed)
    columns = {
        "dealer": judgement.dealer,
        "path": path,
        "numerator": tally.part[groups],
        "denominator": tally.whole[groups],
        "needed": result.needed[groups],
        "passed": result.passed[groups],
        "passed_at_worst": ~judgement.worst.result(test).failed[groups],
        "passed_at_best": ~judgement.best.result(test).failed[groups],
        "duty": programme.duty_of(test),
    }
    if len(groups):
        columns |= _group_columns(programme, judgement.record.exchange.codes, test, tally.keys, groups)
        columns |= _required(result, groups)
    return _frame(_TESTS, len(groups), columns), groups


def _rows_beneath(judgement: Judgement, path: str | None, test: str, done: set[str]) -> Iterator[pl.DataFrame]:
    """Each test after those that it rests on. Those that an unlisted test counts stay together, group by group."""
    programme, judge = judgement.measured.venue.programme, judgement.measured
    if test in done:
        return
    done.add(test)
    clause = programme.tests[test]
    together = []
    if not (clause.listed or clause.block or programme.duty_of(test)):
        together = [source for source in clause.of if programme.tests[source].listed and source not in done]
    done.update(together)
    for source in (*(name for own in together for name in programme.inputs_of(own)), *programme.inputs_of(test)):
        yield from _rows_beneath(judgement, path, source, done)
    if together:
        results, grouping = judge.inputs(test)
        firsts = dict(zip(clause.of, np.cumsum([0, *(len(result.passed) for result in results)]), strict=False))
        parts = {source: _rows_of(judgement, path, source) for source in together}
        group = np.concatenate([grouping.group_of[firsts[source] + groups] for source, (_, groups) in parts.items()])
        yield pl.concat([rows for rows, _ in parts.values()], how="vertical_relaxed")[np.argsort(group, kind="stable")]
    elif clause.listed and judge.result(test).tested.any():
        yield _rows_of(judgement, path, test)[0]


def _eligibility_rows(judgement: Judgement) -> pl.DataFrame:
    conditions, citations = judgement.measured.conditions(), judgement.measured.venue.rulebook.citations
    holds = np.array(list(conditions.values()), bool)
    columns = {
        "dealer": judgement.dealer,
        "path": "eligibility",
        "scope": "dealer",
        "unit": "test",
        "source": "rule",
        "denominator": 1,
        "needed": 1,
        "required": 1.0,
        "required_exact": "1",
        "at_most": False,
        **dict.fromkeys(("numerator", "passed", "passed_at_worst", "passed_at_best"), holds),
        "test": pl.Series(list(conditions), dtype=_TEXT),
        "citation": pl.Series([citations[name] for name in conditions], dtype=_TEXT),
    }
    return _frame(_TESTS, len(holds), columns)


def tests_table(judgements: list[Judgement]) -> pl.DataFrame:
    """A test that serves two paths goes under the first, and one that serves none under no path."""
    frames = []
    for judgement in judgements:
        programme = judgement.measured.venue.programme
        frames.append(_eligibility_rows(judgement))
        tops: list[tuple[str | None, str]] = [(name, test) for name, p in programme.paths.items() for test in p.all]
        done: set[str] = set()
        for path, test in (
            (*tops, *((None, test) for test in programme.tests)) if judgement.record.ever_assigned else ()
        ):
            frames += _rows_beneath(judgement, path, test, done)
    return _joined(frames, _TESTS)


def routes_table(judgements: list[Judgement]) -> pl.DataFrame:
    frames = []
    for judgement in judgements:
        if not judgement.is_tested or "keeps" in (judgement.verdict, judgement.provisional) or not judgement.routes:
            continue
        judge, route = judgement.measured, min(judgement.routes.values(), key=lambda route: route.cost)
        for test, short in route.changes.items():
            groups, keys = np.flatnonzero(short), judge.result(test).tally.keys
            columns = _group_columns(judge.venue.programme, judge.record.exchange.codes, test, keys, groups)
            columns |= {"dealer": judgement.dealer, "path": route.path, "short": short[groups]}
            frames.append(_frame(_ROUTES, len(groups), columns))
    return _joined(frames, _ROUTES)
