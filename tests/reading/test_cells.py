"""Blanks, ids, dates and times as each engine writes them."""

from datetime import UTC, date, datetime
from decimal import Decimal

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from surveillance.reading.notes import is_serious
from surveillance.reading.options import ReadOptions
from surveillance.reading.schema import Column, Kind, Table
from surveillance.reading.tables import read_table
from surveillance.reading.words import is_clean, near_misses
from tests.reading.samples import CHICAGO, cells_file, one_column, refused, refused_cells, rows_of, saved, utc, values

OPEN = utc(2024, 3, 5, 14, 30)  # 08:30 in Chicago


def stored(folder, cells, kind=None, **writing):
    path = folder / "table.parquet"
    pq.write_table(pa.table({"id": ["x"] * len(cells), "value": pa.array(cells, kind)}), path, **writing)
    return path


def read(path, kind, **options):
    loaded = read_table(path, one_column(kind), ReadOptions(**options))
    return loaded.rows["value"].to_list(), loaded.notes


@pytest.mark.parametrize("kind", list(Kind))
def test_a_sql_null_is_blank_in_every_kind(tmp_path, kind):
    table = Table("t", (Column("id", Kind.ID), Column("value", kind, optional=True, choices=("a",))))
    assert rows_of(cells_file(tmp_path, ["NULL", "\\N", " null "]), table) == [("x", None)] * 3


def test_a_null_date_and_time_join_to_a_blank(tmp_path):
    path = saved(tmp_path, "id,d,t\nx,NULL,\\N\n")
    assert rows_of(path, one_column(Kind.TIME), columns={"value": "d+t"}) == [("x", None)]


def test_na_is_a_name_but_no_number_or_date(tmp_path):
    assert values(tmp_path, Kind.KEY, ["NA", "NaN", "None", "Null"]) == ["NA", "NaN", "None", "Null"]
    assert values(tmp_path, Kind.DATE, ["NA", "NaT"]) == values(tmp_path, Kind.PRICE, ["NA", "<NA>"]) == [None, None]


@pytest.mark.parametrize("kind", [Kind.ID, Kind.KEY])
def test_one_id_however_it_was_stored(tmp_path, kind):
    for cell, arrow_type in ((100_000, None), (1e5, None), (1e5, pa.float32()), (Decimal("100000.00"), None)):
        assert read(stored(tmp_path, [cell, None], arrow_type), kind)[0] == ["100000", None]
    spellings = ["100000", "100000.0", "100000.000", "1e+05", "1.0E5", '"=""100000"""']
    assert values(tmp_path, kind, spellings) == ["100000"] * 6
    assert not any(map(is_clean, [*spellings[1:5], "NULL", ""]))
    kept = ["007", "007.0", "1.10", "1E5", "0", "9.0A"]
    assert values(tmp_path, kind, kept) == kept
    assert read(stored(tmp_path, [2.0**52 + 1]), kind)[0] == ["4503599627370497"]


@pytest.mark.parametrize("kind", [Kind.ID, Kind.KEY])
def test_an_id_that_has_lost_digits_is_refused(tmp_path, kind):
    assert "lost digits" in refused_cells(tmp_path, kind, ["1.23457E+11"])
    assert "lost digits" in refused(stored(tmp_path, [1.2345678901234567e18]), one_column(kind))


def test_near_misses():
    unknown = ["ALDER.", "\uff21LDER", "ADLER", "ALDR", "7", "alder", "OTHER", "FIRM02", "AB"]
    misses = near_misses(unknown, ["ALDER", "007", "FIRM01", "AC"])
    assert misses == dict.fromkeys(unknown[:4], "ALDER") | {"7": "007"}


@pytest.mark.parametrize(
    ("cell", "ns"),
    [
        ("2024.03.05D08:30:00.000000007", 7),
        ("2024.03.05T08:30:00.250", 250_000_000),
        ("2024.03.05 0D08:30:00.000000007", 7),
        ("2024-03-05 0 days 08:30:00", 0),
        ("05-MAR-24 08.30.00.000000007 AM", 7),
        ("05-MAR-2024 09.30.00.000000 AM -05:00", 0),
        ("05-MAR-24 09.30.00 AM AMERICA/NEW_YORK", 0),
        ("05.03.2024 08.30.00", 0),
        ("2024-03-05-08.30.00.000001", 1000),
        ("05MAR2024:08:30:00.25", 250_000_000),
        ("Mar  5 2024  8:30:00:250AM", 250_000_000),
        ("Tue Mar 05 08:30:00 CST 2024", 0),
        ("2024-03-05 14:30:00 +0000 UTC", 0),
        ("2024-03-05 14:30:00+00", 0),
        ("20240305T143000Z", 0),
    ],
)
def test_each_engines_spelling_of_a_time(tmp_path, cell, ns):
    assert values(tmp_path, Kind.TIME, [cell], timezone=CHICAGO) == [OPEN + ns]


