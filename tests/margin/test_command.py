"""`surveil margin`: what it prints and writes, and what it refuses."""

import json
from decimal import Decimal

import polars as pl
import pytest

import surveillance
from tests.margin.books import AS_OF, FIXTURES, TABLES, book, margin, totals

CBOT = ("--rulebook", "cbot", "--as-of", AS_OF)
FIRM = [part for name in TABLES for part in (f"--{name}", FIXTURES / "firm" / f"{name}.csv")][1:]
FUTURE = "A,future,X,1,100,50"


def test_the_json_has_numbers_and_each_line_has_its_legs_formula_and_citation(surveil):
    ran = surveil("margin", FIXTURES / "positions.csv", *CBOT, "--json")
    birch = json.loads(ran.out, parse_float=Decimal)["accounts"][1]
    assert (ran.status, birch["account"], birch["initial"], birch["maintenance"]) == (0, "BIRCH", 1120, 680)
    assert birch["lines"][0] == {
        "basis": "initial",
        "name": "Long future and long put",
        "offset": 1,
        "legs": [
            "long 1 x 100 XYZ 2024-06-21 future at 50.50 (row 3)",
            "long 1 x 100 XYZ 2024-06-21 48.00 put at 1.10 (row 4)",
        ],
        "formula": "20% x 5,050.00 long future + 110.00 put paid in full = 1,120.00",
        "amount": 1120,
        "citation": "CBOT Regulation 431.07(e), offset 1",
    }


def test_the_requirement_is_printed_with_the_tests_that_had_no_data(surveil):
    ran = surveil("margin", FIXTURES / "positions.csv", *CBOT, "--show", "dogwood")
    assert "DOGWOOD: initial 2,865.00, maintenance 930.00" in ran.out and "BIRCH" not in ran.out
    assert "These tests had no data: exemption (4 accounts), call (4 accounts)" in ran.out


@pytest.mark.slow
@pytest.mark.parametrize("rulebook", ["cbot", "nqlx", "federal", "nasd", "cboe"])
def test_the_folder_agrees_with_the_json(surveil, tmp_path, rulebook):
    out = tmp_path / "out"
    ran = surveil("margin", *FIRM, "--rulebook", rulebook, "--as-of", AS_OF, "--rate", "0.053", "--json", "--out", out)
    printed = json.loads(ran.out, parse_float=Decimal)
    assert (out / "margin.json").read_text() == ran.out
    columns = ("account", "initial", "maintenance")
    saved = pl.read_parquet(out / "accounts.parquet").select(columns).rows()
    assert saved == [tuple(account[name] for name in columns) for account in printed["accounts"]]
    amounts = [line["amount"] for account in printed["accounts"] for line in account["lines"]]
    assert pl.read_parquet(out / "lines.parquet")["amount"].to_list() == amounts
    manifest = json.loads((out / "margin-manifest.json").read_text())
    assert (manifest["format_version"], [each["table"] for each in manifest["inputs"]]) == (1, list(TABLES))
    page = (out / "index.html").read_text()
    assert f"${saved[0][2]:,}" in page
    assert ("Profit and loss at the valuation points" in page) == (rulebook in ("nasd", "cboe"))


def test_out_replaces_only_its_own_files(surveil, tmp_path):
    command = ("margin", FIXTURES / "positions.csv", *CBOT, "--out")
    assert [surveil(*command, tmp_path / "out").status for _ in range(2)] == [0, 0]
    (tmp_path / "out" / "notes.txt").write_text("mine")
    assert "notes.txt, which would be lost" in surveil(*command, tmp_path / "out").err
    assert "is not a margin folder" in surveil(*command, tmp_path).err
    assert (tmp_path / "out" / "notes.txt").read_text() == "mine"


def test_names_stay_text(surveil, tmp_path):
    name = '</script><b>\x1b[31m\\ "é"'
    quoted = '"' + name.replace('"', '""') + '"'
    (tmp_path / "p.csv").write_text(book(f"{quoted},future,{quoted},1,100,50"), encoding="utf-8")
    command = ("margin", tmp_path / "p.csv", "--rulebook", "nasd", "--as-of", AS_OF)
    assert "\x1b" not in surveil(*command, "--out", tmp_path / "out").out
    assert "</script><b>" not in (tmp_path / "out" / "index.html").read_text()
    assert json.loads(surveil(*command, "--json").out)["accounts"][0]["account"] == name


@pytest.mark.parametrize("rulebook", ["cbot", "cboe"])
def test_no_rows_and_flat_rows(surveil, tmp_path, rulebook):
    assert "has no positions" in margin(tmp_path, book(), rulebook).notes[0]
    command = (
        "margin",
        tmp_path / "positions.csv",
        "--rulebook",
        rulebook,
        "--as-of",
        AS_OF,
        "--out",
        tmp_path / "out",
    )
    assert json.loads(surveil(*command, "--json").out)["accounts"] == []
    assert totals(margin(tmp_path, book("A,future,X,0,100,50"), rulebook)) == {"A": (0, 0)}
    assert surveil(*command).status == 0


def test_an_underlyings_price_comes_from_the_account_and_then_from_the_file(tmp_path):
    rows = (
        "A,stock,X,1,,50",
        "A,put,X,-1,100,1,,60",
        "B,put,X,-1,100,1,40,60",
        "B,put,Y,-1,100,1,,60",
        "C,stock,Y,1,,30",
    )
    result = margin(tmp_path, book(*rows))
    assert [each.maintenance for each in result.accounts] == [Decimal("1112.5"), 900 + 700, Decimal("7.5")]
    assert "Accounts give different prices for X" in result.notes[0]


