"""From a user's tables to the margin of every account."""

import gc
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date, datetime
from decimal import Decimal, InvalidOperation, localcontext
from typing import Any

import polars as pl

from surveillance.core import storage
from surveillance.core.errors import Faults, refusal, suggestion
from surveillance.margin.accounts import gather_accounts
from surveillance.margin.amounts import EXACT
from surveillance.margin.deficiencies import capital_ceiling
from surveillance.margin.indexes import indexes_from
from surveillance.margin.outcome import Margin
from surveillance.margin.portfolio import portfolio_margins
from surveillance.margin.positions import legs_by_account
from surveillance.margin.rules import Rules
from surveillance.margin.spellings import look_alikes
from surveillance.margin.strategy import strategy_margins
from surveillance.margin.tables import ACCOUNTS, COLLATERAL, INDEXES, POSITIONS, VALUES
from surveillance.reading.listing import files_at
from surveillance.reading.options import ReadOptions
from surveillance.reading.schema import Table
from surveillance.reading.tables import Loaded, read_table
from surveillance.reading.toml_files import overlay, validated

Place = str | os.PathLike[str]
Number = Decimal | float | int | str
_TABLES = (POSITIONS, INDEXES, ACCOUNTS, COLLATERAL, VALUES)


@dataclass
class Inputs:
    """The tables as they were read."""

    rows: dict[str, pl.DataFrame] = field(default_factory=dict)
    files: list[tuple[str, storage.File, int]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def add(self, table: Table, loaded: Loaded, files: list[storage.File]) -> None:
        self.rows[table.name] = loaded.rows
        counts = dict(loaded.rows["source_file"].value_counts().rows())
        self.files += [(table.name, file, counts.get(file.name, 0)) for file in files]
        self.notes += loaded.notes


def compute_margin(
    positions: Place,
    *,
    rulebook: Place,
    as_of: date | str,
    indexes: Place | None = None,
    accounts: Place | None = None,
    collateral: Place | None = None,
    values: Place | None = None,
    rate: Number | None = None,
    net_capital: Number | None = None,
    over_ceiling_since: date | str | None = None,
    read: Mapping[str, Any] | None = None,
) -> Margin:
    """The margin that each account owes as a customer at the close of `as_of`.

    `rulebook` is cbot, nqlx, federal, nasd, cboe or a file that extends one. The tables are Parquet, CSV or xlsx files,
    and `read` says how to read them, as in {"date_order": "dmy"} or {"accounts.sheet": "Accounts"}. `values`, `rate`,
    `net_capital` and `over_ceiling_since` are for portfolio margin. Raises InputError, with every fault found.
    """
    faults = Faults()
    inputs = Inputs()
    day = _day("--as-of", as_of)
    with faults.gather():
        rules = Rules.load(rulebook, day)
    with faults.gather():
        interest = _number("--rate", rate, Decimal("-0.2"), Decimal("0.5"), "Write a yearly rate, as in 0.053 or 5.3%")
    with faults.gather():
        capital = _number("--net-capital", net_capital, -(10**15), 10**15, "Write dollars in digits, as in 2500000")
    with faults.gather():
        since = None if over_ceiling_since is None else _day("--over-ceiling-since", over_ceiling_since)
        if since and since > day:
            raise refusal("--over-ceiling-since", f"{since} is after {day}", "Correct one of the dates")
    places = zip(_TABLES, (positions, indexes, accounts, collateral, values), strict=True)
    for table, place in places:
        with faults.gather():
            if place is not None:
                loaded = read_table(place, table, _read_options(table, overlay({}, read or {})))
                inputs.add(table, loaded, files_at(storage.absolute(place), os.fspath(place)))
    faults.raise_any()
    if inputs.rows[POSITIONS.name].is_empty():
        inputs.notes.append(f"{os.fspath(positions)} has no positions.")
    return margin_of(inputs, rules, interest, capital, since)


def margin_of(
    inputs: Inputs,
    rules: Rules,
    rate: Decimal | None = None,
    net_capital: Decimal | None = None,
    over_ceiling_since: date | None = None,
) -> Margin:
    tables = inputs.rows
    notes = [*inputs.notes, *look_alikes(inputs.rows)]
    with localcontext(EXACT), _collector_paused():
        indexes = indexes_from(tables["indexes"]) if "indexes" in tables else {}
        legs = legs_by_account(tables["positions"], indexes, rules, notes)
        accounts = gather_accounts(legs, tables.get("accounts"), tables.get("collateral"), rules, notes)
        if not rules.is_portfolio:
            if "values" in tables or net_capital is not None:
                notes.append("Theoretical values and net capital are for portfolio margin, and were not used.")
            return Margin(rules, strategy_margins(accounts, rules, notes), [], [], notes, inputs.files)
        if "indexes" not in tables:
            notes.append("No indexes table was given, so every underlying is taken to be a stock.")
        margins = portfolio_margins(accounts, rules, tables.get("values"), rate, notes)
        ceiling = capital_ceiling(margins.required, net_capital, over_ceiling_since, rules)
        return Margin(rules, margins.accounts, [ceiling], margins.valuations, notes, inputs.files, rate)


@contextmanager
def _collector_paused() -> Iterator[None]:
    """A large book is millions of objects with no cycles, which the collector would scan again and again."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def _read_options(table: Table, given: dict[str, Any]) -> ReadOptions:
    """The options for every table, with those under this table's name laid over them."""
    names = [other.name for other in _TABLES]
    shared = {key: value for key, value in given.items() if key not in names}
    # A column that several tables have is the first one's, unless a table is named.
    home: dict[str, Table] = {}
    for other in _TABLES:
        for column in other.names():
            home.setdefault(column, other)
    for part in ("columns", "constants"):
        if isinstance(shared.get(part), Mapping):
            for name in shared[part].keys() - home.keys():
                raise refusal("--read", f"{name!r} is not a column of any margin table", suggestion(name, home))
            shared[part] = {name: value for name, value in shared[part].items() if home[name] is table}
    own = given.get(table.name, {})
    if not isinstance(own, Mapping):
        raise refusal("--read", f"{table.name}={own} names no option", f"Write it as in {table.name}.date_order=dmy")
    return validated(ReadOptions, overlay(shared, own), "--read")


def _day(flag: str, given: date | str) -> date:
    if isinstance(given, date):
        return given.date() if isinstance(given, datetime) else given
    try:
        return date.fromisoformat(str(given).strip())
    except ValueError:
        raise refusal(flag, f"{given!r} is not a date", "Write it as in 2024-03-28") from None


def _number(flag: str, given: Number | None, least: Decimal | int, most: Decimal | int, remedy: str) -> Decimal | None:
    if given is None:
        return None
    text = str(given).strip()
    try:
        number = Decimal(text.removesuffix("%"))
        if text.endswith("%"):
            number = number.scaleb(-2, EXACT)
        if least <= number <= most and number == round(number, 12):
            return number
    except InvalidOperation:
        pass
    raise refusal(flag, f"{text!r} cannot be used", remedy)
