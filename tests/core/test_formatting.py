from fractions import Fraction

from hypothesis import given
from hypothesis import strategies as st

from surveillance.core import formatting


def test_a_figure_takes_the_places_it_needs():
    ninety = Fraction(9, 10)
    assert [
        formatting.percent(Fraction(text), ninety) for text in ("0.89996", "0.9", "0.90004", "0.934", "0.99999")
    ] == [*("89.996%", "90.0%", "90.004%", "93.4%", "99.999%")]
    assert formatting.seconds(5_000_000_001, 5 * 10**9) == "5.000000001 s"
    assert formatting.dollars(1_234_500_001) == "$1,234.500001"


@given(st.integers(1, 10**16), st.integers(-2, 2), st.sampled_from(["0.2", "0.75", "0.9", "0.93415"]))
def test_no_figure_crosses_its_threshold(whole, off, line):
    threshold = Fraction(line)
    share = Fraction(max(0, int(threshold * whole) + off), whole)
    shown = Fraction(formatting.percent(share, threshold).rstrip("%").replace(",", "")) / 100
    assert (shown < threshold, shown > threshold) == (share < threshold, share > threshold)
