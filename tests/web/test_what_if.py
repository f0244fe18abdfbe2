"""In June, ALDER is 10 cents wide until 13:42, which is 80% of the day, and 30 cents wide after. NQLX allows 10."""

import pytest

import surveillance
from tests.venues import ONE_DAY, write_file, write_venue
from tests.web.client import serving
from tests.worked import contents

pytestmark = pytest.mark.slow
QUOTES = """
    ts,dealer,contract,bid,bid_size,ask,ask_size
    2024-01-02 08:00:00,ALDER,ACME-MAR,50.00,10,50.10,10
    2024-01-02 08:00:00,ALDER,ACME-JUN,50.00,10,50.10,10
    2024-01-02 13:42:00,ALDER,ACME-JUN,50.00,10,50.30,10
"""
KEEPS, LOSES = ["\u2713 Keeps"], ["\u2717 Loses"]


def reviewed(folder):
    venue = write_venue(folder / "venue", 'rulebook = "nqlx"', quotes=QUOTES, rfqs="ts,rfq_id,contract")
    surveillance.review(venue, **ONE_DAY, out=folder / "review")
    return folder / "review"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return reviewed(tmp_path_factory.mktemp("what-if"))


@pytest.fixture(scope="module")
def bench(folder):
    before = contents(folder.parent)
    with serving(folder) as site:
        yield site
    assert contents(folder.parent) == before


def verdicts(site, settings):
    return site.finished("what-if", **settings).column("verdicts", "What if")


@pytest.mark.parametrize(("share", "verdict"), [("0.8", KEEPS), ("80%", KEEPS), ("4/5", KEEPS), ("0.800000001", LOSES)])
def test_a_verdict_turns_exactly_at_its_threshold(bench, share, verdict):
    page = bench.get("what-if", **{"policy.continuous_presence": share})
    assert (page.column("verdicts", "As saved"), page.column("verdicts", "What if")) == (LOSES, verdict)
    assert ("1 verdict would turn" if verdict == KEEPS else "No verdict would turn") in page.text


def test_a_limit_is_tried_on_the_ticks(bench):
    assert verdicts(bench, {"continuous.spread_floor": "0.30"}) == KEEPS
    assert verdicts(bench, {"continuous.spread_floor": "0.299999"}) == LOSES
    assert verdicts(bench, {"continuous.spread_floor": "0.299999", "policy.continuous_presence": "0.8"}) == KEEPS
    assert "have changed" not in bench.finished("what-if", **{"continuous.spread_floor": "0.30"}).text


def test_a_policy_is_tried_on_the_ticks_under_a_users_own_rulebook(tmp_path):
    """ALDER's spread of 0.10 is just under 0.2% of its midpoint of 50.05."""
    venue = write_venue(tmp_path / "venue", 'rulebook = "own.toml"\n[policy]\nmax_spread_of_mid = 0.002')
    write_file(venue / "own.toml", 'extends = "rts8"')
    surveillance.review(venue, **ONE_DAY, out=tmp_path / "review")
    with serving(tmp_path / "review") as site:
        assert verdicts(site, {"policy.max_spread_of_mid": "0.19%"}) == LOSES
        assert verdicts(site, {"policy.max_spread_of_mid": "2/1001"}) == KEEPS


def test_a_venue_that_has_changed_since_is_pointed_out(tmp_path):
    folder = reviewed(tmp_path)
    write_file(tmp_path / "venue/quotes.csv", QUOTES.replace("50.30", "50.10"))
    with serving(folder) as site:
        assert (
            "changed since the review: quotes.csv" in site.finished("what-if", **{"policy.silence_minutes": "20"}).text
        )


@pytest.mark.parametrize(
    ("setting", "text", "words"),
    [
        ("policy.continuous_presence", "80", "Write a share from 0 to 1"),
        ("policy.continuous_presence", "<b>", "'<b>' cannot be used"),
        ("continuous.spread_floor", "5%", "an amount of money"),
        ("policy.standing_quote_answers", "maybe", "Use one of true, false"),
        ("policy.silence_minutes", "0", "policy.silence_minutes"),
        ("policy.presence", "0.5", "is not a setting of this programme"),
        ("rulebook", "cbot", "is not a setting of this programme"),
    ],
)
def test_a_value_that_cannot_be_used_is_refused(bench, setting, text, words):
    page = bench.finished("what-if", **{setting: text})
    assert (page.status, words in page.text, "verdicts" in page.tables) == (400, True, False)
