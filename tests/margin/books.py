"""Small books of positions, written as text."""

import csv
import io
import tomllib
from decimal import Decimal

import surveillance
from tests.shared import ROOT

FIXTURES = ROOT / "fixtures" / "margin"
AS_OF = "2024-03-28"  # the Thursday before Good Friday
HEADER = "account,kind,underlying,quantity,multiplier,price,underlying_price,strike,expiry"
TABLES = ("positions", "indexes", "accounts", "collateral", "values")


def book(*rows, extra=""):
    """A positions table. Rows may stop short of the last columns."""
    header = ",".join(filter(None, (HEADER, extra)))
    return "\n".join([header, *(row + "," * (header.count(",") - row.count(",")) for row in rows)]) + "\n"


def margin(folder, positions, rulebook="cbot", as_of=AS_OF, **given):
    given["positions"] = positions
    for table in given.keys() & TABLES:
        (folder / f"{table}.csv").write_text(given[table], encoding="utf-8")
        given[table] = folder / f"{table}.csv"
    return surveillance.compute_margin(rulebook=rulebook, as_of=as_of, **given)


def totals(result):
    return {each.account: (each.initial, each.maintenance) for each in result.accounts}


def dollars(*amounts):
    return tuple(Decimal(str(amount)) for amount in amounts)


def finding(result, account, test):
    (found,) = (each for each in result.account(account).tests if each.test == test)
    return found


def outcome(result, account, test):
    found = finding(result, account, test)
    return found.status, found.amount, found.due and str(found.due)


def read_case(name):
    case = tomllib.loads((FIXTURES / f"{name}.toml").read_text())
    return case, list(csv.DictReader(io.StringIO(case["expected"])))
