from decimal import Decimal
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from surveillance.core import formatting


def test_a_figure_takes_the_places_it_needs():
    ninety = Fraction(9, 10)
    assert [
        formatting.percent(Fraction(text), ninety) for text in ("0.89996", "0.9", "0.90004", "0.934", "0.99999")
    ] == [*("89.996%", "90.0%", "90.004%", "93.4%", "99.999%")]
    assert formatting.seconds(5_000_000_001, 5 * 10**9) == "5.000000001 s"


def test_a_share_is_rounded_alike_wherever_it_stands():
    share = Fraction("0.69996")
    assert {formatting.percent(share, line) for line in (None, Fraction("0.5"), Fraction("0.9"))} == {"70.0%"}
    assert formatting.percent(Fraction(1, 10**6)) == "0.0001%"


@pytest.mark.parametrize(
    ("amount", "currency", "text"),
    [
        (Fraction(1_234_500_001, 10**6), "USD", "$1,234.500001"),
        (Decimal("-0.50000"), "USD", "-$0.50"),
        (Decimal("-0.00"), "USD", "$0.00"),
        (Decimal("1E+3"), "eur", "\u20ac1,000.00"),
        (Decimal("1234567890123456789012345678901.25"), "GBP", "\u00a31,234,567,890,123,456,789,012,345,678,901.25"),
        (1200, "JPY", "\u00a51,200"),
        (Decimal("0.5"), "JPY", "\u00a50.5"),
        (Decimal("-2.5"), "KWD", "-KWD 2.500"),
        (20, "CHF", "CHF 20.00"),
        (Decimal("-7.125"), None, "-7.125"),
        (Fraction(-2, 3), "USD", "-$0.666666666\u2026"),
    ],
)
def test_money_is_exact_in_any_currency(amount, currency, text):
    assert formatting.money(amount, currency) == text


def test_short_money_drops_only_empty_cents():
    assert [formatting.money(Decimal(text), short=True) for text in ("75000.00", "7.5")] == ["$75,000", "$7.50"]


@pytest.mark.slow
@settings(derandomize=True)
@given(st.integers(1, 10**16), st.integers(-2, 2), st.sampled_from(["0.2", "0.75", "0.9", "0.93415"]))
def test_no_figure_crosses_its_threshold(whole, off, line):
    threshold = Fraction(line)
    share = Fraction(max(0, int(threshold * whole) + off), whole)
    shown = Fraction(formatting.percent(share, threshold).rstrip("%").replace(",", "")) / 100
    assert (shown < threshold, shown > threshold) == (share < threshold, share > threshold)
    assert abs(shown - share) <= Fraction(1, 2000)


def test_a_shortfall_is_rounded_up():
    second = 10**9
    shown = [formatting.shortfall(ns) for ns in (1, 60 * second + 1, 3600 * second, 3600 * second + 1)]
    assert shown == ["0.001 s", "1 min 01 s", "1 h 00 min", "1 h 01 min"]
