"""Portfolio margin: the requirement, and the tests of an account and of the firm."""

from decimal import Decimal

import pytest

import surveillance
from tests.margin.books import FIXTURES, book, dollars, finding, margin, outcome

JUNE = "2024-06-21"
INDEXES = """index,type,product_group
BIG,broad_high_cap,Large
TOP,broad_high_cap,large
MID,broad_non_high_cap,Small
LOW,broad_non_high_cap,Small
OIL,narrow,Energy
GAS,narrow,Energy
BANK,narrow,Finance
LONE,broad_high_cap,
"""
VALUES = "underlying,kind,strike,expiry,down_5,down_4,down_3,down_2,down_1,up_1,up_2,up_3,up_4,up_5\n"
PUT_VALUES = f"{VALUES}BIG,put,100,{JUNE},9,8,6,5,4,2.5,2,1.5,1,0.5\n"
SHORT_PUT = f"A,put,BIG,-1,100,3,100,100,{JUNE}"  # loses 600 at the lowest point


def portfolio(folder, *rows, rulebook="nasd", extra="", **given):
    return margin(folder, book(*rows, extra=extra), rulebook, indexes=INDEXES, **given)


@pytest.mark.slow
def test_cboes_published_examples():
    result = surveillance.compute_margin(FIXTURES / "ibm.csv", rulebook="nasd", as_of="2007-02-23", rate=0.053)
    for account, published in zip(result.accounts, (115_429, 137_527, 129_804, 7_500), strict=True):
        assert abs(account.maintenance / published - 1) < Decimal("0.005")
        assert account.initial == account.maintenance and account.estimate
    assert result.account("straddle").initial == 7_500


@pytest.mark.slow
@pytest.mark.parametrize(
    ("held", "required"),
    [
        ({"BIG": 1}, 800),
        ({"BIG": -1}, 600),
        ({"MID": 1}, 1000),
        ({"MID": -1}, 1000),
        ({"OIL": 1}, 1500),
        ({"XYZ": -1}, 1500),
        ({"XYZ": 1, "ABC": -1}, 3000),
        ({"BIG": 1, "TOP": -1}, 80),  # 800 - 90% of 800
        ({"MID": 1, "LOW": -1}, 250),
        ({"OIL": 1, "GAS": -1}, 150),
        ({"OIL": 1, "BANK": -1}, 3000),
        ({"OIL": 1, "BIG": -1}, 2100),
        ({"BIG": 1, "LONE": -1}, 1400),
        ({"BIG": 1, "MID": -1}, 700),  # in the greatest rise, 1,000 - 50% of 600
        ({"BIG": 19, "TOP": -9, "MID": -20}, 17_300),  # 20,000 - 50% of (11,400 - 5,400 / 90%)
        ({"BIG": 20, "TOP": -10, "MID": -1}, 8_300),  # 16,000 - 90% of 8,000 - 50% of 1,000
    ],
)
def test_ranges_and_offsets_between_classes(tmp_path, held, required):
    rows = [f"A,future,{name},{quantity},100,100" for name, quantity in held.items()]
    account = portfolio(tmp_path, *rows).account("A")
    assert (account.initial, account.maintenance, account.estimate) == (required, required, False)


def test_the_points_are_five_equal_steps_down_and_five_up(tmp_path):
    (risk,) = portfolio(tmp_path, "A,stock,BIG,10,,100").account("A").risks
    assert risk.gains == (-80, -64, -48, -32, -16, 12, 24, 36, 48, 60)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rows", "required"),
    [
        (("future,X,2,100,50", "stock,X,-200,,50"), 75),
        (("future,BIG,1,100,10", "future,TOP,-1,100,10"), 75),
        ((f"call,X,3,100,0.05,50,500,{JUNE},0.2",), 15),
        ((f"call,X,-3,100,0.05,50,500,{JUNE},0.2",), "112.5"),
        (("future,X,1,100,50", "stock,X,-100,,50", "stock,Y,100,,10"), "187.5"),
        (("convertible,X,100,1,54,50", "stock,X,-100,,50"), 400),
        (("convertible,X,100,1,49,50,3",), 750 + 200),
        (("convertible,X,100,1,49,50",), 750),
        (("call,X,-1,100,2,50,48,2024-03-28",), 750),
    ],
)
def test_minimums_conversion_losses_and_an_option_on_its_last_day(tmp_path, rows, required):
    result = portfolio(tmp_path, *(f"A,{row}" for row in rows), extra="implied_vol")
    assert result.account("A").maintenance == Decimal(required)


