"""The `verdicts`, `paths` and `tests` tables."""

from collections.abc import Iterator

import polars as pl

from surveillance.judge.comparisons import tests_table
from surveillance.judge.figures import deciding_tests, figure_of
from surveillance.judge.groups import total
from surveillance.judge.judgement import Judgement
from surveillance.judge.reasons import reason_of, registration_of, route_of
from surveillance.judge.record import records_of
from surveillance.judge.tables import WHOLE, table_of
from surveillance.venue.calendar import TradingDay
from surveillance.venue.daily_facts import Facts
from surveillance.venue.model import Venue

_VERDICTS = {
    **dict.fromkeys(("dealer", "verdict", "provisional", "reason", "name", "path", "figure"), pl.String),
    "gap_days": pl.Int64,
    **dict.fromkeys(("at_worst", "at_best"), pl.String),
    "unknown_ns": WHOLE,
    **dict.fromkeys(("registration", "route"), pl.String),
}
_PATHS = {
    **dict.fromkeys(("dealer", "path"), pl.String),
    "open": pl.Boolean,
    **dict.fromkeys(("outcome", "figure", "citation", "title", "at_worst", "at_best"), pl.String),
    "attempted": pl.Boolean,
    "test": pl.String,
}


def judgements_of(venue: Venue, days: list[TradingDay], facts: Facts) -> list[Judgement]:
    return [Judgement.of(venue, record) for record in records_of(venue, days, facts)]


def verdict_tables(venue: Venue, days: list[TradingDay], facts: Facts) -> dict[str, pl.DataFrame]:
    """From the daily facts of `days` alone, as when a saved review is judged again."""
    return tables_of(judgements_of(venue, days, facts))


def tables_of(judgements: list[Judgement]) -> dict[str, pl.DataFrame]:
    return {
        "verdicts": table_of(map(_verdict_row, judgements), _VERDICTS),
        "paths": table_of((row for judgement in judgements for row in _path_rows(judgement)), _PATHS),
        "tests": tests_table(judgements),
    }


def _verdict_row(judgement: Judgement) -> tuple[object, ...]:
    record, reason, duties = judgement.record, reason_of(judgement), judgement.measured.venue.programme.duties
    timed = (ledger for duty, ledger in record.ledgers.items() if duties[duty].kind != "requests")
    return (
        judgement.dealer,
        judgement.verdict,
        judgement.provisional,
        reason.sentence,
        record.dealer.name,
        judgement.deciding if judgement.is_tested else None,
        reason.figure,
        len(judgement.unknown_days),
        judgement.worst.verdict(),
        judgement.best.verdict(),
        sum(total(ledger.unknown) for ledger in timed),
        registration_of(judgement),
        route_of(judgement),
    )


def _path_rows(judgement: Judgement) -> Iterator[tuple[object, ...]]:
    judge, record = judgement.measured, judgement.record
    programme = judge.venue.programme
    for name, path in programme.paths.items():
        deciding = deciding_tests(judge, name) if record.ever_assigned else []
        yield (
            judgement.dealer,
            name,
            name in judge.open_paths,
            judge.outcome(name),
            figure_of(judge, name),
            judge.venue.rulebook.cite(path.citation),
            path.title,
            judgement.worst.outcome(name),
            judgement.best.outcome(name),
            any(record.ledger(duty).part.any() for duty in programme.duties_of(name)),
            programme.recorded_name(deciding[0]) if deciding else None,
        )
