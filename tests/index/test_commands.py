import csv
import json
from datetime import date
from pathlib import Path

import polars as pl
import pytest

from tests.index.cases import write_case

LIMIT = "limit components.csv --level 80 --multiplier 500 --sp500-level 1,000"
USUAL = f"{LIMIT} --sp500-cap 9.2e12"
HELD = f"{USUAL} --positions positions.csv"
LISTING = "listing components.csv --date 2004-01-02"


@pytest.fixture(autouse=True)
def _five_components(tmp_path):
    write_case("limit/only-the-last-five-trading-days-of-the-expiring-month-count", tmp_path)


def edit(file, old, new):
    text = Path(file).read_text()
    assert old in text
    Path(file).write_text(text.replace(old, new))


def result_of(ran):
    assert ran.status == 0, ran.err
    return json.loads(ran.out)


@pytest.mark.parametrize("cap", ["9.2e12", "9.2E+12", "9200000000000", "$9,200,000,000,000", "$9.2 trillion"])
def test_numbers_are_taken_as_people_type_them(index, cap):
    edit("components.csv", "20,60000000000", '$20.00,"$60,000,000,000"')
    edit("components.csv", "40,60000000000", "40,6E+10")
    result = result_of(index(LIMIT, "--sp500-cap", cap, "--json"))
    assert (int(result["market_cap_limit"]), result["ssf_limit"], result["position_limit"]) == (4076, 3375, 3000)


@pytest.mark.parametrize("cap", [",200,000,000,000", "9,2", "0", "-1", "nan", "inf", "1e999999999", ""])
def test_other_numbers_are_refused(index, cap):
    ran = index(LIMIT, f"--sp500-cap={cap}")
    assert ran.status == 2 and f"--sp500-cap: {cap!r} is not a number above zero" in ran.err


@pytest.mark.parametrize("written", ['"13,500"', "13.500", "13 500", "13500.0", '"13,500.00"', '"13500,00"', "1.35E+4"])
def test_a_single_stock_limit_may_be_spelt_in_any_locale(index, written):
    edit("components.csv", "13500", written)
    assert result_of(index(USUAL, "--json"))["ssf_limit"] == 3375


def test_all_faults_come_at_once(index):
    edit("components.csv", "BAY,200,40,60000000000,13500", "ash,200,40,60000000000,none")
    edit("positions.csv", "2003-06", "M3")
    ran = index(f"{LIMIT} --sp500-cap lots --positions positions.csv")
    wanted = ("'lots'", "row 3, column symbol: 'ash' is also in", "'none' is not a limit", "'M3' is not a month")
    assert ran.status == 2 and all(part in ran.err for part in wanted)


def test_a_result_below_400_and_its_likely_cause_are_said_plainly(index):
    edit("components.csv", "60000000000", "60000")
    said = index(USUAL).out
    assert "position limit is 0" in said and "is below 400 contracts" in said and "Is it in dollars?" in said


def test_a_figure_is_never_shown_rounded_onto_400(index, tmp_path):
    write_case("limit/400-contracts-become-1000-and-fewer-round-to-zero", tmp_path)
    said = index("limit under-400.csv --level 80 --multiplier 500 --sp500-level 1000 --sp500-cap 10e12").out
    assert "The result, 399.99999999, is below 400" in said


def test_shorts_may_be_marked_by_side_and_are_netted(index):
    rows = [
        "date,account,side,quantity",
        "2003-09-15,A,long,2000",
        "2003-09-15,a,short,2000",
        "2003-09-15,B,short,3500",
    ]
    Path("positions.csv").write_text("\n".join(rows))
    assert "--month" in index(HELD).err
    over = list(csv.DictReader(index(f"{HELD} --month Sep-03 --csv").out.splitlines()))
    assert [(row["account"], row["position"], row["excess"]) for row in over] == [("B", "-3500", "500")]