def test_supplied_values_are_used_and_only_the_rest_is_an_estimate(tmp_path):
    result = portfolio(tmp_path, SHORT_PUT, f"B,put,BIG,-1,100,1,100,95,{JUNE}", values=PUT_VALUES, rulebook="cboe")
    assert (result.account("A").maintenance, result.account("A").estimate) == (600, False)
    assert result.account("B").estimate
    assert any("no row for BIG 2024-06-21 95.00 put" in note for note in result.notes)
    assert any("No interest rate" in note for note in result.notes)


def test_a_price_with_no_implied_volatility_is_valued_and_reported(tmp_path):
    result = portfolio(tmp_path, f"A,put,X,-1,100,49,50,100,{JUNE}", f"B,call,X,1,100,51,50,40,{JUNE}", rate="5%")
    assert result.account("A").maintenance == 100 * (100 - Decimal("42.5") - 49)
    assert result.table("valuations")["source"].to_list() == [
        f"no implied volatility: too {way}" for way in ("low", "high")
    ]
    assert sum("No volatility is implied" in note for note in result.notes) == 2


def test_index_options_are_european_unless_said_otherwise(tmp_path):
    rows = [f"{style or 'blank'},put,BIG,-1,100,3,100,100,{JUNE},{style}" for style in ("", "european", "american")]
    blank, european, american = portfolio(tmp_path, *rows, extra="style", rate=0.08).accounts
    assert blank.maintenance == european.maintenance < american.maintenance


def test_cboe_covers_only_listed_products_on_broad_indexes(tmp_path):
    rows = (SHORT_PUT, "A,stock,XYZ,100,,50", "A,future,OIL,1,100,50", f"A,call,BIG,1,100,2,100,100,{JUNE},no")
    result = portfolio(tmp_path, *rows, extra="listed", rulebook="cboe", values=PUT_VALUES)
    account = result.account("A")
    assert (account.initial, account.maintenance) == dollars(600 + 2500 + 1000 + 200, 600 + 1250 + 1000)
    assert finding(result, "A", "products").status == "failed"
    assert "XYZ, OIL, BIG" in result.notes[-1]


@pytest.mark.parametrize(
    ("facts", "status"),
    [
        ("ira,customer,yes,yes", "failed"),
        ("regular,customer,no,yes", "failed"),
        ("regular,customer,yes,no", "failed"),
        ("regular,customer,yes,", "no_data"),
        ("regular,customer,yes,yes", "met"),
        ("regular,broker_dealer,yes,", "met"),
        ("regular,futures_member,yes,no", "failed"),
    ],
)
def test_participants(tmp_path, facts, status):
    accounts = f"account,type,holder,approved_uncovered,approved_futures\nA,{facts}\n"
    assert finding(portfolio(tmp_path, "A,future,X,1,100,50", accounts=accounts), "A", "participant").status == status


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rulebook", "listed", "futures", "facts", "expected"),
    [
        ("nasd", "yes", -1, "customer,10,", ("not_applicable", None, None)),
        ("nasd", "no", -1, "customer,3999999,", ("failed", 1, "2024-04-03")),
        ("nasd", "no", -1, "customer,4000000,", ("met", 0, None)),
        ("cboe", "yes", -1, "customer,3999999,2024-03-22", ("failed", 1, "2024-03-27")),
        ("cboe", "yes", -1, "customer,,", ("no_data", None, None)),
        ("cboe", "yes", -1, "broker_dealer,10,", ("not_applicable", None, None)),
        ("cboe", "yes", -1, "futures_member,10,", ("not_applicable", None, None)),
        ("cboe", "yes", 1, "futures_member,3999999,", ("failed", 1, "2024-04-03")),
    ],
)
def test_the_equity_test_adds_up_an_owners_accounts(tmp_path, rulebook, listed, futures, facts, expected):
    accounts = f"account,owner,holder,equity,below_minimum_since\nA,O,{facts}\nB,O,,1000000,\nC,P,,9000000,\n"
    rows = (f"{SHORT_PUT},{listed}", f"A,future,BIG,{futures},100,100")
    result = portfolio(tmp_path, *rows, extra="listed", rulebook=rulebook, accounts=accounts, values=PUT_VALUES)
    assert outcome(result, "A", "minimum_equity") == expected


