"""Written agreements that are stricter than the rule. Breaching one never touches the benefit."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from surveillance.judge.figures import Group, described
from surveillance.judge.judge import Judge
from surveillance.judge.judgement import Judgement
from surveillance.judge.ledgers import Ledger, ledgers_in
from surveillance.judge.tables import WHOLE, table_of
from surveillance.venue.daily_facts import Facts

_SCHEMA = {
    **dict.fromkeys(("dealer", "test", "scope"), pl.String),
    **dict.fromkeys(("numerator", "denominator"), WHOLE),
    "required": pl.Float64,
    "passed": pl.Boolean,
    "finding": pl.String,
}
_AMOUNTS = {
    "agreement_quoting": {"part": pl.col("ok_ns"), "whole": pl.col("required_ns")},
    "agreement_requests": {
        "part": (pl.col("outcome") == "answered").cast(pl.Int64),
        "whole": (pl.col("outcome") != "excused").cast(pl.Int64),
    },
}


def agreements(judgements: list[Judgement], facts: Facts) -> pl.DataFrame:
    """The tests that the dealer's open paths make of each duty, made again on the agreed terms."""
    agreed: dict[str, dict[str, Ledger]] = defaultdict(dict)
    for table, amounts in _AMOUNTS.items() if judgements else ():
        for dealer, duty, ledger in ledgers_in(facts[table], amounts, judgements[0].record.exchange.codes):
            agreed[dealer][duty] = ledger
    rows: dict[tuple[object, ...], tuple[object, ...]] = {}
    for judgement in judgements:
        if judgement.dealer in agreed:
            record = replace(judgement.record, ledgers=agreed[judgement.dealer], groupings={})
            for row in _rows(judgement.measured.but(record=record)):
                rows.setdefault(row[:3], row)  # two paths may make the same test
    return table_of(rows.values(), _SCHEMA).sort("dealer", "test", "scope")


def _rows(judge: Judge) -> Iterator[tuple[object, ...]]:
    programme, record = judge.venue.programme, judge.record
    for test in (test for path in judge.open_paths for test in programme.tests_of(path)):
        if programme.duty_of(test) in record.ledgers:
            result = judge.result(test)
            for number in np.flatnonzero(result.tested).tolist():
                made, scope = result.comparison(number), record.exchange.codes.scope(result.tally.keys, number)
                figures = (made.part, made.whole, float(made.required), made.passed)
                finding = described(judge, Group(test, number))
                yield record.dealer.dealer, programme.recorded_name(test), scope, *figures, finding