@pytest.mark.parametrize("command", [USUAL, LISTING, "adjust components.csv"])
def test_a_row_of_totals_is_not_a_component(index, command):
    edit("components.csv", "ELM", "Total")
    assert "row 6, column symbol: 'Total' looks like a row of totals" in index(command).err


def test_accounts_with_like_names_are_pointed_out(index):
    edit("positions.csv", "ELDER,2003-04,1001", "ELDER.,2003-04,1001")
    assert "kept apart: 'ELDER' and 'ELDER.'" in index(HELD).out


@pytest.mark.slow
@pytest.mark.parametrize("month", [date(2003, 9, 1), date(2003, 9, 19), 200309, "Sep-03", "September 2003"])
def test_a_workbook_may_hold_the_month_as_a_date_a_number_or_text(index, month):
    pl.DataFrame({"date": date(2003, 9, 16), "account": 7, "month": month, "quantity": -3200}).write_excel("p.xlsx")
    (over,) = result_of(index(f"{USUAL} --positions p.xlsx --json"))["over_limit"]
    assert (over["account"], over["month"], over["excess"]) == ("7", "2003-09", 200)


def test_strict_wants_every_day_and_no_excess(index):
    days = [f"2003-09-{day},A,2003-09,3000" for day in range(15, 20)]
    for rows, status in ((days, 0), (days[1:], 1), ([*days, "2003-09-19,A,2003-09,1"], 1)):
        Path("positions.csv").write_text("\n".join(["date,account,month,quantity", "2003-09-19,A,2003-12,9000", *rows]))
        assert index(HELD, "--strict").status == status
    assert index(LISTING, "--strict").status == 1


def test_the_second_file_takes_read_options_under_its_own_name(index):
    edit("positions.csv", "account", "Acct")
    assert "--read positions.columns.account=" in index(HELD).err
    assert len(result_of(index(f"{HELD} --read positions.columns.account=Acct --json"))["over_limit"]) == 2


def test_an_amended_rulebook_applies_from_its_date(index):
    rule = 'from = 2010-01-01\nvalue = 10_000\ncitation = "Notice 1"'
    Path("mine.toml").write_text(f'extends = "onechicago"\n[[limit.sp500_contracts]]\n{rule}')
    found = [result_of(index(f"{USUAL} --rulebook mine.toml --json --date {d}")) for d in ("2009-12-31", "2010-01-01")]
    assert [result["position_limit"] for result in found] == [3000, 2000]  # half of 4,076 is 2,038
    assert "Notice 1" in [rule["citation"] for rule in found[1]["rules"]]


@pytest.mark.parametrize(
    ("command", "words"),
    [
        (f"{USUAL} --json --csv", "cannot go with --json"),
        (f"{USUAL} --read price_scale=100", "does not apply"),
        (f"{HELD} --month 2003-04 --last-trading-day 2003-04-18", "is not a business day"),
        (f"{LISTING} --fact am_setled=yes", "Use 'am_settled'"),
        (f"{LISTING} --fact rebalanced=yes --fact rebalanced=no", "both 'yes' and 'no'"),
        (f"{LISTING} --stage first", "is not a stage"),
        ("listing components.csv --date 0204-01-02", "Check the year"),
        ("settle --month 2003-13", "is not a month"),
        ("settle components.csv --month 2003-09", "--divisor: is missing"),
        ("adjust nothing.csv", "nothing.csv"),
    ],
)
def test_bad_arguments_are_refused(index, command, words):
    ran = index(command)
    assert (ran.status, ran.out) == (2, "") and words in ran.err


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("FIR,split,,2,,,", "'FIR' is not a component"),
        ("ASH,split,,,,,", "column ratio: is blank"),
        ("ASH,split,1,2,,,", "has no part in a split"),
        ("ASH,special_dividend,20,,,,", "not less than the close"),
        ("ASH,special_dividend,5%,,,,", "'5%' is not a number"),
        ("ASH,spin_off,,2,FIR,10,", "not less than the close"),
        ("ASH,stock_dividend,,5%,,,", "1.05"),
        ("ASH,takeover,,,bay,40,", "already a component"),
        ("ASH,merger,,,FIR,,", "the action is takeover"),
        ("ASH,removal,,,FIR,9e15,", "rounds to zero"),
        ("ASH,split,,2,,,\nASH,split,,2,,,", "repeats actions.csv, row 2"),
        ("ASH,split,,2,,,2004-01-02\nBAY,split,,2,,,2004-01-05", "more than one day"),
    ],
)
def test_an_action_that_makes_no_sense_is_refused(index, rows, words):
    Path("actions.csv").write_text(f"symbol,action,dividend,ratio,other_symbol,other_price,date\n{rows}\n")
    ran = index("adjust components.csv --actions actions.csv")
    assert (ran.status, ran.out) == (2, "") and words in ran.err