@pytest.mark.parametrize(
    ("rulebook", "facts", "deficiency", "deduction"),
    [
        ("nasd", "900,", ("met", 0, None), ("met", 0, None)),
        ("nasd", "899,", ("failed", 1, "2024-04-03"), ("met", 0, "2024-04-01")),
        ("nasd", "899,2024-03-27", ("failed", 1, "2024-04-02"), ("failed", 1, "2024-03-28")),
        ("cboe", "899,", ("failed", 1, "2024-04-01"), None),
    ],
)
def test_a_deficiency_is_due_in_business_days(tmp_path, rulebook, facts, deficiency, deduction):
    accounts = f"account,cash,deficient_since\nA,{facts}\n"  # equity is the cash less the put's 300
    result = portfolio(tmp_path, SHORT_PUT, rulebook=rulebook, accounts=accounts, values=PUT_VALUES)
    assert outcome(result, "A", "deficiency") == deficiency
    assert deduction is None or outcome(result, "A", "capital_deduction") == deduction


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "rows", "cross_margin", "transfer"),
    [
        ("regular", [SHORT_PUT], "not_applicable", None),
        ("regular", [SHORT_PUT, "A,future,BIG,-1,100,100"], "failed", None),
        ("cross_margin", [SHORT_PUT, "A,future,TOP,-1,100,100"], "met", None),
        ("cross_margin", [SHORT_PUT, "A,future,BIG,1,100,100"], "met", ("(d)(4)(ii)", "2024-04-12")),
        ("cross_margin", ["A,stock,BIG,-1000,,10", "A,future,BIG,1,100,100"], "met", None),
        ("regular", [SHORT_PUT, "A,stock,BIG,-1000,,10"], "not_applicable", None),
        ("regular", ["A,stock,BIG,1000,,10,,,,2024-03-01"], "not_applicable", ("(d)(3)(iii)", "2024-03-15")),
        ("regular", [SHORT_PUT.replace("-1", "1")], "not_applicable", ("(d)(3)(iv)", "2024-04-12")),
    ],
)
def test_cboes_cross_margin_account_and_transfers(tmp_path, kind, rows, cross_margin, transfer):
    given = {"accounts": f"account,type\nA,{kind}\n", "values": PUT_VALUES}
    result = portfolio(tmp_path, *rows, extra="unhedged_since", rulebook="cboe", **given)
    assert finding(result, "A", "cross_margin").status == cross_margin
    found = finding(result, "A", "transfer")
    assert found.status == ("failed" if transfer else "met")
    assert not transfer or (transfer[0] in found.citation and str(found.due) == transfer[1])


@pytest.mark.parametrize(("rulebook", "citation"), [("nasd", "NASD Rule 2520(g)(12)"), ("cboe", "CBOE Rule 13.5")])
def test_requirements_are_capped_at_ten_times_net_capital(tmp_path, rulebook, citation):
    def ceiling(**given):
        (found,) = portfolio(
            tmp_path, "A,future,BIG,1,100,100", "B,future,BIG,-1,100,100", rulebook=rulebook, **given
        ).tests
        assert found.citation == citation
        return found.status, found.amount, found.due and str(found.due)

    assert ceiling() == ("no_data", None, None)
    assert ceiling(net_capital=140) == ("met", 0, None)
    assert ceiling(net_capital="139.9") == ("failed", 1, "2024-04-03")
    assert ceiling(net_capital=139, over_ceiling_since="2024-03-25") == ("failed", 10, "2024-03-28")


@pytest.mark.parametrize(("rulebook", "required"), [("nasd", 0), ("cboe", "37.5")])
def test_only_cboe_sets_a_minimum_on_a_warrant(tmp_path, rulebook, required):
    values = f"{VALUES}BIG,warrant,10,{JUNE},82,83.6,85.2,86.8,88.4,91.2,92.4,93.6,94.8,96\n"  # in step with the fund
    rows = (f"A,warrant,BIG,100,1,90,100,10,{JUNE}", "A,stock,BIG,-100,,100")
    assert portfolio(tmp_path, *rows, rulebook=rulebook, values=values).account("A").maintenance == Decimal(required)


@pytest.mark.parametrize("rulebook", ["nasd", "cboe"])
def test_the_five_million_is_measured_at_market_value(tmp_path, rulebook):
    collateral = "account,kind,value,haircut\nA,treasury,5000000,0.02\nB,treasury,4999999.99,0\n"
    rows = [f"{name},future,BIG,1,100,100,,,,{'no' if rulebook == 'nasd' else ''}" for name in "AB"]
    result = portfolio(tmp_path, *rows, extra="listed", rulebook=rulebook, collateral=collateral)
    assert [finding(result, name, "minimum_equity").status for name in "AB"] == ["met", "failed"]


def test_collateral_bears_its_own_margin_in_a_deficiency(tmp_path):
    collateral = "account,kind,value,haircut\nA,treasury,800,0.02\n"
    result = portfolio(tmp_path, "A,future,BIG,1,100,100", collateral=collateral)
    assert outcome(result, "A", "deficiency")[:2] == ("failed", 16)


@pytest.mark.parametrize("rulebook", ["nasd", "cboe"])
@pytest.mark.parametrize("facts", ["ira,yes", "regular,no"])
def test_an_account_that_may_not_use_portfolio_margin_pays_strategy_based_rates(tmp_path, rulebook, facts):
    accounts = f"account,type,approved_uncovered,equity\nA,{facts},1000\n"
    result = portfolio(tmp_path, "A,stock,BIG,100,,50", rulebook=rulebook, accounts=accounts, net_capital=1)
    assert (result.account("A").initial, result.account("A").maintenance) == (2500, 1250)
    assert outcome(result, "A", "deficiency") == ("failed", 250, None)
    assert result.tests[0].status == "met"  # it is no part of the firm's portfolio requirements


