"""Who is a customer, how accounts combine, collateral, and what follows from an account's equity."""

import pytest

from tests.margin.books import book, dollars, finding, margin, outcome, totals

JUNE, SEPTEMBER = "2024-06-21", "2024-09-20"
FUTURE = f"future,X,1,100,50,,,{JUNE}"  # 1,000
COVERED_CALL = book(f"A,{FUTURE}", "A,call,X,-1,100,3,50,48")  # 900 to deposit; 1,200 before proceeds and to maintain
HEDGED_STOCK = book("A,future,X,-1,100,50", "A,stock,X,100,,50")  # 2,500 and 250


@pytest.mark.parametrize(
    ("facts", "owes", "status"),
    [
        ("broker_dealer,1000,,,", 0, "met"),
        ("fcm,,10000000,,", 0, "met"),
        ("exchange_member,5,100000,1000000,", 0, "met"),
        ("broker_dealer,999,9999999.99,100000000,", 1000, "not_applicable"),
        ("broker_dealer,999,0,0,", 1000, "not_applicable"),
        ("broker_dealer,999,,,", 1000, "no_data"),
        ("customer,5000,20000000,20000000,", 1000, "not_applicable"),
        ("broker_dealer,5000,,,omnibus", 1000, "not_applicable"),
    ],
)
def test_an_exempted_person_needs_one_of_three_grounds(tmp_path, facts, owes, status):
    accounts = f"account,holder,public_accounts,public_revenue,gross_revenue,type\nA,{facts}\n"
    result = margin(tmp_path, book(f"A,{FUTURE}"), accounts=accounts)
    assert (result.account("A").maintenance, finding(result, "A", "exemption").status) == (owes, status)


@pytest.mark.parametrize(("rulebook", "owes", "status"), [("cbot", 0, "met"), ("nqlx", 3000, "no_data")])
def test_cbot_exempts_all_of_a_dealers_trading_and_nqlx_only_its_market_making(tmp_path, rulebook, owes, status):
    rows = (
        "A,future,X,4,100,50,,,,yes",
        "A,future,Y,2,100,50,,,,no",
        "A,future,Z,1,100,50",
        "B,future,X,4,100,50,,,,yes",
    )
    result = margin(
        tmp_path, book(*rows, extra="market_making"), rulebook, accounts="account,exempt_dealer\nA,yes\nB,no\n"
    )
    assert totals(result) == {"A": dollars(owes, owes), "B": dollars(4000, 4000)}
    assert finding(result, "A", "exemption").status == status


def test_an_omnibus_account_is_gross_at_maintenance_rates_with_declared_spreads_only(tmp_path):
    rows = (
        *(f"A,{FUTURE}", f"A,future,X,-1,100,50,,,{JUNE}", "A,stock,X,100,,50"),
        *(f"A,{FUTURE},one", f"A,future,X,-1,100,52,,,{SEPTEMBER},ONE", f"A,future,X,-1,100,52,,,{SEPTEMBER},two"),
        f"B,future,X,-1,100,50,,,{JUNE}",
    )
    accounts = "account,type,owner,regulatory_class\nA,omnibus,O,segregated\nB,omnibus,O,segregated\n"
    result = margin(tmp_path, book(*rows, extra="spread"), "nqlx", accounts=accounts)
    owed = 1000 + 1000 + 1250 + 260 + 1040
    assert totals(result) == {"A": dollars(owed + 1250, owed), "B": dollars(1000, 1000)}  # Regulation T's 50%


@pytest.mark.parametrize("rulebook", ["cbot", "nqlx"])
@pytest.mark.parametrize("kind", ["hedge", "omnibus"])
def test_no_type_of_account_waives_regulation_t_or_a_long_premium(tmp_path, rulebook, kind):
    positions = book("A,call,X,10,100,3,50,50", "B,stock,X,100,,50", "C,convertible,X,100,1,54,50")
    result = margin(tmp_path, positions, rulebook, accounts=f"account,type\nA,{kind}\nB,{kind}\nC,{kind}\n")
    assert totals(result) == {"A": dollars(3000, 0), "B": dollars(2500, 1250), "C": dollars(2700, 1350)}


def test_cbot_gives_a_hedge_account_no_relief(tmp_path):
    result = margin(tmp_path, HEDGED_STOCK, accounts="account,type\nA,hedge\n")
    assert totals(result) == {"A": dollars(2500, 250)}
    assert "no relief" in result.notes[0]


def test_an_omnibus_spread_has_maintenance_rates_on_its_future_but_pays_for_its_put_and_stock(tmp_path):
    rows = (
        "A,future,X,1,100,50.5,,,,s",
        "A,put,X,1,100,1.10,50,48,,s",
        "B,future,X,-1,100,50,,,,s",
        "B,stock,X,100,,50,,,,s",
    )
    result = margin(tmp_path, book(*rows, extra="spread"), accounts="account,type\nA,omnibus\nB,omnibus\n")
    assert totals(result) == {"A": dollars(680 + 110, 680), "B": dollars(2500, 250)}


