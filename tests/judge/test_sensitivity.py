from decimal import Decimal
from fractions import Fraction
from functools import cache
from math import floor

import pytest

import surveillance
from tests.reference.random_venues import RandomVenue
from tests.venues import read_case, write_case, write_file

pytestmark = pytest.mark.slow
SHARES = ("policy.continuous_presence", "policy.response_rate", "policy.products_required")
DAY_RULES = ("days.unlimited", "days.limited", "days.small_exchange")


def provisional(review):
    return dict(review.verdicts.select("dealer", "provisional").rows())


def confirm_break_evens(folder, period, rows):
    """Rerun the whole review at the two values, as close as can be written, between which each verdict turns."""

    @cache
    def verdicts_at(setting, value):
        if setting.startswith("policy."):
            return provisional(surveillance.review(folder, **period, settings={setting: f"{value:f}"}))
        keys = DAY_RULES if setting == "days" else [setting]
        entries = "".join(f'[[{key}]]\nfrom = 2020-01-01\nvalue = {value:f}\ncitation = "Notice 1"\n' for key in keys)
        rulebook = write_file(folder / "turned.toml", f'extends = "cbot"\n{entries}')
        return provisional(surveillance.review(folder, **period, rulebook=rulebook))

    for row in rows:
        distance = row["setting"] == "policy.near_best"
        easiest, hardest, step = (1000, 0, Decimal("-1e-6")) if distance else (0, 1, Decimal("1e-18"))
        if row["break_even"] is None:
            assert verdicts_at(row["setting"], Decimal(easiest))[row["dealer"]] != "keeps", row
            continue
        exact = Fraction(row["numerator"], row["denominator"])
        last = Decimal(floor(exact * 10**18)).scaleb(-18).normalize()
        assert row["break_even"] == float(exact)
        assert verdicts_at(row["setting"], last)[row["dealer"]] == "keeps", row
        assert exact == hardest or verdicts_at(row["setting"], last + step)[row["dealer"]] != "keeps", row


# Each value is the dealer's own rate in the case's `why`.
@pytest.mark.parametrize(
    ("name", "setting", "wanted"),
    [
        (
            "quotes/presence-of-exactly-90-percent-is-continuous",
            "policy.continuous_presence",
            {"EXACT": "9/10", "SHORT": "21059999999999/23400000000000"},
        ),
        (
            "requests/nqlx-is-met-by-answering-exactly-90-percent",
            "policy.response_rate",
            {"EXACT": "9/10", "SHORT": "8/9"},
        ),
        (
            "products/products_required-lets-an-exchange-accept-half",
            "policy.products_required",
            {"HALF": "1/2", "THIRD": "1/3"},
        ),
        (
            "requests/cbot-is-met-by-answering-exactly-75-percent",
            "requests.response_rate",
            {"EXACT": "3/4", "SHORT": "5/7"},
        ),
        ("gaps/trades-on-a-day-with-no-quotes-still-count", "volume.meaningful_share", {"ALDER": "1/10"}),
        (
            "near-the-best-market/exactly-75-percent-of-trading-must-be-in-assigned-products",
            "assignment.activity_share",
            {"EXACT": "3/4", "SHORT": "299/399"},
        ),
        (
            "near-the-best-market/exactly-half-of-the-day-is-enough",
            "near.day_share",
            {"EXACT": "1/2", "SHORT": "11699999999999/23400000000000"},
        ),
        ("near-the-best-market/a-registered-day-with-no-assignment-fails", "days", {"NEW": "1", "IDLE": "1/2"}),
        (
            "near-the-best-market/exactly-5-cents-away-is-near",
            "policy.near_best",
            {"BID": "0.05", "OFFER": "0.05", "FAR": "0.050001", "CROSSED": None},
        ),
    ],
)
def test_a_worked_break_even_holds_on_both_sides(tmp_path, name, setting, wanted):
    case = read_case(name)
    review = surveillance.review(write_case(case, tmp_path), **case["review"], sensitivity=True)
    rows = review.table("break_evens").filter(setting=setting).to_dicts()
    found = {row["dealer"]: row["denominator"] and Fraction(row["numerator"], row["denominator"]) for row in rows}
    assert found == {dealer: value and Fraction(value) for dealer, value in wanted.items()}
    confirm_break_evens(tmp_path, case["review"], rows)


