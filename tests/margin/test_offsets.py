"""The schedule, offset by offset, and the legs that it leaves over."""

from decimal import Decimal

import pytest

import surveillance
from tests.margin.books import AS_OF, FIXTURES, book, dollars, margin, read_case, totals

CASES = sorted(f"offsets/{path.stem}" for path in (FIXTURES / "offsets").glob("*.toml"))
NQLX = ("9", "16", "17", "18")


def run_case(folder, name, rulebook):
    case, expected = read_case(name)
    return margin(folder, rulebook=rulebook, **{t: case[t] for t in ("positions", "indexes") if t in case}), expected


def test_every_offset_has_a_case_that_uses_it():
    assert [int(name[8:10]) for name in CASES] == list(range(1, 19))
    for name in CASES:
        assert str(int(name[8:10])) in {row["offset"] for row in read_case(name)[1]}


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_cbot_gives_the_worked_figures(tmp_path, name):
    result, expected = run_case(tmp_path, name, "cbot")
    assert totals(result) == {row["account"]: dollars(row["initial"], row["maintenance"]) for row in expected}
    for row in expected:
        lines = result.account(row["account"]).lines
        used = {line.citation for line in lines if line.offset and line.basis != "initial"}
        assert used == ({f"CBOT Regulation 431.07(e), offset {row['offset']}"} if row["offset"] else set())
        for basis in ("initial", "maintenance"):
            assert sum(line.amount for line in lines if line.basis in (basis, "both")) == Decimal(row[basis])


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_nqlx_allows_only_its_four(tmp_path, name):
    result, expected = run_case(tmp_path, name, "nqlx")
    for row in expected:
        account = result.account(row["account"])
        if row["offset"] in NQLX:
            assert (account.initial, account.maintenance) == dollars(row["initial"], row["maintenance"])
            assert any(f"334(g)(2), offset {NQLX.index(row['offset']) + 1} " in each.citation for each in account.lines)
        else:
            assert all("charged alone" in line.name for line in account.lines)


def test_initial_and_maintenance_are_paired_separately():
    result = surveillance.compute_margin(FIXTURES / "positions.csv", rulebook="cbot", as_of=AS_OF)
    assert list(totals(result).values()) == [
        dollars(1010, 1010),
        dollars(1120, 680),
        dollars(255, 255),
        dollars(2865, 930),
    ]
    used = {(line.basis, line.offset) for line in result.account("dogwood").lines if line.offset}
    assert used == {("initial", 9), ("maintenance", 1), ("maintenance", 12)}


@pytest.mark.parametrize(
    ("row", "initial", "maintenance", "before_proceeds"),
    [
        ("stock,XYZ,100,,50", 2500, 1250, 2500),
        ("stock,XYZ,1,100,50", 2500, 1250, 2500),
        ("stock,XYZ,-100.5,,50", 2512.5, 1507.5, 2512.5),
        ("call,XYZ,2,100,1.25,50,52", 250, 0, 250),
        ("call,XYZ,-1,100,1.20,50,52", 800, 920, 920),  # 1,000 - 200
        ("call,XYZ,-1,100,0.05,50,70", 500, 505, 505),  # 10% of the underlying
        ("put,XYZ,-1,100,0.05,50,30", 300, 305, 305),  # 10% of the strike
        ("put,XYZ,-1,100,6,50,55", 1000, 1600, 1600),
        ("put,WIDE,-1,100,5,400,390", 5000, 5500, 5500),  # 15% of 40,000 - 1,000
        ("put,PAIR,-1,100,5,400,390", 7000, 7500, 7500),
    ],
)
def test_a_leg_alone(tmp_path, row, initial, maintenance, before_proceeds):
    indexes = "index,type\nWIDE,Broad high-cap\nPAIR,narrow\n"
    account = margin(tmp_path, book(f"A,{row}"), indexes=indexes).account("A")
    assert (account.initial, account.maintenance, account.before_proceeds) == dollars(
        initial, maintenance, before_proceeds
    )


@pytest.mark.parametrize(("day", "future", "collar"), [("2020-12-23", 1010, 1160), ("2020-12-24", 757.5, 920)])
def test_the_federal_rate_falls_on_its_date_wherever_the_schedule_says_20_percent(tmp_path, day, future, collar):
    rows = ("A,future,X,1,100,50.5", "B,future,X,1,100,50.5", "B,put,X,1,100,0.1,50,40", "B,call,X,-1,100,3.2,50,48")
    result = margin(tmp_path, book(*rows, "C,call,X,-1,100,1.20,50,52"), "federal", day)
    assert tuple(each.maintenance for each in result.accounts) == dollars(future, collar, 920)
    assert "wherever CBOT's schedule says 20%" in result.notes[0]
    assert margin(tmp_path, book(rows[0]), "cbot", day).account("A").initial == 1010