@pytest.mark.parametrize("rulebook", ["cbot", "federal", "nqlx"])
def test_a_dealers_exemption_covers_security_futures_only(tmp_path, rulebook):
    rows = ("A,future,X,1,100,50,,,,yes", "A,stock,Y,100,,50,,,,yes", "A,call,Z,-1,100,3,50,50,,yes")
    accounts = "account,exempt_dealer,equity\nA,yes,2000\n"
    result = margin(tmp_path, book(*rows, extra="market_making"), rulebook, accounts=accounts)
    assert totals(result) == {"A": dollars(2500 + 1000, 1250 + 1300)}
    assert finding(result, "A", "call").status == "not_applicable"
    assert any("550.00 short of maintenance" in note for note in result.notes)


def test_a_dealers_broad_based_future_is_not_exempt(tmp_path):
    given = {"accounts": "account,exempt_dealer,equity\nA,yes,0\n", "indexes": "index,type\nBIG,broad_high_cap\n"}
    result = margin(tmp_path, book(f"A,{FUTURE}", "A,future,BIG,1,100,100"), **given)
    assert outcome(result, "A", "call")[:2] == ("failed", 2000)


@pytest.mark.parametrize("facts", ["yes,,", ",fcm,1000"])
def test_no_call_is_made_on_one_who_is_not_a_customer_but_a_deficit_still_counts(tmp_path, facts):
    accounts = f"account,cash,exempt_dealer,holder,public_accounts\nA,-3001,{facts}\n"
    result = margin(tmp_path, book(f"A,{FUTURE}", "A,call,X,10,100,3,50,50"), accounts=accounts)
    for test in ("call", "free_funds", "capital_deduction"):
        assert finding(result, "A", test).status == "not_applicable"
    assert outcome(result, "A", "liquidating_deficit")[:2] == ("failed", 1)


@pytest.mark.parametrize(
    ("facts", "call", "deduction"),
    [
        ("2024-03-01,,", "had to be made by 2024-03-04", "A call is overdue"),
        ("2024-03-27,,", "Call 600.00 by 2024-03-28", "must be made by 2024-03-28"),
        ("2024-03-01,600,2024-03-20", "The call of 2024-03-20 was late", "was due by 2024-03-21"),
        ("2024-03-01,100,2024-03-04", "Call 500.00 by 2024-04-01", "was due by 2024-03-05"),
        (",,", "Call 600.00 by 2024-04-01", "deficient_since is not given"),
    ],
)
def test_a_call_that_was_not_made_in_time_is_called_late(tmp_path, facts, call, deduction):
    accounts = f"account,equity,deficient_since,outstanding_calls,called_on\nA,400,{facts}\n"
    result = margin(tmp_path, book(f"A,{FUTURE}"), "nqlx", accounts=accounts)
    assert call in finding(result, "A", "call").finding
    assert deduction in finding(result, "A", "capital_deduction").finding


def test_identically_owned_accounts_net_within_one_regulatory_class(tmp_path):
    rows = [
        f"{name},future,X,{quantity},100,50,,,{JUNE}"
        for name, quantity in zip("ABCDE", (3, -2, -1, -1, -1), strict=True)
    ]
    accounts = (
        "account,owner,regulatory_class,equity\n"
        "A,Oak,segregated,300\nB,OAK,segregated,900\nC,Oak,secured,0\nD,Elm,segregated,5000\nE,Oak,,5000\n"
    )
    result = margin(tmp_path, book(*rows), "nqlx", accounts=accounts)
    assert totals(result) == dict.fromkeys(("A + B", "C", "D", "E"), dollars(1000, 1000))
    assert outcome(result, "B", "free_funds")[1] == 200
    assert outcome(result, "C", "call")[:2] == ("failed", 1000)  # another class's free funds do not help
    assert "No regulatory_class is given for E" in result.notes[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("deposit", "under_cbot", "under_nqlx"),
    [
        ("cash,1000,,,,,", 1000, 1000),
        ("treasury,1000,2%,,,,", 980, 980),
        ("security,1000,0.15,,yes,,", 0, 0),
        ("security,1000,0.15,,,yes,", 0, 0),
        ("security,1000,0.15,,,yes,yes", 850, 0),
        ("money_market_fund,1000,0.02,,,,", 0, 0),
        ("money_market_fund,1000,0.02,yes,,,", 980, 980),
        ("letter_of_credit,1000,,yes,,,", 0, 1000),
        ("letter_of_credit,1000,,yes,,yes,yes", 0, 0),
        ("foreign_currency,1000,0.06,,,,", 940, 0),
        ("guarantee,1000,,yes,,,", 0, 0),
    ],
)
def test_collateral_counts_only_as_the_rulebook_allows(tmp_path, deposit, under_cbot, under_nqlx):
    collateral = f"account,kind,value,haircut,qualified,encumbered,own_issue,permitted\nA,{deposit}\n"
    for rulebook, counted in (("cbot", under_cbot), ("nqlx", under_nqlx)):
        result = margin(
            tmp_path, book(f"A,{FUTURE}"), rulebook, accounts="account,equity\nA,1000\n", collateral=collateral
        )
        assert outcome(result, "A", "collateral")[:2] == ("met" if counted else "failed", counted)
        assert outcome(result, "A", "free_funds")[1] == counted


