"""The filing's invariants, and its formulas in a closed form of their own."""

from datetime import date
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from random import Random

import pytest
import QuantLib
from hypothesis import given, settings
from hypothesis import strategies as st

from surveillance.index import final_settlement, listing_standards, position_limit, share_lots
from surveillance.index.actions import Holding, outcome
from surveillance.index.tables import ACTIONS, CORPORATE_ACTIONS

pytestmark = pytest.mark.slow


def between(low, high, places):
    return st.decimals(Decimal(low), Decimal(high), places=places)


LOTS = st.lists(st.tuples(between(1, 5000, 8), between(10, 900, 2)), min_size=2, max_size=7)
TERMS = {
    "special_dividend": {"dividend": between("0.01", 9, 4)},
    "split": {"ratio": between(1, 20, 0), "per": between(1, 20, 0)},
    "stock_dividend": {"ratio": between("1.01", 2, 2)},
    "spin_off": {"ratio": between("0.01", 1, 4), "other_symbol": st.just("NEW"), "other_price": between(1, 9, 2)},
    "merger": {},
    "takeover": {"other_symbol": st.just("NEW"), "other_price": between(1, 900, 2)},
    "rights_issue": {"ratio": between("0.01", 3, 2), "subscription_price": between(1, 9, 2)},
    "removal": {"other_symbol": st.just("NEW"), "other_price": between(1, 900, 2)},
}
EVENTS = st.fixed_dictionaries({action: st.fixed_dictionaries(TERMS[action]) for action in ACTIONS})


def table(name, header, rows):
    lines = (",".join("" if cell is None else str(cell) for cell in row) for row in (header, *rows))
    Path(name).write_text("\n".join(lines))
    return name


@given(LOTS, EVENTS)
def test_no_corporate_action_moves_the_level_before_rounding(lots, events):
    holdings = {f"s{at}": Holding(f"S{at}", *map(Fraction, lot)) for at, lot in enumerate(lots)}
    for action, terms in events.items():
        exact = {name: Fraction(cell) if isinstance(cell, Decimal) else cell for name, cell in terms.items()}
        row = dict.fromkeys(CORPORATE_ACTIONS.names()) | {"symbol": "S0", "action": action} | exact
        after = {h.symbol: h for h in (*list(holdings.values())[1:], *outcome(row, holdings))}
        assert sum(h.shares * h.price for h in after.values()) == sum(Fraction(n) * Fraction(p) for n, p in lots)


@settings(max_examples=8)
@given(LOTS, EVENTS)
def test_published_lots_move_the_level_only_by_their_last_decimal(lots, events):
    components = table("c.csv", ("symbol", "shares", "price"), ((f"S{at}", *lot) for at, lot in enumerate(lots)))
    for action, terms in events.items():
        actions = table("a.csv", ("symbol", "action", *terms), [("S0", action, *terms.values())])
        result = share_lots(components, actions, read={"decimal": "."})
        after = [(Fraction(lot.shares), Fraction(lot.price)) for lot in result.components]
        moved = sum(n * p for n, p in after) - sum(Fraction(n) * Fraction(p) for n, p in lots)
        assert abs(moved) <= sum(p / 10**8 + n / 10**12 for n, p in after) / 2
        assert all((n * 10**8).denominator == 1 for n, _ in after)


@settings(max_examples=40)
@given(LOTS, st.integers(10**9, 10**12), between(20, 200, 2), st.sampled_from([13_500, 22_500]))
def test_the_limit_is_the_closed_form_of_both_methods(lots, cap, level, ssf):
    rows = ((f"S{at}", *lot, cap, ssf) for at, lot in enumerate(lots))
    components = table("c.csv", ("symbol", "shares", "price", "market_cap", "ssf_limit"), rows)
    notional, value = Fraction(level) * 500, sum(Fraction(n) * Fraction(p) for n, p in lots)
    by_cap = Fraction(cap * len(lots), 9 * 10**12) * 1000 * 20_000 * 250 / notional
    by_ssf = ssf * 100 * value / notional / Fraction(max(n for n, _ in lots))
    least = min(by_cap, by_ssf)
    result = position_limit(components, level=level, multiplier=500, sp500_level=1000, sp500_cap=9e12)
    assert result.position_limit == (1000 if 400 <= least < 500 else (least + 500) // 1000 * 1000)
    assert abs(Fraction(result.market_cap_limit) - by_cap) + abs(Fraction(result.ssf_limit) - by_ssf) <= 1e-12


def test_settlement_days_agree_with_another_calendar():
    nyse = QuantLib.UnitedStates(QuantLib.UnitedStates.NYSE)
    # Every March, April and June, which are the months whose third Friday can be a holiday.
    for year, month in ((year, month) for year in range(2003, 2029) for month in (3, 4, 6)):
        friday = QuantLib.Date.nthWeekday(3, QuantLib.Friday, month, year)
        expected = nyse.adjust(friday, QuantLib.Preceding).to_date()
        assert final_settlement(month=date(year, month, 1)).settlement_day == expected


FLAG = st.sampled_from(["yes", "no"])
STOCK = st.fixed_dictionaries(
    {
        "shares": st.sampled_from([2, 5, 5, 10, 10]),
        "market_cap": st.sampled_from([49 * 10**6, 60 * 10**6, *[10**9] * 8]),
        "dollar_volume": st.sampled_from([10**6, 9 * 10**6, 20 * 10**6, 10**8]),
        "single_stock": st.sampled_from(["no", *["yes"] * 8]),
        "covered_volume": st.sampled_from([0, 30, 60]),
        "worldwide_volume": st.just(100),
        **dict.fromkeys(("adr", "foreign", "agreement", "authorized"), FLAG),
    }
)


@settings(max_examples=20)
@given(st.lists(STOCK, min_size=8, max_size=16), st.integers(0, 999))
def test_blanking_cells_or_reordering_rows_never_turns_a_standard(stocks, seed):
    random = Random(seed)

    def statuses(rows):
        names = sorted(rows[0])
        cells = ((f"S{at}", 10, *map(row.get, names)) for at, row in enumerate(rows))
        file = table("c.csv", ("symbol", "price", *names), cells)
        result = listing_standards(file, on=date(2004, 1, 2), stage="maintenance")
        return {one.standard: one.status for one in result.standards}

    whole = statuses(stocks)
    assert statuses(stocks[::-1]) == whole
    blanked = [{k: None if k != "shares" and random.random() < 0.2 else v for k, v in s.items()} for s in stocks]
    assert all(status in (whole[name], "no_data") for name, status in statuses(blanked).items())