def test_adjusted_lots_can_be_adjusted_again(index):
    Path("up.csv").write_text("symbol,action,ratio,per\nASH,split,3,1\n")
    Path("down.csv").write_text("symbol,action,ratio,per\nASH,split,1,3\n")
    Path("next.csv").write_text(index("adjust components.csv --actions up.csv --csv").out)
    assert "ASH,1200,6.666666666667\n" in Path("next.csv").read_text()
    assert "ASH,400,20.000000000001\n" in index("adjust next.csv --actions down.csv --csv").out


def test_a_fallback_needs_its_price_and_one_decision(index):
    Path("open.csv").write_text("symbol,shares,open,fallback,last_price\nASH,400,,next open,20\nBAY,200,40,,\n")
    settle = "settle open.csv --month 2003-09 --divisor 500"
    assert "column next_open: is blank" in index(settle).err
    assert "at odds with --fallback" in index(f"{settle} --fallback ASH=last_price").err
    edit("open.csv", "next open", "last price")
    result = result_of(index(f"{settle} --fallback BAY=last_price --json"))
    assert result["final_settlement_price"] == 32 and "BAY has an opening price" in " ".join(result["notes"])


def test_daily_rows_that_clash_are_refused_and_holidays_are_noted(index):
    Path("daily.csv").write_text("date,symbol,close\n2003-12-25,ASH,1\n2003-12-26,ASH,20\n2003-12-26,ASH,20\n")
    said = index(f"{LISTING} --daily daily.csv").out
    assert "2003-12-25 are not used" in said and "0 failed" in said and "exclusions" in said
    edit("daily.csv", "2003-12-25", "2003-12-26")
    assert "has other figures for 2003-12-26 in daily.csv, row 2" in index(f"{LISTING} --daily daily.csv").err


@pytest.mark.slow
@pytest.mark.parametrize(
    "command", [HELD, LISTING, "adjust components.csv", "settle components.csv --month 2003-09 --divisor 500"]
)
def test_every_command_writes_its_folder_and_keeps_text_as_text(index, command):
    edit("components.csv", "ASH", "=<b>\x1b[1m")
    more = ["--read", "columns.open=price"] if "settle" in command else []
    printed = result_of(index(command, *more, "--json", "--out", "out"))
    assert printed == json.loads(Path("out/index-result.json").read_text()) and printed["format_version"] == 1
    page = Path("out/index.html").read_text()
    assert "=&lt;b&gt;" in page and "=<b>" not in page
    assert "=<b>\\x1b" in index(command, *more).out
    cells = [cell for row in csv.reader(index(command, *more, "--csv").out.splitlines()) for cell in row]
    assert cells and not any(cell.startswith("=") for cell in cells)


def test_out_replaces_only_its_own_files(index):
    assert [index(f"{USUAL} --out out").status for _ in range(2)] == [0, 0]
    Path("mine").mkdir()
    for folder in ("out", "mine"):
        Path(folder, "notes.txt").write_text("keep")
        assert index(f"{USUAL} --out {folder}").status == 2
        assert Path(folder, "notes.txt").read_text() == "keep"
