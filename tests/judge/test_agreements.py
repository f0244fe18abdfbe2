import pytest

import surveillance
from tests.venues import ONE_DAY, TABLES, write_venue

pytestmark = pytest.mark.slow

NQLX = 'rulebook = "nqlx"'
DAY_NS = 23_400 * 10**9
REPLIES = "ts,rfq_id,dealer,bid,bid_size,ask,ask_size\n2024-01-02 10:00:03,R1,ALDER,50.00,5,50.20,5"
FRONT_MONTHS = "\n".join(line.strip() for line in TABLES["quotes"].splitlines() if "SEP" not in line)
WIDE_PRIMARY = "ts,underlying,bid,bid_size,ask,ask_size\n2024-01-02 08:00:00,ACME,50.00,5000,50.30,5000"


def review_with(path, terms, **tables):
    """ALDER quotes the front months 10 cents wide for 10, and replies after 3 s, 20 cents wide for 5."""
    defaults = {
        "assignments": f"dealer,product,{','.join(terms)}\nALDER,ACME1C,{','.join(terms.values())}",
        "quotes": FRONT_MONTHS,
        "rfqs": "ts,rfq_id,contract\n2024-01-02 10:00:00,R1,ACME-SEP",
        "rfq_responses": REPLIES,
    }
    return surveillance.review(write_venue(path, NQLX, **(defaults | tables)), **ONE_DAY)


def measured(review):
    return review.table("agreements").select("test", "scope", "numerator", "denominator", "passed").rows()


def presence(passed):
    return [("presence", f"ACME1C month {rank}", DAY_NS * passed, DAY_NS, passed) for rank in (1, 2)]


def replies(passed):
    return [("response_rate", "ACME1C", int(passed), 1, passed)]


@pytest.mark.parametrize(
    ("column", "value", "rows"),
    [
        ("quote_spread", "0.099999", presence(False)),
        ("quote_size", "11", presence(False)),
        ("rfq_spread", "0.199999", replies(False)),
        ("rfq_size", "6", replies(False)),
        ("rfq_seconds", "2.999999999", replies(False)),
        ("rfq_seconds", "3", replies(True)),
        ("rfq_seconds", "5", []),  # the rule's own term, so there is nothing more to test
    ],
)
def test_a_stricter_term_is_tested_apart_from_the_exemption(tmp_path, column, value, rows):
    review, plain = review_with(tmp_path / "agreed", {column: value}), review_with(tmp_path / "plain", {column: ""})
    assert measured(review) == rows
    assert review.verdicts["verdict"].to_list() == ["keeps"]
    for name in ("verdicts", "paths", "tests", "quoting_daily", "rfq_results"):
        assert review.table(name).equals(plain.table(name)), name


@pytest.mark.parametrize(("ask", "passed"), [("50.36", True), ("50.360001", False)])
def test_an_agreed_ratio_applies_to_quotes_and_to_replies(tmp_path, ask, passed):
    # 120% of a 30-cent primary spread is 36 cents, where the rule allows 45.
    tables = {"quotes": FRONT_MONTHS.replace("50.10", ask), "rfq_responses": REPLIES.replace("50.20", ask)}
    review = review_with(tmp_path, {"spread_ratio": "1.2"}, primary_quotes=WIDE_PRIMARY, **tables)
    assert measured(review) == presence(passed) + replies(passed)
    assert review.verdicts["verdict"].to_list() == ["keeps"]


def test_of_overlapping_rows_the_stricter_term_holds(tmp_path):
    assignments = "dealer,product,rfq_seconds\nALDER,ACME1C,2\nALDER,ACME1C,4"
    assert measured(review_with(tmp_path, {}, assignments=assignments)) == replies(False)


def test_an_agreement_under_e2_is_not_breached_in_months_that_it_does_not_cover(tmp_path):
    review = review_with(
        tmp_path,
        {"rfq_months": "3", "spread_ratio": "1.2"},
        contracts=TABLES["contracts"].rstrip() + "\n        ACME-DEC,ACME1C,ACME,100,2023-01-03,2024-12-20",
        dealers="dealer,member,registration,records,written_agreement,paths\nALDER,true,floor_trader,true,true,e2",
        quotes="ts,dealer,contract,bid,bid_size,ask,ask_size",
        rfqs="ts,rfq_id,contract\n2024-01-02 10:00:00,R1,ACME-SEP\n2024-01-02 11:00:00,R2,ACME-DEC",
    )
    assert measured(review) == replies(True)


LOOSER = {
    "quote_spread": "0.100001",
    "quote_size": "9",
    "rfq_spread": "0.200001",
    "rfq_size": "4",
    "rfq_seconds": "5.000000001",
    "spread_ratio": "1.500001",
}


@pytest.mark.parametrize(("column", "value"), LOOSER.items())
def test_a_term_looser_than_the_rule_is_refused(tmp_path, column, value):
    with pytest.raises(surveillance.InputError) as refused:
        review_with(tmp_path, {column: value})
    for part in ("assignments.csv", column, value, "looser", "NQLX Rule 403(e)"):
        assert part in str(refused.value)
