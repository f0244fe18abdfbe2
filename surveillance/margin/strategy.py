"""Strategy-based margin, account by account."""

from collections.abc import Sequence

from surveillance.errors import refusal
from surveillance.figures import some
from surveillance.margin.accounts import Account
from surveillance.margin.amounts import ZERO
from surveillance.margin.calls import funding_tests
from surveillance.margin.charges import line_alone
from surveillance.margin.customers import aggregated, exemption
from surveillance.margin.legs import Leg, combined, whole
from surveillance.margin.pairing import Pairer
from surveillance.margin.results import AccountMargin, Finding, Line
from surveillance.margin.rules import Rules
from surveillance.margin.schedule import BASES


def strategy_margins(accounts: list[Account], rules: Rules, notes: list[str]) -> list[AccountMargin]:
    if "federal" in rules.book.lineage:
        notes.append(
            f"The federal minimum of {rules.shown['future.rate']} is applied wherever CBOT's schedule says 20%. The"
            " offset table as revised with the rate (85 FR 75112) was not available, and may differ."
        )
    if broad := {leg.underlying: 0 for a in accounts for leg in a.legs if leg.kind == "future" and leg.is_broad}:
        notes.append(
            f"A future on a broad-based index ({some(list(broad))}) is not a security future. Left unpaired, it is"
            f" charged {rules.shown['future.rate']} here; its own exchange sets its margin."
        )
    pairer, margins = Pairer(rules), []
    for members in aggregated(accounts, notes):
        try:
            margins.append(_margin(members, pairer, rules))
        except ArithmeticError as error:
            remedy = "Check its quantities, multipliers and prices for a slip of scale"
            raise refusal(f"account {members[0].name}", f"cannot be paired exactly ({error})", remedy) from error
    return margins


def _margin(members: list[Account], pairer: Pairer, rules: Rules) -> AccountMargin:
    lines, tests, legs = [], [], []
    for account in members:
        exempt, finding = exemption(account, rules)
        tests += [finding] if finding not in tests else []
        if exempt:
            lines.append(
                Line("both", "Exempt", whole(exempt), "not a customer's position = 0.00", ZERO, finding.citation)
            )
        outside = set(exempt)
        legs += [leg for leg in account.legs if leg not in outside]
    kind = members[0].type
    if kind == "omnibus":
        lines += _at_maintenance_rates(_gross(legs, pairer, rules), rules.cite(kind))
    else:
        legs, flat = combined(legs, net=True)
        if kind == "hedge":
            lines += _at_maintenance_rates(pairer.lines(legs, ["maintenance"]), rules.cite(kind))
        else:
            lines += said_once(pairer.lines(legs, BASES))
        lines += netted(flat, rules.cite("aggregation"))
    margin = AccountMargin.of(tuple(account.name for account in members), lines)
    if len(members) > 1:
        text = f"Identically owned and all {members[0].regulatory_class}, so margined net, as one account"
        tests.append(Finding("aggregation", "met", text.replace("_", "-"), rules.cite("aggregation")))
    deposits = [deposit.finding for account in members for deposit in account.deposits]
    margin.tests = tests + deposits + funding_tests(members, margin, rules)
    return margin


def _gross(legs: list[Leg], pairer: Pairer, rules: Rules) -> list[Line]:
    """Nothing nets, and legs pair only within a spread that the account has declared."""
    spreads: dict[str | None, list[Leg]] = {}
    for leg in legs:
        spreads.setdefault(leg.spread, []).append(leg)
    lines = [line_alone(leg, leg.quantity, "maintenance", rules) for leg in spreads.pop(None, [])]
    for declared in spreads.values():
        lines += pairer.lines(combined(declared, net=False)[0], ["maintenance"])
    return lines


def _at_maintenance_rates(lines: list[Line], citation: str) -> list[Line]:
    for line in lines:
        line.basis, line.citation = "both", f"{line.citation}; {citation}"
    return lines


def netted(flat: Sequence[Leg], citation: str) -> list[Line]:
    formula = "as many long as short in the same instrument = 0.00"
    return [Line("both", "Netted", whole(flat), formula, ZERO, citation)] if flat else []


def said_once(lines: list[Line]) -> list[Line]:
    """With one line for a charge that is the same in initial and in maintenance margin."""
    initial = {(line.formula, line.legs): line for line in lines if line.basis == "initial"}
    kept = []
    for line in lines:
        twin = initial.pop((line.formula, line.legs), None) if line.basis == "maintenance" else None
        if twin:
            twin.basis = "both"
        else:
            kept.append(line)
    return kept