def test_an_account_is_rounded_once_and_half_a_cent_goes_up(tmp_path):
    rows = [f"A,future,{name},1,1,0.025" for name in "XYZ"]
    assert totals(margin(tmp_path, book(*rows, "B,future,X,1,1,0.125"))) == {
        "A": dollars("0.02", "0.02"),
        "B": dollars("0.03", "0.03"),
    }


def test_a_deposit_is_never_negative(tmp_path):
    account = margin(tmp_path, book("A,future,X,1,100,50", "A,call,X,-1,100,15,50,50")).account("A")
    assert (account.initial, account.maintenance, account.before_proceeds) == dollars(0, 1000, 1000)
    assert sum(line.amount for line in account.lines if line.basis != "maintenance") == 0


def test_only_contracts_known_to_be_the_same_are_netted(tmp_path):
    rows = (
        *("same,future,X,2,100,50,,,2024-06-21", "same,future,x,-2,100,50,,,2024-06-21"),
        *("undated,future,X,1,100,50", "undated,future,X,-1,100,50"),
        *("markets,future,X,1,100,50,,,,CBOT", "markets,future,X,-1,100,50,,,,NQLX"),
        *("one market,future,X,1,100,50,,,2024-06-21,CBOT", "one market,future,X,-1,100,50,,,2024-06-21"),
    )
    result = margin(tmp_path, book(*rows, extra="market"))
    assert [each.maintenance for each in result.accounts] == [0, 250, 150, 250]
    assert len(result.notes) == 2


def test_a_broad_index_takes_a_basket_of_narrow_index_futures_but_not_of_stock_futures(tmp_path):
    indexes = "index,type,component,shares\n" + "".join(
        f"{row}\n"
        for row in (
            *("WIDE,broad_high_cap,AAA,1", "WIDE,broad_high_cap,BBB,1.5", "WIDE,broad_high_cap,CCC,0.5"),
            *("ONE,narrow,AAA,2", "ONE,narrow,BBB,2", "TWO,narrow,BBB,1", "TWO,narrow,CCC,1"),
        )
    )
    rows = (
        *("narrow,future,WIDE,-2,100,40", "narrow,future,ONE,1,100,60", "narrow,future,TWO,1,100,22"),
        *("stocks,future,WIDE,-2,100,40", "stocks,future,AAA,2,100,10", "stocks,future,BBB,3,100,20"),
        *("stocks,future,CCC,1,100,2", "months,future,WIDE,1,100,40", "months,future,WIDE,-1,100,41"),
    )
    result = margin(tmp_path, book(*rows), indexes=indexes)
    assert [each.maintenance for each in result.accounts] == [410, 3240, 1620]
    assert "not a security future" in result.notes[-1]


def test_an_index_warrant_is_an_index_call_but_a_stock_warrant_is_not_a_call(tmp_path):
    rows = [
        f"{name},{leg}"
        for name in ("PAIR", "XYZ")
        for leg in (f"future,{name},1,100,50", f"warrant,{name},-1,100,2,50,50")
    ]
    result = margin(tmp_path, book(*rows), indexes="index,type\nPAIR,narrow\n")
    assert [each.maintenance for each in result.accounts] == [1000, 2200]


def test_a_house_rulebook_changes_a_rate_from_its_date(tmp_path):
    house = tmp_path / "house.toml"
    house.write_text('extends = "cbot"\n[[future.rate]]\nfrom = 2024-01-02\nvalue = 0.25\ncitation = "House rule 4"\n')
    (line,) = margin(tmp_path, book("A,future,X,1,100,50"), house).account("A").lines
    assert (line.amount, line.citation, line.formula) == (1250, "House rule 4", "25% x 5,000.00 future = 1,250.00")


def test_contract_sizes_with_no_common_lot_are_left_alone(tmp_path):
    rows = ("A,future,X,-3,33.333333333333,5", "A,future,X,3,100,5", "A,future,X,-1,100,6")
    assert totals(margin(tmp_path, book(*rows))) == {"A": dollars(330, 330)}  # 100 + 2 x 100 + 5% of 600
