from datetime import date, time
from decimal import Decimal

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from surveillance.reading.schema import Kind
from surveillance.venue.tables import MARKET_QUOTES
from tests.reading.samples import CHICAGO, one_column, refused, rows_of, saved, utc

AT = utc(2024, 3, 28, 14, 30)
WALL = utc(2024, 3, 28, 9, 30)
TENSOR = pa.fixed_shape_tensor(pa.float64(), [1])


def written(path, writing=None, **columns):
    path.parent.mkdir(parents=True, exist_ok=True)
    pq.write_table(pa.table(columns), path, **writing or {})
    return path


def value_of(folder, kind, array, writing=None, **options):
    path = written(folder / "one.parquet", writing, id=["x"], value=array)
    return rows_of(path, one_column(kind), **options)[0][1]


@pytest.mark.parametrize(("unit", "ns"), [("s", 10**9), ("ms", 10**6), ("us", 10**3), ("ns", 1)])
def test_every_unit_of_time_zoned_or_not_or_as_a_count(tmp_path, unit, ns):
    arrays = [
        pa.array([AT // ns + 1], pa.timestamp(unit, "Asia/Tokyo")),
        pa.array([AT // ns + 1], pa.timestamp(unit, "-05:00")),
        pa.array([WALL // ns + 1], pa.timestamp(unit)),
        pa.array([AT // ns + 1], pa.uint64()),
    ]
    assert [value_of(tmp_path, Kind.TIME, array, timezone=CHICAGO) for array in arrays] == [AT + ns] * 4


def test_int96(tmp_path):
    old = {"use_deprecated_int96_timestamps": True}
    zoned, local = pa.array([AT + 1], pa.timestamp("ns", "UTC")), pa.array([WALL + 1], pa.timestamp("ns"))
    assert value_of(tmp_path, Kind.TIME, zoned, old, timezone=CHICAGO) == AT + 1
    assert value_of(tmp_path, Kind.TIME, local, old, timezone=CHICAGO) == AT + 1
    assert value_of(tmp_path, Kind.TIME, zoned, old | {"store_schema": False}) == AT + 1


@pytest.mark.parametrize(
    "array",
    [
        pa.array([1.13]),
        pa.array([1.13], pa.float32()),
        pa.array([Decimal("1.13")], pa.decimal128(9, 2)),
        pa.array([Decimal("1.13")], pa.decimal128(38, 18)),
        pa.array([Decimal("1.13")], pa.decimal256(50, 10)),
        pa.array(["$1.13"]),
        pa.array([b"1.13"]),
        pa.array(["1.13"]).dictionary_encode(),
    ],
    ids=lambda array: str(array.type),
)
def test_prices_of_any_type(tmp_path, array):
    assert value_of(tmp_path, Kind.PRICE, array) == 1_130_000
    assert value_of(tmp_path, Kind.PRICE, array, price_scale=100) == 11_300


@pytest.mark.parametrize(
    ("kind", "array", "value"),
    [
        (Kind.PRICE, pa.array([4321.13], pa.float32()), 4_321_130_000),
        (Kind.PRICE, pa.array([float("nan")]), None),
        (Kind.PRICE, pa.array([12], pa.int8()), 12_000_000),
        (Kind.WHOLE, pa.array([10.0]), 10),
        (Kind.WHOLE, pa.array([Decimal("10.00")]), 10),
        (Kind.WHOLE, pa.nulls(1), None),
        (Kind.KEY, pa.array([7]), "7"),
        (Kind.KEY, pa.array([" 007 "]).dictionary_encode(), "007"),
        (Kind.DATE, pa.array([utc(2024, 3, 28)], pa.timestamp("ns", "UTC")), date(2024, 3, 28)),
        (Kind.DATE, pa.array([20240328]), date(2024, 3, 28)),
        (Kind.TIME, pa.array([1711636200.25]), AT + 250_000_000),
    ],
)
def test_other_types(tmp_path, kind, array, value):
    assert value_of(tmp_path, kind, array, timezone=CHICAGO) == value


@pytest.mark.parametrize(
    ("kind", "array"),
    [
        (Kind.PRICE, pa.array([True])),
        (Kind.PRICE, pa.array([float("inf")])),
        (Kind.PRICE, pa.array([[1.0]])),
        (Kind.PRICE, pa.ExtensionArray.from_storage(TENSOR, pa.array([[1.0]], TENSOR.storage_type))),
        (Kind.WHOLE, pa.array([1.5])),
        (Kind.WHOLE, pa.array([2**64 - 1], pa.uint64())),
        (Kind.TIME, pa.array([time(9, 30)])),
        (Kind.TIME, pa.array([5], pa.duration("s"))),
        (Kind.TIME, pa.array([0], pa.timestamp("ns", "UTC"))),
    ],
)
def test_what_cannot_be_that_kind_is_refused(tmp_path, kind, array):
    assert "column value" in refused(written(tmp_path / "a.parquet", id=["x"], value=array), one_column(kind))


@pytest.mark.parametrize("store_schema", [False, True])
@pytest.mark.parametrize(("kind", "value"), [(Kind.KEY, "12"), (Kind.ID, "12"), (Kind.WHOLE, 12)])
def test_a_json_column_is_read_as_its_text(tmp_path, store_schema, kind, value):
    assert value_of(tmp_path, kind, pa.array(["12"], pa.json_()), {"store_schema": store_schema}) == value


def test_hive_partitions_and_schemas_that_drift(tmp_path):
    written(tmp_path / "contract=007/a.parquet", ts=pa.array([AT], pa.timestamp("ns", "UTC")), bid=[1.5], ask=[2])
    written(tmp_path / "contract=A%2FB/b.parquet", ASK=["2.5"], Bid=pa.nulls(1), TS=[AT // 10**6], seq=[4], x=[[1]])
    assert rows_of(tmp_path, MARKET_QUOTES) == [
        (AT, "007", 1_500_000, 2_000_000, None),
        (AT, "A/B", None, 2_500_000, 4),
    ]


@pytest.mark.parametrize("clock", [pa.array([time(14, 30)]), pa.array([52_200], pa.duration("s")), ["14:30:00"]])
def test_a_date_in_the_path_joins_a_time_in_the_file(tmp_path, clock):
    written(tmp_path / "date=2024-03-28/a.parquet", time=clock, contract=["A"], bid=[1], ask=[2])
    assert rows_of(tmp_path, MARKET_QUOTES, columns={"ts": ["date", "time"]})[0][0] == AT


def test_a_file_that_is_cut_short(tmp_path):
    data = written(tmp_path / "a.parquet", id=["x"], value=[1]).read_bytes()
    assert "is cut short or is not Parquet" in refused(saved(tmp_path, data[:-9], "a.parquet"), one_column(Kind.WHOLE))


@pytest.mark.parametrize("blanks", [0, 3])
@pytest.mark.parametrize("sound_groups", [0, 2])
def test_a_code_outside_its_dictionary_is_damage(tmp_path, blanks, sound_groups):
    values = ["A", "B"] + ["C"] * 100 + [None] * blanks
    writing = {"compression": "none", "write_statistics": False, "row_group_size": len(values)}
    values = ["D"] * len(values) * sound_groups + values
    path = written(tmp_path / "a.parquet", writing, value=values, id=["x"] * len(values))
    first_codes = bytes([0b10_10_01_00, 0b10_10_10_10])  # two bits each
    assert path.read_bytes().count(first_codes) == 1
    path.write_bytes(path.read_bytes().replace(first_codes, b"\xff\xff"))
    assert "is cut short or is not Parquet" in refused(path, one_column(Kind.KEY))


@pytest.mark.parametrize("kind", [Kind.ID, Kind.KEY, Kind.PRICE, Kind.TIME])
@pytest.mark.parametrize("text", [pa.string(), pa.large_string(), pa.string_view(), pa.json_()])
@pytest.mark.parametrize("batch_rows", [1, 100])
def test_a_text_column_in_another_encoding_is_refused(tmp_path, monkeypatch, kind, text, batch_rows):
    monkeypatch.setattr("surveillance.reading.parquet.BATCH_ROWS", batch_rows)
    writing = {"compression": "none", "write_statistics": False}
    path = written(tmp_path / "a.parquet", writing, id=["x", "y"], value=pa.array(["1", "CAFE"], text))
    path.write_bytes(path.read_bytes().replace(b"CAFE", "CAF\u00c9".encode("cp1252")))
    assert "a.parquet, column value: holds bytes that are not UTF-8 text" in refused(path, one_column(kind))


def test_row_groups_that_are_empty_or_all_blank(tmp_path):
    schema = pa.schema({"id": pa.string(), "value": pa.string()})
    with pq.ParquetWriter(tmp_path / "a.parquet", schema) as writer:
        for values in ([], ["A", None], [None, None], [], ["B", "A"]):
            writer.write_table(pa.table({"id": ["x"] * len(values), "value": values}, schema))
    values = [value for _, value in rows_of(tmp_path / "a.parquet", one_column(Kind.KEY))]
    assert values == ["A", None, None, None, "B", "A"]