@pytest.mark.parametrize(
    ("positions", "equity", "call", "free"),
    [
        (HEDGED_STOCK, "250", 0, 0),
        (HEDGED_STOCK, "249.99", "2250.01", 0),
        (HEDGED_STOCK, "2500.01", 0, "0.01"),
        (COVERED_CALL, "1199", 1, 0),
        (COVERED_CALL, "1250", 0, 50),
    ],
)
def test_a_call_restores_initial_margin_before_proceeds(tmp_path, positions, equity, call, free):
    result = margin(tmp_path, positions, accounts=f"account,equity\nA,{equity}\n")
    assert (outcome(result, "A", "call")[1], outcome(result, "A", "free_funds")[1]) == dollars(call, free)
    assert finding(result, "A", "call").status == ("failed" if call else "met")


def test_calls_and_free_funds_are_never_measured_below_maintenance(tmp_path):
    house = tmp_path / "house.toml"
    house.write_text('extends = "cbot"\n[[stock.long]]\nfrom = 2024-01-02\nvalue = 0.75\ncitation = "House rule 2"\n')
    result = margin(tmp_path, book("A,stock,X,100,,50"), house, accounts="account,equity\nA,3000\n")
    assert totals(result) == {"A": dollars(2500, 3750)}
    assert (outcome(result, "A", "call")[1], outcome(result, "A", "free_funds")[1]) == (750, 0)


def test_equity_from_cash_counts_stock_and_proceeds_but_lends_nothing_on_long_options(tmp_path):
    assert outcome(margin(tmp_path, HEDGED_STOCK, accounts="account,cash\nA,-2400\n"), "A", "free_funds")[1] == 100
    assert outcome(margin(tmp_path, COVERED_CALL, accounts="account,cash\nA,1200\n"), "A", "call")[0] == "met"
    protected = book("A,future,X,1,100,50.5", "A,put,X,1,100,1.10,50,48")  # 1,120 and 680
    assert outcome(margin(tmp_path, protected, accounts="account,cash\nA,1011\n"), "A", "free_funds")[1] == 1
    assert outcome(margin(tmp_path, protected, accounts="account,cash\nA,679\n"), "A", "call")[1] == 1010 - 679


@pytest.mark.parametrize(
    ("rulebook", "facts", "call", "deduction"),
    [
        ("cbot", ",,", (2400, "2024-04-01"), ("met", 0, None)),
        ("nqlx", ",,", (2400, "2024-04-02"), ("met", 0, None)),
        ("cbot", ",2024-03-26,", (2400, "2024-03-27"), ("no_data", None, None)),
        ("cbot", "150,,2024-03-28", (0, "2024-03-28"), ("failed", 150, "2024-03-28")),
        ("nqlx", "150,,2024-03-28", (0, "2024-04-01"), ("met", 0, "2024-04-01")),
        ("nqlx", "149,,2024-03-27", (2251, "2024-04-02"), ("failed", 150, "2024-03-28")),
        ("cbot", "150,,", (0, None), ("no_data", None, None)),
    ],
)
def test_due_dates_outstanding_calls_and_the_capital_deduction(tmp_path, rulebook, facts, call, deduction):
    positions = book("A,stock,X,20,,50", "A,call,Y,20,100,1,5,5")
    accounts = f"account,equity,outstanding_calls,deficient_since,called_on\nA,100,{facts}\n"
    result = margin(tmp_path, positions, rulebook, accounts=accounts)
    assert totals(result) == {"A": dollars(2500, 250)}
    assert outcome(result, "A", "call") == ("failed", *call)
    assert outcome(result, "A", "capital_deduction") == deduction


@pytest.mark.parametrize(("equity", "expected"), [("300", ("met", 0)), ("299.99", ("failed", *dollars("0.01")))])
def test_a_liquidating_deficit_counts_the_cost_of_buying_options_back(tmp_path, equity, expected):
    result = margin(tmp_path, COVERED_CALL, accounts=f"account,equity\nA,{equity}\nflat,-5\n")
    assert outcome(result, "A", "liquidating_deficit")[:2] == expected
    assert outcome(result, "flat", "liquidating_deficit")[:2] == ("failed", 5)


def test_with_no_account_facts_nothing_passes_or_fails(tmp_path):
    result = margin(tmp_path, COVERED_CALL)
    assert totals(result) == {"A": dollars(900, 1200)}
    assert {test.status for test in result.account("A").tests} == {"no_data"}
    assert "call (1 account)" in result.untested()
