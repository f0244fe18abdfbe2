"""The result of a calculation, as objects, as tables and as JSON."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from functools import lru_cache
from json.encoder import encode_basestring_ascii as quoted
from typing import Any

import polars as pl

from surveillance.core.errors import refusal, suggestion
from surveillance.core.exports import json_text
from surveillance.core.formatting import counted
from surveillance.core.storage import File
from surveillance.margin.amounts import CENT, EXACT
from surveillance.margin.results import AccountMargin, Finding, Line, Valuation
from surveillance.margin.rules import Rules
from surveillance.margin.tables import POINTS
from surveillance.reading.words import id_key

FORMAT_VERSION = 1
_Row = tuple[object, ...]
_TEXT = pl.String()
_CENTS = pl.Decimal(38, 2)
_FINE = pl.Decimal(38, 10)
_SCHEMAS: dict[str, dict[str, pl.DataType]] = {
    "accounts": {
        "account": _TEXT,
        "initial": _CENTS,
        "maintenance": _CENTS,
        "before_proceeds": _CENTS,
        "estimate": pl.Boolean(),
    },
    "lines": {
        "account": _TEXT,
        "line": pl.Int64(),
        "basis": _TEXT,
        "name": _TEXT,
        "offset": pl.Int64(),
        "legs": _TEXT,
        "formula": _TEXT,
        "amount": _FINE,
        "citation": _TEXT,
    },
    "tests": {
        "account": _TEXT,
        "test": _TEXT,
        "status": _TEXT,
        "finding": _TEXT,
        "citation": _TEXT,
        "amount": _CENTS,
        "due": pl.Date(),
    },
    "points": {"account": _TEXT, "underlying": _TEXT, **dict.fromkeys(POINTS, _FINE), "minimum": _FINE},
    "valuations": {
        "series": _TEXT,
        "source": _TEXT,
        "volatility": pl.Float64(),
        "price": _FINE,
        **dict.fromkeys(POINTS, _FINE),
    },
}


@dataclass(frozen=True, repr=False)
class Margin:
    """What each account must deposit and maintain, with the working."""

    rules: Rules
    accounts: list[AccountMargin]
    tests: list[Finding]  # of the firm as a whole
    valuations: list[Valuation]
    notes: list[str]
    inputs: list[tuple[str, File, int]]  # each table's name, file and row count
    rate: Decimal | None = None

    table_names = tuple(_SCHEMAS)

    def __repr__(self) -> str:
        return f"<Margin of {counted(len(self.accounts), 'account')} under {self.rulebook} on {self.as_of}>"

    @property
    def rulebook(self) -> str:
        return self.rules.book.name

    @property
    def as_of(self) -> date:
        return self.rules.day

    def account(self, name: str) -> AccountMargin:
        """The result for an account, or for the group that it is margined in."""
        for margin in self.accounts:
            if id_key(name) in map(id_key, (margin.account, *margin.members)):
                return margin
        names = (member for margin in self.accounts for member in margin.members)
        raise refusal(f"account {name!r}", "is in none of the tables", suggestion(name, names))

    def untested(self) -> list[str]:
        """The tests that had no data, in words."""
        gaps = Counter(test.test for margin in self.accounts for test in margin.tests if test.status == "no_data")
        names = [f"{test} ({counted(accounts, 'account')})" for test, accounts in gaps.items()]
        names += [f"{test.test} (the firm)" for test in self.tests if test.status == "no_data"]
        return [name.replace("_", " ") for name in names]

    def table(self, name: str) -> pl.DataFrame:
        if name not in _SCHEMAS:
            raise refusal(f"table {name!r}", "is not a margin table", suggestion(name, _SCHEMAS))
        schema = _SCHEMAS[name]
        columns = list(zip(*self._rows(name), strict=True)) or [()] * len(schema)
        return pl.DataFrame(
            [_series(column, schema[column], values) for column, values in zip(schema, columns, strict=True)]
        )

    def _rows(self, table: str) -> Iterator[_Row]:
        if table == "valuations":
            for valued in self.valuations:
                yield valued.leg.series, valued.source, valued.volatility, valued.leg.price, *valued.values
            return
        for margin in self.accounts:
            for row in _account_rows(margin, table):
                yield margin.account, *row
        if table == "tests":
            for test in self.tests:
                yield None, *_fields(test).values()

    def heading(self) -> dict[str, Any]:
        """Everything in the JSON but the accounts."""
        return {
            "format_version": FORMAT_VERSION,
            "rulebook": self.rulebook,
            "as_of": self.as_of,
            "method": "portfolio" if self.rules.is_portfolio else "strategy",
            "rate": self.rate,
            "estimate": any(margin.estimate for margin in self.accounts),
            "notes": self.notes,
            "tests": [_fields(test) for test in self.tests],
        }

    def json_pieces(self) -> Iterator[str]:
        """The JSON document, an account at a time, so that a large one is never held whole."""
        yield '{"accounts": ['
        for at, margin in enumerate(self.accounts):
            yield ("," if at else "") + "\n" + _account_json(margin)
        yield "\n], " + json_text(self.heading())[1:] + "\n"


def _account_rows(margin: AccountMargin, table: str) -> Iterator[_Row]:
    """Without the account's name."""
    if table == "accounts":
        yield margin.initial, margin.maintenance, margin.before_proceeds, margin.estimate
    elif table == "lines":
        for number, line in enumerate(margin.lines, 1):
            legs = "; ".join(line.leg_names())
            yield number, line.basis, line.name, line.offset, legs, line.formula, line.amount, line.citation
    elif table == "tests":
        for test in margin.tests:
            yield tuple(_fields(test).values())
    elif table == "points":
        for risk in margin.risks:
            yield risk.underlying, *risk.gains, risk.minimum


