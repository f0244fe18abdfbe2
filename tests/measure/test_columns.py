"""The quick way to a batch's arrays gives what the reading layer gives, or stands aside."""

import io
from decimal import ROUND_HALF_EVEN, Decimal

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from hypothesis import given, settings
from hypothesis import strategies as st

from surveillance.measure.columns import from_regular, from_rows
from surveillance.reading.context import Source
from surveillance.storage import File
from surveillance.venue.pieces import Joined, Piece
from surveillance.venue.tables import PRIMARY_QUOTES

DECIMALS = st.integers(0, 7).flatmap(lambda places: st.decimals(0, 100_000, places=places))


def decoded(prices, sizes=None):
    count = len(prices)
    sizes = pa.array(sizes or [1] * count, pa.int32())
    ts = pa.array([1_704_204_000_000] * count, pa.timestamp("ms", "UTC"))
    content = io.BytesIO()
    pq.write_table(
        pa.table(
            {"ts": ts, "underlying": ["A"] * count, "bid": prices, "bid_size": sizes, "ask": prices, "ask_size": sizes}
        ),
        content,
    )
    file = File("", "a.parquet", 0, 0, content.getvalue())
    return next(Piece(Source(file, PRIMARY_QUOTES), file.name, (0,), 1, count).decoded())


def assert_read_as(prices, texts):
    expected = [int((Decimal(text or 0) * 10**6).quantize(1, ROUND_HALF_EVEN)) for text in texts]
    batch = decoded(prices)
    slow = from_rows(batch.checked().rows)
    assert slow.numbers["bid"].tolist() == expected
    if quick := from_regular(Joined([batch])):
        assert {name: values.tolist() for name, values in quick.numbers.items()} == {
            n: v.tolist() for n, v in slow.numbers.items()
        }
    return quick is not None


@settings(max_examples=150)
@given(st.lists(st.none() | DECIMALS.map(float) | st.floats(0, 1e8), min_size=1, max_size=3))
def test_a_double_is_the_decimal_that_it_prints_as(prices):
    assert_read_as(pa.array(prices, pa.float64()), [price and repr(price) for price in prices])


@settings(max_examples=300)
@given(DECIMALS.map(float) | st.floats(0, 1e6, width=32))
def test_so_is_a_single(price):
    assert_read_as(pa.array([price], pa.float32()), [str(np.float32(price))])


def test_ordinary_prices_take_the_quick_way():
    texts = ["1.13", None, "582.3"]
    for kind in (pa.float32(), pa.float64(), pa.decimal128(18, 4)):
        assert assert_read_as(pa.array(texts).cast(kind), texts)


def test_a_bad_row_is_left_to_the_reading_layer():
    assert from_regular(Joined([decoded(pa.array([-0.01]))])) is None
    assert from_regular(Joined([decoded(pa.array([float("inf")]))])) is None
    assert from_regular(Joined([decoded(pa.array([1.0]), [-1])])) is None