@pytest.mark.parametrize("seed", [1, 6])
def test_every_break_even_of_a_random_venue_holds_on_both_sides(tmp_path, seed):
    venue = RandomVenue(seed, days=2, shape="small")
    rows = surveillance.review(venue.write(tmp_path), **venue.period, sensitivity=True).table("break_evens").to_dicts()
    assert any(0 < (row["break_even"] or 0) < 1 for row in rows)
    confirm_break_evens(tmp_path, venue.period, rows)


def findings(tmp_path, name, setting):
    case = read_case(name)
    rows = surveillance.review(write_case(case, tmp_path), **case["review"]).table("break_evens")
    return dict(rows.filter(setting=setting).select("dealer", "finding").rows())


def test_a_break_even_is_rounded_as_elsewhere_and_up_to_stays_true(tmp_path):
    assert findings(tmp_path, "quotes/presence-of-exactly-90-percent-is-continuous", SHARES[0]) == {
        "EXACT": "keeps at any presence up to 90.0%; 90% is required",
        "SHORT": "would keep at any presence up to just under 89.999999999996%; 90% is required",
    }


def test_a_dealer_with_a_gap_is_only_said_to_keep_provisionally(tmp_path):
    found = findings(tmp_path, "gaps/a-product-excluded-for-the-whole-day-makes-no-gap", SHARES[0])
    assert found == {"WHOLE": "keeps at any presence", "PART": "provisionally keeps at any presence"}


def rerun_under(reading, venue, folder):
    exclusions, settings, original = venue.tables["exclusions"], {}, venue.tables
    if reading == "no waivers":
        exclusions = exclusions and [row for row in exclusions if row["kind"] != "waiver"]
    elif reading == "no exclusions":
        exclusions = None
    elif reading == "one passing product is enough":
        settings = {"policy.products_required": "0.000001"}
    elif reading == "every share at 100% (the literal reading)":
        settings = dict.fromkeys(SHARES, "1")
    else:
        setting, _, value, *_ = reading.split()
        settings = {setting: {"true": True, "false": False}.get(value, value)}
    venue.tables = original | {"exclusions": exclusions}
    venue.write(folder)
    venue.tables = original
    return provisional(surveillance.review(folder, **venue.period, settings=settings))


@pytest.mark.parametrize("seed", range(4))
def test_every_reading_equals_a_rerun_under_it(tmp_path, seed):
    venue = RandomVenue(seed, days=2, shape="many dealers")
    review = surveillance.review(venue.write(tmp_path / "venue"), **venue.period, sensitivity=True)
    readings, verdicts = review.table("readings"), provisional(review)
    assert readings["changes"].any()
    for number, ((reading,), rows) in enumerate(readings.group_by("reading", maintain_order=True)):
        rerun = rerun_under(reading, venue, tmp_path / str(number))
        wanted = [(dealer, verdict, verdict != verdicts[dealer]) for dealer, verdict in rerun.items()]
        assert rows.select("dealer", "verdict", "changes").rows() == wanted, reading


def test_a_verdict_that_rests_on_a_waiver_changes_without_it(tmp_path):
    # Without its waiver ALDER stands where BIRCH does, at 81.8%; with no exclusion both have 69.2%.
    case = read_case("quotes/overlapping-exclusions-count-once-and-a-waiver-covers-only-its-dealer")
    readings = surveillance.review(write_case(case, tmp_path), **case["review"], sensitivity=True).table("readings")
    assert readings.filter("changes").select("dealer", "reading", "verdict").rows() == [
        ("ALDER", "no waivers", "loses"),
        ("ALDER", "no exclusions", "loses"),
    ]