def _series(name: str, dtype: pl.DataType, values: tuple[Any, ...]) -> pl.Series:
    if not isinstance(dtype, pl.Decimal):
        return pl.Series(name, values, dtype)
    # Through text, which Polars reads many times faster than Decimal objects.
    last = Decimal(1).scaleb(-dtype.scale)
    return pl.Series(name, [v if v is None else f"{EXACT.quantize(v, last):f}" for v in values], _TEXT).cast(dtype)


def _fields(test: Finding) -> dict[str, object]:
    return {name: getattr(test, name) for name in _SCHEMAS["tests"] if name != "account"}


@lru_cache(maxsize=256)
def _test_json(test: Finding) -> str:
    return json_text(_fields(test))


def _number(amount: Decimal) -> str:
    return f"{amount:f}".rstrip("0") if amount % CENT else f"{amount or 0:.2f}"


# These spell their JSON directly: a large book has a million values, too many to pass one by one through json_text.
def _line_json(line: Line) -> str:
    return (
        f'{{"basis": "{line.basis}", "name": {quoted(line.name)}, "offset": {line.offset or "null"},'
        f' "legs": [{", ".join(map(quoted, line.leg_names()))}], "formula": {quoted(line.formula)},'
        f' "amount": {_number(line.amount)}, "citation": {quoted(line.citation)}}}'
    )


def _account_json(margin: AccountMargin) -> str:
    points = ", ".join(
        f'{{"underlying": {quoted(risk.underlying)}, "moves": {_moves_json(risk.moves)},'
        f' "gains": [{", ".join(map(_number, risk.gains))}], "minimum": {_number(risk.minimum)}}}'
        for risk in margin.risks
    )
    return (
        f'{{"account": {quoted(margin.account)}, "initial": {margin.initial:f}, "maintenance": {margin.maintenance:f},'
        f' "before_proceeds": {margin.before_proceeds:f}, "estimate": {str(margin.estimate).lower()},'
        f' "members": [{", ".join(map(quoted, margin.members))}],'
        f' "lines": [{", ".join(map(_line_json, margin.lines))}],'
        f' "tests": [{", ".join(map(_test_json, margin.tests))}], "points": [{points}]}}'
    )


_moves_json = lru_cache(maxsize=16)(json_text)
