import pytest

import surveillance
from tests.engine.carried import DATES, write_carried
from tests.worked import assert_same_tables

pytestmark = pytest.mark.slow
HOUR = 3600 * 10**9
WHOLE_DAY = 13 * HOUR // 2


def test_a_period_that_starts_mid_log_opens_with_the_book_of_the_days_before(tmp_path):
    venue = write_carried(tmp_path / "venue")
    whole = surveillance.review(venue, first=DATES[0], last=DATES[-1])
    assert whole.quoting_daily["ok_ns"].to_list() == [WHOLE_DAY, WHOLE_DAY, WHOLE_DAY, 7 * HOUR // 2, 0]
    late = surveillance.review(venue, first=DATES[2], last=DATES[-1])
    assert late.quoting_daily.equals(whole.quoting_daily.tail(3))
    assert [day["date"] for day in late.manifest["earlier_calendar"]] == ["2024-01-02", "2024-01-03"]
    opening = late.table("opening_book").filter(date=DATES[2], order_id="S")
    assert opening.select("source_file", "source_row").rows() == [("orders/2024-01-02.csv", 4)]


def test_a_correction_is_measured_as_far_as_it_changes_the_book(tmp_path):
    venue = write_carried(tmp_path / "venue")
    period = {"first": DATES[1], "last": DATES[-1]}
    surveillance.review(venue, **period, out=tmp_path / "out")
    assert surveillance.review(venue, **period, out=tmp_path / "out").days_reused == 4
    before_the_period = venue / "orders" / "2024-01-02.csv"
    before_the_period.write_text(before_the_period.read_text().replace("50.10", "50.90"))
    again = surveillance.review(venue, **period, out=tmp_path / "out")
    assert again.days_reused == 1  # by Monday the offer is gone
    assert again.quoting_daily["ok_ns"].sum() == 0
    assert_same_tables(again, surveillance.review(venue, **period))


def test_a_day_is_explained_without_the_days_before_it(tmp_path):
    venue = write_carried(tmp_path / "venue")
    surveillance.review(venue, first=DATES[2], last=DATES[-1], out=tmp_path / "out")
    for day in DATES[:3]:
        (venue / "orders" / f"{day}.csv").unlink()
    resting = surveillance.explain(tmp_path / "out", "ALDER", at="2024-01-05 11:59:59.999999999").resting
    assert resting.select("order_id", "source_file").rows() == [(name, "orders/2024-01-02.csv") for name in "BS"]
    assert surveillance.explain(tmp_path / "out", "ALDER", at="2024-01-05 12:00").resting["order_id"].to_list() == ["B"]


def test_an_earlier_day_with_no_rows_is_reported_or_leaves_the_book_in_doubt(tmp_path):
    days = [day for day in DATES if day != DATES[1]]
    period = {"first": DATES[2], "last": DATES[2]}
    quiet = surveillance.review(write_carried(tmp_path / "quiet", days), **period)
    assert "2024-01-03" in quiet.warnings.filter(kind="quiet_earlier_days")["message"].item()
    assert quiet.quoting_daily.select("ok_ns", "unknown_ns").rows() == [(WHOLE_DAY, 0)]
    gaps = "start,end,table\n2024-01-03 00:00,2024-01-04 00:00,orders"
    lost = surveillance.review(write_carried(tmp_path / "lost", days, data_gaps=gaps), **period)
    assert lost.quoting_daily.select("ok_ns", "unknown_ns").rows() == [(WHOLE_DAY, WHOLE_DAY)]
    assert "quiet_earlier_days" not in lost.warnings["kind"]
