"""Portfolio margin, account by account."""

from dataclasses import dataclass
from decimal import Decimal

import polars as pl

from surveillance.core.formatting import some
from surveillance.margin import deficiencies, eligibility
from surveillance.margin.accounts import Account
from surveillance.margin.amounts import ZERO, count, money
from surveillance.margin.charges import priced
from surveillance.margin.classes import Scenarios, class_lines
from surveillance.margin.legs import Leg, combined, whole
from surveillance.margin.participants import participant_test, professional_grounds
from surveillance.margin.results import AccountMargin, Line, Valuation
from surveillance.margin.rules import Rules
from surveillance.margin.schedule import BASES
from surveillance.margin.strategy import netted
from surveillance.margin.valuation import moves_by_type, series_of, supplied_values, valuations


@dataclass(frozen=True)
class PortfolioMargins:
    accounts: list[AccountMargin]
    valuations: list[Valuation]
    required: Decimal  # of all the accounts that may use portfolio margin


@dataclass(frozen=True)
class _Netted:
    """An account's legs after netting, by what the rule makes of their products."""

    account: Account
    covered: list[Leg]
    uncovered: list[Leg]
    flat: list[Leg]

    @classmethod
    def of(cls, account: Account, rules: Rules) -> "_Netted":
        held, flat = combined(account.legs, net=True)
        covered = [leg for leg in held if eligibility.is_covered(leg, rules)]
        uncovered = [leg for leg in held if not eligibility.is_covered(leg, rules)]
        return cls(account, covered, uncovered, flat)


def portfolio_margins(
    accounts: list[Account], rules: Rules, values: pl.DataFrame | None, rate: Decimal | None, notes: list[str]
) -> PortfolioMargins:
    netted_accounts = [_Netted.of(account, rules) for account in accounts]
    supplied = None if values is None else supplied_values(values)
    to_value = (leg for held in netted_accounts if held.account.type != "ira" for leg in held.covered)
    scenarios = Scenarios(moves_by_type(rules), valuations(to_value, supplied, rate, rules, notes))
    equities = deficiencies.equity_by_owner(accounts)
    parents = deficiencies.ParentExcess()
    margins = []
    barred = []
    required = ZERO
    for held in netted_accounts:
        account = held.account
        legs = held.covered
        grounds = "" if account.type == "ira" else professional_grounds(account, legs, scenarios, rules)
        participant = participant_test(account, legs, grounds, rules)
        if participant.status == "failed":
            barred.append(account.name)
            margin = _charged_alone(held, rules)
            equity_tests = deficiencies.barred_tests(account, margin.maintenance, participant.citation, rules)
        else:
            margin = _charged_by_risk(held, scenarios, rules)
            required += margin.maintenance
            equity_tests = [
                deficiencies.minimum_equity(account, legs, grounds, equities[account.name], rules),
                *deficiencies.margin_deficiency(account, margin.maintenance, parents, rules),
            ]
            if "day_trading.equity" in rules.number:
                equity_tests.append(deficiencies.day_trading(account, rules))
        margin.tests = [
            participant,
            *eligibility.product_tests(account, legs, held.uncovered, rules),
            *(deposit.finding for deposit in account.deposits),
            *equity_tests,
        ]
        margins.append(margin)
    if barred:
        notes.append(
            f"Portfolio margin is not open to {some(barred)}. Each position there is charged alone, at strategy-based"
            " rates; offsets between them may lower that."
        )
    if uncovered := list(dict.fromkeys(leg.underlying for held in netted_accounts for leg in held.uncovered)):
        notes.append(
            f"Not eligible for portfolio margin under {rules.book.title}, which covers listed products on broad-based"
            f" indexes only: positions in {some(uncovered)}. Each is charged alone, at strategy-based rates."
            " Name broad-based indexes with --indexes, or use --rulebook nasd."
        )
    return PortfolioMargins(margins, list(scenarios.values.values()), required)


def _charged_by_risk(held: _Netted, scenarios: Scenarios, rules: Rules) -> AccountMargin:
    lines, risks = class_lines(held.covered, scenarios, rules)
    for leg in held.covered:
        if leg.kind == "convertible" and leg.long:
            lines += _conversion(leg, rules)
    lines += priced(held.uncovered, dict.fromkeys(BASES, ()), rules)
    lines += netted(held.flat, rules.cite("requirement"))
    margin = AccountMargin.of((held.account.name,), lines)
    margin.risks = risks
    margin.estimate = any(scenarios.values[series_of(leg)].is_estimate for leg in held.covered if leg.is_option)
    return margin


def _charged_alone(held: _Netted, rules: Rules) -> AccountMargin:
    lines = priced(held.covered + held.uncovered, dict.fromkeys(BASES, ()), rules)
    lines += netted(held.flat, rules.cite("requirement"))
    return AccountMargin.of((held.account.name,), lines)


def _conversion(leg: Leg, rules: Rules) -> list[Line]:
    """A convertible is valued as the stock that it converts into, so whatever converting would lose is added."""
    amount = leg.units * (leg.price + leg.strike - leg.spot)
    if amount <= ZERO:
        return []
    per_share = f"{money(leg.price)} price + {money(leg.strike)} to pay - {money(leg.spot)} stock"
    formula = f"{count(leg.units)} shares x ({per_share}) = {money(amount)}"
    return [Line("both", "Conversion loss", whole([leg]), formula, amount, rules.cite("conversion_loss"))]
