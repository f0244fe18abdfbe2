from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from surveillance.core import storage
from surveillance.reading.context import Source
from surveillance.reading.schema import Column, Kind, Table
from surveillance.reading.tables import load
from surveillance.venue.tables import PRIMARY_QUOTES
from tests.reading.samples import refused_cells, rows_of, saved, values


@pytest.mark.parametrize(
    ("cell", "millionths"),
    [
        ("1.13", 1_130_000),
        ("$1,234.50", 1_234_500_000),
        ("1.234,50", 1_234_500_000),
        ("1\xa0234,50", 1_234_500_000),
        ("1'234.50", 1_234_500_000),
        ("USD 12.5", 12_500_000),
        (" 12.5 ", 12_500_000),
        (".0409", 40_900),
        ("1.5E+2", 150_000_000),
        ("10.100000000000001", 10_100_000),
        ("10.099999999999998", 10_100_000),
        ("1,234", 1_234_000_000),
        ("0,125", 125_000),
        ("NaN", None),
        ("", None),
    ],
)
def test_prices(tmp_path, cell, millionths):
    assert values(tmp_path, Kind.PRICE, [cell]) == [millionths]


@pytest.mark.parametrize(
    ("cell", "number"),
    [("1,000", 1000), ("10.0", 10), (" 10", 10), ("1E+3", 1000), ("1 000", 1000), ("1.000.000", 10**6), ("+5", 5)],
)
def test_whole_numbers(tmp_path, cell, number):
    assert values(tmp_path, Kind.WHOLE, [cell]) == [number]


@pytest.mark.parametrize(
    ("kind", "cell", "problem"),
    [
        (Kind.PRICE, "-1.5", "is negative"),
        (Kind.PRICE, "(1.50)", "is negative"),
        (Kind.PRICE, "12,34.5", "is not a number"),
        (Kind.PRICE, "#N/A", "is not a number"),
        (Kind.PRICE, "inf", "is not a number"),
        (Kind.PRICE, "\u20ac1.50", "is not a number"),
        (Kind.PRICE, "1e20", "is too large"),
        (Kind.WHOLE, "1.5", "is not a whole number"),
        (Kind.WHOLE, "about 5", "is not a number"),
        (Kind.WHOLE, "9" * 25, "is too large"),
        (Kind.WHOLE, "1.000", "could be decimal or thousands"),
    ],
)
def test_what_is_not_a_usable_number_is_refused(tmp_path, kind, cell, problem):
    assert f"row 2, column value: {cell!r} {problem}" in refused_cells(tmp_path, kind, [cell])


def test_three_places_between_semicolons_need_proof_or_the_setting(tmp_path):
    assert "decimal=" in refused_cells(tmp_path, Kind.PRICE, ["1,234"], ";")
    assert values(tmp_path, Kind.PRICE, ["1,234", "2,5"], ";") == [1_234_000, 2_500_000]
    assert values(tmp_path, Kind.PRICE, ["1,234", "2.5"], ";") == [1_234_000_000, 2_500_000]
    assert values(tmp_path, Kind.PRICE, ["1,234"], ";", decimal=",") == [1_234_000]


def test_a_decimal_comma_in_a_later_column_makes_a_point_thousands(tmp_path):
    text = "ts\tunderlying\tbid\tbid_size\task\task_size\n2024-01-02 09:30:00\tA\t1.234\t100\t1.234,50\t100\n"
    assert rows_of(saved(tmp_path, text), PRIMARY_QUOTES)[0][2:5] == (1_234_000_000, 100, 1_234_500_000)


def test_both_decimal_marks_in_one_file_are_refused(tmp_path):
    assert "opposite ways" in refused_cells(tmp_path, Kind.PRICE, ["1.5", "2,5"], ";")


def test_a_price_scale_and_lots(tmp_path):
    assert values(tmp_path, Kind.PRICE, ["2238100", ""], price_scale=10_000) == [223_810_000, None]
    assert values(tmp_path, Kind.PRICE, ["33"], price_scale=32) == [1_031_250]
    assert values(tmp_path, Kind.PRICE, ["502000000000", "1500", "2500"], price_scale=10**9) == [502_000_000, 2, 2]
    assert values(tmp_path, Kind.WHOLE, ["3", "0.5"], lot_size=100) == [300, 50]
    assert "too large" in refused_cells(tmp_path, Kind.WHOLE, [str(2**62)], lot_size=100)


def test_a_percentage_is_read_only_where_a_share_is_meant(tmp_path):
    path = saved(tmp_path, "share,price\n12.5%,1\n0.3,2\n0.4,5%\n")
    table = Table("t", (Column("share", Kind.NUMBER, percent=True), Column("price", Kind.NUMBER)))
    loaded = load(table, [Source(storage.require(path), table)])
    assert loaded.rows["share"].to_list() == [Decimal("0.125"), Decimal("0.3")]
    assert loaded.rejects.select("value", "reason").rows() == [("5%", "is not a number")]


@settings(max_examples=15)
@given(st.lists(st.integers(0, 10**11), min_size=1, max_size=20), st.booleans())
def test_any_amount_survives_either_convention(tmp_path, cents, european):
    cells = [f"${amount // 100:,}.{amount % 100:02}" for amount in cents]
    cells = [cell.translate(str.maketrans(",.", ".,")) for cell in cells] if european else cells
    assert values(tmp_path, Kind.PRICE, cells, ";" if european else ",") == [amount * 10_000 for amount in cents]
