import polars as pl
import pytest

import surveillance
from tests.venues import ONE_DAY, TABLES, write_venue

RTS8 = 'rulebook = "rts8"\n[policy]\nmax_spread_of_mid = 0.01\n'
ORDERS = """
    ts,contract,action,order_id,dealer,side,price,size
    2024-01-02 08:40:00,ACME-MAR,remove,yesterday,ALDER,,,
    2024-01-02 08:41:00,ACME-MAR,set,1,ALDER,buy,50.00,10
"""
GAPS = "start,end,table,product,dealer,missing\n2024-01-02 09:00,2024-01-02 10:00,"
CASES = {
    "a policy that is never read": (
        {"settings": "[policy]\nresponse_rate = 0.5"},
        ("notice", "unread_setting", "policy.response_rate"),
    ),
    "nearly a dealer in quotes": (
        {"quotes": TABLES["quotes"].replace("ALDER", "ALDER.", 1)},
        ("serious", "unknown_ids", '"ALDER." has 1 row in quotes'),
    ),
    "nearly a dealer in trades": (
        {"trades": "ts,contract,quantity,buyer,seller\n2024-01-02 09:00,ACME-MAR,1,X,AL-DER"},
        ("serious", "unknown_ids", "nearly the dealer ALDER"),
    ),
    "an event for an unknown order": (
        {"orders": ORDERS},
        ("notice", "ignored_rows", "orders: ignored 1 row for orders that were not resting"),
    ),
    "a day that begins with one": ({"orders": ORDERS}, ("serious", "unknown_orders", "carry_overnight = true")),
    "a gap in no known product": ({"data_gaps": GAPS + "quotes,ACME,,"}, ("serious", "unknown_ids", "(ACME)")),
    "a gap in no supplied log": ({"data_gaps": GAPS + "trades,,,"}, ("notice", "unread_setting", "rows for trades")),
    "a declared gap": ({"data_gaps": GAPS + "quotes,,ALDER,"}, ("notice", "gap", "for ALDER from 2024-01-02 09:00")),
    "one dealer's real silence": (
        {"data_gaps": GAPS + "quotes,,ALDER,no"},
        ("notice", "unread_setting", "leave dealer blank"),
    ),
    "a front month in rfq_months": (
        {"settings": 'rulebook = "nqlx"', "assignments": "dealer,product,rfq_months\nALDER,ACME1C,2 3"},
        ("notice", "rfq_months", "(ALDER)"),
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_it_is_warned_of(tmp_path, case):
    changes, (level, kind, said) = CASES[case]
    warnings = surveillance.check(write_venue(tmp_path, **changes), **ONE_DAY).warnings
    assert said in " ".join(warnings.filter(level=level, kind=kind)["message"]), warnings.rows()


def test_a_few_rows_that_stand_all_day_are_fit(tmp_path):
    at_the_open = {name: TABLES[name].replace("08:00", "08:30") for name in ("quotes", "primary_quotes")}
    assert surveillance.check(write_venue(tmp_path, **at_the_open)).fit


def test_no_table_is_asked_for_that_the_programme_does_not_use(tmp_path):
    assert surveillance.check(write_venue(tmp_path, RTS8, primary_quotes=None)).warnings.is_empty()


@pytest.mark.slow
def test_check_takes_a_month_and_another_rulebook(tmp_path, surveil):
    options = ("--month", "2024-01", "--rulebook", "rts8", "--set", "policy.max_spread_of_mid=0.01")
    ran = surveil("check", write_venue(tmp_path), *options)
    assert (ran.status, "2024-01-01 to 2024-01-31" in ran.out, "No rfqs table" in ran.out) == (0, True, False)


@pytest.mark.slow
@pytest.mark.parametrize("year", [2052, 2025, 2014])
def test_a_stray_year_is_named_and_the_bulk_is_checked(tmp_path, year):
    quotes = TABLES["quotes"] + f"    {year}-01-02 09:00:00,ALDER,ACME-MAR,50.00,10,50.10,10"
    checkup = surveillance.check(write_venue(tmp_path, quotes=quotes))
    assert (checkup.first, checkup.last) == (ONE_DAY["first"], ONE_DAY["last"])
    [message] = checkup.warnings.filter(kind="stray_dates")["message"]
    assert message.startswith(f"quotes.csv, row 5 is dated {year}-01-02")


def test_a_serious_note_from_an_import_reaches_the_review_even_from_a_file_with_no_rows(tmp_path):
    from surveillance.reading import notes

    folder = write_venue(tmp_path)
    stored = notes.as_metadata([notes.serious("ALDER logged out at 09:00.")])
    empty = pl.DataFrame(schema={"ts": pl.Datetime("ns", "UTC"), "rfq_id": pl.String, "contract": pl.String})
    empty.write_parquet(folder / "rfqs.parquet", metadata={key.decode(): text.decode() for key, text in stored.items()})
    warnings = surveillance.review(folder, **ONE_DAY).warnings
    assert "ALDER logged out at 09:00." in " ".join(warnings.filter(level="serious", kind="reading")["message"])
