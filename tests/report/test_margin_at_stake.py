from decimal import Decimal

import pytest

import surveillance
from tests.worked import TWO_DAYS, write_worked

pytestmark = pytest.mark.slow
POSITIONS = """
    account,kind,underlying,quantity,multiplier,price,expiry
    birch,future,ACME,3,100,50.50,2024-03-15
    PUBLIC,future,ACME,1,100,50.50,2024-03-15
"""


def test_the_margin_at_stake_is_beside_the_verdict_and_in_sql(tmp_path):
    venue = write_worked(tmp_path / "venue", positions=POSITIONS)
    review = surveillance.review(venue, **TWO_DAYS, out=tmp_path / "out")
    query = "select dealer, initial, (select count(*) from positions) from margin_at_stake"
    # 20% of 3 x 100 x $50.50
    assert surveillance.connect(tmp_path / "out").sql(query).fetchall() == [("BIRCH", Decimal("3030.00"), 2)]
    assert any("PUBLIC" in message for message in review.warnings["message"])
    for page, shown in (("index.html", True), ("scorecards/BIRCH.html", True), ("scorecards/ALDER.html", False)):
        text = (tmp_path / "out" / page).read_text(encoding="utf-8")
        assert ("$3,030.00" in text, "what-if" in text) == (shown, shown)
    assert surveillance.verify(tmp_path / "out").ok
    write_worked(venue, positions=POSITIONS.replace("3,100", "4,100"))
    assert [fault.file for fault in surveillance.verify(tmp_path / "out").problems] == ["positions.csv"]


def test_a_bad_position_is_never_a_zero(tmp_path):
    venue = write_worked(tmp_path / "venue", positions=POSITIONS.replace("2024-03-15", "2023-12-15", 1))
    for job in (surveillance.review, surveillance.check):
        with pytest.raises(surveillance.InputError, match=r"positions\.csv, row 2"):
            job(venue, **TWO_DAYS)
    review = surveillance.review(venue, **TWO_DAYS, skip_bad_rows=True)
    assert "margin_at_stake" not in review.table_names
    assert any("margin at stake is not shown" in message for message in review.warnings["message"])