def test_read_options_apply_to_every_table_or_to_one(tmp_path):
    positions = "Acct;kind;underlying;quantity;multiplier;price;expiry\nA;future;X;1;100;50,5;03/04/2024\n"
    read = {"date_order": "dmy", "columns.account": "Acct", "accounts.columns.equity": "Worth"}
    result = margin(tmp_path, positions, accounts="account,Worth\nA,1011\n", read=read)
    assert result.table("tests").filter(test="free_funds")["amount"].to_list() == [1]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rows", "given", "words"),
    [
        (["A,future,X,1,100,"], {}, "row 2, column price: is blank"),
        (["A,future,X,1,100,0"], {}, "column price: '0' is zero"),
        (["A,swap,X,1,100,5"], {}, "column kind: 'swap' is not a known word"),
        (["A,future,X,1,,50"], {}, "column multiplier: is blank"),
        (["A,future,X,1.5,100,50"], {}, "'1.5' is not a whole number of contracts"),
        (["A,future,X,1,100,50,,,2024-03-27"], {}, "'2024-03-27' is before 2024-03-28: the leg has expired"),
        (["A,put,X,1,100,1,50"], {}, "column strike"),
        ([FUTURE, "A,put,X,1,100,1,,48"], {}, "row 3, column underlying_price: is blank"),
        (["A,stock,X,1,,50", "B,stock,X,1,,51", "C,put,X,1,100,1,,48"], {}, "row 4, column underlying_price: is blank"),
        (["A,stock,X,1,,50", "A,put,X,1,100,1,51,48"], {}, "row 3, column underlying_price: '51.0' is one of several"),
        (["A,stock,I,1,,50", "A,put,I,1,100,1,,480"], {"indexes": "index,type\nI,narrow\n"}, "underlying_price"),
        (["A,put,X,1,100,1,50,48"], {"rulebook": "nasd"}, "column expiry: is blank"),
        ([FUTURE], {"rulebook": "cbt"}, "Use 'cbot'"),
        ([FUTURE], {"as_of": "2006-04-09"}, "is not in force on 2006-04-09"),
        ([FUTURE], {"rate": 5.3}, "as in 0.053 or 5.3%"),
        ([FUTURE], {"net_capital": "NaN"}, "--net-capital"),
        ([FUTURE], {"read": {"columns.prize": "Px"}}, "Use 'price'"),
        ([FUTURE], {"indexes": "index,type\nI,narrow\ni,broad_high_cap\n"}, "differs between the rows"),
        ([FUTURE], {"indexes": "index,type,component,shares\nI,narrow,J,1\nJ,narrow,I,1\n"}, "component of itself"),
        ([FUTURE], {"indexes": "index,type,component\nI,narrow,J\n"}, "column shares"),
        ([FUTURE], {"indexes": "index,type,product_group\nI,narrow,G\nJ,broad_high_cap,G\n"}, "more than one type"),
        ([FUTURE], {"accounts": "account,equity\nA,1\na,2\n"}, "appears more than once"),
        ([FUTURE], {"accounts": "account,equity,cash\nA,1,2\n"}, "is given beside equity"),
        ([FUTURE], {"accounts": "account,called_on\nA,2024-03-29\n"}, "is after 2024-03-28"),
        ([FUTURE], {"collateral": "account,kind,value\nB,cash,1\n"}, "'B' has no positions"),
        ([FUTURE], {"collateral": "account,kind,value\nA,treasury,1\n"}, "column haircut: is blank"),
        ([FUTURE], {"collateral": "account,kind,value,haircut\nA,treasury,1,15\n"}, "'15' is over 100%"),
    ],
)
def test_bad_input_is_refused_in_words(tmp_path, rows, given, words):
    with pytest.raises(surveillance.InputError) as refused:
        margin(tmp_path, book(*rows), **given)
    assert words in str(refused.value)


def test_faults_in_several_tables_come_at_once(surveil, tmp_path):
    (tmp_path / "p.csv").write_text(book("A,future,X,1,100,", "A,swap,X,1,100,5"))
    (tmp_path / "i.csv").write_text("index,type\nI,wide\n")
    ran = surveil(
        "margin", tmp_path / "p.csv", *CBOT, "--indexes", tmp_path / "i.csv", "--rate", "x", "--out", tmp_path / "o"
    )
    assert (ran.status, ran.out, ran.err.count("error: ")) == (2, "", 4)
    assert not (tmp_path / "o").exists()


def test_a_misspelt_entry_in_a_house_rulebook_is_refused(tmp_path):
    (tmp_path / "house.toml").write_text('extends = "nqlx"\n[lists]\noffsets = ["9", "1"]\n')
    with pytest.raises(surveillance.InputError, match=r"lists\.offsets: '1' cannot be used"):
        margin(tmp_path, book(FUTURE), tmp_path / "house.toml")


@pytest.mark.parametrize("other", ["XYZ.", "\uff38\uff39\uff3a", "X\xa0YZ"])
def test_names_that_look_alike_are_kept_apart_and_noted(tmp_path, other):
    result = margin(
        tmp_path, book("A,future,XYZ,1,100,50", f"A,future,{other},-1,100,50"), accounts="account\nA\nTotal\n"
    )
    assert result.account("A").maintenance == 2000
    assert result.notes == [
        f"These underlyings are spelt almost alike, and are taken to be different: 'XYZ' and {other!r}.",
        "The positions table has no row for Total.",
    ]
