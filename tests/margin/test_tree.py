"""The tree against QuantLib's fixed-point American engine, which shares no method with it."""

import csv
from datetime import date, datetime

import pytest
import QuantLib as ql

from tests.margin.books import book, margin
from tests.shared import DATA, needs_shared

pytestmark = pytest.mark.slow

AS_OF, RATE = date(2016, 1, 5), 0.01
MOVES = (-0.15, -0.12, -0.09, -0.06, -0.03, 0.03, 0.06, 0.09, 0.12, 0.15)
HALF_A_CENT = 0.005


def quantlib(kind, style, spot, strike, expiry, volatility, rate, dividends):
    today, last = (ql.Date(day.day, day.month, day.year) for day in (AS_OF, expiry))
    ql.Settings.instance().evaluationDate = today
    days = ql.Actual365Fixed()
    process = ql.BlackScholesMertonProcess(
        ql.QuoteHandle(ql.SimpleQuote(spot)),
        *(ql.YieldTermStructureHandle(ql.FlatForward(today, each, days)) for each in (dividends, rate)),
        ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), volatility, days)),
    )
    american = style == "american"
    option = ql.VanillaOption(
        ql.PlainVanillaPayoff(ql.Option.Call if kind == "call" else ql.Option.Put, strike),
        ql.AmericanExercise(today, last) if american else ql.EuropeanExercise(last),
    )
    option.setPricingEngine(ql.QdFpAmericanEngine(process) if american else ql.AnalyticEuropeanEngine(process))
    return option.NPV()


def misses(result, rate):
    """For each option, its source and its largest miss, at the ten points and (if implied) at the price itself."""
    for valued in result.valuations:
        leg = valued.leg
        pairs = list(zip(MOVES, valued.values, strict=True))
        pairs += [(0, leg.price)] * (valued.source == "volatility implied")
        style = "european" if leg.european else "american"
        terms = (float(leg.strike), leg.expiry, valued.volatility, rate, float(leg.dividend_yield))
        errors = (quantlib(leg.kind, style, float(leg.spot) * (1 + move), *terms) - float(ours) for move, ours in pairs)
        yield valued.source, max(map(abs, errors))


def real_chain(folder, given):
    with (DATA / "options" / "agilent-2016-01-05.csv").open() as stream:
        rows = [
            f"A,{row['Type']},A,-1,100,{(float(row['Bid']) + float(row['Ask'])) / 2:.3f},{row['UnderlyingPrice']},"
            f"{row['Strike']},{datetime.strptime(row['Expiration'], '%m/%d/%Y').date()},{row['IVMean'] * given},0.0113"
            for row in csv.DictReader(stream)
        ]
    result = margin(folder, book(*rows, extra="implied_vol,dividend_yield"), "nasd", AS_OF, rate=RATE)
    assert len(result.valuations) == len(rows) > 100
    return result


@needs_shared
@pytest.mark.parametrize("given", [False, True], ids=["implied", "given"])
def test_a_real_chain(tmp_path, given):
    result = real_chain(tmp_path, given)
    found = list(misses(result, RATE))
    assert max(miss for _, miss in found) < HALF_A_CENT
    unimplied = any(source.startswith("no implied") for source, _ in found)
    assert unimplied == any("No volatility is implied" in note for note in result.notes)


@pytest.mark.parametrize(("rate", "dividends"), [(0.053, 0), (0.02, 0.06), (0, 0)])
def test_a_grid_of_strikes_terms_and_styles(tmp_path, rate, dividends):
    rows = [
        f"A,{kind},X,1,100,{quantlib(kind, style, 50, strike, expiry, 0.3, rate, dividends):.6f},50,{strike},{expiry},"
        f"{style},{dividends}"
        for kind in ("call", "put")
        for style in ("american", "european")
        for strike in (46, 50, 54)
        for expiry in (date(2016, 1, 15), date(2016, 6, 17), date(2017, 1, 20))
    ]
    result = margin(tmp_path, book(*rows, extra="style,dividend_yield"), "nasd", AS_OF, rate=rate)
    assert [valued.volatility for valued in result.valuations] == pytest.approx([0.3] * len(rows), abs=5e-4)
    assert max(miss for _, miss in misses(result, rate)) < HALF_A_CENT
