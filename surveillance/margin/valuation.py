"""Theoretical values at the valuation points: an approved model's where they are supplied, else the tree's."""

import os
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

import numpy as np
import polars as pl

from surveillance.core.errors import Faults
from surveillance.core.formatting import some
from surveillance.core.units import MICRO
from surveillance.margin.indexes import Index
from surveillance.margin.legs import Leg
from surveillance.margin.results import Valuation
from surveillance.margin.rules import Rules
from surveillance.margin.tables import INDEX_TYPES, MOST_VOLATILITY, POINTS, STEPS, blame
from surveillance.reading.words import id_key, id_keys

_YEAR = 365
_BATCH = 1000
_NO_VOLATILITY = {
    1: ("no implied volatility: too low", "at or below its value with no volatility", "with next to none"),
    2: ("no implied volatility: too high", "above its value at any volatility", f"at {MOST_VOLATILITY:.0%}"),
}
Series = tuple[object, ...]
_Supplied = dict[Series, tuple[Decimal, ...]]


def range_type(index: Index | None) -> str:
    return index.type if index else "narrow"


def moves_by_type(rules: Rules) -> dict[str, tuple[Decimal, ...]]:
    """Five equal steps down and five up, for each type that the rulebook covers."""
    return {
        kind: tuple(rules.number[f"{'down' if step < 0 else 'up'}.{kind}"] * step / STEPS[-1] for step in STEPS)
        for kind in INDEX_TYPES
        if f"up.{kind}" in rules.number
    }


def series_of(leg: Leg) -> Series:
    terms = leg.price, leg.spot, leg.european, leg.volatility, leg.dividend_yield
    return leg.key, leg.kind, leg.strike, leg.expiry, *terms


def _from_millionths(millionths: Iterable[int]) -> tuple[Decimal, ...]:
    return tuple([Decimal(amount) / MICRO for amount in millionths])


def supplied_values(rows: pl.DataFrame) -> _Supplied:
    faults = Faults()
    kind = pl.col("kind")
    rows = rows.with_columns(strike=pl.when(kind != "future").then("strike").otherwise(0))
    twice = rows.filter(pl.struct(id_keys("underlying"), "kind", "strike", "expiry").is_duplicated())
    blame(faults, twice, "underlying", "has this series more than once", "Keep one row for each series")
    first = pl.col(POINTS[0])
    last = pl.col(POINTS[-1])
    backwards = rows.filter(pl.when(kind == "put").then(first < last).otherwise(first > last))
    remedy = f"Put the value after the greatest fall in {POINTS[0]}, and after the greatest rise in {POINTS[-1]}"
    blame(faults, backwards, "kind", "has values that run the wrong way", remedy)
    faults.raise_any()
    return {
        (id_key(underlying), kind, Decimal(strike) / MICRO, expiry): _from_millionths(values)
        for underlying, kind, strike, expiry, *values in rows.select(
            "underlying", "kind", "strike", "expiry", *POINTS
        ).rows()
    }


def valuations(
    legs: Iterable[Leg], supplied: _Supplied | None, rate: Decimal | None, rules: Rules, notes: list[str]
) -> dict[Series, Valuation]:
    """Of every option, and of any future whose values are supplied."""
    valued_series = {}
    wanted = {}
    for leg in legs:
        series = series_of(leg)
        if supplied and series[:4] in supplied:
            valued_series[series] = Valuation(leg, "supplied", None, supplied[series[:4]])
        elif leg.is_option:
            wanted[series] = leg
    if not wanted:
        return valued_series
    notes.append(
        f"An estimate: options are valued by a binomial tree, and {rules.cite('model')} requires an approved model's"
        " values (OCC's). Supply those with --values."
    )
    if supplied is not None:
        notes.append(f"The values table has no row for {some([leg.series for leg in wanted.values()])}.")
    if rate is None:
        notes.append("No interest rate was given, so the tree uses 0%. Give one with --rate, as in --rate 0.053.")
    valued_series |= zip(wanted, _estimated(list(wanted.values()), float(rate or 0), rules), strict=True)
    for source, problem, valued in _NO_VOLATILITY.values():
        legs_so_valued = [valuation.leg for valuation in valued_series.values() if valuation.source == source]
        if odd := [f"{leg.series} (row {leg.rows[0]})" for leg in legs_so_valued]:
            notes.append(
                f"No volatility is implied by the price of {some(odd)}: each is {problem}, and is valued {valued}."
                " That can misstate its risk; check the price, or give implied_vol."
            )
    return valued_series


def _estimated(legs: list[Leg], rate: float, rules: Rules) -> list[Valuation]:
    from surveillance.margin.tree import value_all  # compiled, and slow to load

    ranges = {kind: list(map(float, moves)) for kind, moves in moves_by_type(rules).items()}
    moves = np.array([ranges[range_type(leg.index)] for leg in legs])
    options = np.array([_tree_row(leg, rules) for leg in legs], float)
    with ThreadPoolExecutor(os.cpu_count()) as threads:
        starts = range(0, len(legs), _BATCH)
        parts = threads.map(lambda at: value_all(options[at : at + _BATCH], moves[at : at + _BATCH], rate), starts)
        results = np.concatenate(list(parts))
    millionths = np.rint(results[:, 2:] * MICRO).astype(np.int64).tolist()
    valued = []
    for leg, (volatility, outcome), values in zip(legs, results[:, :2].tolist(), millionths, strict=True):
        source = _source(leg, volatility, outcome)
        valued.append(Valuation(leg, source, volatility or None, _from_millionths(values)))
    return valued


def _tree_row(leg: Leg, rules: Rules) -> tuple[float | Decimal, ...]:
    """In the order that tree.value_all takes."""
    sign = -1 if leg.kind == "put" else 1
    years = ((leg.expiry or rules.day) - rules.day).days / _YEAR
    is_american = not leg.european
    return sign, leg.strike, years, leg.dividend_yield, is_american, leg.spot, leg.price, leg.volatility or 0


def _source(leg: Leg, volatility: float, outcome: int) -> str:
    if outcome:
        source, _, _ = _NO_VOLATILITY[outcome]
        return source
    if leg.volatility:
        return "volatility given"
    return "volatility implied" if volatility else "expires today"
