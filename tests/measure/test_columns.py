"""The quick way to a batch's arrays gives what the reading layer gives, or stands aside."""

import io
from datetime import datetime
from decimal import ROUND_HALF_EVEN, Decimal

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from surveillance.core.storage import File
from surveillance.measure.columns import from_regular, from_rows
from surveillance.reading.context import Source
from surveillance.venue.pieces import Joined, Piece
from surveillance.venue.tables import PRIMARY_QUOTES

DECIMALS = st.integers(0, 7).flatmap(lambda places: st.decimals(0, 100_000, places=places))


def decoded(prices, sizes=None, ts=None):
    count = len(prices)
    sizes = pa.array(sizes or [1] * count)
    ts = ts or pa.array([1_704_204_000_000] * count, pa.timestamp("ms", "UTC"))
    content = io.BytesIO()
    pq.write_table(
        pa.table(
            {"ts": ts, "underlying": ["A"] * count, "bid": prices, "bid_size": sizes, "ask": prices, "ask_size": sizes}
        ),
        content,
    )
    file = File("", "a.parquet", 0, 0, content.getvalue())
    return next(Piece(Source(file, PRIMARY_QUOTES, zone="America/Chicago"), file.name, (0,), 1, count).decoded())


def quickly(*columns):
    found = from_regular(Joined([decoded(*columns)]))
    return found and {name: values.tolist() for name, values in found.numbers.items()}


def assert_read_as(prices, texts):
    expected = [int((Decimal(text or 0) * 10**6).quantize(1, ROUND_HALF_EVEN)) for text in texts]
    batch = decoded(prices)
    slow = from_rows(batch.checked().rows, PRIMARY_QUOTES)
    assert slow.numbers["bid"].tolist() == expected
    if quick := from_regular(Joined([batch])):
        assert {name: values.tolist() for name, values in quick.numbers.items()} == {
            n: v.tolist() for n, v in slow.numbers.items() if n != "source_row"
        }
    return quick is not None


@pytest.mark.slow
@settings(max_examples=150)
@given(st.lists(st.none() | DECIMALS.map(float) | st.floats(0, 1e8), min_size=1, max_size=3))
def test_a_double_is_the_decimal_that_it_prints_as(prices):
    assert_read_as(pa.array(prices, pa.float64()), [price and repr(price) for price in prices])


@pytest.mark.slow
@settings(max_examples=300)
@given(DECIMALS.map(float) | st.floats(0, 1e6, width=32))
def test_so_is_a_single(price):
    assert_read_as(pa.array([price], pa.float32()), [str(np.float32(price))])


@pytest.mark.slow
def test_ordinary_prices_take_the_quick_way():
    texts = ["1.13", None, "582.3"]
    for kind in (pa.float32(), pa.float64(), pa.decimal128(18, 4), pa.decimal128(38, 9)):
        assert assert_read_as(pa.array(texts).cast(kind), texts)


@pytest.mark.slow
@settings(max_examples=100)
@given(st.none() | st.decimals(0, 10**8, places=18) | DECIMALS)
def test_a_decimal_of_any_width_is_rounded_to_millionths(price):
    assert_read_as(pa.array([price], pa.decimal128(38, 18)), [price])


def test_not_a_number_is_a_blank():
    for kind in (pa.float32(), pa.float64()):
        assert assert_read_as(pa.array([1.13, float("nan")], kind), ["1.13", None])
    assert quickly(pa.array([1.0] * 3), [200.0, float("nan"), None])["bid_size"] == [200, 0, 0]


def test_local_and_counted_times_take_the_quick_way():
    eight_in_chicago = datetime(2024, 1, 2, 8), 1_704_204_000
    for ts in eight_in_chicago:
        assert quickly(pa.array([1.0]), None, pa.array([ts]))["ts"] == [1_704_204_000 * 10**9]


@pytest.mark.parametrize(
    ("price", "size", "ts"),
    [
        *((price, 1, None) for price in (-0.01, float("inf"), Decimal("-0.01"), Decimal(2**64))),
        *((1.0, size, None) for size in (-1, -1.0, 1.5, float("inf"))),
        (1.0, 1, datetime(2024, 3, 10, 2, 30)),  # the clocks skip it
        (1.0, 1, 5),
    ],
)
def test_a_bad_row_is_left_to_the_reading_layer(price, size, ts):
    columns = pa.array([price]), [size], ts and pa.array([ts])
    assert quickly(*columns) is None
    assert decoded(*columns).checked().rows.is_empty()