@pytest.mark.slow
@pytest.mark.parametrize(
    ("futures", "hedge", "under_nasd", "under_cboe"),
    [
        (-1, f"put,BIG,-1,100,3,100,100,{JUNE}", True, True),
        (-1, "stock,BIG,1000,,10", True, False),
        (-1, None, False, False),
        (0, f"put,BIG,-1,100,3,100,100,{JUNE}", False, False),
        (-2, f"put,BIG,-1,100,3,100,100,{JUNE}", False, False),  # one future has nothing against it
        (-1, f"put,BIG,-3,100,3,100,100,{JUNE}", False, False),  # loses 1,800 - 800, and the future alone 600
    ],
)
def test_a_futures_member_is_a_professional_only_to_the_extent_of_its_hedge(
    tmp_path, futures, hedge, under_nasd, under_cboe
):
    rows = [f"A,future,BIG,{futures},100,100", *([f"A,{hedge}"] if hedge else [])]
    accounts = "account,type,holder,equity,approved_uncovered\nA,cross_margin,futures_member,200000,yes\n"
    for rulebook, is_professional in (("nasd", under_nasd), ("cboe", under_cboe)):
        result = portfolio(tmp_path, *rows, rulebook=rulebook, accounts=accounts, values=PUT_VALUES)
        assert ("needs no minimum" in finding(result, "A", "minimum_equity").finding) == is_professional
    assert finding(result, "A", "minimum_equity").status == ("not_applicable" if under_cboe else "failed")


def test_a_parents_excess_covers_its_sub_accounts_once_and_no_other_account(tmp_path):
    accounts = (
        "account,owner,equity,sub_account_of,parent_excess\n"
        "A,O,300,P,600\nB,O,300,p,600\nC,O,300,,\nD,O,300,Q,\nE,O,900000,,\n"
    )
    result = portfolio(tmp_path, *(f"{name},future,BIG,1,100,100" for name in "ABCDE"), accounts=accounts)  # 800 each
    assert [outcome(result, name, "deficiency")[:2] for name in "ABCD"] == [
        ("met", 0),
        ("failed", 400),
        ("failed", 500),
        ("no_data", None),
    ]


def test_cboes_cross_margin_account_draws_on_no_parent(tmp_path):
    accounts = "account,type,equity,sub_account_of,parent_excess\nA,cross_margin,0,P,9000\nB,regular,0,P,9000\n"
    result = portfolio(tmp_path, "A,stock,BIG,1,,100", "B,stock,BIG,1,,100", rulebook="cboe", accounts=accounts)
    assert [finding(result, name, "deficiency").status for name in "AB"] == ["failed", "met"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rows", "problem"),
    [("A,,5\n", "no sub_account_of"), ("A,a,5\n", "the account itself"), ("A,P,5\nB,P,6\n", "more than one")],
)
def test_a_parents_excess_must_be_one_figure_of_another_account(tmp_path, rows, problem):
    with pytest.raises(surveillance.InputError, match=problem):
        portfolio(tmp_path, "A,stock,BIG,1,,100", accounts="account,sub_account_of,parent_excess\n" + rows)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("facts", "status"),
    [
        ("5000000,yes,no,yes", "met"),
        ("4999999.99,yes,no,yes", "failed"),
        ("4999999.99,yes,no,", "failed"),
        ("5000000,yes,no,no", "failed"),
        ("5000000,yes,no,", "no_data"),
        (",yes,no,yes", "no_data"),
        ("10,yes,yes,no", "met"),
        ("10,yes,,no", "no_data"),
        ("10,,,", "no_data"),
        ("10,no,,", "not_applicable"),
    ],
)
def test_day_trading_is_restricted_under_five_million_unless_it_hedges(tmp_path, facts, status):
    accounts = f"account,owner,equity,day_trades,day_trades_hedged,monitored_intraday\nA,O,{facts}\nB,O,9000000,,,\n"
    assert finding(portfolio(tmp_path, "A,stock,X,1,,50", accounts=accounts), "A", "day_trading").status == status


def test_a_deadline_that_has_passed_is_said_to_have(tmp_path):
    accounts = "account,equity,below_minimum_since\nA,10,2024-03-01\n"
    result = portfolio(tmp_path, "A,future,BIG,1,100,100", rulebook="cboe", accounts=accounts)
    assert "now: that was due by 2024-03-06" in finding(result, "A", "minimum_equity").finding
