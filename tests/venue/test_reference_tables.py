from datetime import date

import pytest

import surveillance
from surveillance.venue.delivery_months import delivery_month
from surveillance.venue.exclusions import required_within
from surveillance.venue.opening import open_venue
from tests.venues import DAY, ONE_DAY, write_venue


@pytest.mark.parametrize(
    "text", ["2024-03", "2024/3", "202403", "20240315", "2024-03-01 00:00:00", "03/2024", "Mar 2024", "MARCH-24", "H24"]
)
def test_a_delivery_month_is_read_as_people_write_it(text):
    assert delivery_month(text) == "2024-03"


@pytest.mark.parametrize("text", ["2024-13", "03/04/2024", "H4", "spring", "2403"])
def test_what_could_be_another_month_or_none_is_not_guessed(text):
    assert delivery_month(text) is None


@pytest.mark.parametrize("days", [range(1, 8), range(7, 0, -1)], ids=["forward", "backward"])
def test_a_contract_is_listed_from_its_first_day_to_its_last_whatever_was_asked_before(tmp_path, days):
    contracts = """
        contract,product,underlying,multiplier,first_trade_date,last_trade_date
        OLD,ACME1C,ACME,100,2023-01-03,2024-01-02
        BRIEF,ACME1C,ACME,100,2024-01-03,2024-01-03
        NEW,ACME1C,ACME,100,2024-01-05,2024-01-06
    """
    venue = open_venue(write_venue(tmp_path, contracts=contracts), {}, None).venue
    listed = {day: [one.contract for one in venue.listed(date(2024, 1, day)).get("ACME1C", [])] for day in days}
    assert listed == {1: ["OLD"], 2: ["OLD"], 3: ["BRIEF"], 4: [], 5: ["NEW"], 6: ["NEW"], 7: []}


def test_an_alias_follows_its_dates(tmp_path):
    aliases = "kind,alias,id,start,end\ndealer,A1,alder,,2024-01-02\ncontract,OLD,acme-mar,2024-01-03,"
    venue = open_venue(write_venue(tmp_path, aliases=aliases), {}, None).venue
    assert venue.aliases(DAY) == {"dealer": {"a1": "ALDER"}, "contract": {}, "underlying": {}}
    assert venue.aliases(date(2024, 1, 3)) == {"dealer": {}, "contract": {"old": "ACME-MAR"}, "underlying": {}}


@pytest.mark.parametrize(
    ("rows", "said"),
    [
        ("dealer,A1,ALDAR", "is not a dealer in dealers"),
        ("contract,OLD,ACME-MAR\ncontract,old,ACME-JUN", "stands for two ids on one day"),
    ],
)
def test_an_alias_that_cannot_be_followed_is_refused(tmp_path, rows, said):
    with pytest.raises(surveillance.InputError, match=said):
        surveillance.review(write_venue(tmp_path, aliases=f"kind,alias,id\n{rows}"), **ONE_DAY)


def test_overlapping_excuses_are_taken_from_the_hours_once():
    excuses = [(0, 12, "halt"), (11, 14, "waiver"), (18, 35, "halt")]
    assert required_within([(10, 20), (30, 40)], excuses) == (18 - 14) + (40 - 35)
