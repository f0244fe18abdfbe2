from datetime import date

import pytest

from surveillance.reading.options import ReadOptions
from surveillance.reading.schema import Kind
from surveillance.reading.tables import read_table
from surveillance.venue.tables import EXCLUSIONS
from tests.reading.samples import CHICAGO, cells_file, one_column, refused, refused_cells, rows_of, saved, utc, values

AT = utc(2024, 3, 28, 14, 30)
SPELLINGS = {
    "2024-03-28 09:30:00": AT,
    "2024-03-28T09:30": AT,
    "2024-03-28T14:30:00.123456789Z": AT + 123_456_789,
    "2024-03-28 09:30:00.000000001": AT + 1,
    "2024-03-28T09:30:00.5-05:00": AT + 500_000_000,
    "2024-03-28 20:00:00+0530": AT,
    "2024-03-28 09:30:00-05": AT,
    "2024-03-28 14:30:00 UTC": AT,
    "2024-03-28 10:30:00 EDT": AT,
    "2024-03-28 10:30:00 America/New_York": AT,
    "2024-03-28 09:30:00,25": AT + 250_000_000,
    "3/28/2024 9:30 AM": AT,
    "3/28/2024 12:30:00 AM": utc(2024, 3, 28, 5, 30),
    "03/28/24 12:30 pm": utc(2024, 3, 28, 17, 30),
    "28-Mar-2024 09:30:00": AT,
    "Thu, 28 Mar 2024 14:30:00 GMT": AT,
    "20240328-09:30:00.123": AT + 123_000_000,
    "20240328093000": AT,
    "20240328 093000": AT,
    "2024-01-02 09:30:00": utc(2024, 1, 2, 15, 30),
    "1711636200": AT,
    "1711636200.123456789": AT + 123_456_789,
    "1711636200123": AT + 123_000_000,
    "1711636200123456": AT + 123_456_000,
    "1711636200123456789": AT + 123_456_789,
    "45379.7916666667": utc(2024, 3, 29),  # Excel's 19:00
    "45379.7916666666": utc(2024, 3, 29),
}


@pytest.mark.parametrize("cell", SPELLINGS)
def test_each_spelling_alone(tmp_path, cell):
    assert values(tmp_path, Kind.TIME, [cell], timezone=CHICAGO) == [SPELLINGS[cell]]


def test_all_spellings_in_one_column(tmp_path):
    assert values(tmp_path, Kind.TIME, [*SPELLINGS, ""], timezone=CHICAGO) == [*SPELLINGS.values(), None]


def test_local_times_on_both_sides_of_a_change_of_the_clocks(tmp_path):
    found = values(tmp_path, Kind.TIME, ["2024-03-08 09:00:00", "2024-03-11 09:00:00"], timezone=CHICAGO)
    assert found == [utc(2024, 3, 8, 15), utc(2024, 3, 11, 14)]


@pytest.mark.parametrize(
    ("cell", "problem"),
    [
        ("2024-11-03 01:30:00", "skipped or repeated"),
        ("2024-03-10 02:30:00", "skipped or repeated"),
        ("2024-07-01 09:30:00 CST", "out of its season"),
        ("2024-07-01 09:30:00 XYZ", "is not a date and time"),
        ("09:30:00", "is not a date and time"),
        ("2024-03-28 25:00:00", "is not a date and time"),
        ("2024-03-28 13:00 PM", "is not a date and time"),
        ("1.71164E+18", "is not a date"),
        ("2924-03-28 09:30:00", "is not between 1980 and 2199"),
        ("03/04/2024 09:30", "date_order"),
    ],
)
def test_doubtful_times_are_refused(tmp_path, cell, problem):
    assert problem in refused_cells(tmp_path, Kind.TIME, [cell], timezone=CHICAGO)


def test_seconds_after_midnight_are_not_taken_for_excel_days_in_silence(tmp_path):
    assert "Excel" in read_table(cells_file(tmp_path, ["34200.017"]), one_column(Kind.TIME)).notes[0]


def test_a_date_with_a_blank_time_is_not_an_open_end(tmp_path):
    options = {"columns": {"start": ["d1", "t1"], "end": "d2+t2"}}
    good = "d1,t1,d2,t2,kind\n2024-03-28,14:30,2024-03-28,14:31,halt\n2024-03-28,14:30,,,halt\n"
    assert [row[:2] for row in rows_of(saved(tmp_path, good), EXCLUSIONS, **options)] == [
        (AT, AT + 60 * 10**9),
        (AT, None),
    ]
    bad = saved(tmp_path, good + "2024-03-28,14:30,2024-03-29,,halt\n")
    assert "row 4, column end: '2024-03-29 (blank)' is not a date" in refused(bad, EXCLUSIONS, **options)


def test_a_date_alone_is_its_local_midnight_with_a_note(tmp_path):
    loaded = read_table(cells_file(tmp_path, ["2024-03-28"]), one_column(Kind.TIME), ReadOptions(timezone=CHICAGO))
    assert loaded.rows["value"].to_list() == [utc(2024, 3, 28, 5)]
    assert "midnight" in loaded.notes[0]


@pytest.mark.parametrize(
    "cell",
    [
        *("2024-03-28", "2024/3/28", "20240328", "3/28/2024", "03/28/24", "28/03/2024", "28.03.2024", "28-Mar-24"),
        *("March 28, 2024", "28MAR2024", "45379", "45379.0", "2024-03-28 00:00:00", "3/28/2024 12:00:00 AM"),
    ],
)
def test_dates(tmp_path, cell):
    assert values(tmp_path, Kind.DATE, [cell]) == [date(2024, 3, 28)]


def test_an_ambiguous_date_is_settled_by_another_or_by_the_setting(tmp_path):
    message = refused_cells(tmp_path, Kind.DATE, ["03/04/2024"])
    assert "'03/04/2024' could be month first or day first" in message
    assert "date_order=mdy" in message
    assert values(tmp_path, Kind.DATE, ["03/04/2024", "03/28/2024"])[0] == date(2024, 3, 4)
    assert values(tmp_path, Kind.DATE, ["03/04/2024", "28/03/2024"])[0] == date(2024, 4, 3)
    assert values(tmp_path, Kind.DATE, ["03/04/2024"], date_order="dmy") == [date(2024, 4, 3)]
    assert "opposite ways" in refused_cells(tmp_path, Kind.DATE, ["03/28/2024", "28/03/2024"])
    assert "is not a date" in refused_cells(tmp_path, Kind.DATE, ["2024-02-30"])