@pytest.mark.parametrize(
    "cell",
    [
        "2024.03.05",
        "2024.03.05D00:00:00.000000000",
        "05-MAR-24 12.00.00.000000000 AM",
        "05MAR2024:00:00:00",
        "2024-03-05 00:00:00+00",
        "2024-03-05 23:59:59.999",
        "2024-Mar-05",
        "20240305.0",
        "1709596800000",
    ],
)
def test_each_engines_spelling_of_a_date(tmp_path, cell):
    assert values(tmp_path, Kind.DATE, [cell]) == [date(2024, 3, 5)]


@pytest.mark.parametrize(("epoch", "start"), [("1970", 1970), (1960, 1960), ("2000", 2000)])
def test_a_small_count_of_days_needs_its_epoch(tmp_path, epoch, start):
    days = (date(2024, 3, 5) - date(start, 1, 1)).days
    assert "epoch=" in refused(stored(tmp_path, [days], pa.uint16()), one_column(Kind.DATE))
    assert read(stored(tmp_path, [days], pa.uint16()), Kind.DATE, epoch=epoch)[0] == [date(2024, 3, 5)]
    assert "epoch=" in refused_cells(tmp_path, Kind.TIME, [f"{days}.5"])
    assert values(tmp_path, Kind.TIME, [f"{days}.5"], epoch=epoch) == [utc(2024, 3, 5, 12)]
    assert values(tmp_path, Kind.TIME, [f"{days * 86400 + 60}"], epoch=epoch) == [utc(2024, 3, 5, 0, 1)]


def test_excels_epoch_is_noted(tmp_path):
    days, notes = read(cells_file(tmp_path, ["45356"]), Kind.DATE)
    assert days == [date(2024, 3, 5)] and "Excel's count of days" in notes[0]


def test_the_year_may_be_said_to_come_first(tmp_path):
    assert values(tmp_path, Kind.DATE, ["24/03/05"], date_order="ymd") == [date(2024, 3, 5)]
    assert "date_order=ymd" in read(cells_file(tmp_path, ["24/03/05"]), Kind.DATE)[1][0]


@pytest.mark.parametrize("cell", ["31-DEC-99", "1970-01-01"])
def test_a_date_that_may_stand_for_none_is_a_serious_note(tmp_path, cell):
    assert is_serious(read(cells_file(tmp_path, [cell]), Kind.DATE)[1][0])


@pytest.mark.parametrize("store_schema", [True, False])
def test_int96_far_in_the_future_does_not_wrap(tmp_path, store_schema):
    cells = [datetime(9999, 12, 31), datetime(2024, 3, 5), datetime(2600, 1, 1)]
    path = stored(tmp_path, cells, use_deprecated_int96_timestamps=True, store_schema=store_schema)
    assert read(path, Kind.DATE)[0] == [cell.date() for cell in cells]
    message = refused(path, one_column(Kind.TIME))
    assert "row 1" in message and "row 3" in message and "row 2" not in message


def test_an_infinite_date(tmp_path):
    assert read(stored(tmp_path, [2**31 - 1], pa.date32()), Kind.DATE)[0] == [date.max]
    assert values(tmp_path, Kind.DATE, ["infinity"]) == [date.max]


@pytest.mark.parametrize("cell", [datetime(2024, 3, 5, 8, 30, tzinfo=UTC), "2024-03-05T08:30:00Z", 1709627400])
def test_a_local_clock_flagged_as_utc(tmp_path, cell):
    path = stored(tmp_path, [cell])
    as_stored = [utc(2024, 3, 5, 8, 30)]
    times, (note,) = read(path, Kind.TIME, timezone=CHICAGO)
    assert times == as_stored and is_serious(note) and "utc_is_local=true" in note
    assert read(path, Kind.TIME, timezone=CHICAGO, utc_is_local=True) == ([OPEN], [])
    assert read(path, Kind.TIME, timezone=CHICAGO, utc_is_local=False) == (as_stored, [])


def test_a_32_bit_float_cannot_hold_a_time(tmp_path):
    assert "too coarse" in refused(stored(tmp_path, [1709627400.0], pa.float32()), one_column(Kind.TIME))


def test_ids_stored_as_bytes(tmp_path):
    name = "123e4567-e89b-12d3-a456-426614174000"
    duckdb.execute(f"copy (select 'x' as id, '{name}'::uuid as value) to '{tmp_path / 'u.parquet'}'")
    assert read(tmp_path / "u.parquet", Kind.ID)[0] == read(tmp_path / "u.parquet", Kind.KEY)[0] == [name]
    assert read(stored(tmp_path, [b"AB\0\0"], pa.binary(4)), Kind.ID)[0] == ["AB"]
    assert "not UTF-8 text" in refused(stored(tmp_path, [b"\xff"]), one_column(Kind.ID))


def test_an_accent_typed_apart_from_its_letter_is_joined_to_it(tmp_path):
    names, _ = read(stored(tmp_path, ["Alder", "Ce\u0300dre", "C\u00e8dre"]), Kind.TEXT)
    assert names == ["Alder", "C\u00e8dre", "C\u00e8dre"]
