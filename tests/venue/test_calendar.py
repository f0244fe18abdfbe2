from datetime import date, datetime

import pytest

import surveillance
from tests.venues import write_venue


def calendar(tmp_path, first, last, **given):
    days = surveillance.review(write_venue(tmp_path, **given), first=first, last=last).table("trading_days")
    return [[f"{value:%d %H:%M}" if isinstance(value, datetime) else value for value in row[1:]] for row in days.rows()]


def test_a_special_closure_is_no_trading_day(tmp_path):
    days = calendar(tmp_path, date(2025, 1, 8), date(2025, 1, 10))
    assert [day[0] for day in days] == ["08 14:30", "10 14:30"]


@pytest.mark.parametrize(("close", "in_utc"), [("15:00", "29 18:00"), ("11:00", "29 17:00")])
def test_an_early_close_is_at_one_in_new_york_if_that_is_earlier(tmp_path, close, in_utc):
    assert calendar(tmp_path, date(2024, 11, 29), date(2024, 11, 29), settings=f'close = "{close}"')[0][1] == in_utc


@pytest.mark.slow
def test_windows_follow_the_clocks_and_the_neighbouring_days(tmp_path):
    days = """
        date,open,close
        2024-03-11,2024-03-10 17:00,2024-03-11 15:00
        2024-03-12,2024-03-11 17:00,2024-03-12 15:00
    """
    assert calendar(tmp_path, date(2024, 3, 11), date(2024, 3, 12), trading_days=days) == [
        ["10 22:00", "11 20:00", "10 06:00", "11 20:00"],
        ["11 22:00", "12 20:00", "11 20:00", "13 05:00"],
    ]
